package tones

import (
	"cmp"
	"math"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

const (
	// After a look at the spectrum finds nothing, the next waits twice as many
	// hops as the last did, up to this many.
	longestRetry = 12
	// noticing is how long after its start a clean burst is being followed.
	noticing = 200 * time.Millisecond
	// longestDropout is the most lost audio that is taken as silence in a tone.
	longestDropout = 100 * time.Millisecond
	// The same sound this much fainter and this soon after a burst is its echo.
	echoLossDB  = 5
	longestEcho = 400 * time.Millisecond
	// runOut is the silence, in samples, that brings the last burst to an end.
	runOut = 7 * hop
)

// A Detector recognises tones in a stream of samples. It is not safe for
// concurrent use.
type Detector struct {
	plan    *plan
	history history
	gate    gate
	tracker tracker
	namer   namer

	offered  [2]set // the forms that the gate offered at the last two hops
	tried    set    // those that have been looked for
	retryAt  int64  // when to look for them again
	failures int
	expected set // the sounds that a run is waiting for

	previous trace
	echoAt   int64         // when its echo was last seen
	audioEnd time.Duration // pcm.Never, unless the audio is being run out

	lost        time.Duration // since the last audio, and not yet acted on
	interrupted bool          // the loss since the last audio is a long one
}

// A trace is what is remembered of the last burst that had no flaw.
type trace struct {
	sound int
	level float32
	end   float64 // in frames
	sure  bool    // it was surely a tone
}

// like tells whether v is the same sound at much the same level.
func (p trace) like(v *sighting) bool {
	return v.form.sound == p.sound && math.Abs(float64(v.level()-p.level)) < echoLossDB
}

// echoedBy tells whether v, seen at a position, is the burst come back.
func (p trace) echoedBy(v *sighting, now int64) bool {
	return p.end > 0 && v.form.sound == p.sound && v.level() < p.level-echoLossDB &&
		pcm.Duration(now-int64(p.end*frameStep)) < longestEcho
}

// NewDetector returns a detector, or says what is wrong with cfg. It keeps no
// reference to cfg.Tones.
func NewDetector(cfg Config) (*Detector, error) {
	p, err := newPlan(cfg)
	if err != nil {
		return nil, err
	}
	d := &Detector{plan: p, gate: newGate(p), namer: namer{plan: p, trains: make([]train, len(p.families))}}
	for i := range p.families {
		d.namer.trains[i] = train{family: &p.families[i], namer: &d.namer}
	}
	d.restart(0)
	return d, nil
}

// Detect takes the next samples, and appends to dst any events that they decide.
func (d *Detector) Detect(dst []Event, samples []float32) []Event {
	d.namer.events = dst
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
	d.namer.events = dst
	// A loss may be reported in parts, so a short one waits to see how long it is.
	d.lost += max(lost, 0)
	if d.lost > longestDropout || d.interrupted {
		d.interrupt(d.lost)
		d.expire()
		d.lost, d.interrupted = 0, true
	}
	return d.handBack()
}

// Flush ends whatever is open, at the end of the input.
func (d *Detector) Flush(dst []Event) []Event {
	d.namer.events = dst
	d.endLoss()
	d.interrupt(0)
	d.namer.expire(pcm.Never)
	d.expire()
	return d.handBack()
}

// Settled returns a time before which no later event will start.
func (d *Detector) Settled() time.Duration { return d.namer.settled }

func (d *Detector) handBack() (events []Event) {
	events, d.namer.events = d.namer.events, nil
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

// interrupt ends the burst being followed where the audio ends, and starts
// afresh some time later.
func (d *Detector) interrupt(lost time.Duration) {
	d.audioEnd = d.history.end()
	d.pad(runOut)
	if d.tracker.active {
		d.release(math.Inf(1))
	}
	d.restart(d.audioEnd + lost)
}

func (d *Detector) restart(at time.Duration) {
	d.history.restart(at)
	d.gate.reset()
	d.tried, d.echoAt, d.audioEnd = 0, 0, pcm.Never
	d.previous.end, d.previous.sure = 0, false
}

// step takes one whole hop.
func (d *Detector) step() {
	h := &d.history
	h.commit()
	if d.tracker.active {
		d.tracker.mix(h)
		d.track()
	}
	offered := d.gate.step(d.plan, h, d.expected)
	// A form that flickers at the gate is not new each time it comes back.
	if d.tried &= offered | d.offered[0] | d.offered[1]; d.tried == 0 {
		d.failures = 0
	}
	d.offered = [2]set{offered, d.offered[0]}
	if offered&^d.tried != 0 || offered != 0 && h.now >= d.retryAt {
		d.tried |= offered
		d.look()
	}
	if d.audioEnd == pcm.Never {
		d.expire()
	}
}

// expire closes the runs that are over, and moves the settled time on.
func (d *Detector) expire() {
	h := &d.history
	settled, horizon := h.time(max(h.now-historySamples, 0)), h.time(h.now)-noticing
	if t := &d.tracker; t.active && !t.proved {
		horizon = min(horizon, h.time(int64(t.start*frameStep)))
		settled = min(settled, h.time(int64(cmp.Or(t.foretaste, t.start)*frameStep)))
	}
	if d.namer.busy {
		if d.echoAt > 0 && h.now-d.echoAt <= lookSamples {
			horizon = min(horizon, h.time(int64(d.previous.end*frameStep))) // it may be a drop in gain
		}
		var earliest time.Duration
		earliest, d.expected = d.namer.expire(horizon)
		settled = min(settled, earliest)
	} else {
		d.expected = 0
	}
	d.namer.settled = max(d.namer.settled, settled)
}

// look examines the spectrum, and starts to follow any sound that it finds.
func (d *Detector) look() {
	h, t := &d.history, &d.tracker
	var s spectrum
	s.measure(h)
	v, found := d.plan.identify(&s)
	d.retryAt = h.now + hop*min(int64(2)<<min(d.failures, longestRetry), longestRetry)
	d.failures++
	switch {
	case !found:
		return
	case d.previous.echoedBy(&v, h.now):
		d.failures, d.echoAt = 0, h.now
		return
	case v.flaw.kind != flawless && t.active:
		return
	case v.flaw.kind != flawless && (d.expected&(1<<v.form.sound) == 0 || !d.previous.like(&v)):
		// Under speech, only the next burst of a run is worth following.
		d.explainCompany(&v)
		return
	}
	for i, l := range v.lines() {
		v.disturbance[i] = s.disturbance(l)
	}
	switch {
	case t.active && t.same(&v):
		t.seeAgain(&v)
		d.rest()
	case !t.active || !t.sounding() || !t.proved || t.within(&v):
		d.follow(&v)
	}
}

// follow turns the tracker to v.
func (d *Detector) follow(v *sighting) {
	h, t := &d.history, &d.tracker
	if t.active && !t.sounding() {
		d.release(math.Inf(1))
	}
	if t.active {
		// A sine has joined those being followed, or they were no tone. The old
		// burst ends where the new one turns out to start.
		var next tracker
		next.begin(h, v, t.start)
		d.release(next.start)
		*t = next
	} else {
		t.begin(h, v, d.previous.end)
	}
	t.follows = d.previous.sure && t.start-d.previous.end < edgeFrames
	d.failures = 0
	d.rest()
	d.track()
}

// rest puts off the next look until the gate offers something new, unless a look
// could still change the verdict on the sound being followed. One look may have
// been blinded to overtones by an edge or a drum.
func (d *Detector) rest() {
	t := &d.tracker
	decided := t.cleanLooks >= 2 || t.proved && t.cleanLooks < 0 || d.expected&(1<<t.form.sound) != 0 && t.cleanLooks > 0
	if t.flaw.kind == flawless && decided {
		d.retryAt = math.MaxInt64
	}
}

// explainCompany reports, once, a pair of sines that has been steady for a while
// and is kept from being a tone by what sounds with it.
func (d *Detector) explainCompany(v *sighting) {
	const looks, took = 4, 360 * time.Millisecond
	if d.failures != looks || len(v.lines()) == 1 || v.form.modulated || v.offness > d.plan.sounds[v.form.sound].tolerance {
		return
	}
	now := min(d.history.end(), d.audioEnd)
	b := burst{start: now - took, end: now, sound: uint8(v.form.sound), flaw: v.flaw}
	b.level = v.level()
	for i, l := range v.lines() {
		b.freqHz[i] = float32(l.freqHz)
	}
	d.namer.reject(&b)
}

// track passes on what the tracker has found in the latest hop.
func (d *Detector) track() {
	t := &d.tracker
	if t.follow() {
		d.release(math.Inf(1))
		return
	}
	// Every other hop is often enough, and once every name is decided, less.
	every := int64(2)
	length := pcm.Duration(int64((t.end - t.start) * frameStep))
	if length > 2*surelySteady {
		every = 8
	}
	if d.history.now/hop%every != 0 || !t.sounding() {
		return
	}
	b := d.measure(false)
	if !t.proved && length > patience {
		d.release(math.Inf(1))
		return
	}
	d.namer.hear(&b)
}

func (d *Detector) measure(over bool) burst {
	b := d.tracker.measure(d.plan, &d.history, over)
	b.cutEnd = b.end > d.audioEnd-atEdge
	b.end = min(b.end, d.audioEnd)
	b.start = min(b.start, b.end)
	return b
}

// release ends the burst being followed, at a given frame if that is sooner
// than its own end.
func (d *Detector) release(notAfter float64) {
	t := &d.tracker
	b := d.measure(t.next <= t.newest || !t.sounding())
	end := min(t.end, notAfter)
	b.open, b.end = false, max(min(b.end, d.history.time(int64(end*frameStep))), b.start)
	if b.flaw.kind == flawless {
		d.previous = trace{t.form.sound, b.level, end, b.length() >= surelySteady || !b.plain && b.length() >= fragment}
	}
	t.active, d.tried = false, 0
	d.namer.hear(&b)
}
