package cama

import (
	"fmt"
	"strings"
)

// An ANIKind says what a call's ANI (automatic number identification) holds:
// the caller's number, or the reason why there is none.
type ANIKind string

// The kinds of ANI. The zero ANIKind means that none has been received.
const (
	// Identified is the caller's number, received whole and beyond doubt.
	Identified ANIKind = "identified"
	// DefaultRouted is 911-0TTT: the tandem got no number from office TTT.
	DefaultRouted ANIKind = "default-routed"
	// Anonymous is 911-0000: the caller dialled the PSAP's own number.
	Anonymous ANIKind = "anonymous"
	// ANIFailure is the sender saying that it has no number: all zeros, or
	// information digits alone.
	ANIFailure ANIKind = "failure"
	// TestANI marks a maintenance test call.
	TestANI ANIKind = "test"
	// Unreadable is a spill that was malformed, cut off, in doubt or never sent.
	Unreadable ANIKind = "unreadable"
)

// An ANI is the calling number as it was received, with its meaning.
type ANI struct {
	Kind ANIKind
	// Info is what comes before the number: the numbering plan digit (NPD) on a
	// psap trunk, and the information digits on the others.
	Info string
	// Number is the seven or ten digits that were sent after Info. It is empty
	// when Kind is Unreadable, so that a damaged number is never looked up.
	Number string
	// AreaCode is the first three digits of a ten-digit Number, or else the area
	// code that the NPD stands for. It is empty if neither gives one.
	AreaCode string
	// Flashing asks the PSAP for a flashing display: the caller may be outside
	// its area.
	Flashing bool
	// Office is the three-digit code, TTT, of the end office that a DefaultRouted
	// call came from.
	Office string
	// Problem says why the ANI is Unreadable, and Heard gives the digits that
	// were read of it, Info included.
	Problem, Heard string
}

// Good reports whether Number can be trusted to be the caller's.
func (a ANI) Good() bool { return a.Kind == Identified }

// String gives the meaning in a few words, such as "ANI 312-555-0142".
func (a ANI) String() string {
	var s string
	switch a.Kind {
	case Identified:
		number := a.Number
		if len(number) == localDigits {
			number = a.AreaCode + number
		}
		s = "ANI " + hyphenate(number)
	case DefaultRouted:
		s = "no ANI: default routing from office " + a.Office
	case Anonymous:
		s = "no ANI: anonymous call"
	case ANIFailure:
		s = "ANI failure"
	case TestANI:
		s = "test call"
	case Unreadable:
		s = "ANI unreadable: " + a.Problem
	default:
		s = "no ANI"
	}
	if a.Flashing {
		s += ", flashing"
	}
	return s
}

// The lengths of a telephone number and its parts.
const (
	areaCodeDigits = 3
	localDigits    = 7
	fullDigits     = areaCodeDigits + localDigits
)

// classify tells a caller's number from the numbers that stand for the lack of
// one. No exchange is 911 or 000, so they mean the same on every trunk.
func classify(info, number string) ANI {
	a := ANI{Kind: Identified, Info: info, Number: number}
	local := number
	if len(number) == fullDigits {
		a.AreaCode, local = number[:areaCodeDigits], number[areaCodeDigits:]
	}
	switch office, fictitious := strings.CutPrefix(local, "9110"); {
	case strings.Trim(local, "0") == "":
		a.Kind = ANIFailure
	case fictitious && office == "000":
		a.Kind = Anonymous
	case fictitious:
		a.Kind, a.Office = DefaultRouted, office
	}
	return a
}

// oddity says why a caller's number cannot be a real one, or is empty. Such a number is
// what is left when a spill with two information digits loses a digit.
func (a ANI) oddity() string {
	const firstOfACode = '2'
	switch {
	case !a.Good():
	case len(a.Number) == fullDigits && a.Number[0] < firstOfACode:
		return "its area code starts with " + a.Number[:1]
	case a.Number[len(a.Number)-localDigits] < firstOfACode:
		return "its office code starts with " + a.Number[len(a.Number)-localDigits:][:1]
	}
	return ""
}

// hyphenate writes a number of seven or ten digits as people do.
func hyphenate(n string) string {
	switch len(n) {
	case localDigits:
		return n[:3] + "-" + n[3:]
	case fullDigits:
		return n[:3] + "-" + hyphenate(n[3:])
	}
	return n
}

func allDigits(s string) bool { return strings.Trim(s, "0123456789") == "" }

// AreaCodes holds the area codes that NPD 0 to 3 stand for; NPD 4 to 7 stand
// for the same four with a flashing display. An entry may be empty.
type AreaCodes [4]string

// ParseAreaCodes reads a table such as "0=312,1=708". Empty text is an empty
// table.
func ParseAreaCodes(text string) (AreaCodes, error) {
	var codes AreaCodes
	for entry := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == ';' }) {
		if entry = strings.TrimSpace(entry); entry == "" {
			continue
		}
		npd, code, ok := strings.Cut(entry, "=")
		npd, code = strings.TrimSpace(npd), strings.TrimSpace(code)
		switch {
		case !ok:
			return AreaCodes{}, fmt.Errorf("area code entry %q is not NPD=CODE, as in 0=312,1=708", entry)
		case len(npd) != 1 || npd < "0" || npd > "3":
			return AreaCodes{}, fmt.Errorf("area code entry %q: the NPD must be 0 to 3 (4 to 7 use the same four codes)", entry)
		case !validAreaCode(code):
			return AreaCodes{}, fmt.Errorf("area code entry %q: an area code is three digits, the first 2 to 9", entry)
		case codes[npd[0]-'0'] != "":
			return AreaCodes{}, fmt.Errorf("area code entry %q: NPD %s is given twice", entry, npd)
		}
		codes[npd[0]-'0'] = code
	}
	return codes, nil
}

func validAreaCode(code string) bool {
	return len(code) == areaCodeDigits && allDigits(code) && code[0] >= '2'
}

// NPD returns the digit that stands for an area code, if the table has it.
func (c AreaCodes) NPD(areaCode string, flashing bool) (npd string, ok bool) {
	for i, code := range c {
		if code != "" && code == areaCode {
			if flashing {
				i += len(c)
			}
			return fmt.Sprint(i), true
		}
	}
	return "", false
}

// String returns the table in the form that ParseAreaCodes reads.
func (c AreaCodes) String() string {
	var entries []string
	for npd, code := range c {
		if code != "" {
			entries = append(entries, fmt.Sprintf("%d=%s", npd, code))
		}
	}
	return strings.Join(entries, ",")
}
