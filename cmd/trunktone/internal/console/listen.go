package console

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// A Listener decodes a card's input as it comes.
type Listener struct {
	Card     Card
	Channels int
	Pipeline pipeline.Config
	// Duplex makes channel 1 the originating end and channel 2 the other.
	Duplex bool
	// Meter adds each channel's level once a second.
	Meter bool
	// Length, if not zero, is how long to listen.
	Length  time.Duration
	Display Display
}

// A meter adds up a channel's power.
type meter struct {
	sum, peak float64
	samples   int
}

func (m *meter) add(events []pipeline.Event, block []float32, now time.Duration) []pipeline.Event {
	const silence = -99
	for _, v := range block {
		m.sum, m.peak = m.sum+float64(v*v), max(m.peak, math.Abs(float64(v)))
	}
	if m.samples += len(block); m.samples < pcm.Rate {
		return events
	}
	level := math.Round(10*max(float64(pcm.Level(m.sum/float64(m.samples))), silence)) / 10
	message := fmt.Sprintf("%.1f dBm0", level)
	if m.peak >= 0.99 {
		message += ", clipping"
	}
	*m = meter{}
	return append(events, report.Status{
		Span: pcm.Span{Start: now - time.Second, Duration: time.Second}, Name: "level", Message: message, Fields: map[string]any{"level_dbm0": level},
	})
}

// Run listens until ctx is done, the time is up or something fails.
func (l Listener) Run(ctx context.Context) (err error) {
	streams, meters := make([]*pipeline.Stream, l.Channels), make([]meter, l.Channels)
	for i := range streams {
		cfg := l.Pipeline
		if cfg.Live = true; l.Duplex {
			cfg.Hook.End = supervision.Originating + supervision.End(i)
		}
		if streams[i], err = pipeline.NewStream(cfg); err != nil {
			return err
		}
	}
	t, blocks := newTimeline(l.Display, l.Duplex), newBlocks(l.Channels)
	var events []pipeline.Event
	for last := false; !last; {
		var gap *pcm.GapError
		_, gap, err = read(l.Card, blocks)
		err = cmp.Or(err, t.writer.Err())
		timeIsUp := l.Length > 0 && streams[0].Now() >= l.Length
		last = err != nil || ctx.Err() != nil || timeIsUp
		for i, stream := range streams {
			if events = stream.Detect(events[:0], blocks[i]); l.Meter {
				events = meters[i].add(events, blocks[i], stream.Now())
			}
			if gap != nil {
				events = stream.Lose(events, gap.Lost, gap.Reason)
			}
			if last {
				events = stream.Flush(events)
			}
			for _, ev := range events {
				t.print(i+1, cama.Event{Event: ev})
			}
		}
		t.settle(streams[0].Now())
	}
	return cmp.Or(err, t.finish())
}
