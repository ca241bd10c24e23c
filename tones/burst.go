package tones

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// flaws is a set of the ways in which a burst is unlike a machine's: that
// switches a tone on, holds its pitch and level, and switches it off.
type flaws uint16

// The flaws, mildest first. explain.go has the words for each.
const (
	overtones flaws = 1 << iota
	fluttering
	wow
	swelling
	fading
	adjoined
	accompanied
	keyed
	wobbling
	twisted
	faint
	offFrequency
)

// The more there is to bear a tone out, the more flaws are put down to the line.
const (
	excusedByCadence     = overtones | fluttering | wow
	excusedByChordLength = excusedByCadence | swelling
	excusedBySineLength  = overtones | fluttering | swelling | adjoined
	excusedByMelody      = excusedByCadence | swelling | fading | adjoined
	excusedInRun         = excusedByMelody | accompanied
)

// A verdict is some flaws, with the figures for the worst of them.
type verdict struct {
	flaws      flaws
	got, limit float32
}

func (v *verdict) note(flaw flaws, got, limit float64) {
	if flaw > v.flaws {
		v.got, v.limit = float32(got), float32(limit)
	}
	v.flaws |= flaw
}

func (v verdict) hasOnly(excused flaws) bool { return v.flaws&^excused == 0 }

// A burst is one stretch of a sound, as measured.
type burst struct {
	start, end time.Duration
	nearest    *sound
	sounds     set // all that its frequencies fit
	// freqHz has the lowest first and zeros after the last. Of a modulated
	// sound it holds only the carrier.
	freqHz [maxSines]float32
	level  float32 // of each sine, in dBm0
	verdict
	// typical tells that it needs no wider limits than most tones keep to, which
	// matters when it is short and there is no cadence to bear it out.
	typical          bool
	open             bool // it is still sounding
	cutStart, cutEnd bool // by the edge of the audio
}

func (b *burst) length() time.Duration { return b.end - b.start }

func (b *burst) isChord() bool { return b.nearest.isChord() }

func (b *burst) isClean() bool { return b.flaws == 0 }

// isLongChord tells whether b is a tone of some kind by its length alone.
func (b *burst) isLongChord() bool {
	return b.isChord() && b.length() >= surelySteady && b.hasOnly(excusedByChordLength)
}

// isEnoughOfChord tells whether b is worth a name by itself.
func (b *burst) isEnoughOfChord() bool {
	enough := b.length() >= provenChord || b.length() >= shortestChord && b.typical
	return b.isChord() && b.isClean() && enough || b.isLongChord()
}

// newBurst holds the sines of c to the limits on frequency, level and twist.
func (p *plan) newBurst(c *candidate) burst {
	b := burst{nearest: c.sound}
	for i := range p.sounds {
		if s := &p.sounds[i]; len(s.lineHz) == len(c.lineHz) {
			if t := s.tuning(c.lines()); t.worst <= p.limit(s, t)+freqMargin {
				b.sounds |= 1 << i
				b.typical = b.typical || !s.inMelody && t.worst <= p.cfg.FreqTolerance+freqMargin
			}
		}
	}
	t := c.tuning(c.lines())
	if b.sounds == 0 {
		b.note(offFrequency, 100*t.worst, 100*p.limit(c.sound, t))
	}
	weakest, strongest, sum := c.powers()
	if c.modulationHz != 0 {
		b.freqHz[0], b.level = float32(c.carrierHz*(1+t.speed)), float32(pcm.Level(strongest))
	} else {
		for i, l := range c.lines() {
			b.freqHz[i] = float32(l.freqHz)
		}
		b.level = float32(pcm.Level(sum / float64(len(c.lineHz))))
		twist := dsp.Decibels(strongest / weakest)
		if b.typical = b.typical && twist <= typicalTwistDB; twist > p.cfg.MaxTwistDB+levelMarginDB {
			b.note(twisted, twist, p.cfg.MaxTwistDB)
		}
	}
	if b.level < float32(p.cfg.MinLevel-levelMarginDB) {
		b.note(faint, float64(b.level), float64(p.cfg.MinLevel))
	}
	return b
}

// measure returns the open burst so far, or the whole of it when it is over.
func (t *tracker) measure(p *plan, over bool) burst {
	b := t.proven
	if !t.isProven() {
		b = t.judge(p, over)
	}
	b.start, b.end, b.open, b.cutStart = t.time(t.startFrame), t.time(t.endFrame), !over, t.time(t.startFrame) < t.history.origin+audioEdge
	if b.isClean() && b.isChord() && b.length() >= provenChord {
		t.proven = b
	}
	return b
}

func (t *tracker) judge(p *plan, over bool) burst {
	if t.count == 0 {
		return burst{nearest: t.sound, verdict: verdict{flaws: keyed}}
	}
	c := t.candidate
	for i := range t.fitted {
		amplitude := t.sum.amplitude[i] / float64(t.count)
		c.sines[i] = line{c.sines[i].freqHz + turnHz(t.turning[i]), amplitude * amplitude / 2}
	}
	b := p.newBurst(&c)
	share := t.sum.own / (t.sum.own + t.sum.rest) * float64(len(t.lineHz)) / float64(t.fitted)
	switch {
	case t.alone < 0, t.alone == 0 && share < unseenShare:
		b.note(accompanied, float64(t.got), float64(t.limit))
	case t.pure <= 0:
		b.note(overtones, float64(t.got), float64(t.limit))
	}
	for i := range t.fitted {
		t.judgeSteadiness(&p.cfg, &b, i)
	}
	if !t.afterTone {
		t.judgeEdge(&b, t.before, swelling)
	}
	if over {
		t.judgeEdge(&b, t.edgeAt(t.last, 1), fading)
	}
	if t.fitted == 1 && t.isKeyed {
		b.note(keyed, 0, 0)
	}
	return b
}

// judgeEdge requires an edge to be abrupt, and one sine to have quiet beyond it.
func (t *tracker) judgeEdge(b *burst, e edge, gradual flaws) {
	if step := e.step * float64(t.count) / t.sum.amplitude[0]; step < leastAbrupt {
		b.note(gradual, 100*max(step, 0), 100*leastAbrupt)
	}
	slices.Sort(e.rest[:])
	if !b.isChord() && t.isIntruder(e.rest[edgeFrames-intruderFrames]) {
		b.note(adjoined, 0, 0)
	}
}

// judgeSteadiness requires a sine to hold its pitch and level in most of the
// recent frames. The rest are forgiven for the sake of echoes, clicks and dropouts.
func (t *tracker) judgeSteadiness(cfg *Config, b *burst, sine int) {
	const radiansPerHz = 2 * math.Pi * edgeFrames * frameStep / pcm.Rate
	n := min(t.count, keptSteps)
	if n <= spareFrames {
		return
	}
	amplitude, meanHz := t.sum.amplitude[sine]/float64(t.count), turnHz(t.turning[sine])
	var wander, move [keptSteps]float64
	var peaks [4]float64 // the greatest amplitude in each quarter of the frames
	for i := range n {
		c := &t.changes[(t.count-n+i)%keptSteps]
		wander[i], move[i] = math.Abs(float64(c.offsetHz[sine])-meanHz), math.Abs(float64(c.growth[sine]))/amplitude
		peaks[4*i/n] = max(peaks[4*i/n], float64(c.amplitude[sine])/amplitude)
	}
	typical := func(values []float64) float64 {
		slices.Sort(values)
		return values[(n-spareFrames)/2]
	}
	// This is how far noise moves a phasor between two frames, as a part of its size.
	noise := noiseSigmas * math.Sqrt(4*t.sum.rest/float64(t.count*t.block)) / amplitude

	freqHz := t.fitter.FreqHz()[sine]
	wobble := (typical(wander[:n]) - noise/radiansPerHz) / freqHz
	if n == keptSteps && !b.isChord() {
		// A slow sweep passes through its own mean, so the worst is remembered.
		t.wobble = max(t.wobble, wobble)
		wobble = t.wobble
	}
	if limit := max(cfg.MaxWobble, cfg.MaxWow); wobble > limit {
		b.note(wobbling, 100*wobble, 100*limit)
	} else if wobble > cfg.MaxWobble {
		b.note(wow, 100*wobble, 100*cfg.MaxWobble)
	}
	if flutter := typical(move[:n]) - noise; flutter > mostFlutter {
		b.note(fluttering, 100*flutter, 100*mostFlutter)
	}
	// An echo's arrival is one step down. A string or a bell dies away all along.
	if keeps := 1 - mostDroop - noise; peaks[1] < keeps*peaks[0] && peaks[2] < keeps*peaks[1] && peaks[3] < keeps*peaks[2] {
		b.note(fading, 0, 0)
	}
}
