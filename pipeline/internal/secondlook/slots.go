package secondlook

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// Frames find where the pieces are, but they are too short to part a tone from a harmonic of a
// voice beside it. So this file names each unclear piece again with filters matched to its whole
// slot, which the pieces around it place to a millisecond or so.

// A slotReader measures the sender's tones over a slot.
type slotReader struct {
	*frames
	*hearing
	rhythm
	// slotSpread is how much the sender's levels vary in a slot, in nepers.
	slotSpread float64
	fitter     *dsp.Fitter
	length     int64 // of the fitter's block
}

// measureSlot returns a tone's power in a slot, and the mean power at the two nearest
// frequencies at which a steady tone leaves nothing.
func (r *slotReader) measureSlot(slot pcm.Span, tone int) (power, beside float64) {
	length := pcm.Samples(max(min(slot.Duration, longestSlot), packet))
	from := max(min(pcm.Samples(slot.Start+slot.Duration/2-r.start)-length/2, int64(len(r.audio))), 0)
	if length != r.length {
		r.fitter, r.length = dsp.NewFitter(int(length)), length
	}
	hz, stepHz := r.sender.freqHz[tone], pcm.Rate/float64(length)
	r.fitter.Tune([2]float64{hz})
	own := r.fitter.Fit(r.audio[from:])
	r.fitter.Tune([2]float64{hz - stepHz, hz + stepHz})
	others := r.fitter.Fit(r.audio[from:])
	if !(own.Energy < loudestEnergy) {
		return 0, r.power[tone]
	}
	return squaredSize(own.Phasor[0]), (squaredSize(others.Phasor[0]) + squaredSize(others.Phasor[1])) / 2
}

func squaredSize(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

func (r *slotReader) fitSpread() {
	const enough = 12 // pieces
	var misses []float64
	for _, p := range r.pieces[:min(len(r.pieces), enough)] {
		for _, tone := range r.symbols[p.symbol].tones {
			power, _ := r.measureSlot(p.Span, tone)
			misses = append(misses, math.Abs(math.Log(power/r.power[tone]+tiny))/2)
		}
	}
	r.slotSpread = max(slotSpreadMargin*median(misses), leastSlotSpread)
}

// rename names a piece by its span, given the indexes of the pieces before and after it.
func (r *slotReader) rename(p *piece, before, after int) {
	if r.slotSpread == 0 {
		r.fitSpread()
	}
	const pauseFrames = 4 // on each side
	earliest, latest := max(p.from-edgeFrames-1-pauseFrames, 0), min(p.to+edgeFrames+1+pauseFrames, len(r.list))
	if before >= 0 {
		earliest = max(earliest, r.pieces[before].to+edgeFrames+1)
	}
	if after < len(r.pieces) {
		latest = min(latest, r.pieces[after].from-edgeFrames-1)
	}
	evidence, inside := r.sums(p), r.inside(p)
	var busy float64
	for tone := range r.toneHz {
		// A voice goes on through the pauses, and the sender does not.
		var outside, near float64
		for i := earliest; i < latest; i++ {
			if i < p.from-edgeFrames-1 || i > p.to+edgeFrames {
				outside += float64(r.list[i].power[tone]) / (2 * pauseFrames)
			}
		}
		for i := range inside {
			near += float64(inside[i].near[tone]) / float64(len(inside))
		}
		power, beside := r.measureSlot(p.Span, tone)
		noise := besideShare*beside + outsideShare*outside + nearShare*near + slotFloor*r.power[tone]
		// A voice can mimic a tone for a frame or two, so frames count only against one.
		evidence[tone] = slotModel.evidence(power, noise, r.power[tone], r.slotSpread) + refutingShare*min(evidence[tone], 0)
		busy = max(busy, (outside-steadyPeak*r.steady)/r.power[tone])
	}
	p.name(r.alphabet, evidence)
	p.margin -= mimicCost * min(busy/busyPause, 1)
	r.measureTones(&r.sender, p)
	p.bySlot = true
}

// slotAt returns the slot nearest to a time, as the pieces before and after it place it. It
// fails if they disagree, as they do across a cut.
func (r rhythm) slotAt(t time.Duration, before, after []piece) (slot pcm.Span, ok bool) {
	if !r.exists() {
		return slot, false
	}
	place := func(pieces []piece) (time.Duration, bool) {
		var centres []time.Duration
		for _, p := range pieces {
			centre := p.Start + p.Duration/2
			if p.Duration > r.on*3/2 { // a KP, of which only the end is on the beat
				centre = p.End() - r.on/2
			}
			if (t - centre).Abs() < (slotNeighbours+1)*r.period() {
				centres = append(centres, centre+(t-centre).Round(r.period()))
			}
		}
		return median(centres), len(centres) > 0
	}
	early, hasEarly := place(before[max(len(before)-slotNeighbours, 0):])
	late, hasLate := place(after[:min(len(after), slotNeighbours)])
	centre := (early + late) / 2
	if hasEarly != hasLate {
		centre = early + late
	}
	slot = pcm.Span{Start: (centre - r.on/2).Round(pcm.Duration(1)), Duration: r.on.Round(pcm.Duration(1))}
	agree := hasEarly != hasLate || hasEarly && (early-late).Abs() < leastStep
	return slot, agree
}

// readSlots adds a piece for each slot in or beside a run that is empty but holds a signal,
// and then names each unclear piece by its slot.
func (h *hearing) readSlots(f *frames) {
	r := slotReader{frames: f, hearing: h, rhythm: fitRhythm(h.alphabet, h.pieces)}
	for i := 0; r.exists() && i <= len(h.pieces); i++ {
		if r.fillBefore(i) || r.fillAfter(i-1) {
			i-- // there may be another slot beside the new piece
		}
	}
	for i := range h.pieces {
		p := &h.pieces[i]
		noisy := p.snrDB < cleanSNRdB/2
		if p.bySlot || p.Duration < packet || !noisy && p.margin > clearMargin {
			continue
		}
		// Other sound blurs a piece's own edges. A clean piece's are left, to show any damage,
		// and so are those of a piece that has clearly moved as a whole.
		slot, ok := r.slotAt(p.Start+p.Duration/2, h.pieces[:i], h.pieces[i+1:])
		inside := i > 0 && i+1 < len(h.pieces)
		if ok && noisy && !p.confirmed && inside && mostlyIn(p.Span, slot) && r.fits(slot, i-1, i+1) && !r.hasMoved(p, slot) {
			r.place(p, slot)
		}
		r.rename(p, i-1, i+1)
	}
}

// hasMoved tells whether a piece is as long as its slot, but out of step with it.
func (r *slotReader) hasMoved(p *piece, slot pcm.Span) bool {
	early, late := p.Start-slot.Start, p.End()-slot.End()
	return min(early, late) > leastStep || max(early, late) < -leastStep
}

// fillAfter tries the slot after a piece, and fillBefore the slot before one. No signal
// follows an ST or comes before a KP.
func (r *slotReader) fillAfter(i int) bool {
	if i < 0 || r.alphabet == mfAlphabet && isST(r.pieces[i].symbol) {
		return false
	}
	return r.fill(r.pieces[i].End()+r.off+r.on/2, i+1)
}

func (r *slotReader) fillBefore(i int) bool {
	if i == len(r.pieces) || r.alphabet == mfAlphabet && isKP(r.pieces[i].symbol) {
		return false
	}
	return r.fill(r.pieces[i].Start-r.off-r.on/2, i)
}

// fill inserts a piece at an index, if the slot nearest to a time is free and holds a signal.
// A slot between two pieces was surely sent in, so it needs less evidence than one past the end.
func (r *slotReader) fill(t time.Duration, index int) bool {
	slot, ok := r.slotAt(t, r.pieces[:index], r.pieces[index:])
	if !ok || !r.fits(slot, index-1, index) || slot.Start < r.start || slot.End() > r.timeOf(len(r.list)-1) {
		return false
	}
	p := piece{onBeat: true}
	r.place(&p, slot)
	r.rename(&p, index-1, index)
	reach := slotNeighbours * r.period()
	inside := index > 0 && slot.Start-r.pieces[index-1].End() < reach && index < len(r.pieces) && r.pieces[index].Start-slot.End() < reach
	if r.isFaint(&p) || p.evidence < 0 || !inside && (p.weaker < slotEvidence || p.margin < symbolMargin) {
		return false
	}
	r.pieces = slices.Insert(r.pieces, index, p)
	return true
}

// fits tells whether a slot is clear of the pieces before and after it.
func (r *slotReader) fits(slot pcm.Span, before, after int) bool {
	return (before < 0 || r.pieces[before].End()+r.off/4 <= slot.Start) && (after >= len(r.pieces) || slot.End()+r.off/4 <= r.pieces[after].Start)
}

func (r *slotReader) place(p *piece, slot pcm.Span) {
	p.Span, p.from = slot, max(r.indexAt(slot.Start+hop/2), 0)
	p.to = max(min(r.indexAt(slot.End()+hop/2), len(r.list)), p.from+1)
}
