package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cad"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/internal/link"
)

// positionFlags are what stands behind the trunk that answer takes calls on.
type positionFlags struct {
	ali             []string
	form, cad, cdr  string
	position, trunk int
	speedDial       []string
	aliWait         time.Duration
	dialect         ali.Dialect
}

func (f *positionFlags) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.ali, "ali", nil, "ask the ALI database at this `address` where each caller is: HOST:PORT or a serial port; twice for two links")
	flags.StringVar(&f.form, "ali-form", "", "`form` of request that the database takes: npd or npa (default as the number came)")
	addDialectFlag(cmd, "ali-dialect", &f.dialect)
	flags.DurationVar(&f.aliWait, "ali-wait", 30*time.Second, "longest wait at exit for the address of a call that has ended")
	flags.StringVar(&f.cad, "cad", "", "pass each location to the dispatch system at this `address`")
	flags.StringVar(&f.cdr, "cdr", "", "append a record of each call to this `file`")
	flags.IntVar(&f.position, "position", 1, "`number` of the call taker's position for ALI, CAD and records, 1 to 99")
	flags.IntVar(&f.trunk, "trunk-number", 1, "`number` of the trunk for ALI and records, 1 to 94")
	flags.StringSliceVar(&f.speedDial, "speed-dial", nil, "transfer `codes` or numbers for the command speed, with commas between")
}

// run calls session with cfg, and a position behind its line.
func (f *positionFlags) run(cmd *cobra.Command, cfg console.Config, session func(*cobra.Command, console.Config) error) error {
	switch {
	case f.position < 1 || f.position > 99:
		return errors.New("--position must be from 1 to 99")
	case f.trunk < 1 || f.trunk >= ali.ManualTrunk:
		return errors.New("--trunk-number must be from 1 to 94")
	case len(f.ali) == 0 && (f.cad != "" || f.form != "" || f.dialect != ali.NENA):
		return errors.New("--cad, --ali-form and --ali-dialect need --ali, the database that locations come from")
	case len(f.ali) > 0 && cfg.Line.NoANI:
		return errors.New("--ali needs the caller's number: leave out --no-ani")
	}
	p := &console.Position{Number: f.position, Trunk: f.trunk, SpeedDial: f.speedDial, ALIWait: f.aliWait}
	if _, err := p.NewMachine(); err != nil { // so that a mistake is told before any device is touched
		return err
	}
	if len(f.ali) > 0 {
		if err := f.dialALI(p, cfg.Line.AreaCodes); err != nil {
			return err
		}
		defer p.ALI.Close()
	}
	if f.cad != "" {
		var err error
		if p.CAD, err = cad.Dial(cad.DefaultConfig(), f.cad); err != nil {
			return fmt.Errorf("--cad: %w", err)
		}
		defer p.CAD.Close()
		p.CADLink = linkName(f.cad)
	}
	if f.cdr != "" {
		log, err := cdr.Open(f.cdr)
		if err != nil {
			return fmt.Errorf("--cdr: %w", err)
		}
		defer log.Close() // each record is synced as it is written
		p.Record = log.Write
	}
	cfg.Position = p
	return session(cmd, cfg)
}

func (f *positionFlags) dialALI(p *console.Position, codes cama.AreaCodes) (err error) {
	cfg := ali.DefaultConfig()
	cfg.AreaCodes, cfg.Dialect = codes, f.dialect
	if cfg.Form, err = parseALIForm("--ali-form", f.form); err != nil {
		return err
	}
	if p.ALI, err = ali.Dial(cfg, f.ali...); err != nil {
		return fmt.Errorf("--ali: %w", err)
	}
	for _, address := range f.ali {
		p.ALILinks = append(p.ALILinks, linkName(address))
	}
	return nil
}

// linkName returns the name that events give to an address that has been dialled.
func linkName(address string) string {
	l, _ := link.Parse(address) // dialling has shown that it is valid
	return l.Name
}

func parseALIForm(flag, name string) (ali.Form, error) {
	form, ok := map[string]ali.Form{"": ali.AsGiven, "npd": ali.WithNPD, "npa": ali.WithNPA}[strings.ToLower(name)]
	if !ok {
		return form, fmt.Errorf("%s is npd or npa, not %q", flag, name)
	}
	return form, nil
}
