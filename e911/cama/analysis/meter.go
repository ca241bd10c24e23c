package analysis

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
)

// WideConfig returns receivers that hear a sender far outside its limits, so that
// it is diagnosed and not missed. What they make of speech does not reach a verdict.
func WideConfig() pipeline.Config {
	cfg, relaxed := pipeline.DefaultConfig(), pipeline.RelaxedConfig()
	cfg.MF, cfg.DTMF = relaxed.MF, relaxed.DTMF
	cfg.MF.FreqTolerance, cfg.MF.MinLevel, cfg.MF.MaxTwistDB = 0.05, -60, 20
	cfg.MF.MinDuration, cfg.MF.MinKPDuration, cfg.DTMF.MinDuration = 20*ms, 20*ms, 20*ms
	cfg.MF.MinGap, cfg.MF.MaxBreak = 10*ms, 5*ms
	cfg.DTMF.MinGap, cfg.DTMF.MaxBreak = 15*ms, 10*ms
	return cfg
}

// WithMeter returns cfg with a detector added that gives a [Shape] for each MF
// signal, and with the MF receiver's near misses. Without them an [Analyzer]
// cannot judge skew, extraneous power or the power between signals.
func WithMeter(cfg pipeline.Config) (pipeline.Config, error) {
	if cfg.Detectors&pipeline.MF == 0 {
		return cfg, nil
	}
	receiver := cfg.MF
	if _, err := mf.NewDetector(receiver); err != nil {
		return cfg, err
	}
	cfg.MF.Explain = true
	cfg.Custom = append(slices.Clip(cfg.Custom), func() pipeline.Detector {
		detector, _ := mf.NewDetector(receiver) // it was tried above
		return &meter{detector: detector}
	})
	return cfg, nil
}

// A Shape is the close measurement of one MF signal, for an [Analyzer]. Its span
// runs between the half-amplitude points of the time that both tones sound.
type Shape struct {
	pcm.Span
	heard  pcm.Span // as the receiver has it
	signal mf.Signal

	freqHz, power [2]float64
	rise, fall    time.Duration    // from silence to full level, and back
	skew          [2]time.Duration // at the start and at the end
	// noise is the power of all else, beside that of the weaker tone.
	noise float64
	// extraneous is the power of all else in the voice band, and foreign the part
	// that cannot be flutter, or the echo of an earlier signal.
	extraneous, foreign float64
	// echoed is the part at the frequencies of earlier signals, less any noise there.
	echoed        float64
	clipped       bool
	before, after quiet
}

// When returns the span of the [mf.Event] that was measured, which may differ a
// little from the Shape's own.
func (s Shape) When() pcm.Span { return s.heard }

func (s Shape) String() string { return "shape of MF " + s.signal.String() }

func (s Shape) weaker() float64 { return min(s.power[0], s.power[1]) }

// ownAfter returns the amplitude of the signal's own tones in the gap after it,
// beside what they had in it.
func (s Shape) ownAfter() (ratio float64) {
	for i, hz := range s.signal.FreqHz() {
		ratio = max(ratio, math.Sqrt(s.after.early[slices.Index(mfHz[:], hz)]/s.power[i]))
	}
	return ratio
}

const (
	// gapWindow is how much is measured of the silence on each side of a signal.
	gapWindow = 56 * ms
	// history holds the longest signal that is measured, and its gaps.
	history = 2 * pcm.Rate
	// echoSignals is how many signals back an echo is looked for.
	echoSignals = 5
)

// A meter finds MF signals with a receiver of its own, since the pipeline's come
// too late for their audio to be at hand.
type meter struct {
	detector *mf.Detector
	audio    []float32
	first    int64 // the number of audio's first sample
	found    []mf.Event
	waiting  []mf.Event // for the gap after them
	earlier  []mf.Event
}

func (m *meter) now() time.Duration { return pcm.Duration(m.first + int64(len(m.audio))) }

func (m *meter) Detect(dst []pipeline.Event, samples []float32) []pipeline.Event {
	if extra := len(m.audio) - history; extra > history {
		m.audio, m.first = slices.Delete(m.audio, 0, extra), m.first+int64(extra)
	}
	m.audio = append(m.audio, samples...)
	m.found = m.detector.Detect(m.found[:0], samples)
	return m.measure(dst, m.detector.Settled())
}

func (m *meter) Skip(dst []pipeline.Event, lost time.Duration) []pipeline.Event {
	m.found = m.detector.Skip(m.found[:0], lost)
	dst = m.measure(dst, pcm.Never)
	m.first, m.audio = pcm.Samples(m.now()+lost), m.audio[:0]
	return dst
}

func (m *meter) Flush(dst []pipeline.Event) []pipeline.Event {
	m.found = m.detector.Flush(m.found[:0])
	return m.measure(dst, pcm.Never)
}

func (m *meter) Settled() time.Duration {
	if len(m.waiting) > 0 {
		return min(m.waiting[0].Start, m.detector.Settled())
	}
	return m.detector.Settled()
}

// measure takes the signals whose gap is known, given that no more start before settled.
func (m *meter) measure(dst []pipeline.Event, settled time.Duration) []pipeline.Event {
	for _, ev := range m.found {
		if ev.Phase == pcm.Ended {
			m.waiting = append(m.waiting, ev)
		}
	}
	for len(m.waiting) > 0 {
		ev := m.waiting[0]
		from, to := max(ev.Start-gapWindow, pcm.Duration(m.first)), min(ev.End()+gapWindow, m.now())
		if len(m.waiting) > 1 {
			to = min(to, m.waiting[1].Start)
		} else if settled < ev.End()+gapWindow {
			break
		}
		if n := len(m.earlier); n > 0 {
			from = max(from, m.earlier[n-1].End())
		}
		if from, to = min(from, ev.Start), max(to, ev.End()); from >= pcm.Duration(m.first) && to <= m.now() {
			audio := m.audio[pcm.Samples(from)-m.first : pcm.Samples(to)-m.first]
			if shape, ok := measureShape(audio, from, ev, m.earlier); ok {
				dst = append(dst, shape)
			}
		}
		m.waiting = slices.Delete(m.waiting, 0, 1)
		m.earlier = slices.DeleteFunc(append(m.earlier, ev), func(e mf.Event) bool { return e.Start+echoDelay < ev.Start })
		m.earlier = m.earlier[max(len(m.earlier)-echoSignals, 0):]
	}
	return dst
}
