package baudot

import "github.com/trunktone/trunktone/dsp"

// A reader fits a character to the window and measures it. Whether the result
// is a character at all is for the judge.
type reader struct {
	window []float32
	origin int64 // the sample of the stream at which the window begins
	free   int64 // the earliest start of a character in the stream
	filter filter
	char   character
}

// tickOf returns the tick of the window at a sample of the stream, or 0 for one
// before it.
func (r *reader) tickOf(sample int64) int {
	return int(max(0, (sample-r.origin-int64(sampleAt(0))+tick/2)/tick))
}

// start returns the sample of the stream at which the character starts.
func (r *reader) start() int64 { return r.origin + int64(sampleAt(r.char.start)) }

func (r *reader) newSearch(amplitude [2]float32) search {
	return search{filter: &r.filter, amplitude: amplitude, from: max(searchFrom, r.tickOf(r.free))}
}

// sketch makes a rough fit of a character from an unknown sender, to be either
// thrown out cheaply or finished.
func (r *reader) sketch(g *gate) {
	var t tuner
	for i := cursorBlock; i < cursorBlock+2*frameBits+1; i++ {
		t.add(g.at(i).stronger(), r.window, i*hop+(hop+taper)/2)
	}
	r.filter.load(r.window)
	r.filter.tune(t.freqHz())
	s := r.newSearch([2]float32{
		space: r.filter.peak(space, cursorTick, searchTo+dataBits*shortestBit) + inaudible,
		mark:  r.filter.peak(mark, cursorTick+shortestBit, searchTo+stopBit*longestBit) + inaudible,
	})
	r.char.slice(&r.filter, s.rough(), s.amplitude)
}

// finish fits the sketched character exactly, by its own tones.
func (r *reader) finish() {
	r.char.measureFrequencies(r.window)
	r.fit(&sender{}, &r.char.carrier)
	r.char.slice(&r.filter, r.char.frame, r.char.amplitude)
	r.measure()
}

// expects reports whether a known sender may start a character near the cursor.
func (r *reader) expects(s *sender) bool {
	if due := r.tickOf(s.due()); s.period > 0 && due >= cursorTick && due < cursorTick+hop/tick {
		return true
	}
	var heard [2]float32
	var p dsp.Reading
	for bit, hz := range s.freqHz {
		fineBanks[bit].Measure(&p, r.window[cursor:])
		heard[bit] = sqrt(p.SquaredAmplitude(fineLane(bit, hz))) / s.amplitude[bit]
		if heard[space] < 0.4 {
			return false
		}
	}
	return heard[space] > heard[mark]-0.25
}

// follow fits a character from a known sender.
func (r *reader) follow(s *sender, proven bool) {
	const enoughBits = 4
	r.filter.load(r.window)
	r.fit(s, &s.carrier)
	if min(s.weight[space], s.weight[mark]) < enoughBits {
		// So little is known that this character improves the tuning.
		r.char.measureFrequencies(r.window)
		better := s.carrier
		better.blend(&r.char.carrier, enoughBits)
		r.fit(s, &better)
	}
	const flawless = 0.02
	if c := &r.char; proven && s.onTime(r.start()) && c.stray() < flawless {
		// Most text is like this, and nothing else could change the verdict.
		c.measureFrequencies(r.window)
		c.measureEdges(&r.filter)
		c.noise, c.residue, c.splits, c.driftHz, c.afterSound = s.noise, 0, 0, [2]float32{}, false
		return
	}
	r.measure()
}

func (r *reader) fit(s *sender, tones *carrier) {
	r.filter.tune(tones.freqHz)
	search := r.newSearch(tones.amplitude)
	if s.period > 0 {
		search.due, search.rhythm = r.tickOf(s.due()), 0.3+3*s.wobble()
	}
	var best frame
	best, r.char.rates = search.exact(s.belief())
	r.char.slice(&r.filter, best, search.amplitude)
}

func (r *reader) measure() {
	r.char.measureFrequencies(r.window)
	r.char.measureDrift(r.window)
	r.char.measureBefore(r.window)
	r.char.measureEdges(&r.filter)
	r.char.measureResidue(r.window)
	r.char.measureSplits(&r.filter)
}
