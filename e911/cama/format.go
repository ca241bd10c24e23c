package cama

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/mf"
)

// A Format builds and reads the spills of one trunk. Building needs only Trunk
// to be set. Reading works without it, and then tries every kind of trunk.
type Format struct {
	Trunk     Trunk
	AreaCodes AreaCodes
	// SteadyInfo, FlashingInfo and TestInfo replace the information digits of
	// Enhanced MF, which are otherwise 40, 44 and 48.
	SteadyInfo, FlashingInfo, TestInfo string
	// AnyCalled has a pbx trunk take any 1 to 11 digits as the called number, where
	// T1.411 allows only 911, 11 and 1. The first spill is then always that number.
	AnyCalled bool
}

func (f Format) steadyInfo() string   { return cmp.Or(f.SteadyInfo, "40") }
func (f Format) flashingInfo() string { return cmp.Or(f.FlashingInfo, "44") }
func (f Format) testInfo() string     { return cmp.Or(f.TestInfo, "48") }

func (f Format) validate() error {
	for _, info := range []string{f.steadyInfo(), f.flashingInfo(), f.testInfo()} {
		if len(info) != 2 || !allDigits(info) {
			return fmt.Errorf("information digits %q for Enhanced MF are not two digits", info)
		}
	}
	for npd, code := range f.AreaCodes {
		if code != "" && !validAreaCode(code) {
			return fmt.Errorf("area code %q for NPD %d is not three digits, the first 2 to 9", code, npd)
		}
	}
	return f.Trunk.validate()
}

// An Address is what the originating end tells the other about a call. Numbers
// may be written as people write them, such as "(312) 555-0142".
type Address struct {
	// Called is the called number: 911, 11 or 1 on a pbx trunk, and any number on
	// fgd. If it is empty, those two send 911 and an office trunk sends none.
	Called string
	// ANI is the caller's seven or ten digits. If it is empty, the trunk's form of
	// ANI failure is sent. On a psap trunk, ten digits pick the NPD by their area code.
	ANI string
	// Info is the NPD or the information digits. If it is empty, the usual ones
	// are sent.
	Info string
	// PseudoANI is the pANI of an emf trunk: seven or ten digits.
	PseudoANI string
	// Flashing asks a PSAP for a flashing display, and Test makes a test call.
	Flashing, Test bool
	// Ending replaces the ST of an office trunk's ANI spill: STP, ST2P, ST3P,
	// or "none" for the bare KP 2 of an ANI failure.
	Ending string
}

// The signals that close a spill, by the names that package mf uses.
const (
	st  = "ST"
	stp = "STP"
)

// The information digits of CAMA.
const (
	infoIdentified = "0"
	infoFailure    = "2"
	npdTest        = "8"
)

func spillText(digits, ending string) string {
	return "KP " + digits + " " + ending
}

// Build returns the spills that carry a, in the order in which they are sent. It
// returns an error if the trunk cannot carry all of a.
func (f Format) Build(a Address) ([]mf.Signals, error) {
	if err := f.validate(); err != nil {
		return nil, err
	}
	if err := a.normalize(); err != nil {
		return nil, err
	}
	if err := a.fits(f.Trunk); err != nil {
		return nil, err
	}
	var spills []string
	var err error
	switch f.Trunk {
	case PBX, Office:
		spills = f.buildCAMA(a)
	case PSAP:
		spills, err = f.buildPSAP(a)
	case EMF:
		spills, err = f.buildEMF(a)
	case FGD:
		info := cmp.Or(a.Info, "0"+usualInfo(a))
		spills = []string{spillText(info+a.ANI, st), spillText(cmp.Or(a.Called, "911"), st)}
	}
	if err != nil {
		return nil, err
	}
	return f.readBack(spills, a)
}

// readBack holds a sender to the rules of the reader, so that there is one set.
func (f Format) readBack(texts []string, a Address) ([]mf.Signals, error) {
	var spills []mf.Signals
	var call Call
	for _, text := range texts {
		signals, err := mf.Parse(text)
		if err != nil {
			return nil, err
		}
		if s := call.AddSpill(f, mf.Spill{Signals: signals}); s.Problem != "" {
			return nil, fmt.Errorf("%s trunks cannot send %v: %s", f.Trunk, signals, s.Problem)
		}
		spills = append(spills, signals)
	}
	if a.Info != "" && call.ANI.Info != a.Info || call.ANI.Kind == "" {
		return nil, fmt.Errorf("%s trunks cannot send %q as the NPD or information digits of this call", f.Trunk, a.Info)
	}
	return spills, nil
}

// normalize strips the punctuation from numbers and checks their lengths.
func (a *Address) normalize() error {
	for _, field := range []struct {
		name      string
		value     *string
		telephone bool
	}{
		{"called number", &a.Called, false},
		{"NPD or information digits", &a.Info, false},
		{"ANI", &a.ANI, true},
		{"pANI", &a.PseudoANI, true},
	} {
		if *field.value == "" {
			continue
		}
		digits := stripPunctuation(*field.value)
		if digits == "" || !allDigits(digits) {
			return fmt.Errorf("%s %q: only digits can be sent", field.name, *field.value)
		}
		if field.telephone {
			if len(digits) == fullDigits+1 {
				digits = strings.TrimPrefix(digits, "1")
			}
			if len(digits) != localDigits && len(digits) != fullDigits {
				return fmt.Errorf("%s %q has %d digits: it must have 7 or 10", field.name, *field.value, len(digits))
			}
		}
		*field.value = digits
	}
	return nil
}

func stripPunctuation(number string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" -.()", r) {
			return -1
		}
		return r
	}, strings.TrimPrefix(strings.TrimSpace(number), "+"))
}

// fits refuses whatever the trunk has no place for, which would else be lost
// without a word.
func (a *Address) fits(t Trunk) error {
	var what string
	switch {
	case a.Called != "" && t.EndsAtPSAP():
		what = "called number"
	case a.PseudoANI != "" && t != EMF:
		what = "pANI: only emf has one"
	case a.Test && !t.EndsAtPSAP():
		what = "test call: only psap and emf have one"
	case a.Flashing && !t.EndsAtPSAP():
		what = "flashing display: only psap and emf have one"
	case a.Ending != "" && a.Ending != st && t != Office:
		what = "choice of ST: only office has one"
	case !slices.Contains([]string{"", st, stp, "ST2P", "ST3P", "none"}, a.Ending):
		return fmt.Errorf("unknown ending %q: use ST, STP, ST2P, ST3P or none", a.Ending)
	case a.Test && (a.ANI != "" || a.PseudoANI != "" || a.Info != "" || a.Flashing):
		return errors.New("a test call carries no number, NPD or information digits")
	case a.Flashing && a.Info != "":
		return errors.New("the NPD or information digits already say whether the display flashes: give one or the other")
	default:
		return nil
	}
	return fmt.Errorf("%s trunks carry no %s", t, what)
}

func usualInfo(a Address) string {
	if a.ANI == "" {
		return infoFailure
	}
	return infoIdentified
}

func (f Format) buildCAMA(a Address) (spills []string) {
	if f.Trunk == PBX || a.Called != "" {
		spills = append(spills, spillText(cmp.Or(a.Called, "911"), st))
	}
	ending := cmp.Or(a.Ending, st)
	if ending == "none" {
		ending = ""
	}
	return append(spills, spillText(cmp.Or(a.Info, usualInfo(a))+a.ANI, ending))
}

func (f Format) buildPSAP(a Address) ([]string, error) {
	if a.Test || a.Info == npdTest && a.ANI == "" {
		return []string{spillText(npdTest, st)}, nil
	}
	npd, number := a.Info, cmp.Or(a.ANI, "0000000")
	if len(number) == fullDigits {
		areaCode := number[:areaCodeDigits]
		number = number[areaCodeDigits:]
		if npd == "" {
			var ok bool
			if npd, ok = f.AreaCodes.NPD(areaCode, a.Flashing); !ok {
				return nil, fmt.Errorf("area code %s has no NPD: add it to the area codes, as in 0=%[1]s, or give the NPD", areaCode)
			}
		} else if listed := f.areaCodeOf(npd); listed != "" && listed != areaCode {
			return nil, fmt.Errorf("NPD %s stands for area code %s, not %s", npd, listed, areaCode)
		}
	}
	if npd == "" {
		npd = "0"
		if a.Flashing {
			npd = "4"
		}
	}
	return []string{spillText(npd+number, st)}, nil
}

func (f Format) areaCodeOf(npd string) string {
	return f.AreaCodes[int(npd[0]-'0')%len(f.AreaCodes)]
}

func (f Format) buildEMF(a Address) ([]string, error) {
	info := cmp.Or(a.Info, f.steadyInfo())
	switch {
	case a.Test:
		info = f.testInfo()
	case a.Flashing:
		info = f.flashingInfo()
	}
	if len(a.ANI) == localDigits {
		return nil, fmt.Errorf("ANI %s has no area code: emf trunks send ten digits", hyphenate(a.ANI))
	}
	if a.PseudoANI == "" {
		return []string{spillText(info+a.ANI, stp)}, nil
	}
	return []string{spillText(info+cmp.Or(a.ANI, "0000000000"), st), spillText(a.PseudoANI, st)}, nil
}
