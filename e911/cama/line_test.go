package cama_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

func TestCallsOnABadLine(t *testing.T) {
	bothWays(t, func(t *testing.T, sf bool) { soak(t, 20, sf, babble()) })
}

func turns(call cama.Call) (s []string) {
	for _, turn := range call.TTY {
		s = append(s, fmt.Sprintf("%v: %s", turn.From, turn.Text))
	}
	return s
}

func toneNames(events []cama.Event, from cama.End) (names []string) {
	for _, tone := range eventsOf[tones.Event](events, from) {
		if tone.Phase == pcm.Began {
			names = append(names, tone.Name)
		}
	}
	return names
}

func TestTextAndTransferThroughEcho(t *testing.T) {
	bothWays(t, func(t *testing.T, sf bool) {
		w := newWire(t, cama.PSAP, sf)
		w.connect(cama.PSAP, caller, 3*sec)
		w.far.Do(cama.Command{Op: cama.SendTTY, Text: "911 here ga"})
		w.wait(sec)
		w.near.Do(cama.Command{Op: cama.SendTTY, Text: "fire at 12 elm ga"}) // out of turn
		w.wait(10 * sec)

		w.far.Do(cama.Command{Op: cama.StartTransfer, Text: "*19"})
		w.wait(4 * sec)
		w.near.Do(cama.Command{Op: cama.RefuseTransfer})
		w.until(cama.Talking, cama.Talking)
		w.far.Do(cama.Command{Op: cama.StartTransfer, Text: "*13"})
		w.wait(4 * sec)
		w.near.Do(cama.Command{Op: cama.AcceptTransfer})
		w.wait(3 * sec)
		w.near.Do(cama.Command{Op: cama.AddedPartyOffHook})
		near, far := w.hangUp(w.far)

		want := []string{"terminating: 911 HERE GA", "originating: FIRE AT 12 ELM GA"}
		assert.Equal(t, want, turns(near))
		assert.Equal(t, want, turns(far))
		assert.Equal(t, "[transfer *19 invalid selective transfer *13 connected]", fmt.Sprint(near.Transfers))
		assert.Equal(t, "[transfer *19 invalid selective transfer *13 ringing]", fmt.Sprint(far.Transfers))
		assert.Empty(t, slices.Concat(near.Problems, far.Problems))

		assert.Empty(t, eventsOf[mf.Spill](w.near.events, cama.Terminating), "echo of the spill")
		assert.Empty(t, eventsOf[dtmf.Event](w.far.events, cama.Originating), "echo of the code")
		assert.Equal(t, []string{"ringback"}, toneNames(w.near.events, cama.Terminating))
		assert.Equal(t, []string{"dial", "high-tone", "dial", "ringback"}, toneNames(w.far.events, cama.Originating))
		characters := slices.DeleteFunc(eventsOf[baudot.Event](w.far.events, cama.Originating), func(e baudot.Event) bool { return e.Phase != pcm.Grew })
		assert.Len(t, characters, len("FIRE AT 12 ELM GA"))
	})
}

func TestTextCutByATransferIsFinishedAfterwards(t *testing.T) {
	const text = "STAY ON THE LINE PLEASE GA"
	w := newWire(t, cama.PSAP, false)
	w.connect(cama.PSAP, caller, 0)
	w.far.Do(cama.Command{Op: cama.SendTTY, Text: text})
	w.wait(2 * sec)
	w.far.Do(cama.Command{Op: cama.StartTransfer, Text: "*11"})
	w.wait(10 * sec)
	near, far := w.hangUp(w.near)
	assert.Equal(t, text, far.TTY[0].Text)
	assert.True(t, strings.HasPrefix(near.TTY[0].Text, "STAY ON") && strings.HasSuffix(near.TTY[0].Text, "LINE PLEASE GA"), near.TTY)
}

func TestTestCallAndRefusalOnALine(t *testing.T) {
	bothWays(t, func(t *testing.T, sf bool) {
		w := newWire(t, cama.PSAP, sf)
		w.near.Do(cama.Command{Op: cama.Place, Address: cama.Address{Test: true}})
		w.until(cama.Testing, cama.Testing)
		w.until(cama.Idle, cama.Idle)
		w.near.Do(cama.Command{Op: cama.Place, Address: caller})
		w.until(cama.Ringing, cama.Ringing)
		w.far.Do(cama.Command{Op: cama.HangUp})
		w.until(cama.Idle, cama.Idle)
		outcomes := func(e *wireEnd) (o []cama.Outcome) {
			for _, call := range eventsOf[cama.Call](e.events, 0) {
				o = append(o, call.Outcome)
			}
			return o
		}
		assert.Equal(t, []cama.Outcome{cama.TestPassed, cama.FarEndBusy}, outcomes(w.near))
		assert.Equal(t, []cama.Outcome{cama.TestPassed, cama.Refused}, outcomes(w.far))
	})
}

// With the wire's delay stated as the card's latency, the far end sees the
// timing that would be on the wire.
func TestLatencyIsAllowedFor(t *testing.T) {
	bothWays(t, func(t *testing.T, sf bool) {
		for _, latency := range []time.Duration{0, 60 * ms, 160 * ms} {
			w := newWire(t, cama.PBX, sf, func(c *cama.LineConfig) { c.Latency = latency })
			w.connect(cama.PBX, caller, 0)
			hooks, spills := eventsOf[supervision.Change](w.far.events, cama.Terminating), eventsOf[mf.Spill](w.far.events, cama.Originating)
			require.Len(t, spills, 2)
			for i, spill := range spills {
				assertWithin(t, spill.Start-hooks[i+1].At-2*wireDelay+latency, 70*ms, 200*ms)
			}
		}
	})
}

func TestGapsLoseNoCallAndGiveNoWrongNumber(t *testing.T) {
	bothWays(t, func(t *testing.T, sf bool) {
		var unreadable int
		for at := time.Duration(0); at < 2*sec; at += 130 * ms {
			w := newWire(t, cama.PSAP, sf)
			w.near.Do(cama.Command{Op: cama.Place, Address: caller})
			w.until(cama.Outpulsing, cama.Outpulsing)
			w.wait(at)
			w.far.lose = int(pcm.Samples(150 * ms))
			w.far.Do(cama.Command{Op: cama.Answer})
			w.until(cama.Talking, cama.Talking)
			w.wait(sec)
			_, call := w.hangUp(w.near)
			assert.Contains(t, []string{"5550142", ""}, call.ANI.Number)
			assert.NotEmpty(t, eventsOf[pipeline.Gap](w.far.events, 0))
			if !call.ANI.Good() {
				unreadable++
			}
		}
		assert.True(t, unreadable > 0 && unreadable < 16, "%d gaps spoiled the spill", unreadable)
	})
}

func TestVoiceIsHeardOnlyInConversationAndCannotHangUp(t *testing.T) {
	whistle := func(hz float64) pcm.Source {
		source, err := tones.NewGenerator(tones.Tone{Name: "whistle", FreqHz: []float64{hz}, Level: -10}, tones.GeneratorConfig{})
		require.NoError(t, err)
		return source
	}
	w := newWire(t, cama.PSAP, true, func(c *cama.LineConfig) {
		if c.End == cama.Originating {
			c.Talk = whistle(1004) // would spoil the spill
		}
	})
	w.connect(cama.PSAP, caller, 0)
	w.near.Do(cama.Command{Op: cama.Play, Audio: pcm.Limit(whistle(2600), 3*sec)})
	w.wait(4 * sec)
	assert.Equal(t, cama.Talking, w.far.State())
	assert.True(t, slices.ContainsFunc(eventsOf[cama.Report](w.near.events, 0), func(r cama.Report) bool { return r.Kind == cama.Played }))
	assert.Contains(t, toneNames(w.far.events, cama.Originating), "milliwatt")
	_, call := w.hangUp(w.near)
	assert.True(t, call.ANI.Good())
}

func TestSFLineBeforeTheFarEndStarts(t *testing.T) {
	for _, end := range []cama.End{cama.Originating, cama.Terminating} {
		cfg := cama.DefaultLineConfig(cama.PSAP, end)
		cfg.SF = new(supervision.DefaultSFConfig())
		line, err := cama.NewLine(cfg)
		require.NoError(t, err)
		line.Do(cama.Command{Op: cama.Place})
		events := line.Process(nil, make([]float32, 10*pcm.Rate), make([]float32, 10*pcm.Rate))
		assert.Empty(t, eventsOf[supervision.Change](events, end), "neither a seizure nor a wink")
		if end == cama.Originating {
			assert.Equal(t, cama.FarEndBusy, eventsOf[cama.Call](events, 0)[0].Outcome)
		}
	}
}

func TestBlockSizeChangesNothing(t *testing.T) {
	w := newWire(t, cama.PBX, true)
	w.near.Do(cama.Command{Op: cama.Place, Address: caller})
	var received []float32
	for range 700 {
		w.step()
		received = append(received, w.far.received...)
	}
	run := func(size int) (sent []float32, events []cama.Event) {
		line := newWire(t, cama.PBX, true).far
		for block := range slices.Chunk(received, size) {
			send := make([]float32, len(block))
			events = line.Process(events, send, block)
			sent = append(sent, send...)
		}
		return sent, line.Flush(events)
	}
	wantSent, wantEvents := run(len(received))
	require.True(t, eventsOf[cama.Call](wantEvents, 0)[0].ANI.Good())
	for _, size := range []int{1, 37, 1024} {
		sent, events := run(size)
		assert.InDeltaSlice(t, wantSent, sent, 1e-6, size)
		assert.Equal(t, fmt.Sprint(wantEvents), fmt.Sprint(events), size)
	}
}

func BenchmarkLineInConversation(b *testing.B) {
	w := newWire(b, cama.PSAP, true)
	w.connect(cama.PSAP, caller, 0)
	speech, send := make([]float32, pcm.Rate), make([]float32, pcm.Rate)
	babble()(speech)
	var events []cama.Event
	b.ReportAllocs()
	for b.Loop() {
		events = w.far.Process(events[:0], send, speech)
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "×realtime")
}
