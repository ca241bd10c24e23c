package tones

import (
	"slices"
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
	if d.tracker.open {
		d.endBurst()
	}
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
	d.track()
	d.gate.add(h.energy)
	if t := &d.tracker; !t.sounding() || !t.isProven() {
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
	case found && t.isTracking(&c):
		t.vote(c.verdict)
		return
	case d.echoing:
		d.retry = 1
		return
	case !found || !c.hasOnly(overtones):
		return
	case t.sounding() && !t.onlyToExplain:
		// A sine has joined those being tracked, or they were no tone. The old burst
		// ends where the new one turns out to start.
		old := d.measure(false)
		t.start(&c, t.startFrame)
		old.open, old.end = false, max(min(old.end, t.time(t.startFrame)), old.start)
		d.sequencerOf(old.nearest).hear(&old)
	default:
		if t.open && !t.sounding() {
			d.endBurst()
		}
		t.start(&c, d.previousEnd)
	}
	d.track()
	t.afterTone = d.previous.isClean() && d.previous.length() >= surelySteady && t.startFrame-d.previousEnd < edgeFrames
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
	for t.sound != nil && t.advance() {
		d.endBurst()
	}
	if t.sound == nil {
		return
	}
	switch s := d.sequencerOf(t.sound); {
	case !t.open && s.isIdle():
		t.sound = nil
	case t.open && !s.run.open && t.time(t.endFrame)-t.time(t.startFrame) > d.plan.trackLimit:
		d.endBurst()
		s.finish()
	case t.sounding() && !t.onlyToExplain && d.history.now%(2*hop) == 0:
		b := d.measure(false)
		s.hear(&b)
	}
}

func (d *Detector) measure(over bool) burst {
	b := d.tracker.measure(d.plan, over)
	b.cutEnd = b.end > d.audioEnd-audioEdge
	b.end = min(b.end, d.audioEnd)
	b.start = min(b.start, b.end)
	return b
}

// endBurst ends the open burst. The tracker stays tuned to a chord, since it can
// then find the next burst under speech.
func (d *Detector) endBurst() {
	t := &d.tracker
	b := d.measure(!t.sounding())
	if b.open, t.open = false, false; t.onlyToExplain {
		d.reject(&b)
	} else {
		d.previous, d.previousEnd, d.tried = b, t.endFrame, 0
		d.sequencerOf(t.sound).hear(&b)
	}
	if t.onlyToExplain || !t.isChord() {
		t.sound = nil
	}
}

func (d *Detector) sequencerOf(s *sound) *sequencer {
	d.waiting = true
	return &d.sequencers[slices.IndexFunc(d.plan.groups, func(g group) bool { return g.sounds&s.variants != 0 })]
}

// expire closes whatever can no longer be carried on, and moves the settled time on.
func (d *Detector) expire() {
	h := &d.history
	// Every burst that starts before heard is known.
	settled, heard := h.time(max(h.now-historySamples, 0)), h.time(h.now)-noticeDelay
	if t := &d.tracker; t.open && !d.sequencerOf(t.sound).run.open {
		if settled = min(settled, t.time(t.startFrame)); !t.onlyToExplain {
			heard = min(heard, t.time(t.startFrame))
		}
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
