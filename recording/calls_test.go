package recording_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
)

func TestACaptureGivesTheSameCallAndVerdict(t *testing.T) {
	const offHook, onHook, kp, st, mf0, flash = 159, 144, 124, 126, 128, 16
	for _, c := range []struct {
		name            string
		inBand, duplex  bool
		winkEnd, lostAt time.Duration
		want            string
		breaches        []string
	}{
		{"in the audio", true, true, 540 * ms, 0, "ANI 555-0142", nil},
		{"ends not given", true, false, 540 * ms, 0, "ANI 555-0142", nil},
		{"long wink", true, true, 660 * ms, 0, "ANI 555-0142", []string{"wink"}},
		{"lost packet", true, true, 540 * ms, 1000 * ms, "ANI unreadable", nil},
		// The test's gateway gives every event 60 ms, which is too short for KP.
		{"as events", false, true, 540 * ms, 0, "ANI 555-0142", []string{"kp"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			tandem := &gateway{audio: sound(9, 700*ms, "KP 05550142 ST"), lostAt: c.lostAt, events: map[time.Duration]uint8{100 * ms: offHook, 7000 * ms: onHook}}
			if !c.inBand {
				clear(tandem.audio)
				for i, code := range []uint8{kp, mf0, mf0 + 5, mf0 + 5, mf0 + 5, mf0, mf0 + 1, mf0 + 4, mf0 + 2, st} {
					tandem.events[time.Duration(700+120*i)*ms] = code
				}
			}
			psap := &gateway{audio: make([]float32, 9*pcm.Rate), events: map[time.Duration]uint8{
				300 * ms: offHook, c.winkEnd: onHook, 3000 * ms: offHook, 5000 * ms: flash, 7300 * ms: onHook,
			}}
			opts := recording.Options{Duplex: c.duplex, Check: true, Calls: analysis.Config{Format: cama.Format{Trunk: cama.PSAP}}}
			h := run(t, opts, pcap(tandem, psap))
			require.Len(t, h.calls, 1)
			assert.Regexp(t, "^psap call, "+c.want+".*, answered, transfer no-dial-tone, released by the tandem$", h.calls[0].String())
			assert.Equal(t, c.breaches, h.breaches)
		})
	}
}
