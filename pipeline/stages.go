package pipeline

import (
	"time"

	"github.com/trunktone/trunktone/internal/tonepair"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/internal/secondlook"
)

// pulseStages are the stages that only MF and DTMF pulses pass through.
//
// With the second look, pulses wait until their message is over. A live stream cannot
// wait, so there they take both routes: it yields them as the receivers give them, and
// makes its spills and runs from what the second look gives.
type pulseStages struct {
	direct   *route // from the receivers; nil if everything waits for the second look
	reviewed *route // from the second look; nil without one
	reader   *secondlook.Reader
}

// A route merges digits from out of band with pulses, and chooses between MF and DTMF.
type route struct {
	merger digitMerger
	pairs  pairChooser
	use    pulseUse
}

func newPulseStages(cfg *Config, receivers Detectors) (s pulseStages) {
	newRoute := func(live bool, use pulseUse) *route {
		return &route{digitMerger{live: live, delay: cfg.OutOfBandDelay}, pairChooser{live: live, receivers: receivers}, use}
	}
	secondLook := cfg.SecondLook && receivers != 0
	if cfg.Live || !secondLook {
		s.direct = newRoute(cfg.Live, pulseUse{yield: true, group: !secondLook})
	}
	if secondLook {
		s.reviewed = newRoute(false, pulseUse{yield: !cfg.Live, group: true})
		limits := func(kind Detectors, duration, gap time.Duration, level pcm.DBm0) secondlook.Limits {
			return secondlook.Limits{
				Enabled: receivers&kind != 0, LeastDuration: tonepair.Shortest(duration), LeastGap: gap, LeastLevel: tonepair.Weakest(level),
			}
		}
		s.reader = secondlook.NewReader(secondlook.Config{
			MF:     limits(MF, cfg.MF.MinDuration, (cfg.MF.MaxBreak+cfg.MF.MinGap)/2, cfg.MF.MinLevel),
			DTMF:   limits(DTMF, cfg.DTMF.MinDuration, (cfg.DTMF.MaxBreak+cfg.DTMF.MinGap)/2, cfg.DTMF.MinLevel),
			Format: cfg.SpillFormat, Live: cfg.Live,
		})
	}
	return s
}

// watch has a built-in receiver tell the second look of sounds that it does not report.
func (s *pulseStages) watch(d Detector) {
	adapted, ok := d.(interface{ receiver() *tonepair.Receiver })
	if !ok || s.reader == nil || adapted.receiver() == nil {
		return
	}
	reader := s.reader
	adapted.receiver().WatchCandidates(func(ev tonepair.Event) { reader.Candidate(ev.Span, ev.FreqHz, ev.Level) })
}

func (s *pulseStages) audio(samples []float32) {
	if s.reader != nil {
		s.reader.Audio(samples)
	}
}

func (s *pulseStages) lose(d time.Duration) {
	if s.reader != nil {
		s.reader.Lose(d)
	}
}

func (s *pulseStages) idle(d time.Duration) {
	if s.reader != nil {
		s.reader.Idle(d)
	}
}

func (s *pulseStages) addFromAudio(ev Event) {
	if s.direct != nil {
		s.direct.merger.addFromAudio(s.direct.newPulse(ev))
	}
	if s.reader != nil {
		s.reader.Report(ev, PhaseOf(ev))
	}
}

func (s *pulseStages) addOutOfBand(ev Event) {
	for _, r := range [...]*route{s.direct, s.reviewed} {
		if r != nil {
			r.merger.addOutOfBand(r.newPulse(ev))
		}
	}
}

// decide passes on the pulses whose names are certain, given that the receivers will report
// no more that start before heard. It returns the time before which none is still to come.
func (s *pulseStages) decide(now, heard time.Duration, pass func(*pulse, source)) time.Duration {
	settled := pcm.Never
	if s.direct != nil {
		settled = s.direct.decide(now, heard, false, pass)
	}
	if s.reviewed == nil {
		return settled
	}
	for _, found := range s.reader.Take(heard) {
		p := s.reviewed.newPulse(found.Event)
		p.use.named, p.use.explained, p.use.spill = found.Named, found.Explained, found.Spill
		p.use.yield = p.use.yield || found.New
		s.reviewed.merger.addFromAudio(p)
	}
	if now != pcm.Never {
		heard = min(heard, s.reader.Settled())
	}
	return min(settled, s.reviewed.decide(now, heard, true, pass))
}

// quietUntil returns the time before which no sign of a pulse is waiting. It can be later than
// the time that decide returns, since the second look may yet go back for the start of a message.
func (s *pulseStages) quietUntil(now, heard time.Duration) time.Duration {
	if s.reader == nil || !s.reader.IsQuiet() {
		return 0
	}
	return s.reviewed.pairs.settled(s.reviewed.merger.settled(now, heard))
}

func (r *route) newPulse(ev Event) pulse {
	p := newPulse(ev)
	p.use = r.use
	return p
}

func (r *route) decide(now, heard time.Duration, reviewed bool, pass func(*pulse, source)) (settled time.Duration) {
	for _, p := range r.merger.take(now, heard) {
		r.pairs.add(p)
	}
	merged := r.merger.settled(now, heard)
	decided := r.pairs.decide(merged)
	for i := range decided {
		pass(&decided[i], pulseSource(&decided[i], reviewed))
	}
	return r.pairs.settled(merged)
}
