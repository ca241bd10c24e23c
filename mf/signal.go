// Package mf detects and generates Bell R1 multi-frequency signals, which carry
// the called and calling numbers on a CAMA trunk. It also groups them into spills,
// the strings of signals from a KP to an ST.
//
// A [Detector] names each pulse and measures it: its edges to a millisecond, and
// its frequencies to a hertz. It tells tones from speech by fitting two sinusoids
// and looking at what is left, so noise alone costs few digits.
//
// # Weaknesses
//
// A Detector judges each pulse alone, and loses one that is under speech or music
// nearly as loud as itself. The [Spill] then has a doubt. It also cannot tell MF 7
// from DTMF 3, which are much the same sound. Package pipeline deals with both, by
// reading the whole message.
package mf

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Signal is one of the 15 pairs of tones. The digits are their own values.
type Signal uint8

// The signals that are not digits.
const (
	KP   Signal = 10 + iota // key pulse: starts a spill
	ST                      // start: ends one
	STP                     // ST′, which also ends one
	ST2P                    // ST″
	ST3P                    // ST‴
)

var signals = [...]struct {
	name   string
	freqHz [2]float64
}{
	1:    {"1", [2]float64{700, 900}},
	2:    {"2", [2]float64{700, 1100}},
	3:    {"3", [2]float64{900, 1100}},
	4:    {"4", [2]float64{700, 1300}},
	5:    {"5", [2]float64{900, 1300}},
	6:    {"6", [2]float64{1100, 1300}},
	7:    {"7", [2]float64{700, 1500}},
	8:    {"8", [2]float64{900, 1500}},
	9:    {"9", [2]float64{1100, 1500}},
	0:    {"0", [2]float64{1300, 1500}},
	KP:   {"KP", [2]float64{1100, 1700}},
	ST:   {"ST", [2]float64{1500, 1700}},
	STP:  {"STP", [2]float64{900, 1700}},
	ST2P: {"ST2P", [2]float64{1300, 1700}},
	ST3P: {"ST3P", [2]float64{700, 1700}},
}

func (s Signal) valid() bool { return int(s) < len(signals) }

// IsDigit tells whether s is one of 0 to 9.
func (s Signal) IsDigit() bool { return s < KP }

// IsST tells whether s is any of the four signals that end a spill.
func (s Signal) IsST() bool { return s >= ST && s <= ST3P }

// FreqHz returns the signal's nominal frequencies, low tone first.
func (s Signal) FreqHz() [2]float64 {
	if !s.valid() {
		return [2]float64{}
	}
	return signals[s].freqHz
}

func (s Signal) String() string {
	if !s.valid() {
		return fmt.Sprintf("Signal(%d)", uint8(s))
	}
	return signals[s].name
}

// Signals is a sequence of signals.
type Signals []Signal

// String writes digits together and other signals apart: "KP 05551212 ST".
func (s Signals) String() string {
	var b strings.Builder
	for i, signal := range s {
		if i > 0 && (!signal.IsDigit() || !s[i-1].IsDigit()) {
			b.WriteByte(' ')
		}
		b.WriteString(signal.String())
	}
	return b.String()
}

type spelling struct {
	text   string
	signal Signal
}

// spellings has each name before any that it begins with.
var spellings = []spelling{
	{"ST'''", ST3P}, {"ST3P", ST3P}, {"ST''", ST2P}, {"ST2P", ST2P}, {"ST'", STP}, {"STP", STP},
	{"ST", ST}, {"#", ST}, {"KP", KP}, {"*", KP},
}

// Parse reads signals as [Signals.String] writes them, in either case. It also
// takes * for KP, # for ST, and ST with one to three apostrophes, and ignores
// spaces, commas, hyphens and parentheses.
func Parse(text string) (Signals, error) {
	var parsed Signals
	for rest := strings.ToUpper(text); rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		named := slices.IndexFunc(spellings, func(s spelling) bool { return strings.HasPrefix(rest, s.text) })
		switch {
		case named >= 0:
			parsed, size = append(parsed, spellings[named].signal), len(spellings[named].text)
		case r >= '0' && r <= '9':
			parsed = append(parsed, Signal(r-'0'))
		case !unicode.IsSpace(r) && !strings.ContainsRune(",-()", r):
			return nil, fmt.Errorf("%q in %q is not an MF signal: use 0-9, KP, ST, STP, ST2P or ST3P", r, text)
		}
		rest = rest[size:]
	}
	return parsed, nil
}
