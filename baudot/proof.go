package baudot

import "math"

// A shape says how closely some characters are two steady tones that are keyed.
type shape struct {
	misfit  float32 // the mean square by which half bits miss one full tone
	offGrid float32 // the share of half bits that clearly hold the wrong tone
	driftHz float32 // how far a tone moves from its first bit in a character to its last
	edges   float32 // the amplitude right beside the changes of tone, as a share
}

// shapeOf measures characters on the trellis, and excuses what flat noise of some
// power in a bit's matched filter would do.
func (t *trellis) shapeOf(characters []character, noise float32) shape {
	const edgeSteps = 3
	var misfit, offGrid, edges mean
	amplitude, half := t.sender.amplitude, t.bitEnds[1]/2
	share := func(tone int, from, to step) float32 { return t.filters[tone].amplitude(from, to) / amplitude[tone] }
	noiseShare := noise / (amplitude[space] * amplitude[mark])
	louder := max(amplitude[space], amplitude[mark])
	for i := range characters {
		c := &characters[i]
		for k, b := range c.bits {
			for _, from := range [...]step{b.from, b.to - half} {
				// The other tone counts against the louder of the two, or twist would
				// magnify the noise in the softer.
				on, off := share(b.tone, from, from+half), share(1-b.tone, from, from+half)
				misfit.add(square(on-1)+square(off*amplitude[1-b.tone]/louder), 1)
				if offGrid.weight++; off > 2*on+sqrt(noiseShare) {
					offGrid.sum++
				}
			}
			if k > 0 && b.tone != c.bits[k-1].tone {
				edges.add(share(1-b.tone, b.from-1-edgeSteps, b.from-1), 1)
				edges.add(share(b.tone, b.from+1, b.from+1+edgeSteps), 1)
			}
		}
	}
	// Each figure is given the benefit of some standard deviations of its error.
	const hzPerNoise, mostMisfit, mostEdges = 100, 0.3, 0.4
	return shape{
		offGrid: offGrid.value(),
		driftHz: t.driftHz(&characters[len(characters)-1]) - hzPerNoise*sqrt(noiseShare),
		misfit:  misfit.value() - min(4*noiseShare, mostMisfit),
		edges:   edges.value() + min(3*sqrt(2*noiseShare/edges.weight), mostEdges),
	}
}

// driftHz returns the most that a tone moves from its first bit in a character to its last.
func (t *trellis) driftHz(c *character) float32 {
	var first, last [2]complex64
	for _, b := range c.bits {
		if last[b.tone] = t.turnWithin(&b); first[b.tone] == 0 {
			first[b.tone] = last[b.tone]
		}
	}
	return float32(max(math.Abs(t.hzOf(turnFrom(first[space], last[space]))), math.Abs(t.hzOf(turnFrom(first[mark], last[mark])))))
}

// judge returns why the candidate's characters do not prove a text telephone, if they
// do not. Several different ones prove it together, and a flawless one by itself.
func (d *Detector) judge(characters []character) fault {
	t, config := &d.rx.candidate, &d.config
	s, last := &t.sender, &characters[len(characters)-1]
	f := fault{sender: *s}
	if t.now-last.end > gateSteps {
		f.kind = unframed
		return f
	}
	var noise float32
	f.residueDB, noise = measureResidue(&d.audio, last, s)
	all := t.shapeOf(characters, noise)
	f.shape = t.shapeOf(characters[len(characters)-1:], noise)
	f.noise = noise

	// A siren or an alarm repeats itself, so each code counts once.
	var byCode [1 << dataBits]float32
	var keying float32
	for i := range characters {
		c := &characters[i]
		if more := min(c.keying(), provenKeying/2) - byCode[c.code()]; more > 0 && !t.toneIn(space, c.after, c.start) {
			keying, byCode[c.code()] = keying+more, byCode[c.code()]+more
		}
	}
	together := keying >= provenKeying && all.offGrid < provenOffGrid && all.edges > provenEdges

	scores := last.toneScores()
	var energy [2]float32 // of all the bits of each tone, against the noise
	for _, b := range last.bits {
		energy[b.tone] += square(s.amplitude[b.tone]) / (noise + tiny)
	}
	onGrid := f.shape.offGrid == 0 && all.offGrid < provenOffGrid && f.shape.misfit < unframedMisfit
	afterSpace := t.toneIn(space, max(last.after, last.start-2*longestBit), last.start)
	switch {
	case together:
	case !onGrid, afterSpace, last.damaged():
		f.kind = unframed
	case f.shape.edges < loneEdges, f.shape.driftHz > loneDriftHz:
		f.kind = gliding
	case f.residueDB > config.MaxResidueDB:
		f.kind = impure
	case f.shape.misfit > loneMisfit:
		f.kind = unsteady
	case min(energy[space], energy[mark]) < loneToneEnergy, min(scores[space], scores[mark]) < 0, scores[space]+scores[mark] < loneScore:
		f.kind = noisy
	}
	switch {
	case f.kind == unframed:
	case s.freqError() > config.FreqTolerance+freqMargin:
		f.kind = offFrequency
	case s.level() < config.MinLevel-levelMarginDB:
		f.kind = tooQuiet
	case math.Abs(s.twistDB()) > config.MaxTwistDB+twistMarginDB:
		f.kind = twisted
	}
	return f
}
