package tones

import (
	"math"
	"math/cmplx"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// A frame is a fit of the sines to a block of audio. Frame k is centred on
// position k·frameStep.
const (
	frameStep = hop / 2
	// A long block holds whole cycles of 40 and 120 Hz, which are the spacings of
	// ringback and of old busy tone. A short one is broad enough for wow.
	longBlock, shortBlock = 200, 64
	// keptSteps is how much of a burst its steadiness is judged on.
	keptSteps = 64
)

// A frame holds up to two sines. Of a sound with more, they are the lowest.
type frame struct {
	phasor    [2]complex128
	amplitude [2]float64
	own, rest float64 // the power of the sines, and of all else
	level     float64 // of the weaker sine, against its usual amplitude
}

// A change is how the sines moved in the edgeFrames frames up to one.
type change struct {
	offsetHz  [2]float32 // the mean frequency, less that of the fit
	amplitude [2]float32
	growth    [2]float32 // in amplitude
}

// A tracker follows the sines of one sound from frame to frame, and finds the
// edges of their bursts. It can stay tuned to them between bursts.
type tracker struct {
	history *history
	fitters [2]*dsp.Fitter // for long and short blocks

	candidate // sound is nil unless it is tuned
	fitter    *dsp.Fitter
	block     int
	fitted    int        // how many sines
	usual     [2]float64 // their amplitudes of late
	next      int64      // the next frame to be taken
	recent    [edgeFrames + 1]frame

	track
}

// A track is what has been gathered about one burst.
type track struct {
	open                 bool
	first, last          int64   // the frames in which the sines were present
	startFrame, endFrame float64 // the edges

	// The sums are over the frames that are clear of any edge.
	count    int
	sum      frame
	turning  [2]complex128
	changes  [keptSteps]change
	wobble   float64 // the worst over any keptSteps frames
	before   edge
	intruded int  // frames of the dropout now going on that hold another sound
	isKeyed  bool // another sound has filled a dropout

	// alone and pure count the spectra that found it so, less those that did not.
	alone, pure   int
	onlyToExplain bool  // see Detector.explore
	afterTone     bool  // it starts where another tone stopped
	proven        burst // its measurements, once a chord has been clean for long enough
}

// An edge is what lies around the start or the end of a burst.
type edge struct {
	step float64             // how much amplitude is gained or lost across it
	rest [edgeFrames]float64 // the power of other sound, just clear of it
}

func newTracker(h *history) tracker {
	return tracker{history: h, fitters: [2]*dsp.Fitter{dsp.NewFitter(longBlock), dsp.NewFitter(shortBlock)}}
}

// tune turns to the sines of c.
func (t *tracker) tune(c *candidate) {
	t.candidate, t.fitter, t.block = *c, t.fitters[0], longBlock
	if c.isWide() && len(c.lineHz) == 1 {
		t.fitter, t.block = t.fitters[1], shortBlock
	}
	t.fitted = min(len(c.lineHz), 2)
	var freqHz [2]float64
	for i, l := range c.sines[:t.fitted] {
		freqHz[i], t.usual[i] = l.freqHz, math.Sqrt(2*l.power)
	}
	t.fitter.Tune(freqHz)
}

// oldest and newest return the frames that the history holds.
func (t *tracker) oldest() int64 { return (t.history.now-historySamples)/frameStep + 2 }
func (t *tracker) newest() int64 { return (t.history.now - int64(t.block/2)) / frameStep }

// fit returns frame k, or the nearest that the history holds.
func (t *tracker) fit(k int64) frame {
	k = min(max(k, t.oldest()), t.newest())
	fit := t.fitter.Fit(t.history.read(k*frameStep-int64(t.block/2), t.block))
	n := float64(t.block)
	f := frame{phasor: fit.Phasor, own: fit.Explained / n, rest: max(fit.Energy-fit.Explained, 0) / n, level: math.Inf(1)}
	for i := range t.fitted {
		z := f.phasor[i]
		f.amplitude[i] = math.Sqrt(real(z)*real(z) + imag(z)*imag(z))
		f.level = min(f.level, f.amplitude[i]/t.usual[i])
	}
	return f
}

// followLevel moves the usual amplitudes towards those of f. A tape's level swings
// are gradual, and leave the sines the main thing heard; an edge does neither.
func (t *tracker) followLevel(f *frame) {
	rate := lowFollowRate
	if t.block == shortBlock {
		rate = highFollowRate
	}
	if f.own > followShare*(f.own+f.rest) {
		for i := range t.fitted {
			t.usual[i] += rate * (f.amplitude[i] - t.usual[i])
		}
	}
}

// start opens the burst of c that the latest spectrum was taken in, and looks back
// for its start, as far as a given frame. For a chord it goes back to any earlier
// burst, since a lost packet can hide a short one from the gate.
func (t *tracker) start(c *candidate, notBefore float64) {
	t.tune(c)
	first := (t.history.now - spectrumSamples/2) / frameStep
	for k := first - 1; k > t.oldest() && float64(k) >= notBefore && (first-k <= longestDropout || t.isChord()); k-- {
		if f := t.fit(k); f.level >= edgeLevel {
			first = k
			t.followLevel(&f)
		}
	}
	t.begin(first)
	t.startFrame, t.next = max(t.startFrame, notBefore), first
}

func (t *tracker) begin(first int64) {
	t.track = track{open: true, first: first, last: first}
	t.startFrame = t.crossing(first, -1)
	t.endFrame, t.recent = t.startFrame, [edgeFrames + 1]frame{}
}

// crossing places an edge, given the frame just inside it and the way out, ±1.
func (t *tracker) crossing(inside, way int64) float64 {
	in, out := t.fit(inside).level, t.fit(inside+way).level
	if in <= edgeLevel || out >= edgeLevel {
		return float64(inside)
	}
	return float64(inside) + float64(way)*(in-edgeLevel)/(in-out)
}

// edgeAt measures an edge, given as to crossing.
func (t *tracker) edgeAt(inside, way int64) (e edge) {
	high, low := 0.0, math.Inf(1)
	for n := range int64(edgeFrames) {
		high, low = max(high, t.fit(inside - way*n).amplitude[0]), min(low, t.fit(inside + way*(n+1)).amplitude[0])
		e.rest[n] = t.fit(inside + way*(n+int64(t.block/frameStep)+1)).rest
	}
	e.step = high - low
	return e
}

// advance takes the frames that are new. It stops early, and returns true, when
// the open burst is over.
func (t *tracker) advance() (over bool) {
	for t.next <= t.newest() {
		k := t.next
		f := t.fit(k)
		t.next++
		if f.level >= edgeLevel && !t.open {
			t.begin(k)
		}
		if !t.open {
			continue
		}
		if k == t.first+edgeFrames {
			t.before = t.edgeAt(t.first, -1)
		}
		copy(t.recent[1:], t.recent[:])
		if t.recent[0] = f; f.level >= edgeLevel {
			if !t.isChord() || !t.isIntruder(f.rest) || t.isInPhase() {
				t.endFrame = float64(k)
			}
			t.last, t.intruded, t.isKeyed = k, 0, t.isKeyed || t.intruded >= intruderFrames
			t.followLevel(&f)
			t.gather()
			continue
		}
		if k == t.last+1 && float64(t.last)-t.endFrame < edgeFrames {
			t.endFrame = t.crossing(t.last, 1)
		}
		if t.isIntruder(f.rest) {
			t.intruded++
		}
		if k-t.last > longestDropout {
			return true
		}
	}
	return false
}

// gather adds the recent frames to the sums, if the sines are in them all.
func (t *tracker) gather() {
	r := &t.recent
	if min(r[1].level, r[2].level, r[edgeFrames].level) < edgeLevel {
		return
	}
	c, expected := &t.changes[t.count%keptSteps], t.fitter.Rotation(frameStep)
	t.count++
	t.sum.own, t.sum.rest = t.sum.own+r[1].own, t.sum.rest+min(r[1].rest, r[2].rest)
	for i := range t.fitted {
		turn := func(n int) complex128 { return r[n].phasor[i] * cmplx.Conj(r[n+1].phasor[i]*expected[i]) }
		t.turning[i] += turn(1)
		t.sum.amplitude[i] += r[1].amplitude[i]
		c.offsetHz[i] = float32((turnHz(turn(0)) + turnHz(turn(1)) + turnHz(turn(2))) / edgeFrames)
		c.amplitude[i], c.growth[i] = float32(r[1].amplitude[i]), float32(r[0].amplitude[i]-r[edgeFrames].amplitude[i])
	}
}

// isInPhase tells whether the recent frames carry on the same sines. A voice that
// takes their place can be as loud at their frequencies, but not in step.
func (t *tracker) isInPhase() bool {
	for i, turn := range t.fitter.Rotation(edgeFrames * frameStep) {
		if cmplx.Abs(t.recent[0].phasor[i]-t.recent[edgeFrames].phasor[i]*turn) > inPhase*t.usual[i] {
			return false
		}
	}
	return true
}

// turnHz returns the frequency that turns a phasor by the angle of z in a frame.
func turnHz(z complex128) float64 { return cmplx.Phase(z) * pcm.Rate / frameStep / (2 * math.Pi) }

// isIntruder tells whether so much power beside the sines is a new sound.
func (t *tracker) isIntruder(rest float64) bool {
	return rest > 2*t.sum.rest/float64(max(t.count, 1))+intruderShare*t.usual[0]*t.usual[0]/2
}

func (t *tracker) isProven() bool { return t.proven.nearest != nil }

// time returns the stream time of a frame, or of the origin if that is later.
func (t *tracker) time(frame float64) time.Duration {
	return t.history.time(int64(max(frame, 0) * frameStep))
}

// sounding tells whether the sines are present in the latest frame.
func (t *tracker) sounding() bool { return t.open && t.last == t.next-1 }

// isTracking tells whether c is the sound of the open burst.
func (t *tracker) isTracking(c *candidate) bool {
	if !t.open || t.onlyToExplain {
		return false
	}
	sameSine := t.fitted == 1 && len(c.lineHz) == 1 && t.isNear(c.sines[0], skirt*c.sines[0].freqHz)
	return sameSine || c.variants == t.variants
}

// vote takes a spectrum's verdict on the open burst.
func (t *tracker) vote(v verdict) {
	count := func(n *int, yes bool) {
		if *n--; yes {
			*n += 2
		}
	}
	count(&t.alone, v.flaws&^overtones == 0)
	if count(&t.pure, v.flaws == 0); v.flaws != 0 {
		t.verdict = v
	}
}
