package tones_test

import (
	"cmp"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/tones"
)

// The signals of these tests come from their own figures and arithmetic, and
// not from the package's tables or its generator.

const ms = time.Millisecond

// A piece is sines that sound for some milliseconds, then a silence.
type piece struct {
	on, off float64
	hz      []float64
}

func on(on, off float64, hz ...float64) []piece { return []piece{{on, off, hz}} }

func times(n int, pieces []piece) []piece { return slices.Repeat(pieces, n) }

func sit(hz1, ms1, hz2, ms2 float64) []piece {
	return slices.Concat(on(ms1, 0, hz1), on(ms2, 0, hz2), on(380, 0, 1776.7))
}

// A sender plays pieces, with its faults. Each frequency keeps its phase from
// piece to piece, as that of an office's tone plant does.
type sender struct {
	level       pcm.DBm0 // −20 if zero
	pitch, pace float64  // errors, as fractions
	spread      float64  // an error of alternate sign from sine to sine
	twistDB     float64
	seed        uint64
}

func (s sender) play(pieces ...[]piece) []float32 {
	var out []float32
	for _, p := range slices.Concat(pieces...) {
		from := len(out)
		sounding := int(p.on * 8 * (1 + s.pace))
		out = append(out, make([]float32, sounding+int(p.off*8*(1+s.pace)))...)
		for i, hz := range p.hz {
			sign := float64(1 - 2*(i%2))
			amplitude := (cmp.Or(s.level, -20) + pcm.DBm0(sign*s.twistDB/2)).Amplitude()
			if slices.Contains(p.hz, 600) && hz != 600 {
				amplitude, sign = amplitude/2, -1 // a sideband, which moves with its carrier
			}
			phase := rand.New(rand.NewPCG(s.seed, uint64(hz))).Float64()
			step := 2 * math.Pi * hz * (1 + s.pitch + sign*s.spread) / 8000
			z, turn := cmplx.Rect(amplitude, 2*math.Pi*phase+step*float64(from)), cmplx.Rect(1, step)
			for n := from; n < from+sounding; n++ {
				out[n] += float32(imag(z))
				z *= turn
			}
		}
	}
	return out
}

func play(pieces ...[]piece) []float32 { return sender{}.play(pieces...) }

func quiet(milliseconds float64) []piece { return on(0, milliseconds) }

// mix adds b to a copy of a, as far as a goes.
func mix(a, b []float32) []float32 {
	a = slices.Clone(a)
	for i := range min(len(a), len(b)) {
		a[i] += b[i]
	}
	return a
}

type specimen struct {
	label, name, kind string
	ipm               float64
	pieces            []piece
}

var specimens = []specimen{
	{"dial", "dial", "", 0, on(2000, 0, 350, 440)},
	{"recall", "recall-dial", "", 300, append(times(3, on(100, 100, 350, 440)), on(1500, 0, 350, 440)...)},
	{"recall with ten bursts", "recall-dial", "", 300, append(times(10, on(100, 100, 350, 440)), on(900, 0, 350, 440)...)},
	{"ringback", "ringback", "", 10, times(2, on(2000, 4000, 440, 480))},
	{"PBX ringback", "ringback", "", 15, times(3, on(1000, 3000, 440, 480))},
	{"busy", "busy", "", 60, times(4, on(500, 500, 480, 620))},
	{"old busy", "busy", "", 60, times(4, on(500, 500, 480, 600, 720))},
	{"reorder", "reorder", "", 120, times(6, on(250, 250, 480, 620))},
	{"toll reorder", "reorder", "", 120, times(6, on(200, 300, 480, 620))},
	{"local reorder", "reorder", "", 120, times(6, on(300, 200, 480, 620))},
	{"old reorder", "reorder", "", 120, times(6, on(250, 250, 480, 600, 720))},
	{"high tone", "high-tone", "", 0, on(2000, 0, 480)},
	{"interrupted high tone", "high-tone", "", 120, times(6, on(250, 250, 480))},
	{"call waiting", "call-waiting", "", 0, on(300, 0, 440)},
	{"off-hook warning", "off-hook-warning", "", 300, times(12, on(100, 100, 1400, 2060, 2450, 2600))},
	{"notched warning", "off-hook-warning", "", 300, times(12, on(100, 100, 1400, 2060, 2450))},
	{"recorder", "recorder-warning", "", 4, append(on(200, 14800, 1400), on(200, 0, 1400)...)},
	{"milliwatt", "milliwatt", "", 0, on(2000, 0, 1004)},
	{"intercept", "sit", "intercept", 0, sit(913.8, 274, 1370.6, 274)},
	{"vacant code", "sit", "vacant-code", 0, sit(985.2, 380, 1370.6, 274)},
	{"reorder SIT", "sit", "reorder", 0, sit(913.8, 274, 1428.5, 380)},
	{"other reorder SIT", "sit", "reorder", 0, sit(985.2, 274, 1370.6, 380)},
	{"no circuit", "sit", "no-circuit", 0, sit(985.2, 380, 1428.5, 380)},
	{"other no circuit", "sit", "no-circuit", 0, sit(913.8, 380, 1370.6, 380)},
	{"international SIT", "sit", "unknown", 0, slices.Concat(on(330, 0, 950), on(330, 0, 1400), on(330, 0, 1800))},
}

// length returns the time from the first sound to the last, in milliseconds.
func (s specimen) length() (total float64) {
	for _, p := range s.pieces {
		total += p.on + p.off
	}
	return total - s.pieces[len(s.pieces)-1].off
}

func newDetector(tb testing.TB, cfg tones.Config) *tones.Detector {
	tb.Helper()
	d, err := tones.NewDetector(cfg)
	require.NoError(tb, err)
	return d
}

func only(phase pcm.Phase, events []tones.Event) []tones.Event {
	return slices.DeleteFunc(slices.Clone(events), func(e tones.Event) bool { return e.Phase != phase })
}

// hearWith returns the Ended events, having checked that each was announced.
func hearWith(tb testing.TB, cfg tones.Config, samples []float32) []tones.Event {
	tb.Helper()
	events := detectortest.Run(newDetector(tb, cfg), samples)
	var began, ended []time.Duration
	for _, e := range events {
		if e.Phase == pcm.Began {
			began = append(began, e.Start)
		} else if e.Phase == pcm.Ended && !e.Continued {
			ended = append(ended, e.Start)
		}
	}
	require.ElementsMatch(tb, began, ended, "%v", events)
	events = only(pcm.Ended, events)
	slices.SortFunc(events, func(a, b tones.Event) int { return cmp.Compare(a.Start, b.Start) })
	return events
}

func hear(tb testing.TB, samples []float32) []tones.Event {
	tb.Helper()
	return hearWith(tb, tones.DefaultConfig(), samples)
}

func names(events []tones.Event) (names []string) {
	for _, e := range events {
		names = append(names, e.Name)
	}
	return names
}

func millis(d time.Duration) float64 { return d.Seconds() * 1000 }
