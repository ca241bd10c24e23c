package tones

import (
	"math"
	"math/cmplx"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// freqMargin and levelMarginDB allow for error in measurement, so that a
	// tone right on a limit is accepted.
	freqMargin    = 0.003
	levelMarginDB = 1.5

	// leastAbrupt is the part of its amplitude that a tone gains or loses in the
	// 60 ms around an edge. It leaves room for an echo.
	leastAbrupt = 0.5
	// mostFlutter is the part by which a tone's amplitude may move in 30 ms, for
	// each of its sines and each unit of Config.MaxWobble.
	mostFlutter = 5
	// codecFlutter is the percentage by which a speech codec such as GSM moves it
	// while settling on a new tone.
	codecFlutter = 15
	// mostDroop is the like for the part that it may lose over half a burst.
	mostDroop = 10

	// murk is the disturbance of a sine at about 10 dB SNR.
	murk = 0.08

	// A burst that has been without a flaw for this long is proved.
	provedPair  = 400 * time.Millisecond
	provedPlain = 700 * time.Millisecond
	// patience is how long a burst is followed without being proved. One that
	// is steady for so long may also have faded in.
	patience = 2 * time.Second

	// atEdge is how near the edge of the audio a burst counts as cut by it.
	atEdge = 15 * time.Millisecond
	// outside is how many frames beyond an edge another sound is looked for.
	outside = edgeFrames + 2
	// lag is the time over which turning and flutter are measured.
	lag = edgeFrames * frameStep * time.Second / pcm.Rate
)

// measure returns the burst so far, or the whole of it when it is over.
func (t *tracker) measure(p *plan, h *history, over bool) burst {
	b := burst{
		start: h.time(max(int64(t.start*frameStep), 0)),
		end:   h.time(max(int64(t.end*frameStep), 0)),
		sound: uint8(t.form.sound),
		open:  !over,
		plain: len(t.lines()) == 1 || t.form.modulated,
		buzz:  t.form.modulated,
		murky: slices.Max(t.disturbance[:]) > murk,
	}
	if t.foretaste > 0 && !b.plain {
		b.lead = b.start - h.time(int64(t.foretaste*frameStep))
	}
	b.cutStart = b.start < h.origin+atEdge

	var sines [maxSines]line
	var power, weakest, strongest = 0.0, math.Inf(1), 0.0
	for i, l := range t.lines() {
		o := &t.oscillators[i]
		sines[i] = line{l.freqHz + cmplx.Phase(o.advance)/(2*math.Pi*lag.Seconds()), o.amplitude * o.amplitude}
		b.freqHz[i] = float32(sines[i].freqHz)
		power, weakest, strongest = power+sines[i].power, min(weakest, sines[i].power), max(strongest, sines[i].power)
	}
	mean := power / float64(len(t.lines()))
	if t.form.modulated {
		scale := (sines[0].freqHz + sines[1].freqHz) / (t.form.freqHz[0] + t.form.freqHz[1])
		b.freqHz = [maxSines]float32{float32(scale * p.sounds[b.sound].freqHz[0])}
		mean, weakest = strongest, strongest
	}
	b.level = levelOf(mean)
	if b.plain {
		t.joined = t.joined || t.adjoined()
		b.isolated, b.keyed = !t.joined, t.intrudedBetween(t.first, t.last)
		b.spaced = over && !t.intruded(t.first-outside) && !t.intruded(t.last+outside)
	}
	offness := p.classify(&b, t.form, sines[:len(t.lines())])
	if t.proved {
		b.sounds, b.pristine = t.sounds, t.cleanLooks > 0 && !t.drooped
		return b
	}
	t.drooped = t.droops(p.cfg.MaxWobble)
	b.pristine = t.cleanLooks > 0 && !t.drooped

	switch twist := dsp.Decibels(strongest / weakest); {
	case b.sounds == 0:
		b.flaw = flaw{offFrequency, float32(100 * offness), float32(100 * p.sounds[b.sound].tolerance)}
	case b.level < float32(p.cfg.MinLevel-levelMarginDB):
		b.flaw = flaw{faint, b.level, float32(p.cfg.MinLevel)}
	case twist > p.cfg.MaxTwistDB+levelMarginDB/2:
		b.flaw = flaw{twisted, float32(twist), float32(p.cfg.MaxTwistDB)}
	default:
		b.flaw = t.shape(p, &b)
	}
	if b.flaw.kind == flawless && !t.rough && b.length() >= b.proof() {
		t.proved, t.sounds = true, b.sounds
	}
	return b
}

func (b *burst) proof() time.Duration {
	if b.plain {
		return provedPlain
	}
	return provedPair
}

// classify finds the sounds that b fits. It returns how far b is from the form
// it was seen as.
func (p *plan) classify(b *burst, seen *form, sines []line) (offness float64) {
	for i := range p.forms {
		f := &p.forms[i]
		if len(f.freqHz) != len(sines) || f.modulated != seen.modulated {
			continue
		}
		var off float64
		for j, nominal := range f.freqHz {
			off = max(off, math.Abs(sines[j].freqHz/nominal-1))
		}
		if f == seen {
			offness = off
		}
		if s := &p.sounds[f.sound]; off <= s.tolerance+freqMargin {
			b.sounds |= 1 << f.sound
			if s.alone && off <= p.cfg.FreqTolerance+freqMargin {
				b.nominal, b.sound = true, uint8(f.sound)
			}
		}
	}
	return offness
}

// shape returns what, if anything, makes the burst a note or a voice: a machine
// switches a tone on, holds its pitch and level, and switches it off.
func (t *tracker) shape(p *plan, b *burst) flaw {
	if t.rough = false; t.flaw.kind != flawless {
		return t.flaw
	}
	for i := range t.lines() {
		f := t.steadiness(i, p.cfg.MaxWobble)
		if f.kind == fluttering && f.got < codecFlutter && b.length() < provedPlain {
			b.pristine, t.rough = false, true // a cadence may yet bear it out
		} else if f.kind != flawless {
			return f
		}
	}
	if t.rise < leastAbrupt && !t.follows && b.length() < patience {
		return flaw{swelling, 100 * t.rise, 100 * leastAbrupt}
	}
	if !b.open {
		if fall := t.abruptness(t.last, 1); fall < leastAbrupt {
			return flaw{fading, 100 * fall, 100 * leastAbrupt}
		}
	}
	return flaw{}
}

// steadiness requires a sine to hold its pitch and level in most of the recent
// frames. The rest are forgiven for the sake of echoes, clicks and dropouts.
func (t *tracker) steadiness(sine int, maxWobble float64) flaw {
	o := &t.oscillators[sine]
	doubt := t.disturbance[sine]
	radiansPerHz := 2 * math.Pi * lag.Seconds()
	wobbleLimit := maxWobble*t.sines[sine].freqHz*radiansPerHz + doubt
	flutterLimit := maxWobble*mostFlutter*float64(len(t.lines())) + doubt
	usual := cmplx.Rect(1, -cmplx.Phase(o.advance))

	var all, frames, wobbly, fluttery int
	var wobble, flutter float64
	for k := max(t.first+1, t.newest-keptFrames+edgeFrames) + edgeFrames + 1; k < t.last-1; k++ {
		if all++; t.nearDropout(k) {
			continue
		}
		frames++
		turn := t.turning(sine, k) * usual
		// The chord between two unit vectors is nearly the angle.
		if angle := math.Sqrt(max(2-2*real(turn)/math.Sqrt(norm(turn)), 0)); angle > wobbleLimit {
			wobbly, wobble = wobbly+1, wobble+angle
		}
		if move := math.Abs(size(t.frame(k).z[sine])-size(t.frame(k - edgeFrames).z[sine])) / o.amplitude; move > flutterLimit {
			fluttery, flutter = fluttery+1, flutter+move
		}
	}
	// A few frames prove nothing either way, and leave it to the cadence.
	const spare = 4
	switch {
	case 5*frames+2*spare < all:
		return flaw{broken, float32(100 * (all - frames) / all), 80}
	case 2*wobbly > frames+spare:
		return flaw{wobbling, float32(wobble / float64(wobbly) / radiansPerHz), float32(wobbleLimit / radiansPerHz)}
	case 2*fluttery > frames+spare:
		return flaw{fluttering, float32(100 * flutter / float64(fluttery)), float32(100 * flutterLimit)}
	}
	return flaw{}
}

// droops tells whether a sine dies away, as that of a string or a bell does, too
// slowly to show from frame to frame. An echo's arrival is one step down; a droop
// shows in both halves of the burst.
func (t *tracker) droops(maxWobble float64) bool {
	const span = 6 // the peak of so many frames is not moved by a dropout
	from, to := max(t.first+edgeFrames, t.newest-keptFrames+1), t.last-edgeFrames-span
	if to-from < 2*span {
		return false
	}
	for i := range t.lines() {
		var early, middle, late float64
		for k := range int64(span) {
			early = max(early, size(t.frame(from + k).z[i]))
			middle = max(middle, size(t.frame((from+to)/2 + k).z[i]))
			late = max(late, size(t.frame(to + k).z[i]))
		}
		if keeps := 1 - maxWobble*mostDroop - t.disturbance[i]; middle < early*keeps && late < middle*keeps {
			return true
		}
	}
	return false
}

// nearDropout tells whether frame k or the one it is compared with is dimmed by
// an edge.
func (t *tracker) nearDropout(k int64) bool {
	for j := k - edgeFrames - 2; j <= k+2; j++ {
		if t.frame(j).level < edgeLevel {
			return true
		}
	}
	return false
}

// adjoined tells whether another sound takes the place of the sines, just
// outside the burst or in a break in it, as when a TTY shifts to space.
func (t *tracker) adjoined() bool {
	from := t.first - outside
	if t.follows {
		from = t.first
	}
	return t.intrudedBetween(from, t.last+outside)
}

func (t *tracker) intrudedBetween(from, to int64) bool {
	for k := max(from, t.newest-keptFrames); k <= to; k++ {
		if t.intruded(k) {
			return true
		}
	}
	return false
}

// intruded tells whether frame k, if it is at hand, has another sound instead of
// the sines.
func (t *tracker) intruded(k int64) bool {
	const (
		// The rest may grow by this factor and this part of the tone's power.
		swell, part = 1.25, 0.1
		// An edge itself spreads this part, in the two frames next to it.
		splatter = 0.3
	)
	f := t.frame(k)
	if k < t.oldest || k > t.newest || k <= t.newest-keptFrames || f.level >= edgeLevel {
		return false
	}
	allowed, others := swell*t.rest+part*t.peak, t.others(f)
	allowed += 2 * (float64(f.power) - others) // for a scrap of the sines, beyond a dropout
	for j := k - 2; j <= min(k+2, t.newest); j++ {
		if t.frame(j).level >= edgeLevel {
			allowed += splatter * t.peak
			break
		}
	}
	return others > allowed
}
