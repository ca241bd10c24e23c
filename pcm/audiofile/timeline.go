package audiofile

import "time"

const (
	// shortestPause is over the rounding of timestamps, and under one 20 ms packet.
	shortestPause = 15 * time.Millisecond
	// A late timestamp is only jitter unless all are late for this much more audio.
	jitterWindow = time.Second
	// A longer step forward is a change of clock, as it is in a capture.
	longestPause = 24 * time.Hour

	silenceFrames = 4096 // that are yielded at a time
	maxLookAhead  = 1024 // blocks
)

// A timeline puts a track's blocks at their times, with silence where the recording
// stores nothing. Audio is never dropped: a block that is stamped too early follows
// the one before.
type timeline struct {
	format Format
	read   func() (block, error)
	warn   func(format string, args ...any)

	ahead []block
	err   error // that follows them

	shift   time.Duration // is added to timestamps
	prevEnd time.Duration // of the last block, by its own timestamp
	frames  int64         // yielded so far, with the silence that is owed
	owed    int64         // frames of silence
	silence []float32
	paused  bool // a pause has been reported
}

// newTimeline starts at the first block of a track that is known to start no sooner
// than a time.
func newTimeline(format Format, first block, start time.Duration, read func() (block, error), warn func(string, ...any)) *timeline {
	t := &timeline{format: format, read: read, warn: warn, ahead: []block{first}}
	// For some containers ffmpeg counts from the start of the track that it decodes.
	t.shift = max(0, start-first.at)
	return t
}

func (t *timeline) next() ([]float32, error) {
	if t.owed == 0 {
		if !t.lookAhead(0) {
			return nil, t.err
		}
		t.findPause()
	}
	if t.owed > 0 {
		if t.silence == nil {
			t.silence = make([]float32, silenceFrames*t.format.Channels)
		}
		n := min(t.owed, silenceFrames)
		t.owed -= n
		return t.silence[:int(n)*t.format.Channels], nil
	}
	b := t.ahead[0]
	t.ahead = t.ahead[1:]
	t.frames += t.framesIn(b)
	t.prevEnd = b.at + t.shift + t.duration(t.framesIn(b))
	return b.samples, nil
}

// lookAhead reports whether there is a block at an index of ahead.
func (t *timeline) lookAhead(index int) bool {
	for len(t.ahead) <= index && t.err == nil {
		var b block
		if b, t.err = t.read(); t.err == nil {
			t.ahead = append(t.ahead, b)
		}
	}
	return index < len(t.ahead)
}

// findPause sets the silence that is owed before the next block. It takes a step in
// the timestamps, so a clock that merely drifts from the samples breaks no tone.
func (t *timeline) findPause() {
	at := t.ahead[0].at + t.shift
	if at-t.prevEnd < shortestPause {
		return
	}
	t.prevEnd = at
	now := t.duration(t.frames)
	pause, frames := at-now, int64(0)
	for i := 0; i < maxLookAhead && t.duration(frames) < jitterWindow && t.lookAhead(i); i++ {
		pause = min(pause, t.ahead[i].at+t.shift-now-t.duration(frames))
		frames += t.framesIn(t.ahead[i])
	}
	switch {
	case pause < shortestPause:
	case pause > longestPause:
		t.warn("the timestamps jump by over a day at %g s, which is left out", t.format.seconds(t.frames))
		t.shift, t.prevEnd = t.shift-pause, at-pause
	default:
		t.owed = int64(pause.Seconds()*float64(t.format.RateHz) + 0.5)
		if t.frames > 0 && !t.paused {
			t.paused = true
			t.warn("no audio is stored from %g to %g s; this and any later pause is read as silence",
				t.format.seconds(t.frames), t.format.seconds(t.frames+t.owed))
		}
		t.frames += t.owed
	}
}

func (t *timeline) framesIn(b block) int64 { return int64(len(b.samples) / t.format.Channels) }

func (t *timeline) duration(frames int64) time.Duration {
	return time.Duration(float64(frames) / float64(t.format.RateHz) * float64(time.Second))
}
