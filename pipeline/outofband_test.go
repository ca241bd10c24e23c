package pipeline_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
)

func TestALiveKeyWaitsOnlyForTheDelay(t *testing.T) {
	for _, delay := range []time.Duration{ms, 100 * ms, 500 * ms} {
		for _, length := range []time.Duration{60 * ms, 2 * time.Second} {
			got := delays(t, with(func(c *pipeline.Config) { c.Live, c.OutOfBandDelay = true, delay }), sines(length, 697, 1209))
			require.GreaterOrEqual(t, got[pcm.Began], delay)
			require.LessOrEqual(t, got[pcm.Began], max(delay+10*ms, 60*ms), "a key of %v", length)
		}
	}
}

// The report from out of band may come within the delay, or later than was promised.
func TestALiveKeyThatComesBothWaysCountsOnce(t *testing.T) {
	for _, length := range []time.Duration{60 * ms, time.Second} {
		for late := 0 * ms; late <= 240*ms; late += 20 * ms {
			s := newStream(t, with(func(c *pipeline.Config) { c.Live, c.OutOfBandDelay = true, 100*ms }))
			signalled := span(100*ms+late, length)
			var phases []pcm.Phase
			for block := range slices.Chunk(slices.Concat(pause(100*ms), sines(length, 697, 1209), pause(2*time.Second)), 80) {
				switch s.Now() {
				case signalled.Start:
					s.DTMF(dtmf.Event{Span: span(signalled.Start, 0), Phase: pcm.Began, Key: '1'})
				case signalled.End():
					s.DTMF(dtmf.Event{Span: signalled, Key: '1'})
				}
				for _, ev := range s.Detect(nil, block) {
					phases = append(phases, pipeline.PhaseOf(ev))
				}
			}
			require.Equal(t, []pcm.Phase{pcm.Began, pcm.Ended}, phases, "a key of %v, %v late", length, late)
		}
	}
}

func TestALossInPartsIsOneLoss(t *testing.T) {
	s := newStream(t, pipeline.StrictConfig())
	events := s.Detect(nil, sines(100*ms, 697, 1209))
	for range 3 {
		events = s.Skip(events, 20*ms)
	}
	events = s.Flush(s.Detect(events, sines(100*ms, 697, 1209)))
	require.Len(t, events, 2)
	require.Contains(t, events[1].(dtmf.Event).Doubt, "may be the rest of the one before")
}
