package pipeline

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// outOfBandSkew is how far a digit's sound may lie from its RTP event. A gateway
// dates the event late, and a handset plays the tone later still.
const outOfBandSkew = 250 * time.Millisecond

// A digitMerger counts once a digit that comes both out of band and in the audio.
// It holds each pulse from the audio until word of it could have come out of band,
// and drops the pulse if that word has come.
type digitMerger struct {
	live  bool
	delay time.Duration // Config.OutOfBandDelay

	waiting   []pulse // from the audio, in the order that they were reported
	signalled []pulse // recent digits from out of band
	unended   *pulse  // a digit from out of band that has begun and not ended
	// announced holds the recent pulses from the audio that a live stream has passed
	// on. If one then comes out of band after all, it is that report which is dropped.
	announced []pulse
	duplicate bool // unended is such a report
	// When live, each receiver whose pulse has begun and not ended is in one of these,
	// by what became of the announcement.
	sounding, dropped Detectors

	passed []pulse
}

func (m *digitMerger) addFromAudio(p pulse) { m.waiting = append(m.waiting, p) }

func (m *digitMerger) addOutOfBand(p pulse) {
	if p.phase != pcm.Began && p.phase != pcm.Ended {
		return
	}
	p.outOfBand, p.chosen = true, true
	if m.unended == nil || m.unended.nominal != p.nominal {
		i := slices.IndexFunc(m.announced, func(q pulse) bool { return q.soundsLike(&p) })
		if m.duplicate = i >= 0; m.duplicate {
			m.announced = slices.Delete(m.announced, i, i+1)
		}
	}
	m.unended = nil
	if p.phase == pcm.Began {
		m.unended = &p
	}
	if m.duplicate {
		return
	}
	if p.phase == pcm.Ended {
		m.signalled = append(m.signalled, p)
	}
	m.passed = append(m.passed, p)
}

// take returns the pulses that need wait no longer. The receivers will report no
// more that start before heard.
func (m *digitMerger) take(now, heard time.Duration) []pulse {
	for len(m.waiting) > 0 && m.isDue(&m.waiting[0], now) {
		p := m.waiting[0]
		m.waiting = slices.Delete(m.waiting, 0, 1)
		if m.passes(&p) {
			m.passed = append(m.passed, p)
		}
	}
	oldest := m.settled(now, heard) - outOfBandSkew
	over := func(p pulse) bool { return p.phase == pcm.Ended && p.End() < oldest }
	m.signalled, m.announced = slices.DeleteFunc(m.signalled, over), slices.DeleteFunc(m.announced, over)
	return drain(&m.passed)
}

// isDue tells whether a pulse from the audio has waited long enough. A live stream
// waits for the delay alone. Otherwise it waits until the whole of any digit that
// could match is known, since the report from out of band is the better one.
func (m *digitMerger) isDue(p *pulse, now time.Duration) bool {
	switch {
	case !m.live:
		return now == pcm.Never || m.signalledUntil(now) >= p.End()
	case p.phase == pcm.Began:
		return now >= p.Start+m.delay
	}
	return m.delay == 0 || now >= p.End()+m.delay
}

// signalledUntil returns the time before which no sound can match a digit that is
// still to come out of band.
func (m *digitMerger) signalledUntil(now time.Duration) time.Duration {
	until, skew := now, outOfBandSkew
	if m.live {
		skew = 0
	}
	if m.delay > 0 {
		until = now - m.delay - skew
	}
	if m.unended != nil && !m.duplicate {
		until = min(until, m.unended.Start-skew)
	}
	return until
}

// passes tells whether a pulse from the audio is a digit of its own. Whatever was
// announced also ends.
func (m *digitMerger) passes(p *pulse) bool {
	if m.live && p.phase == pcm.Ended {
		wasAnnounced := m.sounding&p.kind != 0
		m.sounding &^= p.kind
		if i := slices.IndexFunc(m.announced, func(q pulse) bool { return q.kind == p.kind && q.phase == pcm.Began }); i >= 0 {
			m.announced[i] = *p
		}
		if wasAnnounced || m.dropped&p.kind != 0 {
			m.dropped &^= p.kind
			return wasAnnounced
		}
	}
	matches := func(q pulse) bool { return p.soundsLike(&q) }
	signalled := slices.ContainsFunc(m.signalled, matches) || m.live && m.unended != nil && !m.duplicate && matches(*m.unended)
	switch {
	case !m.live || p.phase != pcm.Began:
	case signalled:
		m.dropped |= p.kind
	default:
		m.sounding |= p.kind
		m.announced = append(m.announced, *p)
	}
	return !signalled
}

// settled returns a time before which no later pulse will start.
func (m *digitMerger) settled(now, heard time.Duration) time.Duration {
	if now == pcm.Never {
		return now
	}
	for i := range m.waiting {
		heard = min(heard, m.waiting[i].Start)
	}
	return min(heard, m.signalledUntil(now))
}

// soundsLike tells whether p, from the audio, is the sound of a digit that came out
// of band. If that digit has only begun, it is still going on.
func (p *pulse) soundsLike(signalled *pulse) bool {
	sameTones := p.nominal == signalled.nominal || p.kind != signalled.kind && distance(p.freqHz, signalled.nominal) < inReach
	span := signalled.Span
	if signalled.phase == pcm.Began {
		span.Duration = pcm.Never
	}
	return sameTones && overlap(p.Span, span) > -outOfBandSkew
}
