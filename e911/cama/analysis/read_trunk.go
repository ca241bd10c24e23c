package analysis

import (
	"slices"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/tones"
)

// This file works out the kind of trunk. Result.Trunks starts with every kind, or
// the one stated, and each telling signal rules some out.

// A trunkTest picks out some kinds of trunk.
type trunkTest func(cama.Trunk) bool

func fgdTrunk(t cama.Trunk) bool    { return t == cama.FGD }
func pbxTrunk(t cama.Trunk) bool    { return t == cama.PBX }
func trunkToPSAP(t cama.Trunk) bool { return t.EndsAtPSAP() }

func not(test trunkTest) trunkTest { return func(t cama.Trunk) bool { return !test(t) } }

// couldBe reports whether any kind of trunk that fits the call passes a test.
func (r *callReader) couldBe(test trunkTest) bool { return slices.ContainsFunc(r.result.Trunks, test) }

// isSurely reports whether every kind of trunk that fits the call passes a test.
func (r *callReader) isSurely(test trunkTest) bool { return !r.couldBe(not(test)) }

func (r *callReader) allTrunks() []cama.Trunk {
	if r.cfg.Trunk != "" {
		return []cama.Trunk{r.cfg.Trunk}
	}
	return cama.Trunks()
}

// keepTrunks rules out the trunks that fail a test, unless that would leave none.
func (r *callReader) keepTrunks(test trunkTest) {
	if r.couldBe(test) {
		r.result.Trunks = slices.DeleteFunc(r.result.Trunks, not(test))
	}
}

// inferTrunk narrows down the trunks that fit the spills, by the rest of the call.
func (r *callReader) inferTrunk() {
	c := &r.result
	transferred := slices.ContainsFunc(c.Transfers, func(t cama.Transfer) bool { return t.Result != cama.TransferNoDialTone })
	switch {
	case transferred:
		r.keepTrunks(trunkToPSAP)
	case r.wink != nil && r.ackWink != nil:
		r.keepTrunks(fgdTrunk)
	case r.looksLikeNoANIDisplay():
		r.keepTrunks(trunkToPSAP)
	}
	aniCameFirst := len(c.Spills) > 0 && c.Spills[0].Field == cama.FieldANI
	if aniCameFirst && r.wink != nil && !r.audioLost(r.wink.from, c.Spills[0].Start) {
		r.keepTrunks(not(pbxTrunk)) // a PBX sends the called number first
	}
	c.Trunk = ""
	if len(c.Trunks) == 1 {
		c.Trunk = c.Trunks[0]
	}
	if c.Trunk != "" && r.cfg.Trunk == "" {
		r.rereadSpills()
	}
	r.doubtContradictedANI()
	if !r.couldBe(trunkToPSAP) {
		c.Transfers, r.transfers = nil, nil
	}
}

// rereadSpills reads the spills in the format of the trunk that was inferred, since
// only now is it known what their leading digits mean.
func (r *callReader) rereadSpills() {
	c := &r.result
	format, spills := r.cfg.Format, c.Spills
	format.Trunk = c.Trunk
	c.Spills, c.ANI = nil, cama.ANI{}
	for _, s := range spills {
		c.AddSpill(format, s.Spill)
	}
}

// looksLikeNoANIDisplay reports whether the call went as one to a PSAP without ANI
// display does: it rang or was answered, with no wink and no spill.
func (r *callReader) looksLikeNoANIDisplay() bool {
	noWinkOrSpill := r.wouldSeeWink() && r.wink == nil && len(r.spills) == 0
	wentThrough := r.answer != nil || r.firstTone(r.start, r.end(), tones.Ringback) != nil
	return noWinkOrSpill && wentThrough && r.couldBe(trunkToPSAP)
}
