package tones

import (
	"math"
	"math/cmplx"
	"time"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// The tracker mixes each sine down to 0 Hz in two steps. A slice is 10 ms under
// a triangle, taken every 5 ms; a frame is seven slices under a sine window
// 40 ms wide, taken every 10 ms. Frame k is centred on position k·frameStep.
const (
	sliceStep   = 40
	frameStep   = 2 * sliceStep
	frameSlices = 7
	frameWindow = 40 * time.Millisecond
	keptFrames  = 64

	// An edge is where a sine passes half its amplitude.
	edgeLevel = 0.5
	// edgeFrames is how far an edge or a dropout reaches into the frames nearby.
	edgeFrames = 3
	// The longest dropouts that are bridged, in frames: two lost packets, or
	// three once a burst is too long to be part of a fast cadence.
	shortBridge, longBridge = 5, 7
	longBurstFrames         = 15
)

var sliceWeights = func() (w [frameSlices]float64) {
	for i := range w {
		w[i] = math.Sin(math.Pi * float64(i+1) / (frameSlices + 1))
	}
	return w
}()

// A frame is the state of the sines at one moment.
type frame struct {
	z     [maxSines]complex64 // amplitude and phase
	power float32             // of everything, on the scale of |z|²
	level float32             // of the weakest sine, against its usual amplitude
}

// An oscillator follows one sine.
type oscillator struct {
	cos, sin    [2 * sliceStep]float32
	phase, turn complex128
	slices      [frameSlices + 1]complex128

	amplitude float64    // the mean so far
	advance   complex128 // the sum of its turning over edgeFrames frames
}

// A tracker follows one burst from its start to its end.
type tracker struct {
	active bool
	sighting
	oscillators [maxSines]oscillator
	energies    [frameSlices + 1]float64
	frames      [keptFrames]frame
	slice       int64 // the next to be mixed
	oldest      int64 // the first frame made
	newest      int64 // the latest frame made
	next        int64 // the next frame to be judged

	first, last int64   // the frames in which the sines were present
	start, end  float64 // the edges, in frames; end is known once last < newest
	rise        float32 // how abruptly it started
	whole       int     // how many frames are in the means
	streak      int     // how many frames in a row have been at full level
	rest        float64 // the mean power of everything else, in those frames
	peak        float64 // the most power that the sines have had
	rough       bool    // a sine flutters, but no more than a codec could make it
	drooped     bool    // a sine has been dying away
	cleanLooks  int     // how many more looks found it pristine than did not
	foretaste   float64 // the start of an earlier burst that was missed, or zero
	joined      bool    // another sound runs into or through it
	follows     bool    // it starts where another tone stopped

	// Once a burst is proved to be a tone, it is only measured.
	proved bool
	sounds set
}

func (t *tracker) frame(k int64) *frame { return &t.frames[k&(keptFrames-1)] }

// begin starts to follow v, and looks back for its start, to notBefore at most.
func (t *tracker) begin(h *history, v *sighting, notBefore float64) {
	*t = tracker{active: true, sighting: *v}
	for i, l := range v.lines() {
		o := &t.oscillators[i]
		omega := 2 * math.Pi * l.freqHz / pcm.Rate
		z, by := complex(1, 0), cmplx.Rect(1, -omega)
		for n := range o.cos {
			weight := 1 - math.Abs(float64(n)+0.5-sliceStep)/sliceStep
			o.cos[n], o.sin[n] = float32(weight*real(z)), float32(weight*imag(z))
			z *= by
		}
		o.phase, o.turn, o.amplitude = 1, cmplx.Rect(1, -omega*sliceStep), math.Sqrt(l.power)
	}
	t.slice = (h.now-historySamples)/sliceStep + 1
	t.oldest = (t.slice + frameSlices/2) / 2
	t.mix(h)

	t.first = (h.now - lookSamples/2) / frameStep
	floor := max(t.oldest+1, int64(math.Ceil(notBefore)))
	for k := t.first - 1; k >= floor && t.first-k <= shortBridge+1; k-- {
		if t.frame(k).level >= edgeLevel {
			t.first = k
		}
	}
	t.start = max(t.crossing(t.first, t.first-1), notBefore)
	t.rise = t.abruptness(t.first, -1)
	t.last, t.next = t.first, t.first
	t.seeAgain(v)

	// A lost packet or a click can hide a fleeting burst from the gate.
	const leastFrames = 4
	present, earliest := 0, t.first
	for k := t.first - 1; k > floor+1; k-- {
		if t.frame(k).level >= edgeLevel {
			present, earliest = present+1, k
		}
	}
	if present >= leastFrames {
		t.foretaste = t.crossing(earliest, earliest-1)
	}
}

// seeAgain takes what a look says of the sound being followed.
func (t *tracker) seeAgain(v *sighting) {
	t.flaw = v.flaw
	if v.form == t.form {
		for i := range t.lines() {
			t.disturbance[i] = min(t.disturbance[i], v.disturbance[i])
		}
	}
	if v.pristine {
		t.cleanLooks++
	} else {
		t.cleanLooks--
	}
}

// mix makes frames from the audio that is new.
func (t *tracker) mix(h *history) {
	for ; (t.slice+1)*sliceStep <= h.now; t.slice++ {
		x := h.read((t.slice-1)*sliceStep, 2*sliceStep)
		at := t.slice & frameSlices
		t.energies[at] = float64(kernel.Dot(x, x))
		for i := range t.lines() {
			o := &t.oscillators[i]
			o.slices[at] = o.phase * complex(float64(kernel.Dot(x, o.cos[:])), float64(kernel.Dot(x, o.sin[:])))
			o.phase *= o.turn
		}
		if centre := t.slice - frameSlices/2; centre%2 == 0 {
			t.newest = centre / 2
			t.makeFrame(t.frame(t.newest))
		}
	}
}

func (t *tracker) makeFrame(f *frame) {
	// The sums of sliceWeights and of their squares.
	const weightSum, squareSum = 5.027339492, 4
	from := t.slice - frameSlices + 1
	var energy float64
	for j, w := range &sliceWeights {
		energy += w * w * t.energies[(from+int64(j))&frameSlices]
	}
	f.power = float32(energy / (squareSum * sliceStep))
	weakest := math.MaxFloat32
	for i := range t.lines() {
		o := &t.oscillators[i]
		var re, im float64
		for j, w := range &sliceWeights {
			z := o.slices[(from+int64(j))&frameSlices]
			re, im = re+w*real(z), im+w*imag(z)
		}
		const scale = 2 / (weightSum * sliceStep)
		z := complex(re*scale, im*scale)
		f.z[i] = complex64(z)
		weakest = min(weakest, norm(z)/(o.amplitude*o.amplitude))
	}
	f.level = float32(math.Sqrt(weakest))
}

// follow judges the frames that are new, and tells whether the burst is over.
func (t *tracker) follow() (over bool) {
	const fullLevel = 0.7
	for ; t.next <= t.newest; t.next++ {
		k := t.next
		f := t.frame(k)
		if t.streak++; f.level < fullLevel {
			t.streak = 0
		}
		if t.streak > edgeFrames {
			t.accumulate(k)
		}
		if f.level >= edgeLevel {
			t.last, t.end = k, float64(k)
			if own := float64(f.power) - t.others(f); own > t.peak {
				t.peak = own
			}
			continue
		}
		if k == t.last+1 {
			t.end = t.crossing(t.last, k)
		}
		bridge := int64(shortBridge)
		if t.last-t.first >= longBurstFrames {
			bridge = longBridge
		}
		if k-t.last > bridge {
			return true
		}
	}
	return false
}

// accumulate adds to the means a frame that has frames at full level on both
// sides, the latest of them being k.
func (t *tracker) accumulate(k int64) {
	t.whole++
	middle := t.frame(k - 2)
	t.rest += (t.others(middle) - t.rest) / float64(t.whole)
	for i := range t.lines() {
		o := &t.oscillators[i]
		o.amplitude += (size(middle.z[i]) - o.amplitude) / float64(t.whole)
		o.advance += t.turning(i, k)
	}
}

// turning returns a vector at the angle through which a sine turned in the
// edgeFrames frames up to k.
func (t *tracker) turning(sine int, k int64) complex128 {
	return complex128(t.frame(k).z[sine]) * cmplx.Conj(complex128(t.frame(k - edgeFrames).z[sine]))
}

func size(z complex64) float64 { return math.Sqrt(norm(complex128(z))) }

// others returns the power in f of all but the sines.
func (t *tracker) others(f *frame) float64 {
	power := float64(f.power)
	for i := range t.lines() {
		power -= norm(complex128(f.z[i]))
	}
	return power
}

// crossing places an edge between a frame inside the burst and the next outside.
func (t *tracker) crossing(inside, outside int64) float64 {
	in, out := float64(t.frame(inside).level), float64(t.frame(outside).level)
	if in <= edgeLevel || out >= edgeLevel {
		return float64(inside)
	}
	return float64(inside) + float64(outside-inside)*(in-edgeLevel)/(in-out)
}

// abruptness returns how far the level falls across an edge, given the frame
// just inside it and the way out, ±1.
func (t *tracker) abruptness(inside, way int64) float32 {
	high, low := float32(0), float32(1)
	for n := range int64(edgeFrames) {
		high = max(high, t.frame(inside-way*n).level)
		if k := inside + way*(n+1); k >= t.oldest && k <= t.newest {
			low = min(low, t.frame(k).level)
		}
	}
	return min(high, 1) - low
}

// sounding tells whether the sines are present in the latest frame.
func (t *tracker) sounding() bool { return t.last == t.newest }

// same tells whether v is the sound being followed.
func (t *tracker) same(v *sighting) bool {
	if t.form.modulated || len(t.lines()) > 2 {
		return t.form.sound == v.form.sound // in any of its forms
	}
	return t.within(v) && len(v.lines()) == len(t.lines())
}

// within tells whether every sine being followed is also one of v's.
func (t *tracker) within(v *sighting) bool {
	const sameHz = 12
	shared := 0
	for _, a := range t.lines() {
		for _, b := range v.lines() {
			if math.Abs(a.freqHz-b.freqHz) < sameHz {
				shared++
			}
		}
	}
	return shared == len(t.lines())
}
