package tones

import (
	"fmt"
	"math/bits"

	"github.com/trunktone/trunktone/pcm"
)

// reason words the worst flaw.
func (v verdict) reason() string {
	switch flaws(1) << bits.Len16(uint16(v.flaws)) >> 1 {
	case offFrequency:
		return fmt.Sprintf("%.1f %% off frequency; the limit is %.1f", v.got, v.limit)
	case faint:
		return fmt.Sprintf("at %.1f dBm0; needs %.0f", v.got, v.limit)
	case twisted:
		return fmt.Sprintf("its tones differ by %.1f dB; the limit is %.0f", v.got, v.limit)
	case wobbling, wow:
		return fmt.Sprintf("its frequency wanders by %.2f %%; the limit is %.2f", v.got, v.limit)
	case accompanied, overtones:
		if v.got == 0 {
			return "it was never heard alone"
		}
		return fmt.Sprintf("%.0f Hz sounds with it, at %+.0f dB", v.got, v.limit)
	case adjoined:
		return "it runs into another sound, as in a tune, a siren or a modem"
	case fading:
		return "it fades like a note"
	case swelling:
		return "it swells like a note"
	case fluttering:
		return fmt.Sprintf("its level moves by %.1f %% in 30 ms; the limit is %.1f", v.got, v.limit)
	}
	return ""
}

// isScrap tells whether b is a piece of speech, a tune, a siren or a modem's
// signal, and so not worth explaining.
func (b *burst) isScrap() bool {
	has := func(some flaws) bool { return b.flaws&some != 0 }
	mayBeVoice := has(accompanied) || b.nearest.modulationHz != 0 || has(offFrequency) && b.freqHz[0] < highBandHz
	if mayBeVoice {
		return has(wow|wobbling|fluttering|swelling|fading) || b.length() < provenChord
	}
	return b.length() < shortestMiss || has(keyed) || has(wow|wobbling) && has(swelling|fading) || has(adjoined) && b.length() < shortestChord
}

// reject reports a burst that has no name.
func (d *Detector) reject(b *burst) {
	if !d.plan.cfg.Explain || b.isScrap() {
		return
	}
	name, why, length := b.nearest.name, b.reason(), b.length().Round(ms).Milliseconds()
	if b.isClean() {
		why = fmt.Sprintf("a burst of %d ms at %.0f Hz fits no cadence by itself", length, b.freqHz[0])
		if name == Milliwatt {
			why = fmt.Sprintf("%d ms of %.0f Hz at %.0f dBm0 may be a beep; needs %d ms", length, b.freqHz[0], b.level, longestBeep.Milliseconds())
		}
	}
	start := max(b.start, d.settled)
	d.emit(Event{
		Span:   pcm.Span{Start: start, Duration: max(b.end-start, 0)},
		Phase:  pcm.Rejected,
		Name:   name,
		On:     b.length(),
		FreqHz: appendHz(nil, b.freqHz),
		Level:  pcm.DBm0(b.level),
		Reason: fmt.Sprintf("looks like %s, but %s", name, why),
	})
}

func appendHz(dst []float64, freqHz [maxSines]float32) []float64 {
	for _, f := range freqHz {
		if f != 0 {
			dst = append(dst, float64(f))
		}
	}
	return dst
}

// explore runs only with Config.Explain, when the tracker is free. It turns the
// tracker to whatever tone the audio is most like, however far off or impure.
func (d *Detector) explore() {
	var s spectrum
	s.measure(&d.history)
	for margin := searchMargin; margin < 2; margin *= 2 {
		c, found := d.plan.identify(&s, margin)
		if !found {
			continue
		}
		if _, _, power := c.powers(); power > exploredShare*s.total && c.sines[0].freqHz > highestHumHz && !isSF(c.sines[0].freqHz) {
			d.tracker.start(&c, d.previousEnd)
			d.tracker.vote(c.verdict)
			d.tracker.onlyToExplain = true
			return
		}
	}
}
