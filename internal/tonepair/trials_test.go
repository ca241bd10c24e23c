package tonepair_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/testvectors"
)

// A system is one detector at one preset, with the limits that docs/receivers.md gives it.
type system struct {
	symbols         [][2]float64
	shortest, gap   time.Duration
	share, offsetHz float64 // frequency tolerance
	lowDB, highDB   float64 // how much louder each tone may be
	detect          func(t *testing.T, samples []float32) []pulse
}

// A pulse is a symbol that was sent or heard.
type pulse struct {
	pcm.Span
	freqHz [2]float64 // nominal
}

func mfSystem(c mf.Config) system {
	y := system{shortest: c.MinDuration, gap: c.MinGap, share: c.FreqTolerance, offsetHz: c.FreqToleranceHz, lowDB: c.MaxTwistDB, highDB: c.MaxTwistDB}
	for s := range mf.ST3P + 1 {
		if s != mf.KP { // its least duration is its own
			y.symbols = append(y.symbols, s.FreqHz())
		}
	}
	y.detect = func(t *testing.T, samples []float32) (found []pulse) {
		d, err := mf.NewDetector(c)
		require.NoError(t, err)
		for _, ev := range d.Flush(d.Detect(nil, samples)) {
			if ev.Phase == pcm.Ended {
				found = append(found, pulse{ev.Span, ev.Signal.FreqHz()})
			}
		}
		return found
	}
	return y
}

func dtmfSystem(c dtmf.Config) system {
	y := system{shortest: c.MinDuration, gap: c.MinGap, share: c.FreqTolerance, lowDB: c.MaxLowTwistDB, highDB: c.MaxHighTwistDB}
	for _, k := range []dtmf.Key("0123456789*#ABCD") {
		y.symbols = append(y.symbols, k.FreqHz())
	}
	y.detect = func(t *testing.T, samples []float32) (found []pulse) {
		d, err := dtmf.NewDetector(c)
		require.NoError(t, err)
		for _, ev := range d.Flush(d.Detect(nil, samples)) {
			if ev.Phase == pcm.Ended {
				found = append(found, pulse{ev.Span, ev.Key.FreqHz()})
			}
		}
		return found
	}
	return y
}

func (y system) pick(s *signal) []float64 { return y.symbols[s.rng.IntN(len(y.symbols))][:] }

var (
	normal  = []system{mfSystem(mf.DefaultConfig()), dtmfSystem(dtmf.DefaultConfig())}
	relaxed = []system{mfSystem(mf.RelaxedConfig()), dtmfSystem(dtmf.RelaxedConfig())}
)

const trialDBm0 = -20

func (s *signal) between(low, high float64) float64 { return low + (high-low)*s.rng.Float64() }

func (s *signal) lasting(least, most time.Duration) time.Duration {
	return pcm.Duration(pcm.Samples(least) + s.rng.Int64N(pcm.Samples(most-least)+1))
}

// bent plays two tones whose frequencies are multiplied by a function of the seconds since they started.
func (s *signal) bent(d time.Duration, freqHz [2]float64, factor func(seconds float64) float64) *signal {
	start := len(s.samples)
	s.wait(d)
	for _, hz := range freqHz {
		phase := s.between(0, 2*math.Pi)
		for i := range s.samples[start:] {
			phase += 2 * math.Pi * hz * factor(float64(i)/8000) / 8000
			s.samples[start+i] += float32(math.Pow(10, (trialDBm0-3.14)/20) * math.Sin(phase))
		}
	}
	return s
}

// A sender writes one symbol.
type sender func(s *signal, y system, freqHz [2]float64)

func plain(s *signal, _ system, freqHz [2]float64) { s.play(60*ms, trialDBm0, freqHz[:]) }

// atTheLimits sends the shortest pulse, with any frequency error and twist that is allowed.
func atTheLimits(s *signal, y system, freqHz [2]float64) {
	start, twistDB := s.now(), s.between(-y.lowDB, y.highDB)
	s.wait(y.shortest)
	for tone, hz := range freqHz {
		hz += float64(s.rng.IntN(3)-1) * (y.share*hz + y.offsetHz)
		s.under(start, s.now(), hz, trialDBm0+(float64(tone)-0.5)*twistDB)
	}
}

// closeTogether sends tones that are as far off frequency towards each other as is allowed.
func closeTogether(s *signal, y system, freqHz [2]float64) {
	s.play(60*ms, trialDBm0, []float64{freqHz[0] * (1 + y.share), freqHz[1] * (1 - y.share)})
}

// withBreak sends two parts at unrelated phases, each of which could be a digit by itself.
func withBreak(s *signal, _ system, freqHz [2]float64) {
	s.play(s.lasting(40*ms, 50*ms), trialDBm0, freqHz[:]).wait(s.lasting(0, 12*ms))
	s.play(s.lasting(40*ms, 50*ms), trialDBm0, freqHz[:])
}

// inFragments sends two parts, of which neither need be long enough by itself.
func inFragments(s *signal, _ system, freqHz [2]float64) {
	s.play(s.lasting(15*ms, 40*ms), trialDBm0, freqHz[:]).wait(s.lasting(5*ms, 20*ms))
	s.play(s.lasting(15*ms, 25*ms), trialDBm0, freqHz[:])
}

// interrupted has a moment of some other symbol in the middle, as a misplaced packet gives.
func interrupted(s *signal, y system, freqHz [2]float64) {
	s.play(s.lasting(40*ms, 60*ms), trialDBm0, freqHz[:]).play(s.lasting(10*ms, 16*ms), trialDBm0, y.pick(s))
	s.play(s.lasting(40*ms, 60*ms), trialDBm0, freqHz[:])
}

// overCrosstalk sends a symbol over a very faint one that started earlier.
func overCrosstalk(s *signal, y system, freqHz [2]float64) {
	from := s.now()
	plain(s.wait(100*ms), y, freqHz)
	for _, hz := range y.pick(s) {
		s.under(from, s.now(), hz, -52)
	}
}

// fluttering is a tape whose speed swings by 1 % seven times a second.
func fluttering(s *signal, _ system, freqHz [2]float64) {
	phase := s.between(0, 2*math.Pi)
	s.bent(s.lasting(50*ms, 400*ms), freqHz, func(t float64) float64 { return 1 + 0.01*math.Sin(phase+2*math.Pi*7*t) })
}

// chirping is a keypad whose oscillators start up to 5 % off frequency.
func chirping(s *signal, _ system, freqHz [2]float64) {
	off, settle := s.between(-0.05, 0.05), s.between(0.002, 0.01)
	s.bent(s.lasting(60*ms, 150*ms), freqHz, func(t float64) float64 { return 1 + off*math.Exp(-t/settle) })
}

// chirpingSlowly is a keypad that starts further off, and is released before it has quite settled.
func chirpingSlowly(s *signal, _ system, freqHz [2]float64) {
	s.bent(s.lasting(70*ms, 90*ms), freqHz, func(t float64) float64 { return 1 - 0.1*math.Exp(-t/0.012) })
}

// A pulseTrial sends random symbols at every alignment.
type pulseTrial struct {
	systems []system
	send    sender
	pause   time.Duration
	snrDB   float64
	line    func(s *signal) // may be nil
	// Of the symbols sent, so many may be lost, changed or added, and so many more may
	// have an edge that is over 2 ms out.
	errors, misplaced int
}

const symbolsPerSystem = 300

// anyEdges is for a trial that leaves a pulse no clear edges.
const anyEdges = math.MaxInt

func (c pulseTrial) run(t *testing.T, y system) (errors, misplaced int) {
	s := newSignal(1)
	var sent []pulse
	for range symbolsPerSystem {
		start, freqHz := s.now(), [2]float64(y.pick(s))
		c.send(s, y, freqHz)
		sent = append(sent, pulse{pcm.Span{Start: start, Duration: s.now() - start}, freqHz})
		s.wait(s.lasting(c.pause, c.pause+ms))
	}
	if s.wait(100 * ms); c.line != nil {
		c.line(s)
	}
	found := y.detect(t, testvectors.Apply(s.samples, testvectors.Noise(trialDBm0+3, c.snrDB, 1)))
	for _, want := range sent {
		n := slices.IndexFunc(found, func(p pulse) bool { return p.Start+p.Duration/2 > want.End()+c.pause/2 })
		if n < 0 {
			n = len(found)
		}
		if n != 1 || found[0].freqHz != want.freqHz {
			errors++
		} else if max((found[0].Start-want.Start).Abs(), (found[0].End()-want.End()).Abs()) > 2*ms {
			misplaced++
		}
		found = found[n:]
	}
	return errors + len(found), misplaced
}

func through(impairment testvectors.Impairment) func(*signal) {
	return func(s *signal) { s.samples = testvectors.Apply(s.samples, impairment) }
}

func TestHardPulsesAreRead(t *testing.T) {
	for name, c := range map[string]pulseTrial{
		"all the limits at once":  {systems: normal, send: atTheLimits, pause: 30 * ms, snrDB: 30, misplaced: 2},
		"tones close together":    {systems: relaxed, send: closeTogether, pause: 50 * ms, snrDB: 30, errors: 1, misplaced: anyEdges},
		"a short break":           {systems: normal, send: withBreak, pause: 30 * ms, snrDB: 35, misplaced: 2},
		"fragments":               {systems: normal, send: inFragments, pause: 50 * ms, snrDB: 30, errors: 2, misplaced: 6},
		"an interruption":         {systems: normal, send: interrupted, pause: 50 * ms, snrDB: 30, errors: 2, misplaced: 4},
		"crosstalk":               {systems: normal, send: overCrosstalk, pause: 50 * ms, snrDB: 60, misplaced: anyEdges},
		"flutter":                 {systems: normal, send: fluttering, pause: 60 * ms, snrDB: 30, misplaced: 6},
		"flutter on lone pulses":  {systems: normal, send: fluttering, pause: 450 * ms, snrDB: 30, errors: 2, misplaced: 6},
		"a chirp on lone pulses":  {systems: normal, send: chirping, pause: 450 * ms, snrDB: 30, misplaced: anyEdges},
		"a slow chirp":            {systems: normal, send: chirpingSlowly, pause: 450 * ms, snrDB: 30, errors: 12, misplaced: anyEdges},
		"lone pulses at 0 dB SNR": {systems: normal, send: plain, pause: 450 * ms, snrDB: 0, errors: 2, misplaced: anyEdges},
		"a train at -2 dB SNR":    {systems: normal, send: plain, pause: 60 * ms, snrDB: -2, errors: 12, misplaced: anyEdges},
		"an early echo":           {systems: normal, send: plain, pause: 60 * ms, snrDB: 30, line: through(testvectors.Echo(20*ms, 10)), misplaced: 4},
		"hum 17 dB louder":        {systems: normal, send: plain, pause: 250 * ms, snrDB: 30, line: through(testvectors.Hum(60, 0))},
	} {
		t.Run(name, func(t *testing.T) {
			var errors, misplaced int
			for _, y := range c.systems {
				e, m := c.run(t, y)
				errors, misplaced = errors+e, misplaced+m
			}
			require.LessOrEqual(t, errors, c.errors, "errors")
			require.LessOrEqual(t, misplaced, c.misplaced, "misplaced edges")
		})
	}
}
