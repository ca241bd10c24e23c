package analysis_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/supervision"
)

func TestMain(m *testing.M) { fixture.Seeded(m) }

// fullCall has text both ways and a transfer, and the PSAP hangs up.
func fullCall(tb testing.TB) *recording {
	p := newRecording(1)
	p.call(cama.PSAP, script{"transfer": 1, "talk": 6000, "release": 1250}, 300)
	p.tty(tb, far, 4000, "911 GA")
	p.tty(tb, near, 7000, "FIRE GA")
	return p
}

func turns(r analysis.Result) (all []string) {
	for _, turn := range r.TTY {
		all = append(all, fmt.Sprint(turn.From, ": ", turn.Text))
	}
	return all
}

func TestOneCallFromWhateverThereIs(t *testing.T) {
	const full = "psap call, ANI 555-0142, answered, selective transfer *11 ringing, TTY"
	both := []string{"terminating: 911 GA", "originating: FIRE GA"}
	for _, c := range []struct {
		name         string
		channels     []string
		change       func(*recording)
		want, unseen string
		tty          []string
	}{
		{"everything", []string{whole, whole}, nil, full + ", released by the PSAP", "", both},
		{"ends not given", []string{"ah", "ah"}, nil, full + ", released by the PSAP", "", both},
		{"ends not given, and swapped", []string{"ah", "ah"}, func(p *recording) {
			slices.Reverse(p.audio[:])
			slices.Reverse(p.hooks[:])
		}, full + ", released by the PSAP", "", both},
		{"audio alone", []string{"a", "a"}, nil, full, "no hook states", both},
		{"mixed", []string{"a"}, func(p *recording) { p.add(near, 0, p.audio[far], -3) }, full, "both mixed", []string{"unknown: 911 GAFIRE GA"}},
		{"mixed, twice", []string{"a", "a"}, func(p *recording) {
			p.add(near, 0, p.audio[far], 0)
			p.audio[far] = p.audio[near]
		}, full, "both mixed", []string{"unknown: 911 GAFIRE GA"}},
		{"mixed, with hook states", []string{whole, "he"}, func(p *recording) { p.add(near, 0, p.audio[far], 0) },
			full + ", released by the PSAP", "both mixed", []string{"unknown: 911 GAFIRE GA"}},
		{"hook states alone", []string{"h", "h"}, nil, "call, no ANI, answered, released by the terminating end", "no audio", nil},
		{"the tandem alone", []string{"ah"}, nil, "psap call, ANI 555-0142, answered, transfer ringing, TTY", "hook states of the PSAP", []string{"unknown: FIRE GA"}},
		{"the PSAP alone", []string{"", "ah"}, nil, "call, no ANI, answered, selective transfer *11 dialed, TTY", "the numbers", []string{"unknown: 911 GA"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			p := fullCall(t)
			if c.change != nil {
				c.change(p)
			}
			r := p.one(t, "", c.channels...)
			assert.Equal(t, c.want, r.String())
			assert.Equal(t, c.tty, turns(r))
			assert.Contains(t, strings.Join(r.Unseen, "; "), c.unseen)
			assert.Equal(t, c.unseen == "", len(r.Unseen) == 0)
			assert.Empty(t, r.Problems)
			assert.Empty(t, breaches(r))
		})
	}
}

func TestStepsAreTheCallInOrder(t *testing.T) {
	var steps []string
	for _, s := range fullCall(t).one(t, "", whole, whole).Steps {
		steps = append(steps, fmt.Sprintf("%d %s", s.From, s.Name))
	}
	assert.Equal(t, []string{
		"1 seize", "2 wink", "1 KP 05550142 ST", "2 ringback tone", "2 answer", "2 TTY", "1 TTY",
		"2 flash", "1 dial tone", "2 *11", "1 ringback tone", "2 disconnect", "1 disconnect",
	}, steps)
}

func TestEchoIsNotASecondSignal(t *testing.T) {
	for _, delay := range []float64{0, 30, 62, 250, 600} {
		for _, has := range []string{whole, "a"} {
			t.Run(fmt.Sprint(delay, has), func(t *testing.T) {
				t.Parallel()
				p := fullCall(t)
				sent := slices.Clone(p.audio[near])
				p.add(near, delay, p.audio[far], -15)
				p.add(far, delay, sent, -12)
				r := p.one(t, "", has, has)
				assert.Len(t, r.Spills, 1)
				assert.Equal(t, []string{"terminating: 911 GA", "originating: FIRE GA"}, turns(r))
				require.Len(t, r.Transfers, 1)
				assert.Equal(t, "*11", r.Transfers[0].Code)
				assert.Empty(t, r.Problems)
				assert.Empty(t, breaches(r))
			})
		}
	}
	loud := newRecording(1)
	loud.spill(nil, 300, "K05550142S")
	loud.add(far, 40, loud.audio[near], -3)
	assert.Len(t, loud.one(t, "", "a", "a").Spills, 1, "hardly weaker, in the other channel")

	p := newRecording(1)
	p.spill(nil, 300, "K05550142S")
	p.add(near, 1500, p.audio[near], -15)
	assert.Equal(t, "5550142", p.one(t, "", "a").ANI.Number, "later, in the same channel")
}

func TestCallsInARow(t *testing.T) {
	p, now := newRecording(1), 300.0
	for _, trunk := range []cama.Trunk{cama.PBX, cama.PSAP, cama.PSAP, cama.EMF, cama.FGD, cama.PBX} {
		now = p.call(trunk, nil, now) + 800
	}
	p.call(cama.PSAP, script{"test": 1}, now)
	for _, channels := range [][]string{{whole, whole}, {"a", "a"}, {"a"}, {"ah"}} {
		var got []string
		for _, r := range p.analyse(t, analysis.Config{}, channels...) {
			got = append(got, fmt.Sprint(r.Trunk, "/", r.Called, "/", r.ANI.Number))
			assert.Empty(t, breaches(r), channels)
		}
		assert.Equal(t, []string{"/911/5550142", "//5550142", "//5550142", "emf//3125550142", "fgd/911/3125550142", "/911/5550142", "psap//"}, got, channels)
	}
	assert.Len(t, p.analyse(t, analysis.Config{}, "h", "h"), 7)
	assert.Len(t, p.analyse(t, analysis.Config{}, "", "h"), 7)
}

func TestTwoTrunksInOneStereoFile(t *testing.T) {
	p, other := newRecording(1), newRecording(2)
	p.spill(nil, 300, "K05550142S")
	other.spill(script{"level": -20}, 500, "K05550199S")
	p.add(far, 0, other.audio[near], 0)
	p.reach(3000)
	results := p.analyse(t, analysis.Config{}, "a", "a")
	require.Len(t, results, 2)
	for i, want := range []string{"5550142", "5550199"} {
		assert.Equal(t, want, results[i].ANI.Number)
		assert.Equal(t, i, results[i].Channel)
	}
}

func TestAPulseThatSeemsToAnswerAnotherTrunkIsNoWink(t *testing.T) {
	p, other := newRecording(1), newRecording(2)
	p.spill(nil, 300, "K05550142S")
	p.offHook(far, 5000, 11000)
	p.offHook(near, 5200, 5450)
	other.spill(nil, 8000, "K05550199S")
	p.add(far, 0, other.audio[near], 0)
	numbers := map[int]string{}
	for _, r := range p.analyse(t, analysis.Config{}, "ah", "ah") {
		numbers[r.Channel] += r.ANI.Number
		assert.NotContains(t, strings.Join(r.Problems, "; "), "wrong way round")
	}
	assert.Equal(t, map[int]string{0: "5550142", 1: "5550199"}, numbers)
}

// cut keeps the part of a recording between two times.
func (p *recording) cut(from, to float64) *recording {
	part := newRecording(1)
	for ch := range p.audio {
		part.audio[ch] = p.audio[ch][int(from*8):min(int(to*8), len(p.audio[ch]))]
		for _, change := range p.hooks[ch] {
			if change.At -= at(from); change.At <= 0 {
				part.hooks[ch][0].State = change.State
			} else {
				part.hooks[ch] = append(part.hooks[ch], change)
			}
		}
	}
	return part
}

func TestARecordingMayStartOrEndAtAnyMoment(t *testing.T) {
	for _, trunk := range []cama.Trunk{cama.PSAP, cama.PBX, cama.FGD} {
		t.Run(string(trunk), func(t *testing.T) {
			t.Parallel()
			p, s := newRecording(1), script{}
			if trunk == cama.PSAP {
				s["transfer"] = 1
			}
			end := p.call(trunk, s, 300)
			for moment := 350.0; moment < end-600; moment += 97 + moment/9 {
				for what, part := range map[string]*recording{"the start of the call": p.cut(moment, 1e6), "the end of the call": p.cut(0, moment)} {
					r := part.one(t, trunk, whole, whole)
					assert.Empty(t, breaches(r), "%s, at %v", what, moment)
					assert.Contains(t, []string{"", "5550142", "3125550142"}, r.ANI.Number)
					assert.Contains(t, strings.Join(r.Unseen, "; "), what, moment)
				}
			}
		})
	}
}

func TestDigitsTonesAndTextAloneAreNoCall(t *testing.T) {
	p := newRecording(1)
	p.tty(t, near, p.transfer(nil, 100), "HELLO GA")
	p.spill(nil, 8000, "75")
	assert.Empty(t, p.analyse(t, analysis.Config{}, "a", "a"))
}

func TestSpeechInAGoodCallBreaksNoLimit(t *testing.T) {
	prompts, _ := filepath.Glob("/usr/share/asterisk/sounds/en*/*.wav")
	if len(prompts) < 100 {
		t.Skip("needs the prompts of Debian's asterisk-core-sounds-en-wav")
	}
	p := newRecording(1)
	end := p.call(cama.PSAP, script{"transfer": 1, "talk": 100000}, 300)
	for i := range 2 {
		for now, n := 3700.0, i; now < end; n += 2 {
			speech := readAudio(t, prompts[n%len(prompts)])
			p.add(i, now, speech[:min(len(speech), int((end-now)*8))], -6)
			now += float64(len(speech))/8 + 1
		}
	}
	for _, has := range []string{whole, "a"} {
		r := p.one(t, cama.PSAP, has, has)
		assert.Empty(t, breaches(r))
		assert.Equal(t, "5550142", r.ANI.Number)
	}
}

func readAudio(tb testing.TB, path string) []float32 {
	r, err := audiofile.Open(path)
	require.NoError(tb, err)
	defer r.Close()
	frames, _ := r.Frames()
	samples := make([]float32, frames)
	n, _ := r.Read([][]float32{samples})
	return samples[:n]
}

func TestAnyEventsGiveOrderedCallsAndNoFalseNumber(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		trunk := rapid.SampledFrom(append(cama.Trunks(), "")).Draw(t, "trunk")
		a, err := analysis.NewAnalyzer(analysis.Config{Format: cama.Format{Trunk: trunk}})
		require.NoError(t, err)
		var now time.Duration
		var results []analysis.Result
		for range rapid.IntRange(0, 60).Draw(t, "events") {
			now += at(rapid.SampledFrom([]float64{0, 20, 250, 500, 1300, 6000}).Draw(t, "pause"))
			span, channel := pcm.Span{Start: now, Duration: at(rapid.Float64Range(0, 900).Draw(t, "length"))}, rapid.IntRange(0, 1).Draw(t, "channel")
			if kind := supervision.Kind(rapid.IntRange(0, 9).Draw(t, "kind")); kind > 0 {
				a.Add(channel, supervision.Event{Span: span, Kind: kind, State: supervision.State(15 * rapid.IntRange(0, 1).Draw(t, "state"))})
			} else {
				signals, _ := mf.Parse(rapid.SampledFrom([]string{"KP 911 ST", "KP 8 ST", "KP 05550142", "KP 0555014 ST", "5550142 ST"}).Draw(t, "spill"))
				a.Add(channel, mf.Spill{Span: span, Signals: signals, Complete: signals[0] == mf.KP && signals[len(signals)-1] == mf.ST})
			}
			results = a.Settle(results, now)
		}
		for _, r := range a.Flush(results, now+time.Second) {
			assert.False(t, r.ANI.Good(), r.ANI)
			assert.NotEmpty(t, r.Outcome)
			assert.GreaterOrEqual(t, r.Duration, time.Duration(0))
		}
	})
}

func TestACallThatNeverEndsIsBounded(t *testing.T) {
	a, err := analysis.NewAnalyzer(analysis.Config{})
	require.NoError(t, err)
	a.Describe(0, analysis.Channel{End: caller})
	a.Add(0, supervision.Event{Kind: supervision.Seize, State: supervision.OffHook})
	a.Add(1, supervision.Event{Span: pcm.Span{Start: time.Second}, Kind: supervision.Answer, State: supervision.OffHook})
	now := 2 * time.Second
	for range 20000 {
		a.Add(1, supervision.Event{Span: pcm.Span{Start: now, Duration: at(500)}, Kind: supervision.Flash})
		now += time.Second
		require.Empty(t, a.Settle(nil, now))
	}
	results := a.Flush(nil, now)
	require.Len(t, results, 1)
	assert.Less(t, len(results[0].Steps), 600)
	assert.Less(t, len(results[0].Unseen), 20)
	assert.Contains(t, results[0].Unseen, "changes of hook state after the first 512")
}
