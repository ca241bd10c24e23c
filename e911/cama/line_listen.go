package cama

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/tones"
)

// A listener is a Line's receiving side.
type listener struct {
	stream *pipeline.Stream
	heard  []pipeline.Event
	block  [tickSamples]float32

	echoes []echo
	// Until deafUntil the detectors are given silence. The echo of this end's text
	// would otherwise change their shift state, and join the far end's run of text.
	deafUntil time.Duration
	// textUntil is when the far end's TTY may be taken to have stopped.
	textUntil time.Duration
	// liveText is the far end's characters that are in the call's record, and whose
	// run has not ended.
	liveText []Text
	// toneOpen is set while a tone has begun and not ended, and toneIsStale if its call is over.
	toneOpen, toneIsStale bool
}

// An echo is a time in which something that was sent may come back.
type echo struct {
	from, until time.Duration
	// freqHz holds the frequencies of a tone or of text. It is empty for digits.
	freqHz []float64
}

const (
	// maxEchoes is far more sounds than can be sent while one is being named.
	maxEchoes = 32
	// edgeError is how much too early a detector may date a sound.
	edgeError = 50 * ms
	// textPause is the silence after a character that ends the far end's turn.
	textPause = time.Second
)

func (l *Line) startListener() (err error) {
	cfg := l.cfg.Receiver
	cfg.Live, cfg.KeyRuns, cfg.Hook = true, true, pipeline.DefaultConfig().Hook
	if cfg.SpillFormat == nil && !l.cfg.Plain {
		cfg.SpillFormat = l.cfg.Allows
	}
	l.listener.stream, err = pipeline.NewStream(cfg)
	return err
}

// restartListener ends the tone of a call that is over. A cadence may skip a beat, so
// the same tone in the next call could be taken for more of it, and never be announced.
func (l *Line) restartListener() {
	r := &l.listener
	old := r.stream
	if r.toneIsStale = false; l.startListener() != nil {
		r.stream = old // it cannot be, since the same settings have worked before
		return
	}
	r.heard = old.Flush(r.heard)
	r.stream.Idle(nil, old.Now())
}

func (l *Line) echoDelay() time.Duration { return l.cfg.Latency + l.cfg.EchoDelay }

func (l *Line) listen(received []float32) {
	r := &l.listener
	block := r.block[:copy(r.block[:], received)]
	if h := &l.hooks; h.sfIn != nil {
		h.sfIn.Sending(h.sfOut.Level())
		h.arrived = h.sfIn.Detect(h.arrived, block)
		h.notchIn.Filter(block)
	}
	clear(block[:min(max(pcm.Samples(r.deafUntil-l.now), 0), int64(len(block)))])
	r.heard = r.stream.Detect(r.heard, block)
}

// expectEcho notes that a sound starts now. stopSound notes its end.
func (l *Line) expectEcho(freqHz []float64) {
	r := &l.listener
	if len(r.echoes) == maxEchoes {
		r.echoes = slices.Delete(r.echoes, 0, 1)
	}
	r.echoes = append(r.echoes, echo{from: l.now - edgeError, until: Forever, freqHz: freqHz})
}

// isEcho tells whether an event is this end's own sending, come back.
func (l *Line) isEcho(ev pipeline.Event) bool {
	start := ev.When().Start
	return slices.ContainsFunc(l.listener.echoes, func(e echo) bool {
		if start < e.from || start > e.until {
			return false
		}
		switch ev := ev.(type) {
		case mf.Event, mf.Spill, dtmf.Event:
			return len(e.freqHz) == 0
		case tones.Event:
			return slices.ContainsFunc(ev.FreqHz, e.holds)
		}
		return false
	})
}

func (e echo) holds(heardHz float64) bool {
	const tolerance = 0.03
	return slices.ContainsFunc(e.freqHz, func(hz float64) bool { return math.Abs(heardHz/hz-1) < tolerance })
}

// takeHeard reports what the detectors have found, and tells the machine.
func (l *Line) takeHeard() {
	r, far := &l.listener, l.cfg.End.Far()
	if r.toneIsStale {
		l.restartListener()
	}
	for _, ev := range r.heard {
		if tone, ok := ev.(tones.Event); ok && tone.Phase != pcm.Rejected {
			r.toneOpen = tone.Phase != pcm.Ended
		}
		if _, gap := ev.(pipeline.Gap); gap {
			l.emit(0, ev)
		} else if run, ok := ev.(dtmf.Run); ok {
			l.heardKeys(run)
		} else if !l.isEcho(ev) {
			l.emit(far, ev)
			l.heard(ev)
		}
	}
	clear(r.heard)
	r.heard = r.heard[:0]
}

// heardKeys passes on a run of keys, without any of this end's own that have come back.
func (l *Line) heardKeys(run dtmf.Run) {
	run.Presses = slices.DeleteFunc(run.Presses, func(press dtmf.Event) bool { return l.isEcho(press) })
	if len(run.Presses) > 0 {
		run = newRun(run.Presses, run)
		l.emitKeys(l.cfg.End.Far(), run)
		l.step(HeardKeys{run})
	}
}

// newRun returns a run of some presses that is otherwise like another.
func newRun(presses []dtmf.Event, like dtmf.Run) dtmf.Run {
	like.Presses, like.Keys, like.Start = presses, "", presses[0].Start
	like.Duration = presses[len(presses)-1].End() - like.Start
	for _, press := range presses {
		like.Keys += press.Key.String()
	}
	return like
}

func (l *Line) emitKeys(from End, run dtmf.Run) {
	if l.cfg.Receiver.KeyRuns {
		l.emit(from, run)
	}
}

func (l *Line) heard(ev pipeline.Event) {
	switch ev := ev.(type) {
	case mf.Spill:
		l.step(HeardSpill{ev})
	case dtmf.Event:
		if ev.Phase == pcm.Began {
			l.step(HeardKeys{dtmf.Run{Span: ev.Span, Phase: pcm.Began}})
		}
	case tones.Event:
		if ev.Phase == pcm.Began {
			l.step(HeardTone{ev})
		}
	case baudot.Event:
		if ev.Phase == pcm.Began || ev.Phase == pcm.Grew {
			l.listener.textUntil = l.now + textPause
		}
		var live string
		if ev.Phase == pcm.Ended {
			live = l.listener.takeLiveText(ev.End())
		}
		call := l.control.openCall()
		if call == nil || ev.Start < call.Start || ev.Phase == pcm.Rejected {
			return
		}
		if ev.Phase == pcm.Grew {
			text := Text{Span: ev.Span, From: l.cfg.End.Far(), Text: ev.Text}
			call.AddText(text)
			l.listener.liveText = append(l.listener.liveText, text)
		}
		if ev.Phase == pcm.Ended && ev.Text != live {
			call.correctText(live, Text{Span: ev.Span, From: l.cfg.End.Far(), Text: ev.Text}, l.listener.liveText)
		}
		if ev.Doubt != "" {
			call.unseen("some of the TTY text, which is in doubt")
		}
	}
}

// takeLiveText returns and forgets the characters that start before some time.
func (l *listener) takeLiveText(before time.Duration) (text string) {
	for len(l.liveText) > 0 && l.liveText[0].Start < before {
		text, l.liveText = text+l.liveText[0].Text, l.liveText[1:]
	}
	return text
}
