package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/town"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/esa"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/table"
)

// stationFlags have call take its numbers from a PBX's tables.
type stationFlags struct{ station, tables, encoding string }

func (f *stationFlags) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.station, "station", "", "on a pbx trunk, send what this `extension` would, in place of --ani")
	cmd.Flags().StringVar(&f.tables, "stations", "", "`path` of the PBX's table of stations or folder of tables, as esa audit takes")
	addEncodingFlag(cmd, &f.encoding)
}

func (f *stationFlags) given() bool { return f.station != "" || f.tables != "" }

// address returns what the station sends, and has each call of cfg show its
// on-site notification.
func (f *stationFlags) address(cmd *cobra.Command, cfg *console.Config, others cama.Address) (a cama.Address, err error) {
	switch {
	case f.station == "" || f.tables == "":
		return a, errors.New("--station and --stations go together: an extension, and the tables that it is in")
	case cfg.Line.Trunk != cama.PBX:
		return a, errors.New("--station is for a PBX: add --trunk pbx")
	case others != cama.Address{}:
		return a, errors.New("--station decides what is sent: leave out --ani, --called and the like")
	}
	pbx, err := town.ReadPBX(townFiles(cmd, []string{f.tables}, f.encoding))
	if err != nil {
		return a, err
	}
	dn, _ := table.Phone(f.station) // no station has an empty DN
	station, ok := pbx.Station(dn)
	if !ok {
		return a, fmt.Errorf("%s has no extension %q", f.tables, f.station)
	}
	if problem := pbx.CallingNumber(station, "").Problem; problem != "" {
		cmd.PrintErrln("warning:", plain.Text(fmt.Sprintf("%s: %v %s: %s", station.Source, station.Kind, dn, problem)))
	}
	call := pbx.Call(esa.Origin{Station: station})
	anyTrunk := func(esa.Trunk) bool { return true }
	n := call.Next(time.Time{}, anyTrunk)
	for n.NoANI { // the live trunk is a CAMA one, and the tables always have such a route
		n = call.Next(time.Time{}, anyTrunk)
	}
	cfg.Line.AnyCalled = true
	cfg.Observers = append(cfg.Observers, func(s *console.Session, event cama.Event) {
		if r, ok := event.Event.(cama.Report); ok && r.Kind == cama.StateChanged && r.State == cama.Seized {
			n.Time = time.Now()
			s.Post(report.Status{Span: r.Span, Name: "notification", Message: "for the staff on site", Lines: strings.Split(n.String(), "\n")})
		}
	})
	return call.Address(), nil
}
