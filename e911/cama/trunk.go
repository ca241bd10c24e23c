package cama

import (
	"fmt"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/supervision"
)

// A Trunk is a kind of 911 trunk. The zero Trunk is one whose kind is not known.
type Trunk string

// The kinds of trunk.
const (
	// PBX runs from a PBX to the network: it sends the called number, and then the
	// caller's.
	PBX Trunk = "pbx"
	// Office runs from an end office to the 911 tandem.
	Office Trunk = "office"
	// PSAP runs from the tandem to an answering point. It sends seven digits, after
	// a numbering plan digit (NPD) that stands for the area code.
	PSAP Trunk = "psap"
	// EMF is a PSAP trunk with Enhanced MF. It sends ten digits, and perhaps a
	// second number, the pseudo-ANI (pANI).
	EMF Trunk = "emf"
	// FGD is Feature Group D. It sends the caller's number and then the called
	// number, and a second wink acknowledges them.
	FGD Trunk = "fgd"
)

// Trunks returns every kind of trunk.
func Trunks() []Trunk { return []Trunk{PBX, Office, PSAP, EMF, FGD} }

// ParseTrunk returns the trunk with the given name, in upper or lower case.
func ParseTrunk(name string) (Trunk, error) {
	t := Trunk(strings.ToLower(strings.TrimSpace(name)))
	if err := t.validate(); err != nil {
		return "", err
	}
	return t, nil
}

func (t Trunk) validate() error {
	if !slices.Contains(Trunks(), t) {
		return fmt.Errorf("unknown trunk %q: use pbx, office, psap, emf or fgd", string(t))
	}
	return nil
}

// EndsAtPSAP reports whether the trunk runs from a tandem to an answering point.
// Only such trunks have transfers and test calls.
func (t Trunk) EndsAtPSAP() bool { return t == PSAP || t == EMF }

// Equipment names what is at one end of the trunk, such as "tandem".
func (t Trunk) Equipment(e End) string {
	var names [2]string
	switch t {
	case PBX:
		names = [2]string{"PBX", "network"}
	case Office, FGD:
		names = [2]string{"end office", "tandem"}
	case PSAP, EMF:
		names = [2]string{"tandem", "PSAP"}
	default:
		names = [2]string{"originating end", "terminating end"}
	}
	if e != Originating && e != Terminating {
		return "unknown end"
	}
	return names[e-Originating]
}

// An End is one end of a trunk. The zero End means that the end is not known.
type End = supervision.End

// The two ends. Their values, 1 and 2, are also their channels in a duplex recording.
const (
	// Originating seizes the trunk and sends the spills.
	Originating = supervision.Originating
	// Terminating winks, receives the spills and answers.
	Terminating = supervision.Terminating
)
