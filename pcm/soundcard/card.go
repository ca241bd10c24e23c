package soundcard

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A Config says which device to open, and how.
type Config struct {
	// Device is a number or a name from [Devices], or a part of a name. Empty
	// stands for the system's default.
	Device string
	// OutputDevice, if not empty, plays in place of Device.
	OutputDevice string
	// Channels is 1 or 2, in each direction.
	Channels int
	// InputOnly opens no output.
	InputOnly bool
	// InputGainDB and OutputGainDB are from −60 to 60.
	InputGainDB, OutputGainDB float64
	// Buffer is about how long the program may stall before output is lost, from
	// 40 ms to 1 s. The latency is somewhat more.
	Buffer time.Duration
	// HoldHz, if not zero, is the frequency of a tone that carries a hook state on
	// the last channel. It must be a multiple of 100 Hz. If the tone is being sent when
	// an underrun starts, the card keeps it going, since a break would be a hook signal.
	HoldHz float64
}

// DefaultConfig returns one channel of the default device, with a buffer that
// suits a busy machine.
func DefaultConfig() Config { return Config{Channels: 1, Buffer: 250 * time.Millisecond} }

const (
	shortestBuffer = 40 * time.Millisecond
	longestBuffer  = time.Second
	maxGainDB      = 60

	// A device that does nothing for so many ticks has gone. Ticks are counted, not
	// timed, so that a process that was stopped does not blame the device.
	tick      = 50 * time.Millisecond
	deadTicks = 60
	// A device that was asleep takes longer to start.
	startTicks = 3 * deadTicks
)

func (c Config) validate() error {
	switch {
	case c.Channels < 1 || c.Channels > 2:
		return fmt.Errorf("a card is opened with 1 or 2 channels, not %d", c.Channels)
	case !(math.Abs(c.InputGainDB) <= maxGainDB && math.Abs(c.OutputGainDB) <= maxGainDB):
		return fmt.Errorf("a gain must be from -%d to %[1]d dB", maxGainDB)
	case c.Buffer < shortestBuffer || c.Buffer > longestBuffer:
		return fmt.Errorf("buffer %v is outside %v to %v", c.Buffer, shortestBuffer, longestBuffer)
	case !(c.HoldHz >= 0 && c.HoldHz < pcm.Rate/2) || math.Mod(c.HoldHz, 100) != 0:
		return fmt.Errorf("the tone to hold, %g Hz, is not a multiple of 100 Hz below %d", c.HoldHz, pcm.Rate/2)
	}
	return nil
}

// A Card is an open device, for one goroutine at a time. Reading sets the pace:
// after each read, write as many samples as were read. Write nothing for the time
// that a pcm.GapError says was lost.
type Card struct {
	cfg     Config
	name    string
	closers []io.Closer
	b       *buffers
	ticker  *time.Ticker
	err     error

	begun   bool
	latency time.Duration
	// lead is how many frames the input is kept ahead of the output, and strayed is
	// how far it was from that in the last window.
	lead, strayed int64
	// plays counts the output's blocks as of the write at wroteAt, and still is
	// how long the count has stood.
	plays          int64
	wroteAt, still time.Duration

	interleaved []float32
	hold        []complex128 // one period of HoldHz
}

// Open starts a device, and takes most of a second to measure its latency. If the
// device is not found, the error lists the devices that there are.
func Open(cfg Config) (*Card, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	d, err := openDriver()
	if err != nil {
		return nil, err
	}
	return open(d, cfg)
}

func open(d driver, cfg Config) (*Card, error) {
	c := &Card{cfg: cfg, closers: []io.Closer{d}, ticker: time.NewTicker(tick)}
	if c.err = c.start(d); c.err == nil && !cfg.InputOnly {
		c.err = c.align()
	}
	if err := c.err; err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Card) start(d driver) error {
	cfg := c.cfg
	devices, remarks := d.devices()
	in, err := choose(devices, cfg.Device, false, cfg.Channels)
	out := in
	if err == nil && !cfg.InputOnly {
		out, err = choose(devices, cmp.Or(cfg.OutputDevice, cfg.Device), true, cfg.Channels)
	}
	if err != nil {
		return withList(err, devices, remarks)
	}
	c.name = in.Name
	for i := range period {
		sin, cos := math.Sincos(2 * math.Pi * cfg.HoldHz * float64(i) / pcm.Rate)
		c.hold = append(c.hold, complex(cos, sin))
	}
	// Most of the buffer is the card's own, which plays on through any stall.
	const blockAndTurnaround = 15 * time.Millisecond
	c.lead = pcm.Samples(blockAndTurnaround + cfg.Buffer/5)

	// Two streams can each run at their device's own rate. Some APIs allow only one
	// on a device, and a duplex stream has one rate and one API.
	err = c.run(d, in, out, 0)
	if err == nil || cfg.InputOnly || in.API != out.API {
		return err
	}
	for _, rateHz := range slices.Compact([]int{in.RateHz, out.RateHz}) {
		if c.run(d, in, out, rateHz) == nil {
			return nil
		}
	}
	return err
}

// run starts a stream for each direction, or one duplex stream if it is given a rate.
// After an error none is left running.
func (c *Card) run(d driver, in, out Device, duplexHz int) (err error) {
	cfg, b := c.cfg, newBuffers(c.cfg.Channels)
	streams := []stream{{device: in, channels: cfg.Channels, buffer: cfg.Buffer / 2, move: b.capture}}
	if !cfg.InputOnly {
		streams = append(streams, stream{device: out, output: true, channels: cfg.Channels, buffer: cfg.Buffer * 4 / 5, move: b.play})
	}
	for i, s := range streams {
		if streams[i], err = s.atRate(cmp.Or(duplexHz, s.device.RateHz)); err != nil {
			return err
		}
	}
	together := 1
	if duplexHz != 0 {
		together = len(streams)
	}
	var running []io.Closer
	for group := range slices.Chunk(streams, together) {
		stop, buffer, err := d.start(group...)
		if err != nil {
			for _, stop := range running {
				stop.Close()
			}
			return fmt.Errorf("cannot open sound device %q: %w", group[0].device.Name, err)
		}
		running = append(running, stop)
		b.Lock()
		b.cardBuffer = buffer // the output comes last
		b.Unlock()
	}
	c.b, c.closers = b, append(c.closers, running...)
	return nil
}

// align waits for the two directions to run steadily, and sets them in step.
func (c *Card) align() error {
	const mostWindows = 12
	b := c.b
	var before int64
	for windows, idle := 0, 0; idle < startTicks; {
		select {
		case <-b.arrived:
		case <-c.ticker.C:
			idle++
		}
		b.Lock()
		lead, latency, ok := b.compare()
		if ok = ok && b.captured > 0; ok {
			windows, idle = windows+1, 0
			// In the first window the card is still filling its buffer.
			if steady := max(lead-before, before-lead) <= c.slack(); windows > 1 && steady || windows == mostWindows {
				b.played += lead - c.lead
				c.latency = pcm.Duration(max(latency-lead, 0) + c.lead).Round(5 * time.Millisecond)
				b.Unlock()
				return nil
			}
			before = lead
		}
		b.Unlock()
	}
	return c.gone()
}

// slack is how far the directions may stray from each other, in frames.
func (c *Card) slack() int64 { return pcm.Samples(15*time.Millisecond + c.cfg.Buffer/10) }

// keepInStep finds losses that the driver did not report, or measured wrongly: a
// direction that stays behind the other has lost that much.
func (c *Card) keepInStep() {
	lead, _, ok := c.b.compare()
	if !ok {
		return
	}
	before, now := c.strayed, lead-c.lead
	c.strayed = 0
	switch {
	case min(before, now) > c.slack():
		c.b.skipOutput(min(before, now))
	case max(before, now) < -c.slack():
		c.b.loseInput(-max(before, now))
	default:
		c.strayed = now
	}
}

func (c *Card) gone() error {
	return fmt.Errorf("sound device %q has stopped: it was unplugged, or its server has gone", c.name)
}

// Latency returns the round trip, as the driver reports it: the time from a sample
// arriving on the wire until a sample written in reply is on the wire. It is zero
// without an output.
func (c *Card) Latency() time.Duration { return c.latency }

// Behind returns how far reading lags behind the wire, which is how long ago the
// next sample to be read arrived.
func (c *Card) Behind() time.Duration {
	b := c.b
	b.Lock()
	defer b.Unlock()
	return max(b.capturedAt-b.onWire, 0) + pcm.Duration(b.captured-b.read)
}

// Read implements pcm.Source, for a card of one channel.
func (c *Card) Read(samples []float32) (int, error) { return c.ReadChannels([][]float32{samples}) }

// Write implements pcm.Sink, for a card of one channel.
func (c *Card) Write(samples []float32) error { return c.WriteChannels([][]float32{samples}) }

func (c *Card) check(channels [][]float32) error {
	switch {
	case c.err != nil:
		return c.err
	case len(channels) != c.cfg.Channels:
		return fmt.Errorf("%d buffers were given for %d channels", len(channels), c.cfg.Channels)
	case len(channels[0]) != len(channels[len(channels)-1]):
		return errors.New("the buffers of the two channels differ in length")
	}
	return nil
}

// ReadChannels takes one buffer for each channel, all of one length, and waits
// until it has filled them. It returns fewer samples only with an error. After an
// overrun that is a *pcm.GapError, and reading can go on. A device that gives
// nothing for 3 s has failed. Stream time starts at the first call.
func (c *Card) ReadChannels(channels [][]float32) (n int, err error) {
	if err := c.check(channels); err != nil {
		return 0, err
	}
	for idle := 0; n < len(channels[0]) && err == nil; {
		var got int
		if got, err = c.take(channels, n); got > 0 || err != nil {
			n, idle = n+got, 0
			continue
		}
		select {
		case <-c.b.arrived:
		case <-c.ticker.C:
			if idle++; idle == deadTicks {
				c.err = c.gone()
				err = c.err
			}
		}
	}
	return n, err
}

// take puts what has been captured in the channels, from an index on, or steps over
// the gap that comes next.
func (c *Card) take(channels [][]float32, from int) (got int, err error) {
	b := c.b
	b.Lock()
	if !c.begun {
		c.begun, b.overruns = true, b.overruns[:0]
		b.read, b.written, b.first = b.captured, b.captured, b.captured
	}
	end := min(b.captured, b.read+int64(len(channels[0])-from))
	var lost int64
	switch {
	case b.captured-b.read > b.in.frames():
		lost = (b.captured - b.read) / period * period
		err = &pcm.GapError{Lost: pcm.Duration(lost), Reason: "overrun: the program did not keep up with the sound card"}
	case len(b.overruns) > 0 && b.overruns[0].from <= b.read:
		lost = b.overruns[0].to - b.read
		err = &pcm.GapError{Lost: pcm.Duration(lost), Reason: "overrun: the sound card dropped input"}
	case len(b.overruns) > 0:
		end = min(end, b.overruns[0].from)
	}
	if err != nil {
		c.stepOver(lost)
		b.Unlock()
		return 0, err
	}
	frames := c.sized(int(end - b.read))
	b.in.get(frames, b.read)
	b.read = end
	b.Unlock()

	gain := gainOf(c.cfg.InputGainDB)
	for i, v := range frames {
		channels[i%len(channels)][from+i/len(channels)] = gain * v
	}
	return len(frames) / len(channels), nil
}

// stepOver moves both directions past lost input.
func (c *Card) stepOver(frames int64) {
	b := c.b
	b.read += frames
	b.overruns = slices.DeleteFunc(b.overruns, func(l loss) bool { return l.to <= b.read })
	filler := c.sized(int(min(frames, b.out.frames())))
	b.filler.get(filler, b.written)
	b.out.put(b.written, filler)
	b.written += frames
}

func (c *Card) sized(frames int) []float32 {
	n := frames * c.cfg.Channels
	c.interleaved = slices.Grow(c.interleaved[:0], n)[:n]
	return c.interleaved
}

func gainOf(dB float64) float32 { return float32(math.Pow(10, dB/20)) }
