package supervision

import (
	"math"
	"math/cmplx"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// The tone is measured every 5 ms, through a Hann window of 20 ms.
	sfHop       = 40
	sfWindow    = 160
	hopsAWindow = sfWindow / sfHop
	// sfHistory is how many measurements are kept to date an edge.
	sfHistory = 128
	// sfFloor is the weakest tone taken, as a fraction of MinLevel: −3 dB.
	sfFloor = 0.71
)

// guardOffsetsHz are the neighbours of the tone that show whether something
// else is sounding. Those at −150 and −540 Hz are in the off-hook warning.
var guardOffsetsHz = [...]float64{-150, 150, -200, 200, -250, 250, -320, 320, -400, 400, -540, 540}

// A look is one measurement. Powers are squared amplitudes.
type look struct {
	phasor    complex128 // of the tone, still if it is exactly on frequency
	amplitude float64
	guard     float64 // the power of the strongest neighbour
	total     float64 // the power of everything
}

// An SFReceiver turns the tone in incoming audio into hook changes. Its first
// change gives the state at the start of the stream.
//
// The tone is accepted once it has been steady in level and phase. That takes
// about 35 ms if it is alone, and up to a third of a second under speech. It has
// ended once its frequency is quiet, and the neighbouring frequencies are too
// quiet for speech to have cancelled it. Either change is dated back to when it
// happened, so pass Settled, not the stream time, to [Classifier.Advance].
//
// A steady whistle within 20 Hz of the tone is taken for the tone, as it is by any
// receiver. Sound that is louder than the tone at its own frequency blurs the
// edges and can hide a short pulse.
type SFReceiver struct {
	cfg     SFConfig
	bank    *dsp.Bank
	weakest float64 // the amplitude of MinLevel
	drop    float64 // the tone's lasting amplitude over its first

	window [sfWindow]float32
	filled int
	now    time.Duration // of the next sample
	origin time.Duration // of the first sample since the last gap
	turn   float64       // the nominal tone's phase, in cycles
	looks  [sfHistory]look
	count  int64 // looks since origin

	reported bool // the first state has been given
	tone     bool
	from     int64         // no edge will be found before this look
	settled  time.Duration // nor dated before this

	expected float64       // the least amplitude that the present tone should have
	onset    time.Duration // when it began
	absence  float64       // the evidence that it has gone

	echo echo
}

// NewSFReceiver returns a receiver at stream time zero.
func NewSFReceiver(cfg SFConfig) (*SFReceiver, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	frequencies := []float64{cfg.FreqHz}
	for _, offset := range guardOffsetsHz {
		frequencies = append(frequencies, cfg.FreqHz+offset)
	}
	bank, err := dsp.NewBank(sfWindow, dsp.Hann, frequencies...)
	if err != nil {
		return nil, err
	}
	r := &SFReceiver{cfg: cfg, bank: bank, weakest: cfg.MinLevel.Amplitude(), drop: 1}
	if cfg.HighFor > 0 {
		r.drop = min(1, cfg.Level.Amplitude()/cfg.HighLevel.Amplitude())
	}
	return r, nil
}

// Detect takes the next samples and appends the changes that they decide.
func (r *SFReceiver) Detect(dst []Change, samples []float32) []Change {
	for len(samples) > 0 {
		n := copy(r.window[r.filled:], samples)
		samples, r.filled, r.now = samples[n:], r.filled+n, r.now+pcm.Duration(int64(n))
		if r.filled < sfWindow {
			break
		}
		r.measure()
		r.filled = copy(r.window[:], r.window[sfHop:])
		r.echo.advance(r.now)
		if r.tone {
			dst = r.awaitSilence(dst)
		} else {
			dst = r.awaitTone(dst)
		}
	}
	return dst
}

// Skip moves time on over lost audio. The state is kept, so the loss itself is
// never a hook signal. A change that happened during it is dated at its end.
func (r *SFReceiver) Skip(dst []Change, lost time.Duration) []Change {
	if lost <= 0 {
		return dst
	}
	r.now += lost
	r.restart()
	return dst
}

// Flush ends the input. A change too recent to be certain is not reported.
func (r *SFReceiver) Flush(dst []Change) []Change {
	if !r.reported && r.count > 0 {
		dst = r.report(dst, r.origin, false)
	}
	r.restart()
	return dst
}

// Settled returns a time such that no change still to come is dated before it. On
// a quiet line it is about 35 ms behind the audio.
func (r *SFReceiver) Settled() time.Duration { return r.settled }

// Sending tells the receiver the level of the tone that its own end is sending
// (see [SFSender.Level]), so that it does not take the echo from a two-wire
// line for the far end. Call it before each Detect.
//
// The far tone must then arrive at least 6 dB above the echo that EchoLossDB
// allows for. While this end sends HighLevel, whose echo could cancel the far
// tone, that tone is assumed not to stop.
func (r *SFReceiver) Sending(level pcm.DBm0) {
	amplitude := (level - pcm.DBm0(r.cfg.EchoLossDB)).Amplitude()
	if math.IsNaN(amplitude) {
		amplitude = 0
	}
	r.echo.set(echoLevel{amplitude, level > r.cfg.Level}, r.now+r.cfg.EchoDelay+pcm.Duration(sfWindow))
}

func (r *SFReceiver) restart() {
	r.origin, r.settled = r.now, r.now
	r.filled, r.count, r.from, r.absence = 0, 0, 0, 0
}

func (r *SFReceiver) measure() {
	var p dsp.Reading
	r.bank.Measure(&p, r.window[:])
	l := look{amplitude: math.Sqrt(float64(p.SquaredAmplitude(0))), total: 2 * float64(p.Energy()) / sfWindow}
	var guard float32
	for i := range guardOffsetsHz {
		if power := p.SquaredAmplitude(1 + i); power > guard {
			guard = power
		}
	}
	l.guard = float64(guard)
	// Samples that are not numbers count as noise that drowns everything.
	const deafening = 1e6
	if !(l.total < deafening) {
		l = look{amplitude: r.weakest, guard: deafening, total: deafening}
	} else if l.amplitude > r.weakest/16 {
		l.phasor = complex128(p.Phasor(0)) * cmplx.Rect(1, -2*math.Pi*r.turn)
	}
	r.turn += r.cfg.FreqHz * sfHop / pcm.Rate
	r.turn -= math.Floor(r.turn)
	*r.look(r.count) = l
	r.count++
}

func (r *SFReceiver) look(i int64) *look { return &r.looks[i&(sfHistory-1)] }

// timeOf returns the middle of a look's window; i may have a fraction.
func (r *SFReceiver) timeOf(i int64, fraction float64) time.Duration {
	return r.origin + pcm.Duration(i*sfHop+sfWindow/2+int64(fraction*sfHop))
}

// ruleOut notes that no edge will be found before look i.
func (r *SFReceiver) ruleOut(i int64) {
	r.from = max(r.from, i, r.count-sfHistory+2*hopsAWindow)
	if r.from > 0 {
		r.settled = max(r.settled, r.timeOf(r.from-hopsAWindow, 0))
	}
}

func (r *SFReceiver) report(dst []Change, at time.Duration, tone bool) []Change {
	at = max(at, r.settled)
	r.reported, r.tone, r.settled, r.absence = true, tone, at, 0
	return append(dst, Change{at, hookState(tone == r.cfg.Inverted)})
}

// An echoLevel is the most that comes back of the tone being sent.
type echoLevel struct {
	amplitude float64
	high      bool // it is sent at the high level, which soon passes
}

// An echo follows what is sent, rising at once and falling a round trip later.
type echo struct {
	echoLevel
	sending echoLevel
	until   time.Duration
	// The high level falls to afterHigh at highUntil, even if a later fall is on its way.
	afterHigh echoLevel
	highUntil time.Duration
}

func (e *echo) set(level echoLevel, back time.Duration) {
	if e.sending.high && !level.high {
		e.afterHigh, e.highUntil = level, back
	}
	if level.amplitude < e.sending.amplitude {
		e.until = back
	}
	if level.amplitude >= e.amplitude {
		e.echoLevel = level
	}
	e.sending = level
}

func (e *echo) advance(now time.Duration) {
	if now >= e.until {
		e.echoLevel = e.sending
	} else if e.high && !e.sending.high && now >= e.highUntil {
		e.echoLevel = e.afterHigh
	}
}
