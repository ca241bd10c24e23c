package audiofile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// place lays out blocks of 20 ms that are stamped at some milliseconds, and returns
// the milliseconds at which they come.
func place(t *testing.T, start time.Duration, stamps ...int) (placed []int, warnings string) {
	const framesPerMs = 8
	read := func() (block, error) {
		if len(stamps) == 0 {
			return block{}, io.EOF
		}
		b := block{time.Duration(stamps[0]) * time.Millisecond, slices.Repeat([]float32{1}, 20*framesPerMs)}
		stamps = stamps[1:]
		return b, nil
	}
	first, _ := read()
	line := newTimeline(Format{RateHz: 1000 * framesPerMs, Channels: 1}, first, start, read, func(format string, args ...any) {
		warnings += fmt.Sprintf(format, args...)
	})
	for frames := 0; ; {
		samples, err := line.next()
		if err != nil {
			require.ErrorIs(t, err, io.EOF)
			return placed, warnings
		}
		if samples[0] == 1 {
			placed = append(placed, frames/framesPerMs)
		}
		frames += len(samples)
	}
}

func TestTimeline(t *testing.T) {
	const twoDays = 48 * 3600 * 1000
	for name, c := range map[string]struct {
		start        time.Duration
		stamps, want []int
		warning      string
	}{
		"one packet lost":  {0, []int{0, 20, 60, 80}, []int{0, 20, 60, 80}, "from 0.04 to 0.06 s"},
		"two pauses":       {0, []int{0, 9000, 9020, 9100}, []int{0, 9000, 9020, 9100}, "from 0.02 to 9 s"},
		"jitter":           {0, []int{0, 70, 71, 72, 80}, []int{0, 20, 40, 60, 80}, ""},
		"jitter and pause": {0, []int{0, 1030, 1031, 1040}, []int{0, 1000, 1020, 1040}, "to 1 s"},
		"drift":            {0, []int{0, 26, 52, 78, 104}, []int{0, 20, 40, 60, 80}, ""},
		"stamped early":    {0, []int{0, 20, 20, 20, 200}, []int{0, 20, 40, 60, 200}, "to 0.2 s"},
		"late start":       {3 * time.Second, []int{3000, 3020}, []int{3000, 3020}, ""},
		"counted from 0":   {3 * time.Second, []int{0, 20}, []int{3000, 3020}, ""},
		"change of clock":  {0, []int{0, twoDays, twoDays + 100}, []int{0, 20, 120}, "over a day"},
	} {
		placed, warnings := place(t, c.start, c.stamps...)
		assert.Equal(t, c.want, placed, name)
		assert.Contains(t, warnings, c.warning, name)
		assert.Equal(t, c.warning == "", warnings == "", name)
	}
}

// A segment of unknown size, with one mono track at 8 kHz. Its cluster is at 1000 ms,
// and holds the sample 0.5 at 5 ms before that.
const matroska = "\x18\x53\x80\x67\x01\xFF\xFF\xFF\xFF\xFF\xFF\xFF" + "\xEC\x82\x00\x00" +
	"\x16\x54\xAE\x6B\x91\xAE\x8F\xE1\x8D\x9F\x81\x01\xB5\x88\x40\xBF\x40\x00\x00\x00\x00\x00" +
	"\x1F\x43\xB6\x75\x8E\xE7\x82\x03\xE8\xA3\x88\x81\xFF\xFB\x80\x00\x00\x00\x3F"

func TestBlockReader(t *testing.T) {
	r := blockReader{src: bufio.NewReader(strings.NewReader(matroska))}
	b, err := r.next()
	require.NoError(t, err)
	assert.Equal(t, block{995 * time.Millisecond, []float32{0.5}}, b)
	assert.Equal(t, Format{RateHz: 8000, Channels: 1}, r.format)
	_, err = r.next()
	assert.ErrorIs(t, err, io.EOF)
}

func FuzzFFmpegOutput(f *testing.F) {
	f.Add([]byte(matroska))
	f.Add([]byte(`{"streams":[{"sample_rate":"8000","start_time":"2.5"}],"format":{"start_time":"1.4"}}`))
	f.Fuzz(func(t *testing.T, output []byte) {
		tracks, _ := parseProbe(output)
		for _, track := range tracks {
			require.GreaterOrEqual(t, track.startSeconds, 0.0)
		}
		r := blockReader{src: bufio.NewReader(bytes.NewReader(output))}
		first, err := r.next()
		if err != nil {
			return
		}
		line := newTimeline(r.format, first, 0, r.next, func(string, ...any) {})
		for i := 0; i < 100 && err == nil; i++ {
			var samples []float32
			samples, err = line.next()
			require.Zero(t, len(samples)%r.format.Channels)
		}
	})
}
