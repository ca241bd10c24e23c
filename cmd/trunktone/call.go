package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm/soundcard"
)

const (
	labNotice = `This is lab and test equipment. It is not certified for live emergency service,
and test calls on a live 911 trunk need the PSAP's agreement.`

	commandsHelp = `Commands are typed or piped, one a line. A piped command waits until it can be
carried out, and the next waits until it is done.

` + console.CommandHelp
)

// trunkFlags are what call and answer share.
type trunkFlags struct {
	sessionFlags
	trunk, hook string
	noANI       bool
}

func (f *trunkFlags) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.trunk, "trunk", string(cama.PSAP), "`kind` of trunk: pbx, office, psap, emf or fgd")
	flags.StringVar(&f.hook, "hook", string(console.SF), "`how` hook states travel: sf, pilot or serial:PORT[,dtr|rts][,cts|dsr|dcd][,invert]")
	flags.BoolVar(&f.noANI, "no-ani", false, "the PSAP has no ANI display: no wink and no spill")
	completeWith(cmd, "trunk", "pbx", "office", "psap", "emf", "fgd")
	completeWith(cmd, "hook", "sf", "pilot", "serial:")
	f.sessionFlags.addFlags(cmd)
}

// config returns the session of one end, for runTrunk. Add any observers to it.
func (f *trunkFlags) config(cmd *cobra.Command, end cama.End) (cfg console.Config, err error) {
	trunk, err := cama.ParseTrunk(f.trunk)
	if err != nil {
		return cfg, err
	}
	if cfg.Hook, err = console.ParseHook(f.hook); err != nil {
		return cfg, fmt.Errorf("--hook: %w", err)
	}
	if err := f.output.resolve(cmd); err != nil {
		return cfg, err
	}
	f.output.Format.Trunk = trunk
	cfg.Line = cama.DefaultLineConfig(trunk, end)
	cfg.Line.Format, cfg.Line.NoANI = f.output.Format, f.noANI
	return cfg, nil
}

// runTrunk runs a session, and fails if a call did, or if one was due and none came.
func (f *trunkFlags) runTrunk(cmd *cobra.Command, cfg console.Config) error {
	trunk := cfg.Line.Trunk
	tally, err := f.run(cmd, cfg, fmt.Sprintf("the %s on a live %s trunk, hook by %s", trunk.Equipment(cfg.Line.End), trunk, cfg.Hook.Kind))
	noneCame := tally.Calls == 0 && f.plan.Calls > 0
	if err == nil && (tally.Failed > 0 || noneCame) {
		return exitFailed
	}
	return err
}

type placeFlags struct {
	trunkFlags
	address        cama.Address
	npd, transfers string
	pbx            stationFlags
}

func newCallCommand() *cobra.Command {
	f := &placeFlags{}
	f.plan = console.DefaultPlan()
	cmd := &cobra.Command{
		Use:   "call",
		Short: "Be the originating end of a live trunk: a PBX, an end office or a tandem",
		Long: `Place a call on a trunk that is wired to a sound card, and print its timeline.
It waits for the far end to be idle. Without --hold or a headset, it hangs up 2 s
after its commands run out. The exit status is 1 if a call fails.

` + labNotice + "\n\n" + commandsHelp,
		Example: `  trunktone call --trunk psap --device pulse --hook sf --json --npd 0 --ani 5550142 --hold 2s
  trunktone call --trunk pbx --ani 312-555-0142 --hook serial:/dev/ttyUSB0,rts,dcd --record call.wav
  trunktone call --trunk pbx --station 142 --stations stations.csv
  trunktone call --trunk psap --test --repeat 10`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.place(cmd) },
	}
	flags, a := cmd.Flags(), &f.address
	flags.StringVar(&a.ANI, "ani", "", "caller's `number`, or none for an ANI failure")
	f.pbx.addFlags(cmd)
	addAddressFlags(cmd, a, &f.npd)
	flags.IntVar(&f.plan.Calls, "repeat", 1, "place `N` calls, and sum up the results")
	flags.Var(optionalTime{&f.plan.Wait}, "wait", "longest wait for the far end to be idle")
	flags.Var(optionalTime{&f.plan.Ring}, "ring", "longest wait for the answer")
	flags.StringVar(&f.transfers, "transfers", "answer", "`result` of a PSAP's transfer: answer, busy, refuse or ignore")
	f.addFlags(cmd)
	completeWith(cmd, "transfers", "answer", "busy", "refuse", "ignore")
	return cmd
}

func (f *placeFlags) place(cmd *cobra.Command) error {
	cfg, err := f.config(cmd, cama.Originating)
	if err != nil {
		return err
	}
	a := f.address
	if f.plan.Calls < 1 {
		return errors.New("--repeat must be 1 or more")
	}
	if err := applyNPD(&a, f.npd, cfg.Line.Trunk); err != nil {
		return err
	}
	switch {
	case f.pbx.given():
		if a, err = f.pbx.address(cmd, &cfg, a); err != nil {
			return err
		}
	case strings.EqualFold(a.ANI, "none"):
		a.ANI = ""
	case a.ANI == "" && !a.Test && !f.noANI:
		// A number is never made up for a wire that may lead to a PSAP.
		err := usageError(cmd, errors.New("give the caller's number with --ani, or --ani none, or --test"))
		if _, missing := soundcard.Devices(); errors.Is(missing, soundcard.ErrUnsupported) {
			return errors.Join(err, fmt.Errorf("also, this program was %w", withInstallHelp(missing)))
		}
		return err
	}
	if _, err := cfg.Line.Build(a); err != nil {
		return err
	}
	results := map[string]cama.Op{"answer": cama.AddedPartyOffHook, "busy": cama.AddedPartyBusy, "refuse": cama.RefuseTransfer, "ignore": cama.RefuseTransfer}
	if f.plan.AddedParty = results[f.transfers]; f.plan.AddedParty == "" {
		return fmt.Errorf("--transfers is answer, busy, refuse or ignore, not %q", f.transfers)
	}
	f.plan.Place.Address, cfg.Line.NoTransfers = a, f.transfers == "ignore"
	return f.runTrunk(cmd, cfg)
}
