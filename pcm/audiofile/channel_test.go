package audiofile_test

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
)

func TestAChannelThatWasPassedOverIsAnErrorAndNotSilence(t *testing.T) {
	for _, path := range []string{"testdata/stereo-8k.flac", "testdata/stereo-44k.mp3"} {
		// after reads one thing from a fresh Reader, and returns the error of reading a channel next.
		after := func(first func(*audiofile.Reader) error, number int) error {
			r, err := audiofile.Open(path)
			require.NoError(t, err)
			defer r.Close()
			require.NoError(t, first(r))
			_, err = pcm.ReadAll(r.Channel(number))
			return err
		}
		channel1 := func(d time.Duration) func(*audiofile.Reader) error {
			return func(r *audiofile.Reader) error {
				_, err := pcm.ReadAll(pcm.Limit(r.Channel(1), d))
				return err
			}
		}
		skipAll := func(r *audiofile.Reader) error {
			for {
				if _, err := r.Read(make([][]float32, 2)); err != nil {
					assert.ErrorIs(t, err, io.EOF)
					break
				}
			}
			return nil
		}
		const whole, part = time.Hour, 10 * time.Millisecond
		assert.ErrorContains(t, after(channel1(whole), 2), "channel 2 was passed over in reading channel 1")
		assert.ErrorContains(t, after(channel1(part), 2), "channel 2 was passed over in reading channel 1")
		assert.ErrorContains(t, after(channel1(whole), 1), "has been read to its end")
		assert.ErrorContains(t, after(skipAll, 2), "has been read to its end")
		assert.NoError(t, after(channel1(part), 1), "the same channel may be read on")
	}
}
