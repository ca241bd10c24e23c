package analysis

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// packetTime is how coarsely a gateway is taken to time an RTP event.
	packetTime = 20 * ms
	// finestEdge is the rise that a telephone channel gives to any edge.
	finestEdge = ms / 2
	// filterEdge is how far a channel's filters may move an edge, by delaying the
	// two tones unequally.
	filterEdge = 2 * ms / 5
	// lossyEdge and lossyDB are what a codec such as MP3 or GSM adds to the errors.
	lossyEdge = 3 * ms
	lossyDB   = 2
	// shortestHeard is how much of a signal is needed for it to be heard.
	shortestHeard = 35 * ms
)

var (
	ruleFormat  = rule{id: "spill-format", name: "spill format", end: orig, wanted: "well formed"}
	ruleNoSpill = rule{id: "no-spill", name: "spill", end: orig}
	ruleKP      = timeRule("kp", "KP length", orig, func(l *limits) timeLimit { return l.KP })
	ruleSignal  = timeRule("signal", "MF signal length", orig, func(l *limits) timeLimit { return l.Signal })
	ruleGap     = timeRule("gap", "MF gap", orig, func(l *limits) timeLimit { return l.Gap })
	ruleOff     = timeRule("signal-off", "MF gap, fully off", orig, func(l *limits) timeLimit {
		return timeLimit{Min: l.MinSignalOff, Max: cama.Forever}
	})
	ruleSkew = waitRule("skew", "MF skew", orig, func(l *limits) timeLimit { return timeLimit{Max: l.MaxSkew} })
	ruleFreq = toneRule("freq-error", "MF frequency error", "%", func(l *limits) (float64, float64) {
		return l.FreqErrorPercent.Min, l.FreqErrorPercent.Max
	})
	ruleLevel = toneRule("level", "MF level", "dBm0", func(l *limits) (float64, float64) { return float64(l.Level.Min), float64(l.Level.Max) })
	ruleTwist = toneRule("twist", "MF twist", "dB", func(l *limits) (float64, float64) { return l.TwistDB.Min, l.TwistDB.Max })
	ruleLeak  = toneRule("leak", "MF power between signals", "dBm0", func(l *limits) (float64, float64) { return -unlimited, float64(l.MaxLeak) })
	rulePure  = toneRule("extraneous", "MF over extraneous power", "dB", func(l *limits) (float64, float64) { return l.MinPurityDB, unlimited })
)

func toneRule(id, name, unit string, pick func(*limits) (least, most float64)) rule {
	return rule{id: id, name: name, end: orig, unit: unit, limit: func(l *limits) (least, most float64, ok bool) {
		least, most = pick(l)
		return least, most, true
	}}
}

func opened(s cama.Spill) bool { return len(s.Signals) > 0 && s.Signals[0] == mf.KP }
func closed(s cama.Spill) bool { return len(s.Signals) > 0 && s.Signals[len(s.Signals)-1].IsST() }

// A pulse is an MF signal, measured as well as the recording allows.
type pulse struct {
	Shape
	signal mf.Signal
	// shaped tells that the meter saw it, and outOfBand that it was an RTP event.
	shaped, outOfBand bool
	edgeError         time.Duration
	// echo is the amplitude, beside a tone's, of what else is at its frequency.
	echo float64
}

func (r *reading) lossy() bool { return r.of[orig].Lossy || r.of[term].Lossy }

// noiseError is how far noise can move an edge, given its power beside one tone's.
// The cube root is for an edge at a null of the two tones' beat, where there is
// little signal to mark it.
func (r *reading) noiseError(noise float64) time.Duration {
	err := time.Duration((math.Cbrt(4000*noise) + 40*noise) * float64(pcm.Duration(1)))
	if r.lossy() {
		err += lossyEdge
	}
	return err
}

// unshapedError is the error of an edge as a receiver gives it.
func (r *reading) unshapedError(noise float64) time.Duration { return finestEdge + r.noiseError(noise) }

func (r *reading) pulsesOf(s cama.Spill) []pulse {
	pulses := make([]pulse, len(s.Pulses))
	var echo float64
	for i, ev := range s.Pulses {
		p := pulse{signal: ev.Signal, outOfBand: ev.FreqHz[0] == 0}
		p.Shape = Shape{Span: ev.Span, freqHz: ev.FreqHz, power: [2]float64{ev.Level[0].Power(), ev.Level[1].Power()}}
		p.noise = 2 * math.Pow(10, -ev.SNRdB/10)
		p.edgeError = r.unshapedError(p.noise)
		j := slices.IndexFunc(r.shapes, func(s sent[Shape]) bool {
			return s.by == r.spills[0].by && s.ev.signal == ev.Signal && (s.ev.heard.Start-ev.Start).Abs() < ms && (s.ev.heard.End()-ev.End()).Abs() < ms
		})
		if p.outOfBand {
			p.edgeError = packetTime / 2
		} else if j >= 0 {
			p.Shape, p.shaped = r.shapes[j].ev, true
			p.edgeError = max(pcm.Duration(1)+r.noiseError(p.noise), filterEdge)
			echo = max(echo, p.ownAfter(), math.Sqrt(p.echoed/p.weaker()))
		}
		pulses[i] = p
	}
	for i := range pulses {
		pulses[i].echo = echo
		// An echo adds a step of its own to a slope, and so moves its 90 % point.
		pulses[i].edgeError += time.Duration(min(echo, 1) * float64(4*ms))
	}
	return pulses
}

func median[T time.Duration | float64](values []T) T {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

func usualGap(s cama.Spill) time.Duration {
	gaps := []time.Duration{anyTrunk.Gap.Send}
	for i := 1; i < len(s.Pulses); i++ {
		gaps = append(gaps, s.Pulses[i].Start-s.Pulses[i-1].End())
	}
	return median(gaps)
}

func usualLength(s cama.Spill) time.Duration {
	lengths := make([]time.Duration, len(s.Pulses))
	for i, p := range s.Pulses {
		lengths[i] = p.Duration
	}
	return median(lengths)
}

// audioEnd returns when the spills' audio stops, or never.
func (r *reading) audioEnd() time.Duration {
	end := pcm.Never
	if r.length > 0 {
		end = r.length
	}
	if until := r.of[r.spills[0].by].AudioUntil; until > 0 {
		end = min(end, until)
	}
	return end
}

// spoiled says what, other than its sender, may have damaged a spill.
func (r *reading) spoiled(s cama.Spill) string {
	reach, pulses := usualGap(s)+shortestHeard, r.pulsesOf(s)
	switch {
	case !opened(s) && s.Start < reach:
		return "the recording starts in it"
	case r.joined() && s.Start < promptSpill && (r.wink == nil || r.wink.from > s.Start):
		return "the recording may start after an earlier spill"
	case !closed(s) && s.End()+reach > r.audioEnd():
		return "the recording ends in it"
	case !closed(s) && s.End()+reach > min(r.released[orig], r.released[term]):
		return "the call ended in it"
	case r.lost(s.Start-2*reach, s.End()+2*reach):
		return "some of the recording was lost in it"
	case slices.ContainsFunc(pulses, pulse.drowned) || spokenOver(pulses):
		return "other sound may have hidden a signal"
	}
	return ""
}

// spokenOver tells whether other sound comes and goes in a spill, as speech does. It
// may then have been louder at moments that were not measured.
func spokenOver(pulses []pulse) bool {
	const audible, uneven = 0.005, 8 // beside a tone's power, and the quietest
	quietest, loudest := unlimited, 0.0
	for _, p := range pulses {
		if p.shaped {
			quietest, loudest = min(quietest, p.noise), max(loudest, p.noise)
		}
	}
	return loudest > audible && loudest > uneven*quietest
}

// drowned tells whether there is enough other sound to hide a signal.
func (p pulse) drowned() bool {
	const hides = 0.3 // of one tone's power
	return !p.outOfBand && (p.noise > hides || p.shaped && max(p.before.band, p.after.band) > hides*p.weaker())
}

func (r *reading) judgeSpills() {
	for i, s := range r.result.Spills {
		verdict, note := Pass, ""
		sure := s.Spill
		sure.Doubt = ""
		switch problem, why := r.cfg.Read(sure, r.result.Spills[:i]).Problem, r.spoiled(s); {
		case s.Problem == "":
		case why != "":
			verdict, note = Unjudged, why
		case problem == "":
			verdict, note = Marginal, s.Problem
		default:
			verdict, note = Breach, problem
		}
		r.fact(ruleFormat, s.Span, verdict, s.Signals.String(), note)
	}
	for _, s := range r.surplus {
		verdict := Breach
		if slices.ContainsFunc(r.result.Spills, func(first cama.Spill) bool { return slices.Equal(first.Signals, s.Signals) }) {
			verdict = Marginal // it may be an echo
		}
		r.fact(ruleFormat, s.Span, verdict, s.Signals.String(), "one spill too many")
	}
	missing := func(what string, from time.Duration) {
		rule := ruleNoSpill
		rule.wanted = what
		r.fact(rule, between(from, min(from+anyTrunk.SpillTimeout, r.end())), Breach, "none", r.unreadable(from))
	}
	from := r.addressed()
	waited := r.end() > from+anyTrunk.SpillTimeout || r.answer != nil && r.answer.from > from
	goodANI := r.result.ANI.Kind != "" && r.result.ANI.Kind != cama.Unreadable
	complete := goodANI && waited && r.of[term].Hook && r.hears(orig, from, min(r.end(), from+anyTrunk.SpillTimeout))
	switch called := r.spillOf(cama.FieldCalled); {
	case r.silent:
		missing("the ANI", from)
	case called == nil && goodANI && r.must(is(cama.PBX)) && r.wink != nil && r.hears(orig, r.wink.from, from):
		missing("the called number", r.wink.to)
	case called == nil && complete && r.must(is(cama.FGD)):
		missing("the called number", from)
	case complete && r.cfg.Trunk == cama.EMF && r.spillOf(cama.FieldPseudoANI) == nil && r.promisesPseudoANI():
		// Only a stated trunk will do: the same spill is whole on an office trunk.
		missing("a pANI after ST", from)
	}
}

// promisesPseudoANI tells whether the ANI ends in ST, where STP would end the call's
// spills on an emf trunk.
func (r *reading) promisesPseudoANI() bool {
	signals := r.spillOf(cama.FieldANI).Signals
	return signals[len(signals)-1] == mf.ST
}

// unreadable describes the near misses where a spill was due.
func (r *reading) unreadable(from time.Duration) string {
	const enough = 3
	misses := slices.DeleteFunc(slices.Clone(r.misses), func(m mf.Event) bool { return !overlaps(m.Span, from, from+anyTrunk.SpillTimeout) })
	if len(misses) < enough {
		return ""
	}
	return fmt.Sprintf("%s could not be read, such as: %s", plain.Count(len(misses), "pulse"), misses[len(misses)/2].Reason)
}

// mfValues are the values of a call's MF signals.
type mfValues struct{ kp, signal, gap, off, freq, level, twist, skew, leak, pure []value }

func (r *reading) judgePulses() {
	var v mfValues
	for _, s := range r.result.Spills {
		pulses := r.pulsesOf(s)
		r.timeValues(&v, s, pulses)
		pulses = slices.DeleteFunc(pulses, func(p pulse) bool { return p.outOfBand || r.lost(p.Start-packetTime, p.End()+packetTime) })
		for _, p := range pulses {
			// Two signals run together, or one under other sound, measure as neither.
			if !p.drowned() && (s.Doubt == "" || p.signal == mf.KP || p.Duration < usualLength(s)*3/2) {
				r.toneValues(&v, p)
			}
		}
		if pulses = slices.DeleteFunc(pulses, func(p pulse) bool { return !p.shaped }); len(pulses) > 0 {
			v.skew = append(v.skew, skewOf(s.Span, pulses))
			v.pure = append(v.pure, excusingSpeech(pulses, purityOf(s.Span, pulses))...)
			v.leak = append(v.leak, excusingSpeech(pulses, r.leakOf(s.Span, pulses)...)...)
		}
	}
	r.measure(ruleKP, v.kp...)
	r.measure(ruleSignal, v.signal...)
	// Gaps that are too short are not faulted twice.
	if m := r.measure(ruleGap, v.gap...); m != nil && (m.Verdict != Breach || m.Value > m.Max) && r.must(is(cama.PBX)) {
		r.measure(ruleOff, v.off...)
	}
	r.measure(ruleFreq, v.freq...)
	if m := r.measure(ruleLevel, v.level...); !r.cfg.Calibrated {
		m.waive("the recording's gain is not known")
	}
	r.measure(ruleTwist, v.twist...)
	for _, fine := range []struct {
		rule
		values []value
	}{{ruleSkew, v.skew}, {rulePure, v.pure}, {ruleLeak, v.leak}} {
		m := r.measure(fine.rule, fine.values...)
		switch {
		case m == nil:
		case r.lossy():
			m.waive("a lossy codec blurs it")
		case m.Verdict == Marginal && (math.IsInf(m.Least, -1) || math.IsInf(m.Most, 1)):
			m.waive("noise, echo or flutter in the recording hides it")
		}
	}
}

func excusingSpeech(pulses []pulse, values ...value) []value {
	for i := range values {
		if spokenOver(pulses) {
			values[i].excuse = "there may be speech or an echo over the spill"
		}
	}
	return values
}

// inner and outer return how far a pulse's start and end are from its 90 % points,
// and from silence.
func (p pulse) inner() (start, end time.Duration) { return p.rise * 2 / 5, p.fall * 2 / 5 }
func (p pulse) outer() (start, end time.Duration) { return p.rise / 2, p.fall / 2 }

// slope returns how much longer than at its 90 % points an edge may fairly be
// read. Only a pbx trunk's standard says where to measure.
func (r *reading) slope(width time.Duration) time.Duration {
	if width = width * 9 / 10; r.must(is(cama.PBX)) {
		return min(width, finestEdge)
	}
	return width
}

func (r *reading) timeValues(v *mfValues, s cama.Spill, pulses []pulse) {
	why, usual := r.spoiled(s), usualGap(s)
	for i, p := range pulses {
		rise, fall := p.inner()
		length := r.excusingLoss(elapsed(p.Start+rise, p.End()-fall, 2*p.edgeError))
		length.most += inMS(r.slope(p.rise) + r.slope(p.fall))
		length.note = outOfBandNote(p)
		if p.drowned() {
			length.excuse = "there is other sound over it"
		}
		switch cutAt := min(r.audioEnd(), r.released[orig]); {
		case p.Start < shortestHeard/5 || p.End()+shortestHeard/5 > cutAt:
		case p.signal == mf.KP:
			v.kp = append(v.kp, length)
		default:
			v.signal = append(v.signal, length)
		}
		if i == 0 {
			continue
		}
		q := pulses[i-1]
		_, fall = q.inner()
		gap := r.excusingLoss(elapsed(q.End()-fall, p.Start+rise, p.edgeError+q.edgeError))
		gap.least -= inMS(r.slope(q.fall) + r.slope(p.rise))
		gap.note = length.note
		missed := slices.ContainsFunc(r.misses, func(m mf.Event) bool { return m.Start >= q.End()-ms && m.End() <= p.Start+ms })
		switch long := p.Start-q.End() > usual+shortestHeard; {
		case long && missed:
			gap.excuse = "a signal in it could not be read"
		case long && why != "", p.drowned() || q.drowned():
			gap.excuse = "other sound or lost audio may have hidden a signal"
		}
		v.gap = append(v.gap, gap)
		if p.shaped && q.shaped {
			_, fall = q.outer()
			rise, _ = p.outer()
			off := elapsed(q.End()+fall+q.skew[1], p.Start-rise-p.skew[0], p.edgeError+q.edgeError+finestEdge)
			off.excuse = gap.excuse
			v.off = append(v.off, off)
		}
	}
}

func outOfBandNote(p pulse) string {
	if p.outOfBand {
		return "as the gateway timed it"
	}
	return ""
}
