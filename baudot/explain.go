package baudot

import (
	"fmt"
	"math"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

type faultKind uint8

// The reasons why characters do not prove a text telephone. A later one is a
// nearer miss.
const (
	noFault faultKind = iota
	unframed
	gliding
	impure
	unsteady
	noisy
	twisted
	tooQuiet
	offFrequency
)

// A fault is such a reason, with its figures.
type fault struct {
	kind      faultKind
	sender    sender
	shape     shape
	residueDB float64
	noise     float32 // the power of flat noise in a bit's matched filter
}

func (f *fault) explain(config *Config) string {
	const (
		looks  = "looks like a TTY character, but "
		tooFew = looks + "too few follow to be sure, and "
	)
	s := &f.sender
	switch f.kind {
	case offFrequency:
		return fmt.Sprintf(looks+"its tones are %.0f and %.0f Hz, %.1f %% off; needs %d and %d Hz within %.3g %%",
			s.freqHz[mark], s.freqHz[space], 100*s.freqError(), markHz, spaceHz, 100*config.FreqTolerance)
	case tooQuiet:
		return fmt.Sprintf(looks+"at %.1f dBm0; needs %g", s.level(), config.MinLevel)
	case twisted:
		return fmt.Sprintf(looks+"mark and space differ by %.1f dB; needs %g or less", math.Abs(s.twistDB()), config.MaxTwistDB)
	case gliding:
		return fmt.Sprintf(looks+"it glides between %.0f and %.0f Hz; needs a jump", s.freqHz[mark], s.freqHz[space])
	case impure:
		return fmt.Sprintf(tooFew+"other sound in it is at %+.1f dB; needs %+g or less", f.residueDB, config.MaxResidueDB)
	case unsteady:
		return fmt.Sprintf(tooFew+"its tones waver by %.0f %%; needs %.0f or less", 100*sqrt(f.shape.misfit), 100*sqrt(loneMisfit))
	case noisy:
		// The filter of one bit passes only a share of the noise across the band.
		noise := float64(f.noise+tiny) * pcm.Rate / 2 / s.baud()
		return fmt.Sprintf(tooFew+"its softer tone has an SNR of only %.0f dB",
			dsp.Decibels(float64(square(min(s.amplitude[space], s.amplitude[mark])))/noise))
	}
	return fmt.Sprintf("tones of %.0f and %.0f Hz do not make a start bit, five data bits and a stop bit at %.1f to %.1f baud",
		s.freqHz[mark], s.freqHz[space], slowestBaud, fastestBaud)
}

// A nearMiss is a stretch of sound that was nearly text. A line of text that breaks
// one limit is explained once, and not for every character.
type nearMiss struct {
	span    pcm.Span
	nearest fault
}

func (m *nearMiss) pending() bool { return m.nearest.kind != noFault }

func (m *nearMiss) note(span pcm.Span, f *fault) {
	if !m.pending() {
		m.span = span
	}
	m.span.Duration = max(m.span.Duration, span.End()-m.span.Start)
	if f.kind >= m.nearest.kind {
		m.nearest = *f
	}
}

func (m *nearMiss) report(dst []Event, config *Config) []Event {
	if !m.pending() {
		return dst
	}
	ev := measured(pcm.Rejected, m.span, &m.nearest.sender)
	ev.Reason, m.nearest.kind = m.nearest.explain(config), noFault
	return append(dst, ev)
}
