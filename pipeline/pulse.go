package pipeline

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/internal/secondlook"
)

const (
	// edgeSlack is how far two detectors may disagree on an edge, so that pulses
	// which overlap by less are two sounds.
	edgeSlack = 12 * time.Millisecond

	// Distances between pairs of tones, as fractions of their frequencies.
	sameSound = 0.03 // two measurements of one sound are closer
	inReach   = 0.07 // no detector accepts a pair further from nominal

	// clearRatio is how many times nearer one nominal pair must be than the
	// other for frequency alone to be good evidence.
	clearRatio = 4
)

// A pulse is an MF or DTMF event, in the terms that the two have in common.
type pulse struct {
	pcm.Span
	event   Event
	kind    Detectors // MF or DTMF
	phase   pcm.Phase
	freqHz  [2]float64
	nominal [2]float64
	kp, st  bool

	// own and other are the distances to the nearest nominal pair of each kind.
	own, other float64

	use pulseUse

	outOfBand    bool
	chosen       bool  // it names the sound, whatever the other receiver reports
	announced    bool  // a live stream has passed on its pcm.Began
	announcement Event // its pcm.Began, while that is withheld
}

// A pulseUse says what becomes of a pulse at the end of the pipeline.
type pulseUse struct {
	yield bool // as an event of its own
	group bool // into a spill or a run of keys

	// What the second look found: see secondlook.Pulse.
	named, explained bool
	spill            *secondlook.Spill
}

// newPulse returns the pulse for an mf.Event or a dtmf.Event.
func newPulse(event Event) pulse {
	p := pulse{Span: event.When(), event: event, phase: PhaseOf(event), other: math.Inf(1)}
	switch ev := event.(type) {
	case mf.Event:
		p.kind, p.freqHz, p.nominal = MF, ev.FreqHz, ev.Signal.FreqHz()
		p.kp, p.st = ev.Signal == mf.KP, ev.Signal.IsST()
		for _, key := range []dtmf.Key("0123456789*#ABCD") {
			p.other = min(p.other, distance(p.freqHz, key.FreqHz()))
		}
	case dtmf.Event:
		p.kind, p.freqHz, p.nominal = DTMF, ev.FreqHz, ev.Key.FreqHz()
		for signal := range mf.ST3P + 1 {
			p.other = min(p.other, distance(p.freqHz, signal.FreqHz()))
		}
	}
	p.own = distance(p.freqHz, p.nominal)
	return p
}

func distance(a, b [2]float64) float64 {
	return math.Hypot(a[0]/b[0]-1, a[1]/b[1]-1)
}

func (p *pulse) accepted() bool { return p.phase != pcm.Rejected }

// began returns the pulse as its announcement has it.
func (p *pulse) began() pulse { return pulse{event: p.announcement, use: p.use} }

func (p *pulse) otherKind() Detectors { return (MF | DTMF) &^ p.kind }

// nearer returns the kind whose nominal pair is nearer, and whether clearly so.
func (p *pulse) nearer() (kind Detectors, clearly bool) {
	if p.own <= p.other {
		return p.kind, p.own*clearRatio < p.other
	}
	return p.otherKind(), p.other*clearRatio < p.own
}

// doubt notes in p's event that its sound could as well have the rival's name.
func (p *pulse) doubt(rival *pulse) {
	const why = "it is also within the limits of %s %v, and no other signal tells which it is"
	switch ev := p.event.(type) {
	case mf.Event:
		ev.Doubt = cmp.Or(ev.Doubt, fmt.Sprintf(why, "DTMF", rival.event.(dtmf.Event).Key))
		p.event = ev
	case dtmf.Event:
		ev.Doubt = cmp.Or(ev.Doubt, fmt.Sprintf(why, "MF", rival.event.(mf.Event).Signal))
		p.event = ev
	}
}

// rivals tells whether p and q are one sound as the two detectors heard it.
func (p *pulse) rivals(q *pulse) bool {
	return p.kind == q.otherKind() && !p.outOfBand && !q.outOfBand &&
		overlap(p.Span, q.Span) >= min(edgeSlack, p.Duration/2, q.Duration/2) &&
		distance(p.freqHz, q.freqHz) < sameSound
}

// overlap returns how long a and b overlap, or minus the time between them.
func overlap(a, b pcm.Span) time.Duration {
	return min(a.End(), b.End()) - max(a.Start, b.Start)
}
