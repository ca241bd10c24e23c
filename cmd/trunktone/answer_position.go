package main

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/desk"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cad"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/internal/plain"
)

// deskFlags are what stands behind the trunk that answer takes calls on.
type deskFlags struct {
	ali             []string
	form, cad, cdr  string
	position, trunk int
}

func (f *deskFlags) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.ali, "ali", nil, "ask the ALI database at this `address` where each caller is: HOST:PORT or a serial port; twice for two links")
	flags.StringVar(&f.form, "ali-form", "", "`form` of request that the database takes: npd or npa (default as the number came)")
	flags.StringVar(&f.cad, "cad", "", "pass each location to the dispatch system at this `address`")
	flags.StringVar(&f.cdr, "cdr", "", "append a record of each call to this `file`")
	flags.IntVar(&f.position, "position", 1, "`number` of the call taker's position for ALI, CAD and records, 1 to 99")
	flags.IntVar(&f.trunk, "trunk-number", 1, "`number` of the trunk for ALI and records, 1 to 94")
}

// A liveDesk joins a desk to a session.
type liveDesk struct {
	desk.Config
	desk    *desk.Desk
	log     *cdr.Log
	session *console.Session // set before the desk or a link has anything to say
	alarms  sync.WaitGroup

	mu      sync.Mutex
	lost    int // CAD messages
	lastErr error
	// unwritten is why the first record that was lost could not be written.
	unwritten error
}

// run calls session with cfg, and a desk that observes it.
func (f *deskFlags) run(cmd *cobra.Command, cfg console.Config, session func(*cobra.Command, console.Config) error) error {
	switch {
	case f.position < 1 || f.position > 99:
		return errors.New("--position must be from 1 to 99")
	case f.trunk < 1 || f.trunk >= ali.ManualTrunk:
		return errors.New("--trunk-number must be from 1 to 94")
	case len(f.ali) == 0 && (f.cad != "" || f.form != ""):
		return errors.New("--cad and --ali-form need --ali, the database that locations come from")
	case len(f.ali) > 0 && cfg.Line.NoANI:
		return errors.New("--ali needs the caller's number: leave out --no-ani")
	}
	d := &liveDesk{Config: desk.Config{Position: f.position, Trunk: f.trunk}}
	err := f.open(d, cfg.Line.AreaCodes)
	d.desk = desk.New(d.Config)
	if err == nil {
		cfg.Observers = append(cfg.Observers, d.observe)
		err = session(cmd, cfg)
	}
	if lost := d.close(cmd); lost != nil {
		return lost
	}
	return err
}

func (f *deskFlags) open(d *liveDesk, codes cama.AreaCodes) (err error) {
	d.Show, d.Warn = d.show, d.warn
	d.Origin = func() time.Time { return time.Now().Add(-d.session.Now()).Round(time.Millisecond) }
	if len(f.ali) > 0 {
		cfg := ali.DefaultConfig()
		cfg.AreaCodes = codes
		if cfg.Form, err = parseALIForm("--ali-form", f.form); err != nil {
			return err
		}
		if d.ALI, err = ali.Dial(cfg, f.ali...); err != nil {
			return fmt.Errorf("--ali: %w", err)
		}
	}
	if f.cad != "" {
		if d.CAD, err = cad.Dial(cad.DefaultConfig(), f.cad); err != nil {
			return fmt.Errorf("--cad: %w", err)
		}
	}
	if f.cdr != "" {
		if d.log, err = cdr.Open(f.cdr); err != nil {
			return fmt.Errorf("--cdr: %w", err)
		}
		d.Record = d.log.Write
	}
	return nil
}

func (d *liveDesk) observe(s *console.Session, event cama.Event) {
	if d.session == nil {
		d.session = s
		if d.ALI != nil {
			d.alarms.Go(func() { postEach(d, "ali-link", d.ALI.Events()) })
		}
		if d.CAD != nil {
			d.alarms.Go(func() { postEach(d, "cad-link", d.CAD.Events()) })
		}
	}
	d.desk.Observe(event)
}

func postEach[E fmt.Stringer](d *liveDesk, name string, events <-chan E) {
	for event := range events {
		d.post(report.Status{Name: name, Message: event.String()})
	}
}

func (d *liveDesk) post(status report.Status) {
	status.Start = d.session.Now()
	d.session.Post(status)
}

func (d *liveDesk) show(l desk.Location) {
	status := report.Status{Name: "no-location", Message: l.Problem(), Fields: map[string]any{"number": l.Number}}
	if l.Found() {
		status.Name, status.Message, status.Lines, status.Doubt = "location", "from the ALI database", l.Lines(), l.Doubt
	}
	d.post(status)
}

func (d *liveDesk) warn(err error) {
	d.post(report.Status{Name: "trouble", Message: err.Error()})
	d.mu.Lock()
	defer d.mu.Unlock()
	if errors.Is(err, cad.ErrLost) {
		d.lost, d.lastErr = d.lost+1, err
	} else if d.unwritten == nil {
		d.unwritten = err
	}
}

// close ends the links and the log, and returns an error if a record was lost.
func (d *liveDesk) close(cmd *cobra.Command) error {
	const cadPatience = 3 * time.Second // for a message and its repeat
	d.desk.Close(cadPatience)
	if d.ALI != nil {
		d.ALI.Close()
	}
	if d.log != nil {
		d.log.Close() // each record is synced as it is written
	}
	d.alarms.Wait()
	if d.lost > 0 {
		// The timeline ends with the last call, and may not have shown this.
		cmd.PrintErrf("trunktone: warning: the dispatch system missed %s: %s\n", plain.Count(d.lost, "message"), plain.Text(d.lastErr.Error()))
	}
	return d.unwritten
}

func parseALIForm(flag, name string) (ali.Form, error) {
	form, ok := map[string]ali.Form{"": ali.AsGiven, "npd": ali.WithNPD, "npa": ali.WithNPA}[strings.ToLower(name)]
	if !ok {
		return form, fmt.Errorf("%s is npd or npa, not %q", flag, name)
	}
	return form, nil
}
