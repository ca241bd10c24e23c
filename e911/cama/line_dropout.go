package cama

import (
	"fmt"
	"math"
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
)

// DeadLine reports that the far end has sent nothing for 3 s. Any call is hung up.
// It comes only with LineConfig.DetectDropouts.
const DeadLine ReportKind = "dead-line"

const (
	deadLineAfter = 3 * time.Second

	// dcOffset is added to the channel that carries a hook tone. It is 66 dB below
	// full scale, and a real card's capacitor blocks it. On a digital path it tells
	// the silence that means a hook state from that of a sender that has stopped.
	dcOffset = -1.0 / 2048
)

// An underrunReporter lists the stretches of written audio that were not played.
type underrunReporter interface {
	Underruns(dst []pcm.Span) []pcm.Span
}

// A lossWatcher reports the audio that a running line loses on its way to or from
// the far end. Without LineConfig.DetectDropouts, card and detector are nil.
type lossWatcher struct {
	line     *Line
	card     underrunReporter
	detector *dropoutDetector
	dropout  pcm.Span // the one that is going on, if it has a length
}

// followDropout tells whether the block just read is part of a dropout. It reports
// each dropout when it is over, and hangs up on a long one.
func (w *lossWatcher) followDropout(samples int) bool {
	l, dropout := w.line, &w.dropout
	if !w.detector.inDropout() {
		if dropout.Duration > 0 {
			l.emit(l.cfg.End.Far(), pipeline.Gap{Span: *dropout, Reason: "dropout: the far end sent nothing"})
			*dropout = pcm.Span{}
		}
		return false
	}
	if dropout.Duration == 0 {
		dropout.Start = l.now
	}
	wasDead := dropout.Duration >= deadLineAfter
	dropout.Duration += pcm.Duration(int64(samples))
	if dropout.Duration >= deadLineAfter && !wasDead {
		l.reportProblem(DeadLine, "the far end has stopped sending")
		if l.State().inCall() {
			l.hangUp()
		}
	}
	return true
}

func (w *lossWatcher) appendUnderruns(events []Event) []Event {
	if w.card == nil {
		return events
	}
	for _, span := range w.card.Underruns(nil) {
		w.line.addProblem(fmt.Sprintf("an underrun lost %d ms of what was sent", span.Duration.Milliseconds()))
		gap := pipeline.Gap{Span: span, Reason: "underrun: the sound card ran out of audio to play"}
		events = append(events, Event{gap, w.line.cfg.End})
	}
	return events
}

// A dropoutDetector finds digital silence from a far end that has been sending
// dcOffset. Silence from any other far end keeps its meaning as a hook state. A nil
// detector finds nothing and adds no offset.
type dropoutDetector struct {
	silent    bool // the last block had digital silence in it
	farOffset bool // the far end sends the offset

	// gain is the mean of recent blocks over dcOffset, and steadyBlocks is how many
	// in a row have had about that mean.
	gain         float64
	steadyBlocks int
}

func (d *dropoutDetector) inDropout() bool { return d != nil && d.silent && d.farOffset }

func (d *dropoutDetector) addOffset(samples []float32) {
	if d == nil {
		return
	}
	for i := range samples {
		samples[i] += dcOffset
	}
}

// inspect takes the next block of the channel that carries the far end's hook tone.
func (d *dropoutDetector) inspect(block []float32) {
	const (
		blocksToBeSure = 5
		maxGain        = 8 // of the path, up or down
	)
	if d == nil || len(block) == 0 {
		return
	}
	d.silent = hasDigitalSilence(block)
	// Only a whole block holds whole cycles of the tone, which then add up to nothing.
	if d.silent || len(block) < runBlockSamples {
		return
	}
	var sum float64
	for _, v := range block {
		sum += float64(v)
	}
	gain := sum / runBlockSamples / dcOffset
	d.steadyBlocks++
	if tolerance := math.Abs(d.gain)/4 + 0.05; math.Abs(gain-d.gain) > tolerance {
		d.gain, d.steadyBlocks = gain, 0
	}
	if d.steadyBlocks >= blocksToBeSure {
		d.farOffset = gain > 1.0/maxGain && gain < maxGain
	}
}

// hasDigitalSilence tells whether a block has a millisecond of zeros in a row.
func hasDigitalSilence(block []float32) bool {
	zeros := 0
	for _, v := range block {
		if v != 0 {
			zeros = 0
		} else if zeros++; zeros == pcm.Rate/1000 {
			return true
		}
	}
	return false
}
