package cama

import (
	"slices"

	"github.com/trunktone/trunktone/mf"
)

// Allows tells whether some signals have the form of any spill on the trunk, or with no
// trunk stated, on any 911 trunk. It is for pipeline.Config.SpillFormat, where it chooses
// between readings of a damaged spill. So it asks nothing of the number itself, since
// ruling out a strange number that was sent would put a likelier one in its place.
func (f Format) Allows(all mf.Signals) bool {
	sig := split(all)
	if framingProblem(sig) != "" {
		return false
	}
	n := len(sig.digits)
	isEmergency, isNumber := f.calledProblem(PBX, sig) == "", n == localDigits || n == fullDigits
	hasInfo := func(infoDigits int) bool {
		return n == infoDigits || n == infoDigits+localDigits || n == infoDigits+fullDigits
	}
	switch f.Trunk {
	case PSAP:
		return sig.ending == st && (n == 1 || n == 1+localDigits)
	case PBX:
		return sig.ending == st && (isEmergency || hasInfo(1))
	case Office:
		return isEmergency || hasInfo(1) || hasInfo(2)
	case EMF:
		return slices.Contains([]string{st, stp}, sig.ending) && (n == 2 || n == 2+fullDigits || isNumber)
	case FGD:
		return sig.ending == st && n > 0 && n <= 2+fullDigits
	}
	return isEmergency || isNumber || hasInfo(1) || hasInfo(2) || n == 2+areaCodeDigits
}
