package cama

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// A sender is a Line's sending side.
type sender struct {
	mf   mf.GeneratorConfig
	dtmf dtmf.GeneratorConfig

	sound         sound
	text          string // waiting for its turn
	talk, playing pcm.Source
	voice, block  [tickSamples]float32
}

// A sound is the one signal that is being sent. The zero sound is silence.
type sound struct {
	source pcm.Source
	start  time.Duration
	// length is in samples, and is zero for a sound with no end. left counts down
	// from it.
	left, length int64
	isText       bool
	// report emits the events for as much of it as was played.
	report func(span pcm.Span, played time.Duration)
}

const (
	// maxText bounds the text that is waiting: it is some ten minutes of Baudot.
	maxText = 4096
	// markHz is the tone that is sent before and after Baudot text.
	markHz = 1400
)

// startSender makes sure that no generator will refuse its settings in a call.
func (l *Line) startSender() error {
	s, limits := &l.sender, &l.cfg.Limits
	s.talk = l.cfg.Talk
	s.mf = mf.GeneratorConfig{
		Timing:    mf.Timing{KP: limits.KP.Send, Signal: limits.Signal.Send, Gap: limits.Gap.Send},
		Level:     limits.Level.Send,
		TwistDB:   limits.TwistDB.Send,
		FreqError: limits.FreqErrorPercent.Send / 100,
	}
	s.dtmf = dtmf.DefaultGeneratorConfig()
	s.dtmf.Duration, s.dtmf.Gap = limits.Digit.Send, limits.DigitGap.Send
	if _, err := mf.NewGenerator(mf.Signals{mf.KP, 1, mf.ST}, s.mf); err != nil {
		return err
	}
	if _, err := dtmf.NewGenerator("1D", s.dtmf); err != nil {
		return err
	}
	_, err := baudot.NewGenerator("GA", l.cfg.TTY)
	return err
}

// fillSend fills the next samples to send, which start as zeros and are no more
// than a tick.
func (l *Line) fillSend(send []float32) {
	s := &l.sender
	if s.sound.source != nil {
		_, _ = s.sound.source.Read(send) // a generator fails only by ending
		s.sound.left = max(s.sound.left-int64(len(send)), 0)
	}
	if s.talk != nil || s.playing != nil {
		l.addVoice(send)
	}
	if sf := l.hooks.sfOut; sf != nil {
		sf.Add(send, nil)
	}
}

func (l *Line) addVoice(send []float32) {
	s := &l.sender
	voice := s.voice[:len(send)]
	clear(voice)
	l.mix(voice, &s.talk)
	if l.mix(voice, &s.playing) {
		l.report(Played, "")
	}
	if notch := l.hooks.notchOut; notch != nil {
		notch.Filter(voice) // so that no voice can hang up the call
	}
	if l.muted() {
		return
	}
	for i, v := range voice {
		send[i] += v
	}
}

// muted tells whether a voice, or its echo, could spoil a signal just now.
func (l *Line) muted() bool {
	switch l.State() {
	case Seized, Outpulsing, Testing, Transferring, Releasing:
		return true
	case Ringing:
		if l.cfg.End == Terminating {
			return true
		}
	}
	sendingSignals := l.sender.sound.length > 0
	return sendingSignals || l.farEndIsTyping()
}

func (l *Line) farEndIsTyping() bool { return l.now < l.listener.textUntil }

// carriesText tells whether text can be sent in a state.
func carriesText(state State) bool { return state == Talking || state == ThreeWay }

// mix adds what a source has ready to voice, and drops the source if it ends.
func (l *Line) mix(voice []float32, source *pcm.Source) (ended bool) {
	for len(voice) > 0 && *source != nil {
		n, err := (*source).Read(l.sender.block[:len(voice)])
		for i, v := range l.sender.block[:n] {
			if !math.IsNaN(float64(v)) {
				voice[i] += min(max(v, -1), 1)
			}
		}
		voice = voice[n:]
		if endsAudio(err) {
			*source = nil
			if !errors.Is(err, io.EOF) {
				l.reportProblem(Trouble, fmt.Sprintf("the audio being played failed: %v", err))
			}
			return true
		}
		if n == 0 {
			break
		}
	}
	return false
}

// startSound replaces whatever is being sent. A length of zero has no end.
func (l *Line) startSound(s sound, length int64, echoHz []float64) {
	l.stopSound()
	s.start, s.length, s.left = l.now, length, length
	l.sender.sound = s
	l.expectEcho(echoHz)
}

func (l *Line) stopSound() {
	s := l.sender.sound
	if s.source == nil {
		return
	}
	l.sender.sound = sound{}
	l.listener.echoes[len(l.listener.echoes)-1].until = l.now + l.echoDelay()
	s.report(pcm.Span{Start: s.start, Duration: l.now - s.start}, pcm.Duration(s.length-s.left))
}

// finishSound deals with a sound that has just reached its end.
func (l *Line) finishSound() {
	if s := l.sender.sound; s.length > 0 && s.left == 0 {
		l.stopSound()
		if !s.isText {
			l.step(SendingDone{})
		}
	}
}

func (l *Line) sendSpill(signals mf.Signals) {
	source, _ := mf.NewGenerator(signals, l.sender.mf) // both have been checked
	timing := l.sender.mf.Timing
	ends := make([]int64, len(signals))
	var at int64
	for i, signal := range signals {
		length := timing.Signal
		if signal == mf.KP {
			length = timing.KP
		}
		ends[i] = at + pcm.Samples(length)
		at = ends[i] + pcm.Samples(timing.Gap)
	}
	l.startSound(sound{source: source, report: func(span pcm.Span, played time.Duration) {
		if n := sort.Search(len(ends), func(i int) bool { return ends[i] > pcm.Samples(played) }); n > 0 {
			l.emit(l.cfg.End, sentSpill(signals[:n], span))
		}
	}}, ends[len(ends)-1], nil)
}

func (l *Line) sendDigits(digits string) {
	cfg := l.sender.dtmf
	source, _ := dtmf.NewGenerator(digits, cfg) // both have been checked
	period := pcm.Samples(cfg.Duration) + pcm.Samples(cfg.Gap)
	l.startSound(sound{source: source, report: func(span pcm.Span, played time.Duration) {
		var presses []dtmf.Event
		for i := range len(digits) {
			if at := pcm.Duration(int64(i) * period); at < played {
				press := pcm.Span{Start: span.Start + at, Duration: min(cfg.Duration, played-at)}
				presses = append(presses, dtmf.Event{Span: press, Key: dtmf.Key(digits[i])})
			}
		}
		if len(presses) > 0 {
			l.emitKeys(l.cfg.End, newRun(presses, dtmf.Run{Phase: pcm.Ended}))
		}
		for _, press := range presses {
			l.emit(l.cfg.End, press)
		}
	}}, int64(len(digits))*period, nil)
}

func (l *Line) sendTone(name string) {
	l.stopSound()
	tone, err := tones.Lookup(name)
	if err != nil {
		return // the empty name stands for silence
	}
	cfg := tones.DefaultGeneratorConfig()
	if name == tones.HighTone {
		cfg.Cadence = slices.IndexFunc(tone.Cadences, func(c tones.Cadence) bool { return len(c.Bursts) > 0 })
	}
	source, _ := tones.NewGenerator(tone, cfg) // a standard tone, as described
	ev := tones.Event{Span: pcm.Span{Start: l.now}, Phase: pcm.Began, Name: name, FreqHz: tone.FreqHz, Level: tone.Level}
	l.emit(l.cfg.End, ev)
	l.startSound(sound{source: source, report: func(span pcm.Span, _ time.Duration) {
		ev.Span, ev.Phase = span, pcm.Ended
		l.emit(l.cfg.End, ev)
	}}, 0, tone.FreqHz)
}

func (l *Line) queueText(text string) error {
	text = baudot.Transliterate(text)
	switch {
	case !l.State().inCall():
		return fmt.Errorf("the trunk is %v", l.State())
	case text == "":
		return errors.New("there is no text")
	case len(l.sender.text)+len(text) > maxText:
		return fmt.Errorf("more than %d characters would be waiting", maxText)
	}
	l.sender.text += text
	return nil
}

// startText sends the waiting text if the line is free: Baudot is half duplex.
func (l *Line) startText() {
	s := &l.sender
	lineIsFree := carriesText(l.State()) && s.sound.source == nil && !l.farEndIsTyping()
	if s.text == "" || !lineIsFree {
		return
	}
	text, cfg := s.text, l.cfg.TTY
	s.text = ""
	generator, err := baudot.NewGenerator(text, cfg)
	if err != nil {
		l.report(CommandRefused, refusal(SendTTY, err))
		return
	}
	l.startSound(sound{source: generator, isText: true, report: func(span pcm.Span, played time.Duration) {
		sent := text[:charactersSent(text, cfg, played)]
		s.text = text[len(sent):] + s.text
		// The tail is a steady mark tone, whose echo does no harm.
		tailPlayed := max(played-(generator.Duration()-cfg.Tail), 0)
		l.listener.deafUntil = l.now - tailPlayed + l.echoDelay()
		if sent == "" {
			return
		}
		l.emit(l.cfg.End, baudot.Event{Span: span, Text: sent, Baud: cfg.Baud, Level: cfg.Level})
		if call := l.control.openCall(); call != nil {
			call.AddText(Text{Span: span, From: l.cfg.End, Text: sent})
		}
	}}, pcm.Samples(generator.Duration()), []float64{markHz})
	l.listener.deafUntil = Forever
}

// charactersSent returns how much of a text, which is ASCII, fits in a time.
func charactersSent(text string, cfg baudot.GeneratorConfig, played time.Duration) int {
	return sort.Search(len(text), func(i int) bool {
		g, err := baudot.NewGenerator(text[:i+1], cfg)
		return err != nil || g.Duration()-cfg.Tail > played+ms
	})
}

// interruptText stops text when the line is needed for something else. The rest is
// sent afterwards, if the call is still up.
func (l *Line) interruptText(state State) {
	s := &l.sender
	if s.sound.isText && !carriesText(state) {
		l.stopSound()
	}
	if !state.inCall() && s.text != "" {
		if call := l.control.openCall(); call != nil {
			call.Problems = append(call.Problems, fmt.Sprintf("the call ended before the text %q was sent", s.text))
		}
		s.text = ""
	}
}
