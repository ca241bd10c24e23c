package baudot

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A Detector hears a text telephone and reads its text. It serves one stream,
// from one goroutine at a time.
type Detector struct {
	config Config

	// The window is the last windowLength samples before audio[filled]. The
	// rest of the array is room, so that it is seldom moved.
	audio  [windowLength + 24*hop]float32
	filled int
	toHop  int  // samples until the window next moves on
	losing bool // some of this hop was lost

	samples int64         // taken so far, with silence in place of lost audio
	padded  int64         // how many of those stand for the loss since the last audio
	epoch   time.Duration // the time of sample 0, which long losses move on
	flushed time.Duration // nothing starts before the last Flush
	lossEnd time.Duration // when the cursor last passed lost audio, or 0

	gate   gate
	reader reader
	sender sender // of the open run
	run    run
	trial  trial
	miss   miss

	// stumble is the sample at which the sender started a character that has
	// not been read, or 0.
	stumble int64
}

// NewDetector returns a detector, or says what is wrong with config.
func NewDetector(config Config) (*Detector, error) {
	if err := config.validate(); err != nil {
		return nil, fmt.Errorf("baudot: %w", err)
	}
	d := &Detector{config: config, filled: windowLength, toHop: hop}
	d.reader.free = -hop
	d.run.shift.unshiftOnSpace = config.UnshiftOnSpace

	floor := config.MinLevel - pcm.DBm0(config.MaxTwistDB/2) - 2*levelMarginDB
	if config.Explain {
		floor -= 10 // to tell of signals that are too quiet
	}
	d.gate.floor = square(float32(floor.Amplitude()))
	return d, nil
}

// Detect takes the next samples of the stream and appends events to dst. A
// character is reported about 45 ms after its first stop bit.
func (d *Detector) Detect(dst []Event, samples []float32) []Event {
	for len(samples) > 0 {
		n := copy(d.audio[d.filled:d.filled+d.toHop], samples)
		samples = samples[n:]
		d.filled += n
		d.samples, d.padded = d.samples+int64(n), 0
		if d.toHop -= n; d.toHop > 0 {
			break
		}
		dst = d.step(dst)
		d.toHop, d.losing = hop, false
		if d.filled == len(d.audio) {
			d.filled = copy(d.audio[:], d.audio[d.filled-windowLength:])
		}
	}
	return dst
}

// drain is enough silence to carry all audio past the cursor.
const drain = windowLength + hop

// Skip moves time on over audio that was lost, and appends events to dst. A run
// goes on across a loss shorter than Config.RunGap, and is then in doubt.
func (d *Detector) Skip(dst []Event, lost time.Duration) []Event {
	if lost <= 0 {
		return dst
	}
	// A loss that is reported in parts is one loss.
	padded := d.padded
	n := min(int64(lost/pcm.Duration(1)), drain-padded)
	dst = d.pad(dst, int(n), true)
	d.epoch += lost - pcm.Duration(n)
	if d.padded = padded + n; d.padded == drain {
		d.lossEnd = d.timeOf(d.samples)
	}
	return d.expire(dst)
}

// Flush reads what is left at the end of input, ends the run that is open, and
// appends the events to dst. The shift state is kept.
func (d *Detector) Flush(dst []Event) []Event {
	end, first := d.timeOf(d.samples), len(dst)
	dst = d.pad(dst, drain, false)
	dst = d.reportMiss(d.endRun(d.dropTrial(dst)))
	d.epoch, d.flushed = d.epoch-pcm.Duration(drain), end
	for i := first; i < len(dst); i++ {
		dst[i].Duration = max(0, min(dst[i].Duration, end-dst[i].Start))
	}
	return dst
}

// Settled returns a time before which no later event will start.
func (d *Detector) Settled() time.Duration {
	settled := d.horizon()
	if d.run.open {
		settled = min(settled, d.run.span.Start)
	}
	if d.trial.count > 0 {
		settled = min(settled, d.trial.readings[0].Start)
	}
	if d.miss.fault != noFault {
		settled = min(settled, d.miss.span.Start)
	}
	return settled
}

func (d *Detector) pad(dst []Event, samples int, lost bool) []Event {
	var silence [hop]float32
	for samples > 0 {
		n := min(samples, d.toHop)
		d.losing = d.losing || lost
		dst, samples = d.Detect(dst, silence[:n]), samples-n
	}
	return dst
}

func (d *Detector) timeOf(sample int64) time.Duration {
	return max(d.flushed, d.epoch+pcm.Duration(sample))
}

// horizon returns the earliest start of a character that is yet to be read.
func (d *Detector) horizon() time.Duration {
	return d.timeOf(d.samples - windowLength + int64(sampleAt(searchFrom)))
}

// step looks at the window, which has just moved on a hop.
func (d *Detector) step(dst []Event) []Event {
	r := &d.reader
	r.window, r.origin = d.audio[d.filled-windowLength:d.filled], d.samples-windowLength
	d.gate.push(r.window[windowLength-hop-taper:], d.losing)
	if d.gate.at(cursorBlock).lost {
		d.lossEnd = d.timeOf(r.origin + cursor + hop)
		d.run.lost = true
	}
	if r.origin+cursor+hop >= r.free {
		dst = d.listen(dst)
	}
	if d.run.open || d.trial.count > 0 || d.miss.fault != noFault {
		dst = d.expire(dst)
	}
	return dst
}
