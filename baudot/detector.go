package baudot

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// A Detector hears a text telephone and reads its text. It serves one stream,
// from one goroutine at a time.
type Detector struct {
	config Config
	audio  history // with silence in place of lost audio
	gate   gate
	gateIn dsp.Reading
	rx     *receiver // nil while nothing like text has been heard of late
	run    run
	miss   nearMiss

	padded   int64         // how much silence stands for the loss since the last audio
	epoch    time.Duration // the time of sample 0, which long losses move on
	flushed  time.Duration // nothing starts before the last Flush
	runFloor time.Duration // the open run cannot turn out to start before it

	barrier   step // no new sender is sought before it
	lastEnd   step // of the open run's last character
	lastShown [6]shownCode
}

// NewDetector returns a detector, or says what is wrong with config.
func NewDetector(config Config) (*Detector, error) {
	if err := config.validate(); err != nil {
		return nil, fmt.Errorf("baudot: %w", err)
	}
	d := &Detector{config: config}
	d.run.transcript = newTranscript(config.UnshiftOnSpace)
	d.barrier = -longestBit // the audio may begin inside a start bit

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
	if len(samples) > 0 {
		d.padded = 0
	}
	return d.take(dst, samples, false)
}

// drain is enough silence for the last character to be read and its burst finished.
const drain = int64(gateSteps+burstGap)*stepLength + 2*hop

// Skip moves time on over audio that was lost, and appends events to dst. A run
// goes on across a loss shorter than Config.RunGap, and is then in doubt.
func (d *Detector) Skip(dst []Event, lost time.Duration) []Event {
	if lost <= 0 {
		return dst
	}
	// A loss that is reported in parts is one loss.
	n := min(int64(lost/pcm.Duration(1)), drain-d.padded)
	d.run.lost = true
	dst = d.pad(dst, n, true)
	if d.padded += n; d.padded == drain {
		d.leaveBehind()
	}
	d.epoch += lost - pcm.Duration(n)
	return d.expire(dst)
}

// Flush reads what is left at the end of input, ends the run that is open, and
// appends the events to dst. The shift state is kept.
func (d *Detector) Flush(dst []Event) []Event {
	end, first := d.timeOf(d.audio.end), len(dst)
	dst = d.pad(dst, drain, false)
	dst = d.miss.report(d.closeRun(dst), &d.config)
	d.leaveBehind()
	d.release()
	d.epoch, d.flushed = d.epoch-pcm.Duration(drain), end
	for i := first; i < len(dst); i++ {
		dst[i].Duration = max(0, min(dst[i].Duration, end-dst[i].Start))
	}
	return dst
}

// leaveBehind keeps the audio so far from being read again, since the clock is
// about to jump.
func (d *Detector) leaveBehind() {
	d.barrier = max(d.barrier, step(d.audio.end/stepLength)-longestBit)
}

// Settled returns a time before which no later event will start.
func (d *Detector) Settled() time.Duration {
	settled := d.timeOf((d.horizon() - overlap).sample())
	if d.run.open {
		settled = min(settled, d.runFloor)
	}
	if d.miss.pending() {
		settled = min(settled, d.miss.span.Start)
	}
	return settled
}

func (d *Detector) pad(dst []Event, samples int64, lost bool) []Event {
	var silence [hop]float32
	for ; samples > 0; samples -= hop {
		dst = d.take(dst, silence[:min(samples, hop)], lost)
	}
	return dst
}

func (d *Detector) take(dst []Event, samples []float32, lost bool) []Event {
	for len(samples) > 0 {
		samples = samples[d.audio.add(samples, lost):]
		if d.audio.end%hop == 0 {
			dst = d.look(dst)
		}
	}
	return dst
}

func (d *Detector) timeOf(sample int64) time.Duration {
	return max(d.flushed, d.epoch+pcm.Duration(sample))
}

// horizon returns the earliest start of a character from a new sender.
func (d *Detector) horizon() step {
	if d.rx == nil {
		return max(d.barrier, earliestStep(&d.audio))
	}
	return max(d.barrier, d.rx.band.first, d.rx.band.end-lookBack)
}

// look runs the gate on the hop that has just been filled, and the receiver if
// there is call for it.
func (d *Detector) look(dst []Event) []Event {
	block := d.audio.block(d.audio.end - gateLength)
	if gateBank.Measure(&d.gateIn, block); !(d.gateIn.Energy() < absurdPower) {
		d.audio.silenceNonsense()
		gateBank.Measure(&d.gateIn, block)
		d.run.lost = d.run.lost || d.audio.lostAt(d.audio.end-1)
	}
	d.gate.push(&d.gateIn)
	open := d.gate.opens()
	if open && d.rx == nil {
		d.rx = receivers.Get().(*receiver)
		d.rx.band.reset(&d.audio)
		d.rx.following = following{searched: d.rx.band.first, shown: d.rx.shown}
	}
	if d.rx == nil {
		return dst
	}
	return d.expire(d.listen(dst, open))
}

// expire closes whatever has waited long enough for more.
func (d *Detector) expire(dst []Event) []Event {
	const missGap = time.Second
	if d.rx == nil {
		return dst
	}
	// A character that started at this time would have been read by now.
	now := d.timeOf(d.audio.end - step(gateSteps).sample())
	if d.run.open && !d.rx.unfinished && now-d.run.span.End() > d.config.RunGap {
		dst = d.closeRun(dst)
	}
	if now-d.miss.span.End() > missGap || d.miss.span.Duration > longestPart {
		dst = d.miss.report(dst, &d.config)
	}
	if !d.run.open && !d.miss.pending() && d.rx.band.end-d.rx.searched > lookBack {
		d.release()
	}
	return dst
}

// closeRun ends the open run, if any, after its last character.
func (d *Detector) closeRun(dst []Event) []Event {
	if !d.run.open {
		return dst
	}
	t := &d.rx.current
	dst = d.finish(dst, t.now)
	d.noteUnread(t.from, t.now-gateSteps)
	return d.endRun(dst)
}

func (d *Detector) release() {
	if d.rx != nil {
		receivers.Put(d.rx)
		d.rx = nil
	}
}
