package recording

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// A liveHook names the hook states of an RTP stream that is decoded as it arrives.
//
// A pipeline waits up to a minute to see how long a disconnect lasts, and the call's
// record would wait with it. So these states have a pipeline apart from the audio's,
// which can be ended and started afresh once a disconnect is certain.
type liveHook struct {
	*channelDecoder
	cfg         pipeline.Config
	state       supervision.State
	onHookSince time.Duration // pcm.Never while off-hook
}

func (d *decoder) openLiveHook(ch *Channel) (*liveHook, error) {
	cfg := pipeline.Config{Live: true, Hook: d.pipeline.Hook}
	if cfg.Hook.Changes = true; ch.End != supervision.UnknownEnd {
		cfg.Hook.End = ch.End
	}
	stream, err := pipeline.NewStream(cfg)
	if err != nil {
		return nil, err
	}
	h := &liveHook{channelDecoder: &channelDecoder{Channel: ch, stream: stream}, cfg: cfg, onHookSince: pcm.Never}
	d.channels = append(d.channels, h.channelDecoder)
	return h, nil
}

func (h *liveHook) observe(change supervision.Change) {
	h.stream.Hook(change)
	if h.state = change.State; h.state.IsOffHook() {
		h.onHookSince = pcm.Never
	} else {
		h.onHookSince = min(h.onHookSince, change.At)
	}
}

// advance brings the hook up to a time, and ends a disconnect that is certain.
func (h *liveHook) advance(now time.Duration) {
	h.idle(now)
	isCertain := now-h.onHookSince > h.cfg.Hook.Limits.Disconnect+time.Second
	if !isCertain || h.stream.Settled() > h.onHookSince {
		return
	}
	h.events = h.stream.Flush(h.events)
	h.stream, _ = pipeline.NewStream(h.cfg) // openLiveHook has tried it
	h.stream.Hook(supervision.Change{State: h.state})
	h.stream.Idle(nil, now) // its one event is that state, which is known already
}
