package cama_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// keyIn flashes a tandem, and then puts keys on the wire with a hole of silence in them. It
// returns the codes that the tandem asked its user about.
func keyIn(t *testing.T, on, off time.Duration, hole pcm.Span) (w *wire, requested []string) {
	w = newWire(t, cama.PSAP, false)
	w.connect(cama.PSAP, caller, 0)
	w.wait(2 * sec)
	w.far.Do(cama.Command{Op: cama.Flash})
	w.wait(2 * sec)

	cfg := dtmf.DefaultGeneratorConfig()
	cfg.Duration, cfg.Gap = on, off
	source, err := dtmf.NewGenerator("*12", cfg)
	require.NoError(t, err)
	keys, err := pcm.ReadAll(source)
	require.NoError(t, err)
	clear(keys[pcm.Samples(hole.Start):pcm.Samples(hole.End())])
	for block := range slices.Chunk(keys, wireBlock) {
		for i, x := range block {
			w.near.incoming[i] += x
		}
		w.step()
	}
	w.wait(5 * sec)
	for _, r := range eventsOf[cama.Report](w.near.events, 0) {
		if r.Kind == cama.TransferRequested {
			requested = append(requested, r.Text)
		}
	}
	return w, requested
}

func TestADropoutNeverTransfersACallToAnotherCode(t *testing.T) {
	var refused int
	for _, on := range []time.Duration{120 * ms, 200 * ms, 300 * ms} {
		for _, off := range []time.Duration{60 * ms, 200 * ms} {
			_, requested := keyIn(t, on, off, pcm.Span{})
			require.Equal(t, []string{"*12"}, requested)

			const lost = 60 * ms
			w, requested := keyIn(t, on, off, pcm.Span{Start: on + off + (on-lost)/2, Duration: lost})
			if len(requested) > 0 {
				assert.Equal(t, []string{"*12"}, requested, "%v on, %v off", on, off)
				continue
			}
			refused++
			assert.Contains(t, toneNames(w.far.events, cama.Originating), tones.HighTone)
			call, _ := w.hangUp(w.near)
			assert.Equal(t, cama.TransferInvalid, call.Transfers[0].Result)
			assert.Contains(t, call.Problems[0], "is in doubt")
		}
	}
	assert.Positive(t, refused)
}

func TestRunsOfKeysAreReportedOnlyIfAskedFor(t *testing.T) {
	for asked, want := range map[bool][]string{false: nil, true: {"*11"}} {
		w := newWire(t, cama.PSAP, false, func(c *cama.LineConfig) { c.Receiver.KeyRuns = asked })
		w.connect(cama.PSAP, caller, 0)
		w.far.Do(cama.Command{Op: cama.SendDTMF, Text: "*11"})
		w.wait(6 * sec)
		for _, e := range []*wireEnd{w.near, w.far} {
			var got []string
			for _, run := range slices.Concat(eventsOf[dtmf.Run](e.events, cama.Terminating), eventsOf[dtmf.Run](e.events, cama.Originating)) {
				if run.Phase == pcm.Ended {
					got = append(got, run.Keys)
				}
			}
			assert.Equal(t, want, got, "at the %v end, with no echo", e.end)
		}
	}
}
