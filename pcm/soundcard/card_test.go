package soundcard

import (
	"errors"
	"io"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
)

const ms = time.Millisecond

// A loop is a driver whose output is wired to its input. It runs on synctest's clock.
type loop struct {
	inHz, outHz int
	oneStream   bool // it cannot be opened twice, and its output has only its own rate
	opened      int

	streams chan []stream
	faults  chan func()
	stop    chan struct{}

	in, out *stream
	queued  []float32 // in the card's own buffer
	wire    []float32 // all that was played
	// While a direction is stalled it moves no blocks.
	inStalled, outStalled, inBroken, outBroken, unflagged bool
	flagsLate                                             int // blocks by which a loss is flagged late
	inFlag, outFlag                                       delayedFlag
}

type delayedFlag uint

func (f *delayedFlag) pass(flag bool, blocks int) bool {
	if *f >>= 1; flag {
		*f |= 1 << blocks
	}
	return *f&1 == 1
}

func (l *loop) devices() ([]Device, string) {
	return []Device{
		{Number: 0, Name: "loop", Inputs: 2, RateHz: l.inHz, DefaultInput: true},
		{Number: 1, Name: "loop", Outputs: 2, RateHz: l.outHz, DefaultOutput: true},
	}, ""
}

type closerFunc func()

func (f closerFunc) Close() error {
	f()
	return nil
}

func (l *loop) start(streams ...stream) (io.Closer, time.Duration, error) {
	last := streams[len(streams)-1]
	if l.oneStream && l.opened > 0 {
		return nil, 0, errors.New("device unavailable")
	}
	if last.output && last.rateHz != l.outHz {
		return nil, 0, errors.New("invalid sample rate")
	}
	l.opened++
	l.streams <- streams
	return closerFunc(func() { l.opened-- }), last.buffer, nil
}

func (l *loop) Close() error {
	l.stop <- struct{}{}
	return nil
}

func (l *loop) run() {
	epoch, ticker := time.Now(), time.NewTicker(10*ms)
	defer ticker.Stop()
	var now time.Duration
	for {
		select {
		case streams := <-l.streams:
			for _, s := range streams {
				if s.output {
					l.out = &s
				} else {
					l.in = &s
				}
			}
		case fault := <-l.faults:
			fault()
		case <-l.stop:
			return
		case <-ticker.C:
			// The wire does not wait for a direction that does.
			for ; now+10*ms <= time.Since(epoch); now += 10 * ms {
				l.tick(now + 10*ms)
			}
			l.refill(now)
		}
	}
}

func (l *loop) tick(now time.Duration) {
	if l.out == nil {
		return
	}
	block := make([]float32, l.out.frames*l.out.channels)
	l.outBroken = l.outBroken || len(l.queued) == 0
	l.queued = l.queued[copy(block, l.queued):]
	l.wire = append(l.wire, block...)
	if !l.inStalled {
		heard := make([]float32, l.in.frames)
		for i := range heard { // the wire is a straight line between the output's samples
			at := float64(i*len(block)) / float64(len(heard))
			k, part := int(at), float32(at-math.Floor(at))
			heard[i] = block[k]*(1-part) + block[min(k+1, len(block)-1)]*part
		}
		l.in.move(heard, timing{now: now, wire: 10 * ms, broken: l.inFlag.pass(l.inBroken && !l.unflagged, l.flagsLate)})
	}
	l.inBroken = l.inStalled
}

func (l *loop) refill(now time.Duration) {
	for l.out != nil && !l.outStalled {
		block := make([]float32, l.out.frames*l.out.channels)
		ahead := time.Duration(len(l.queued)/len(block)) * 10 * ms
		if ahead >= l.out.buffer {
			break
		}
		l.out.move(block, timing{now: now, wire: ahead, broken: l.outFlag.pass(l.outBroken && !l.unflagged, l.flagsLate)})
		l.queued, l.outBroken = append(l.queued, block...), false
	}
}

// A trial sends 2600 Hz with a click each second, and notes when the clicks return.
type trial struct {
	*testing.T
	*loop
	card      *Card
	at        int64
	delays    []time.Duration
	lost      time.Duration
	underruns []pcm.Span
}

func try(t *testing.T, rateHz int, test func(*trial)) {
	tryOn(t, &loop{inHz: rateHz, outHz: rateHz}, test)
}

func tryOn(t *testing.T, l *loop, test func(*trial)) {
	synctest.Test(t, func(t *testing.T) {
		l.streams, l.faults, l.stop = make(chan []stream), make(chan func()), make(chan struct{})
		go l.run()
		cfg := DefaultConfig()
		cfg.HoldHz, cfg.OutputGainDB, cfg.InputGainDB = 2600, -6, 6
		card, err := open(l, cfg)
		require.NoError(t, err)
		defer card.Close()
		test(&trial{T: t, loop: l, card: card})
	})
}

func (t *trial) pump(d time.Duration) error {
	block := make([]float32, 80)
	t.delays = nil
	for end := t.at + pcm.Samples(d); t.at < end; {
		n, err := t.card.Read(block)
		for i, v := range block[:n] {
			if v > 0.6 {
				t.delays = append(t.delays, pcm.Duration(t.at%pcm.Rate))
			}
			if block[i] = float32(0.1 * math.Sin(2*math.Pi*2600*float64(t.at)/pcm.Rate)); t.at%pcm.Rate == 0 {
				block[i] = 0.9
			}
			t.at++
		}
		if gap, ok := errors.AsType[*pcm.GapError](err); ok {
			t.lost, t.at = t.lost+gap.Lost, t.at+pcm.Samples(gap.Lost)
		} else if err != nil {
			return err
		}
		if err := t.card.Write(block[:n]); err != nil {
			return err
		}
		t.underruns = t.card.Underruns(t.underruns)
	}
	return nil
}

func (t *trial) stall(stalled *bool, d time.Duration) {
	t.faults <- func() { *stalled = true }
	time.AfterFunc(d, func() { t.faults <- func() { *stalled = false } })
}

// assertTimeIsRight checks that clicks come back after the latency that was stated.
func (t *trial) assertTimeIsRight(tolerance time.Duration) {
	require.NoError(t, t.pump(3*time.Second))
	require.NoError(t, t.pump(2*time.Second))
	require.NotEmpty(t, t.delays)
	for _, delay := range t.delays {
		assert.InDelta(t, t.card.Latency(), delay, float64(tolerance))
	}
}

func (t *trial) unplayed() (sum time.Duration) {
	for _, span := range t.underruns {
		sum += span.Duration
	}
	return sum
}

func TestLatencyIsWhatTheWireShows(t *testing.T) {
	for _, rateHz := range []int{8000, 44100, 48000} {
		try(t, rateHz, func(t *trial) {
			t.assertTimeIsRight(3 * ms)
			assert.Zero(t, t.lost)
			assert.Empty(t, t.underruns)
		})
	}
}

func TestEachDirectionRunsAtItsOwnRate(t *testing.T) {
	for _, rates := range [][2]int{{44100, 48000}, {48000, 44100}, {8000, 96000}} {
		tryOn(t, &loop{inHz: rates[0], outHz: rates[1]}, func(t *trial) {
			t.assertTimeIsRight(3 * ms)
			assert.Equal(t, rates, [2]int{t.in.rateHz, t.out.rateHz})
			assert.Zero(t, t.lost)
			assert.Empty(t, t.underruns)
		})
	}
}

func TestADeviceThatAllowsOneStreamGetsADuplexOne(t *testing.T) {
	for _, inHz := range []int{48000, 44100} {
		tryOn(t, &loop{inHz: inHz, outHz: 48000, oneStream: true}, func(t *trial) {
			t.assertTimeIsRight(3 * ms)
			assert.Empty(t, t.underruns)
			require.NoError(t, t.card.Close())
			assert.Zero(t, t.opened)
		})
	}
}

// A rate that is no multiple of 100 Hz has no whole number of frames in a period.
func TestOutputAtAnyRateKeepsTime(t *testing.T) {
	const rateHz, seconds = 22050, 2
	taken := 0
	s, err := stream{output: true, channels: 2, move: func(samples []float32, at timing) {
		assert.InDelta(t, pcm.Duration(int64(taken)), at.now+at.wire, float64(time.Microsecond))
		for i := 0; i < len(samples); i, taken = i+2, taken+1 {
			samples[i], samples[i+1] = float32(math.Sin(float64(taken)/pcm.Rate*2000)), 0
		}
	}}.atRate(rateHz)
	require.NoError(t, err)
	block := make([]float32, 2*s.frames)
	for frame := 0; frame < seconds*rateHz; frame += s.frames {
		s.move(block, timing{now: time.Duration(frame) * time.Second / rateHz})
		require.InDelta(t, math.Sin(float64(frame+100)/rateHz*2000), block[200], 0.002)
		require.Zero(t, block[201])
	}
}

// Without an output to compare with, only the driver's flag shows that input was lost.
func TestALossThatIsFlaggedLateIsMeasured(t *testing.T) {
	for late := range 3 {
		b, flag := newBuffers(1), delayedFlag(0)
		for i, at := range []time.Duration{10, 20, 430, 440, 450, 460} {
			b.capture(make([]float32, period), timing{now: at * ms, broken: flag.pass(i == 2, late)})
		}
		require.Len(t, b.overruns, 1)
		assert.Equal(t, 400*ms, pcm.Duration(b.overruns[0].to-b.overruns[0].from))
	}
}

func TestStallsAreReportedAndTimeStaysRight(t *testing.T) {
	for _, l := range []*loop{{}, {flagsLate: 2}, {unflagged: true}} {
		l.inHz, l.outHz = 44100, 48000
		tryOn(t, l, func(t *trial) {
			require.NoError(t, t.pump(time.Second))
			t.stall(&t.outStalled, 700*ms)
			t.assertTimeIsRight(20 * ms)
			assert.InDelta(t, 500*ms, t.unplayed(), float64(30*ms), "the card's own 200 ms played on")
			assert.Zero(t, t.lost)

			t.stall(&t.inStalled, 400*ms)
			t.assertTimeIsRight(20 * ms)
			assert.InDelta(t, 400*ms, t.lost, float64(20*ms))
		})
	}
}

func TestHeldToneOutlastsASlowProgram(t *testing.T) {
	try(t, 48000, func(t *trial) {
		require.NoError(t, t.pump(1200*ms))
		time.Sleep(600 * ms)
		require.NoError(t, t.pump(700*ms))
		require.Len(t, t.underruns, 1)
		assert.InDelta(t, 1200*ms, t.underruns[0].Start, float64(10*ms))
		require.NoError(t, t.card.Close())

		// From before the stall to the end of what was written, no 5 ms is without it.
		const window = 240
		for wire := t.wire[len(t.wire)-48000*13/10:]; len(wire) >= window; wire = wire[window:] {
			var power float64
			for _, v := range wire[:window] {
				power += float64(v*v) / window
			}
			require.Greater(t, power, 0.9*0.05*0.05/2)
		}
	})
}

func TestProgramThatFallsFarBehindGetsAGap(t *testing.T) {
	try(t, 44100, func(t *trial) {
		require.NoError(t, t.pump(time.Second))
		time.Sleep(10 * time.Second)
		require.NoError(t, t.pump(10*time.Second))
		assert.InDelta(t, 10*time.Second, t.lost, float64(20*ms))
		t.assertTimeIsRight(3 * ms)
	})
}

func TestClosePlaysAllThatWasWritten(t *testing.T) {
	try(t, 8000, func(t *trial) {
		require.NoError(t, t.pump(time.Second))
		require.NoError(t, t.card.Write([]float32{-2, float32(math.NaN()), 5}))
		require.NoError(t, t.card.Close())
		assert.Contains(t, t.wire, float32(1))
	})
}

func TestDeviceThatStopsIsAnError(t *testing.T) {
	for _, output := range []bool{false, true} {
		try(t, 48000, func(t *trial) {
			t.faults <- func() { t.inStalled, t.outStalled = !output, output }
			began := time.Now()
			require.ErrorContains(t, t.pump(time.Minute), `"loop" has stopped`)
			assert.Less(t, time.Since(began), 4*time.Second)
		})
	}
}

func TestChoose(t *testing.T) {
	devices := []Device{
		{Number: 0, Name: "USB Audio (hw:1,0)", Inputs: 1, Outputs: 2},
		{Number: 1, Name: "Laptop Microphone", Inputs: 1, DefaultInput: true},
		{Number: 2, Name: "Laptop Speakers", Outputs: 2},
		{Number: 3, Name: "usb", Inputs: 2, Outputs: 2},
	}
	for name, want := range map[string]int{"": 1, "0": 0, "USB": 3, "hw:1,0": 0, "laptop": 1} {
		got, err := choose(devices, name, false, 1)
		require.NoError(t, err, name)
		assert.Equal(t, want, got.Number, name)
	}
	for name, want := range map[string]string{"": "no default output", "7": "no sound device", "1": "0 of the 2 output", "a": "more than one"} {
		_, err := choose(devices, name, true, 2)
		assert.ErrorContains(t, withList(err, devices, ""), want)
		assert.ErrorContains(t, withList(err, devices, ""), "\n  2: Laptop Speakers")
	}
}

func TestChooseOnWindows(t *testing.T) {
	const full, other = "Microphone (USB PnP Sound Device)", "Microphone (USB PnP Sound Device 2)"
	devices := []Device{
		{Number: 0, Name: full[:31], API: "MME", Inputs: 1},
		{Number: 1, Name: full, API: "Windows DirectSound", Inputs: 1},
		{Number: 2, Name: full, API: "Windows WASAPI", Inputs: 1},
		{Number: 3, Name: "Microphone (USB PnP)", API: "Windows WDM-KS", Inputs: 1},
	}
	for name, want := range map[string]int{"usb": 0, full[:31]: 0, full: 2} {
		got, err := choose(devices, name, false, 1)
		require.NoError(t, err, name)
		assert.Equal(t, want, got.Number, name)
	}
	_, err := choose(devices, "1", false, 1)
	assert.ErrorContains(t, err, "MME or WASAPI")

	devices = append(devices, Device{Number: 4, Name: other[:31], API: "MME", Inputs: 1}, Device{Number: 5, Name: other, API: "Windows WASAPI", Inputs: 1})
	for _, name := range []string{"usb", full[:31]} {
		_, err = choose(devices, name, false, 1)
		assert.ErrorContains(t, err, "more than one", "two cards have the same short name")
	}
	assert.ErrorContains(t, withList(err, devices, ""), "(1 in, 0 out), through MME")
}

func TestOnlyRealFaultsAreKeptOfTheNoise(t *testing.T) {
	const refused = "PulseAudio: Unable to connect: Connection refused\n"
	printed := "Unknown PCM cards.pcm.rear\n" + refused + refused + "jack server is not running\n"
	assert.Equal(t, "\nPulseAudio: Unable to connect: Connection refused", remarksIn(printed))
}

func TestConfigIsValidated(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"channels": func(c *Config) { c.Channels = 3 },
		"gain":     func(c *Config) { c.InputGainDB = math.NaN() },
		"buffer":   func(c *Config) { c.Buffer = 0 },
		"100 Hz":   func(c *Config) { c.HoldHz = 2604 },
	} {
		cfg := DefaultConfig()
		change(&cfg)
		_, err := Open(cfg)
		assert.ErrorContains(t, err, want)
	}
}
