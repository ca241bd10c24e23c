package psap

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/ali"
)

// Config describes an answering point.
type Config struct {
	// Name names the answering point in records.
	Name   string
	Method Method
	// Positions are the positions' numbers, from 1 to 99, in the order of hunting.
	Positions []int
	Lines     []Line
	// RingTime is how long a call rings at one position before it moves to another
	// that is free. Zero is for ever.
	RingTime time.Duration
	// A call overflows if MaxQueue others are queued before it, or when it has been
	// queued for MaxWait. It is released as [UserBusy], for the tandem to route
	// elsewhere. Zero is no limit.
	MaxQueue int
	MaxWait  time.Duration
	// NoALI is for an answering point with no database to ask.
	NoALI bool
	// SpeedDial holds the numbers and transfer codes of entries 1, 2 and so on. An
	// entry may be empty.
	SpeedDial []string
}

// DefaultConfig returns a hunt group of so many positions, with no lines yet.
func DefaultConfig(positions int) Config {
	cfg := Config{Method: HuntGroup, RingTime: 18 * time.Second} // three rings
	for i := range positions {
		cfg.Positions = append(cfg.Positions, i+1)
	}
	return cfg
}

// A Method is a way of sharing calls among positions (section 6.1).
type Method string

// The methods.
const (
	// HuntGroup rings the first free position, in the order of Config.Positions.
	HuntGroup Method = "hunt"
	// ACD, automatic call distribution, rings the position that has been idle longest.
	ACD Method = "acd"
	// KeySystem shows calls at every position. Whoever answers gets the oldest.
	KeySystem Method = "key"
)

// A Line is a trunk or an access line.
type Line struct {
	// Number, from 1 to 94, names the line in signals, orders and ALI requests.
	Number int
	// DN is the line's directory number. Records have it in place of Number, if it
	// is set.
	DN string
	// Kind words the kind of line for a call taker, as in "a one-way CAMA trunk".
	Kind string
	// Appearances is how many calls the line can have at once, held ones included.
	Appearances int
	// DialsOut is set if calls can be placed on the line.
	DialsOut bool
	// Position, if not zero, is the one position at which the line ends. Its calls
	// ring nowhere else, unless they are passed on.
	Position int
}

const (
	maxPosition    = 99
	maxAppearances = 64
	maxSpeedDials  = 99
)

func (c *Config) validate() error {
	switch {
	case !slices.Contains([]Method{HuntGroup, ACD, KeySystem}, c.Method):
		return fmt.Errorf("the method of distribution is hunt, acd or key, not %q", c.Method)
	case len(c.Positions) == 0 || len(c.Lines) == 0:
		return errors.New("an answering point needs a position and a line")
	case c.RingTime < 0 || c.MaxQueue < 0 || c.MaxWait < 0:
		return errors.New("the time to ring and the limits of the queue cannot be negative")
	case len(c.SpeedDial) > maxSpeedDials:
		return fmt.Errorf("there can be %d speed dial entries, not %d", maxSpeedDials, len(c.SpeedDial))
	}
	for i, number := range c.Positions {
		if number < 1 || number > maxPosition || slices.Index(c.Positions, number) < i {
			return fmt.Errorf("position %d is outside 1 to %d, or is given twice", number, maxPosition)
		}
	}
	for i, entry := range c.SpeedDial {
		if _, err := dialable(entry); entry != "" && err != nil {
			return fmt.Errorf("speed dial %d: %w", i+1, err)
		}
	}
	for i, l := range c.Lines {
		if err := c.validateLine(l, c.Lines[:i]); err != nil {
			return fmt.Errorf("line %d: %w", l.Number, err)
		}
	}
	return nil
}

func (c *Config) validateLine(l Line, earlier []Line) error {
	switch {
	case l.Number < 1 || l.Number >= ali.ManualTrunk:
		return fmt.Errorf("its number is outside 1 to %d", ali.ManualTrunk-1)
	case slices.ContainsFunc(earlier, func(other Line) bool { return other.Number == l.Number }):
		return errors.New("it is given twice")
	case l.Appearances < 1 || l.Appearances > maxAppearances:
		return fmt.Errorf("it needs 1 to %d call appearances", maxAppearances)
	case l.Position != 0 && !slices.Contains(c.Positions, l.Position):
		return fmt.Errorf("there is no position %d for it to end at", l.Position)
	case l.Position != 0 && c.Method == KeySystem:
		return errors.New("the lines of a key system end at every position")
	}
	return nil
}
