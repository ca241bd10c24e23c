package baudot

// gateSteps is the stretch in which the gate has heard a character.
const gateSteps = (gateDelay + 3) * hop / stepLength

// sketch returns a first guess at the sender of the character that opened the gate:
// for each tone, the frequency with the most power in bits, and its amplitude there.
func (r *receiver) sketch() sender {
	const bit, tries = 10, 15
	const overlapping = 0.83 // windows that hold only a part of a bit lower the mean power so much
	s := sender{bit: stepsPerSecond / Baud47, wobble: sketchWobble}
	from, to := r.band.end-gateSteps+bit/2, r.band.end-bit
	for tone := range s.freqHz {
		f, most := &r.candidate.filters[tone], float32(-1)
		for try := range tries {
			hz := nominalHz[tone] * (1 + widestTuning*(2*float64(try)/(tries-1)-1))
			f.tune(tone, hz, from)
			var sum, plain float32
			for at := from; at < to; at++ {
				// A much louder tone leaks into this one's band.
				phasors := r.band.phasors[at.slot()]
				if power(phasors[1-tone]) > leakingRatio*power(phasors[tone]) {
					phasors[tone] = 0
				}
				if f.push(at, phasors[tone]); at >= from+bit && at&1 == 0 {
					heard := power(f.phasor(at+1-bit, at+1))
					sum, plain = sum+heard*heard, plain+heard
				}
			}
			if sum > most {
				most, s.freqHz[tone], s.amplitude[tone] = sum, hz, sqrt(sum/(plain+tiny)/overlapping)+tiny
			}
		}
	}
	noise := sketchNoise * s.amplitude[space] * s.amplitude[mark]
	s.noise = [2]float32{noise, noise}
	return s
}

// acquire looks for a new sender from a step on, after the gate has opened. It
// leaves the best on r.candidate, and returns its characters. If a run is open,
// its sender is not new.
func (r *receiver) acquire(from step, following bool) []character {
	t, s := &r.candidate, r.sketch()
	unknown := s
	// Most false alarms end here, after a look at only the last moment.
	t.restart(&s, max(from, r.band.end-gateSteps-longestBit), r.band.end)
	characters := t.read()
	if len(characters) == 0 {
		return nil
	}
	s = t.fit(&unknown, characters)
	if current := &r.current.sender; following && s.resembles(current) {
		return nil
	}
	s.bit, unknown.bit = stepsPerSecond/Baud45, stepsPerSecond/Baud45
	t.restart(&s, from, r.band.end)
	s = t.fit(&unknown, t.read())
	s.bit = unknown.bit
	t.restart(&s, from, r.band.end)
	t.tryClocks(&unknown)
	t.refit(&unknown)
	return t.read()
}
