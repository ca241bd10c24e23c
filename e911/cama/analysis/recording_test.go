package analysis_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// This file builds recordings with plain arithmetic. Times are in milliseconds.

const near, far = 0, 1 // the channels of the originating and terminating ends

// From Table 1 of T1.411, with K for KP, S for ST and P for STP.
var mfPairs = map[rune][2]float64{
	'1': {700, 900}, '2': {700, 1100}, '3': {900, 1100}, '4': {700, 1300}, '5': {900, 1300}, '6': {1100, 1300},
	'7': {700, 1500}, '8': {900, 1500}, '9': {1100, 1500}, '0': {1300, 1500}, 'K': {1100, 1700}, 'S': {1500, 1700}, 'P': {900, 1700},
}

var keyPairs = map[rune][2]float64{'*': {941, 1209}, '1': {697, 1209}, '2': {697, 1336}, '9': {852, 1477}}

type recording struct {
	audio [2][]float32
	hooks [2][]supervision.Change
	lost  [2]float64 // a time from and to which channel 0 has no audio
	rng   *rand.Rand
}

func newRecording(seed uint64) *recording {
	idle := []supervision.Change{{State: supervision.OnHook}}
	return &recording{hooks: [2][]supervision.Change{idle, slices.Clone(idle)}, rng: rand.New(rand.NewPCG(seed, 1))}
}

func at(ms float64) time.Duration { return time.Duration(ms * float64(time.Millisecond)) }

func (p *recording) reach(ms float64) {
	for ch, audio := range p.audio {
		p.audio[ch] = append(audio, make([]float32, max(int(ms*8)+1-len(audio), 0))...)
	}
}

// sine adds a tone of any phase, whose straight edges are centred on its ends.
func (p *recording) sine(ch int, from, length, hz, dBm0, edge float64) {
	p.reach(from + length + edge)
	peak, phase := math.Pow(10, (dBm0-3.14)/20), 2*math.Pi*p.rng.Float64()
	for i := int(math.Round((from - edge/2) * 8)); i < int(math.Round((from+length+edge/2)*8)); i++ {
		gain, now := 1.0, float64(i)/8
		if edge > 0 {
			gain = min(1, 0.5+(now-from)/edge, 0.5+(from+length-now)/edge)
		}
		p.audio[ch][i] += float32(gain * peak * math.Sin(2*math.Pi*hz*now/1000+phase))
	}
}

// tone adds a call-progress tone, in bursts if it has an off time.
func (p *recording) tone(ch int, from, length, on, off, lowHz, highHz float64) {
	for start := from; start < from+length; start += on + off {
		p.sine(ch, start, min(on, from+length-start), lowHz, -19, 0)
		p.sine(ch, start, min(on, from+length-start), highHz, -19, 0)
	}
}

// offHook holds an end off-hook between two times.
func (p *recording) offHook(ch int, from, to float64) {
	p.hooks[ch] = append(p.hooks[ch], supervision.Change{At: at(from), State: supervision.OffHook}, supervision.Change{At: at(to), State: supervision.OnHook})
	p.reach(to + 1500)
}

func (p *recording) tty(tb testing.TB, ch int, from float64, text string) {
	src, err := baudot.NewGenerator(text, baudot.DefaultGeneratorConfig())
	require.NoError(tb, err)
	sound, err := pcm.ReadAll(src)
	require.NoError(tb, err)
	p.add(ch, from, sound, 0)
}

func (p *recording) add(ch int, from float64, sound []float32, dB float64) {
	sound = slices.Clone(sound)
	p.reach(from + float64(len(sound))/8)
	for i, v := range sound {
		p.audio[ch][int(from*8)+i] += v * float32(math.Pow(10, dB/20))
	}
}

func (p *recording) noise(dBm0 float64) {
	for _, audio := range p.audio {
		for i := range audio {
			audio[i] += float32(p.rng.NormFloat64() * math.Pow(10, (dBm0-3.14)/20) / math.Sqrt2)
		}
	}
}

// A script is the figures of one call. Those left out are well inside every limit.
type script map[string]float64

func (s script) get(name string) float64 {
	if v, ok := s[name]; ok {
		return v
	}
	return script{
		"wink-delay": 200, "wink": 250, "outpulse": 130, "request": 130, "kp": 118, "signal": 62, "gap": 62, "level": -7,
		"flash": 500, "dial-tone": 200, "transfer-delay": 700, "digit": 70, "digit-gap": 70, "ring": 1500,
		"test-tone": 1000, "test-hold": 5000, "release": 500, "ack-wink": 250,
	}[name]
}

// spill sends MF signals, and returns when they end.
func (p *recording) spill(s script, from float64, signals string) float64 {
	scale, level, edge := 1+s.get("freq-error")/100, s.get("level"), s.get("edge")
	for i, signal := range signals {
		length, hz := s.get("signal"), mfPairs[signal]
		if signal == 'K' {
			length = s.get("kp")
		}
		p.sine(near, from-s.get("skew"), length+s.get("skew"), hz[0]*scale, level-s.get("twist")/2, edge)
		p.sine(near, from, length, hz[1]*scale, level+s.get("twist")/2, edge)
		if below, ok := s["extraneous"]; ok {
			p.sine(near, from, length, 2300, level-below, edge)
		}
		if from += length; i == len(signals)-1 {
			break
		}
		if leak, ok := s["leak"]; ok {
			p.sine(near, from, s.get("gap"), 900, leak, 0)
		}
		from += s.get("gap")
	}
	return from
}

// call records a call that is seized at a time, and returns when it is over.
func (p *recording) call(trunk cama.Trunk, s script, seize float64) float64 {
	wink := seize + s.get("wink-delay")
	now := wink + s.get("wink")
	p.offHook(far, wink, now)
	now += s.get("outpulse")
	var answer float64
	switch _, test := s["test"]; {
	case test:
		p.spill(s, now, "K8S")
		now += s.get("test-tone") - s.get("outpulse")
		p.tone(far, now, s.get("test-hold"), 500, 500, 480, 620)
		p.offHook(near, seize, now+s.get("test-hold"))
		return now + s.get("test-hold")
	case trunk == cama.PBX:
		answer = p.spill(s, now, "K911S") + 100
		now = p.spill(s, answer+s.get("request"), "K05550142S")
	case trunk == cama.FGD:
		now = p.spill(s, p.spill(s, now, "K003125550142S")+60, "K911S") + 100
		p.offHook(far, now, now+s.get("ack-wink"))
		now += s.get("ack-wink") + 600
		answer = now
	default:
		now = p.spill(s, now, map[cama.Trunk]string{cama.Office: "K05550142S", cama.PSAP: "K05550142S", cama.EMF: "K403125550142P"}[trunk])
		if _, silent := s["no-ringback"]; !silent {
			p.tone(far, now+100, s.get("ring")-100, 2000, 4000, 440, 480)
		}
		now += s.get("ring")
		answer = now
	}
	now += 1200 + s.get("talk")
	if hit, ok := s["hit"]; ok {
		p.offHook(far, answer, now)
		answer, now = now+hit, now+hit+500
	}
	if _, ok := s["transfer"]; ok {
		p.offHook(far, answer, now)
		answer = now + s.get("flash")
		now = p.transfer(s, answer)
	}
	p.offHook(far, answer, now)
	release := now + s.get("release")
	if hit, ok := s["caller-hit"]; ok {
		p.offHook(near, seize, now-700)
		seize = now - 700 + hit
	}
	p.offHook(near, seize, release)
	return release
}

func (p *recording) transfer(s script, flashEnd float64) float64 {
	now := flashEnd + s.get("dial-tone")
	p.tone(near, now, s.get("transfer-delay")+40, 1e6, 0, 350, 440)
	now += s.get("transfer-delay")
	for _, key := range "*11" {
		p.sine(far, now, s.get("digit"), keyPairs[key][0], -8, 0)
		p.sine(far, now, s.get("digit"), keyPairs[key][1], -7, 0)
		now += s.get("digit") + s.get("digit-gap")
	}
	p.tone(near, now+100, 1500, 2000, 4000, 440, 480)
	return now + 1800
}

// analyse plays a recording into an analyzer. Each channel is given as what it has: "a"
// for audio, "h" for hook states, and "e" if its end is stated.
func (p *recording) analyse(tb testing.TB, cfg analysis.Config, channels ...string) (results []analysis.Result) {
	tb.Helper()
	a, err := analysis.NewAnalyzer(cfg)
	require.NoError(tb, err)
	type heard struct {
		pipeline.Event
		slot int
	}
	var all []heard
	slot := 0
	for ch, has := range channels {
		if has == "" {
			continue
		}
		c, events := p.listen(tb, ch, has)
		a.Describe(slot, c)
		for _, ev := range events {
			all = append(all, heard{ev, slot})
		}
		slot++
	}
	slices.SortStableFunc(all, func(a, b heard) int { return cmp.Compare(a.When().Start, b.When().Start) })
	for _, h := range all {
		results = a.Settle(results, h.When().Start)
		a.Add(h.slot, h.Event)
	}
	return a.Flush(results, pcm.Duration(int64(len(p.audio[0]))))
}

func (p *recording) listen(tb testing.TB, ch int, has string) (c analysis.Channel, events []pipeline.Event) {
	receiver, err := analysis.WithMeter(analysis.WideConfig())
	require.NoError(tb, err)
	if strings.Contains(has, "e") {
		c.End, receiver.Hook.End = cama.End(ch+1), supervision.End(ch+1)
	}
	length := pcm.Duration(int64(len(p.audio[ch])))
	if c.AudioUntil = length; !strings.Contains(has, "a") {
		c.AudioUntil, receiver.Detectors, receiver.Custom = 0, 0, nil
	}
	stream, err := pipeline.NewStream(receiver)
	require.NoError(tb, err)
	if strings.Contains(has, "h") {
		c.Hook, c.HookError = true, time.Millisecond
		for _, change := range p.hooks[ch] {
			if change.At <= length {
				stream.Hook(change)
			}
		}
	}
	audio := p.audio[ch]
	if from, to := int(p.lost[0]*8), int(p.lost[1]*8); ch == near && to > 0 {
		events = stream.Lose(stream.Detect(events, audio[:from]), at(p.lost[1]-p.lost[0]), "lost")
		audio = audio[to:]
	}
	return c, stream.Flush(stream.Detect(events, audio))
}

// one analyses a recording that holds one call.
func (p *recording) one(tb testing.TB, trunk cama.Trunk, channels ...string) analysis.Result {
	tb.Helper()
	results := p.analyse(tb, analysis.Config{Format: cama.Format{Trunk: trunk}, Calibrated: true}, channels...)
	require.Len(tb, results, 1)
	return results[0]
}

func breaches(r analysis.Result) (found []analysis.Measurement) {
	return slices.DeleteFunc(slices.Clone(r.Measurements), func(m analysis.Measurement) bool { return m.Verdict != analysis.Breach })
}

func measured(tb testing.TB, r analysis.Result, rule string) analysis.Measurement {
	tb.Helper()
	i := slices.IndexFunc(r.Measurements, func(m analysis.Measurement) bool { return m.Rule == rule })
	require.GreaterOrEqual(tb, i, 0, "no %s in %v", rule, r.Measurements)
	return r.Measurements[i]
}
