package tones

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A Detector recognises tones in a stream of samples. It is not safe for
// concurrent use.
type Detector struct {
	plan       *plan
	history    history
	gate       gate
	tracker    tracker
	sequencers []sequencer // one for each group

	passed  set   // the sounds that the gate passed at the last hop
	tried   set   // those for which a spectrum has been taken
	retry   int64 // hops from one such spectrum to the next
	retryAt int64 // a position

	previous    burst   // the last that was alone
	previousEnd float64 // in frames
	echoing     bool    // the latest spectrum was taken for its echo
	waiting     bool    // some sequencer may hold something

	audioEnd    time.Duration // pcm.Never, unless the audio is being run out
	lost        time.Duration // since the last audio, and not yet acted on
	interrupted bool          // the loss since the last audio is a long one

	settled time.Duration
	events  []Event // the caller's, during a call
}

// NewDetector returns a detector, or says what is wrong with cfg. It keeps no
// reference to cfg.Tones.
func NewDetector(cfg Config) (*Detector, error) {
	p, err := newPlan(cfg)
	if err != nil {
		return nil, err
	}
	d := &Detector{plan: p, sequencers: make([]sequencer, len(p.groups))}
	d.gate = gate{plan: p, floor: float32(2 * (cfg.MinLevel - gateMarginDB).Power())}
	d.tracker = newTracker(&d.history)
	for i := range p.groups {
		d.sequencers[i] = sequencer{group: &p.groups[i], detector: d}
	}
	d.restart(0)
	return d, nil
}

// Detect takes the next samples, and appends to dst any events that they decide.
func (d *Detector) Detect(dst []Event, samples []float32) []Event {
	d.events = dst
	if len(samples) > 0 {
		d.endLoss()
	}
	for whole := false; len(samples) > 0; {
		if samples, whole = d.history.gather(samples); whole {
			d.step()
		}
	}
	return d.handBack()
}

// Skip moves time on over lost audio. A tone carries on through a few lost
// packets, and a cadence through a loss that is shorter than its silences.
func (d *Detector) Skip(dst []Event, lost time.Duration) []Event {
	d.events = dst
	// A loss may be reported in parts, so a short one waits to see how long it is.
	d.lost += max(lost, 0)
	if d.lost > longestLoss || d.interrupted {
		d.interrupt(d.lost)
		d.expire()
		d.lost, d.interrupted = 0, true
	}
	return d.handBack()
}

// Flush ends whatever is open, at the end of the input.
func (d *Detector) Flush(dst []Event) []Event {
	d.events = dst
	d.endLoss()
	d.interrupt(0)
	for i := range d.sequencers {
		d.sequencers[i].finish()
	}
	d.expire()
	return d.handBack()
}

// Settled returns a time before which no later event will start.
func (d *Detector) Settled() time.Duration { return d.settled }

func (d *Detector) handBack() (events []Event) {
	events, d.events = d.events, nil
	return events
}

// endLoss takes a short loss that has just ended as silence.
func (d *Detector) endLoss() {
	d.pad(int(pcm.Samples(d.lost)))
	d.lost, d.interrupted = 0, false
}

func (d *Detector) pad(count int) {
	for whole := false; count > 0; {
		if count, whole = d.history.pad(count); whole {
			d.step()
		}
	}
}

// interrupt ends the open burst where the audio ends, and starts afresh some time
// later.
func (d *Detector) interrupt(lost time.Duration) {
	d.audioEnd = d.history.end()
	d.pad(2 * spectrumSamples) // enough silence to end any burst
	d.endBurst()
	d.restart(d.audioEnd + lost)
}

func (d *Detector) restart(at time.Duration) {
	d.history.restart(at)
	d.gate.resumeAt = 0
	d.tracker.sound, d.previous, d.previousEnd, d.audioEnd = nil, burst{}, 0, pcm.Never
}

// step takes one whole hop.
func (d *Detector) step() {
	h := &d.history
	h.commit()
	if d.tracker.sound != nil {
		d.track()
	}
	d.gate.add(h.energy)
	if t := &d.tracker; !t.sounding() || !t.isProven() || !t.isChord() {
		d.watchGate()
	}
	if d.plan.cfg.Explain && d.tracker.sound == nil && h.now%spectrumSamples == 0 && d.gate.isEven(energySwing) {
		d.explore()
	}
	if d.audioEnd == pcm.Never {
		d.expire()
	}
}

// watchGate takes a spectrum when the gate passes a new sound, and less and less
// often while it goes on passing the same.
func (d *Detector) watchGate() {
	passed := d.gate.sounds(&d.history)
	if d.tried &= passed | d.passed; d.tried == 0 {
		d.retry = 1
	}
	d.passed = passed
	if passed&^d.tried != 0 || passed != 0 && d.history.now >= d.retryAt {
		d.tried, d.retry = d.tried|passed, min(2*d.retry, longestRetry)
		d.retryAt = d.history.now + d.retry*hop
		d.takeSpectrum()
	}
}

// takeSpectrum turns the tracker to any new sound that is alone in the spectrum.
func (d *Detector) takeSpectrum() {
	var s spectrum
	s.measure(&d.history)
	t := &d.tracker
	c, found := d.plan.identify(&s, searchMargin)
	switch d.echoing = found && d.isEcho(&c); {
	case !found:
		return
	case t.isTracking(&c) && !t.onlyToExplain:
		t.vote(c.verdict)
		return
	case !c.hasOnly(overtones):
		return
	case d.echoing:
		d.retry = 1
		return
	}
	if t.onlyToExplain && t.sounding() {
		t.open = false
	}
	if t.sounding() {
		// A sine has joined those being tracked, or they were no tone. The old burst
		// ends where the new one turns out to start.
		old, notBefore := d.measure(false), t.start
		t.tune(&c)
		t.findStart(notBefore)
		old.open, old.end = false, max(min(old.end, t.time(t.start)), old.start)
		d.pass(&old)
	} else {
		d.endBurst()
		t.tune(&c)
		t.findStart(d.previousEnd)
	}
	d.track()
	wasTone := d.previous.isClean() && d.previous.length() >= surelySteady
	t.afterTone = wasTone && t.start-d.previousEnd < edgeFrames
	t.vote(c.verdict)
	d.retry, d.retryAt = 2, d.history.now+2*hop
}

// isEcho tells whether c is the last burst come back.
func (d *Detector) isEcho(c *candidate) bool {
	p := &d.previous
	return p.sounds&c.variants != 0 && d.history.end() < p.end+longestEcho && d.plan.newBurst(c).level < p.level-echoLossDB
}

// track passes on what the tracker finds in the latest hop.
func (d *Detector) track() {
	t := &d.tracker
	for t.advance() {
		d.endBurst()
		if !t.isChord() || t.onlyToExplain {
			break
		}
	}
	switch {
	case !t.open:
		// While a chord's next burst is awaited, the tracker can find it under speech.
		if !t.isChord() || t.onlyToExplain || d.sequencerOf(t.variants).isIdle() {
			t.sound = nil
		}
	case t.sounding() && d.history.now%(2*hop) == 0:
		b := d.measure(false)
		if d.pass(&b); b.length() > d.plan.trackLimit && !d.sequencerOf(t.variants).run.open {
			d.endBurst()
			t.sound = nil
		}
	}
}

func (d *Detector) measure(over bool) burst {
	b := d.tracker.measure(d.plan, over)
	b.cutEnd = b.end > d.audioEnd-audioEdge
	b.end = min(b.end, d.audioEnd)
	b.start = min(b.start, b.end)
	return b
}

// endBurst ends the open burst, if there is one.
func (d *Detector) endBurst() {
	if t := &d.tracker; t.open {
		b := d.measure(!t.sounding())
		b.open, t.open = false, false
		if d.pass(&b); t.alone > 0 && !t.onlyToExplain {
			d.previous, d.previousEnd, d.tried = b, t.end, 0
		}
	}
}

// pass gives b to its sequencer.
func (d *Detector) pass(b *burst) {
	if !d.tracker.onlyToExplain {
		d.waiting = true
		d.sequencerOf(b.nearest.variants).hear(b)
	} else if !b.open {
		d.reject(b)
	}
}

func (d *Detector) sequencerOf(sounds set) *sequencer {
	i := 0
	for d.sequencers[i].sounds&sounds == 0 {
		i++
	}
	return &d.sequencers[i]
}

// expire closes whatever can no longer be carried on, and moves the settled time on.
func (d *Detector) expire() {
	h := &d.history
	// Every burst that starts before heard is known.
	settled, heard := h.time(max(h.now-historySamples, 0)), h.time(h.now)-noticeDelay
	if t := &d.tracker; t.open && !t.isProven() && !t.onlyToExplain && !d.sequencerOf(t.variants).run.open {
		start := t.time(t.start)
		settled, heard = min(settled, start), min(heard, start)
	}
	if d.echoing && heard < d.previous.end+longestEcho {
		heard = min(heard, d.previous.end) // it may turn out to be a drop in gain
	}
	if d.waiting {
		d.waiting = false
		for i := range d.sequencers {
			s := &d.sequencers[i]
			if s.isIdle() {
				continue
			}
			if start, _, deadline := s.span(); heard > deadline {
				s.finish()
			} else {
				settled, d.waiting = min(settled, start), true
			}
		}
	}
	d.settled = max(d.settled, settled)
}

// announce emits the Began event for a run, after ending the tones that it
// follows. A beep sounds between other tones, and neither ends them nor is ended.
func (d *Detector) announce(from *sequencer, r *run) {
	isBeep := r.then == Stop && !r.melody || r.deadline()-r.end >= rareBeep
	for i := range d.sequencers {
		if s := &d.sequencers[i]; !isBeep && s != from {
			if _, end, deadline := s.span(); end <= r.start+edgeSlack && deadline-end < rareBeep {
				s.finish()
			}
		}
	}
	d.emit(r.event(pcm.Began, r.end))
}

func (d *Detector) emit(e Event) { d.events = append(d.events, e) }
