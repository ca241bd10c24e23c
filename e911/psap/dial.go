package psap

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// This file places calls: dialling, speed dial, redial and calling back.

// maxDigits is more than the 20 that section 6.13 asks of a speed dial entry.
const maxDigits = 32

// dialable returns a number or a code without the punctuation that people write.
func dialable(text string) (string, error) {
	digits := strings.Map(func(r rune) rune {
		if strings.ContainsRune(" ()-.+", r) {
			return -1
		}
		return r
	}, text)
	if digits == "" || len(digits) > maxDigits || strings.Trim(digits, "0123456789*#") != "" {
		return "", fmt.Errorf("%q is not 1 to %d digits (0-9, *, #)", text, maxDigits)
	}
	return digits, nil
}

func (m *Machine) dialCommand(p *position, c Command) error {
	switch c.Op {
	case SpeedDial:
		if c.Number < 1 || c.Number > len(m.cfg.SpeedDial) || m.cfg.SpeedDial[c.Number-1] == "" {
			return fmt.Errorf("there is no entry %d", c.Number)
		}
		c.Text = m.cfg.SpeedDial[c.Number-1]
	case Redial:
		if c.Text = p.lastDialed; c.Text == "" {
			return errors.New("nothing has been dialled yet")
		}
	}
	if p.call != nil {
		return m.inConversation(p, Command{Op: Transfer, Text: c.Text})
	}
	digits, err := dialable(c.Text)
	if err != nil {
		return err
	}
	return m.dialOut(p, digits, nil)
}

// callBack dials the number that came with a call (section 6.8).
func (m *Machine) callBack(p *position, number int) error {
	known := append([]*call{p.review, p.last}, m.abandoned...)
	c := first(known, func(c *call) bool { return c != nil && c.ended && (number == 0 || number == c.number) })
	_, _, err := m.outgoingLine(p)
	switch {
	case err != nil && c != nil && c.caller.ANI.Good():
		return fmt.Errorf("%w; the caller's number is %s", err, fullNumber(c.caller.ANI))
	case err != nil:
		return err
	case p.call != nil:
		return errOnCall
	case c == nil:
		return noSuchCall(number, "there to call back")
	case !c.caller.ANI.Good():
		return fmt.Errorf("call %d brought no number to dial (%v)", c.number, c.caller.ANI)
	}
	if err := m.dialOut(p, fullNumber(c.caller.ANI), c); err != nil {
		return err
	}
	m.dismiss(c)
	return nil
}

// dialOut places a call. One that calls back is shown with its original's number and address.
func (m *Machine) dialOut(p *position, digits string, original *call) error {
	l, at, err := m.outgoingLine(p)
	if err != nil {
		return err
	}
	c := m.open(l, at)
	c.dialed, p.lastDialed = digits, digits
	if original != nil {
		if c.caller, c.location = original.caller, original.location; c.location == nil {
			m.locateCaller(c)
		}
	}
	m.order(Dial, c, digits)
	m.take(p, c, Dialing)
	return nil
}

// outgoingLine finds an idle appearance. It hunts from the last line, as calls come in
// from the first.
func (m *Machine) outgoingLine(p *position) (*line, Appearance, error) {
	err := fmt.Errorf("line %d is %s, and no line can dial out", m.lines[0].Number, cmp.Or(m.lines[0].Kind, "for incoming calls"))
	for _, l := range slices.Backward(m.lines) {
		if !l.DialsOut {
			continue
		}
		err = errors.New("every line on which this position can dial out is busy or out of service")
		if l.outOfService || l.Position != 0 && l.Position != p.number {
			continue
		}
		for i := range l.Appearances {
			if at := (Appearance{l.Number, i}); m.callAt(at) == nil {
				return l, at, nil
			}
		}
	}
	return nil, Appearance{}, err
}

func (m *Machine) dismissCommand(p *position, number int) error {
	known := append([]*call{p.review}, m.abandoned...)
	c := first(known, func(c *call) bool { return c != nil && (number == 0 || number == c.number) })
	if c == nil {
		return noSuchCall(number, "listed as abandoned")
	}
	m.dismiss(c)
	return nil
}

func (m *Machine) dismiss(c *call) {
	m.abandoned, m.unseen = without(m.abandoned, c), without(m.unseen, c)
	for _, p := range m.positions {
		if p.review == c {
			p.review = nil
		}
	}
}
