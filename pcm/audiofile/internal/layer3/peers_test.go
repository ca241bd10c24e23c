//go:build peers

package layer3

import (
	"encoding/binary"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These two conformance streams go through every intensity position at a low rate.
// 13818-3 2.4.3.2 makes the highest position that a band's bits can hold the illegal
// one, and each peer has a fixed rule in place of that. So a peer is compared on
// the frames in which its rule and the standard's give the same.
func TestLowRateIntensityStreamsAgreeWithPeers(t *testing.T) {
	cases := os.Getenv("TRUNKTONE_CASES") // package fixture imports this one
	if cases == "" {
		t.Skip("set TRUNKTONE_CASES to the folder of hard cases to run this test")
	}
	for _, name := range []string{"l3-test45.mp3", "l3-test46.mp3"} {
		path := filepath.Join(cases, "mp3", name)
		for _, peer := range []struct {
			command   []string
			isIllegal func(position int) bool
		}{
			{[]string{"ffmpeg", "-v", "error", "-i", path, "-f", "s16le", "-"}, func(p int) bool { return p >= 16 }},
			{[]string{"mpg123", "-q", "--no-gapless", "-s", path}, func(p int) bool { return p == 7 }},
		} {
			stream, err := os.ReadFile(path)
			require.NoError(t, err)
			want, err := exec.Command(peer.command[0], peer.command[1:]...).Output()
			require.NoError(t, err)
			var d Decoder
			frames, compared, sinceDispute := 0, 0, math.MaxInt16
			for ; len(stream) > 0; frames++ {
				h, _ := ParseHeader(stream)
				got, ok := d.Decode(nil, h, stream[:h.Bytes])
				require.True(t, ok)
				sinceDispute++
				for i, position := range d.channels[1].factors {
					if h.intensity && peer.isIllegal(position) != (position >= max(1, d.channels[1].factorLimit[i])) {
						sinceDispute = 0
					}
				}
				// The filter bank carries a frame into the two after it.
				if sinceDispute > 2 {
					compared++
					require.LessOrEqual(t, worstSteps(got, want), 2.0, "%s, %s, frame %d", name, peer.command[0], frames)
				}
				stream, want = stream[h.Bytes:], want[2*len(got):]
			}
			assert.Empty(t, want)
			assert.Greater(t, compared, frames/20)
			t.Logf("%s, %s: %d of %d frames compared", name, peer.command[0], compared, frames)
		}
	}
}

// worstSteps returns the largest difference from 16-bit samples, in their steps.
func worstSteps(got []float32, s16le []byte) (worst float64) {
	for i, v := range got {
		want := int16(binary.LittleEndian.Uint16(s16le[2*i:]))
		worst = max(worst, math.Abs(min(max(float64(v)*32768, -32768), 32767)-float64(want)))
	}
	return worst
}
