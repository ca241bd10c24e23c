package layer3

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Whole files are tested in package audiofile, against the signal and against peers.

func TestCodeBooksAreCompleteCodes(t *testing.T) {
	for table, entries := range codeBooks {
		space, values := 0.0, map[uint16]bool{}
		for _, entry := range entries {
			space += math.Ldexp(1, -int(entry>>8))
			values[entry&0xFF] = true
		}
		assert.True(t, entries == nil || space == 1 && len(values) == len(entries), "table %d", table)
	}
}

func TestBandsCoverTheSpectrum(t *testing.T) {
	for rateHz := range bandWidths {
		for _, bands := range bandsAt(Header{RateHz: rateHz, lowRate: rateHz < 32000}) {
			line := 0
			for _, b := range bands {
				require.Equal(t, line, b.start, rateHz)
				line = b.end
			}
			assert.Equal(t, granuleSamples, line, rateHz)
		}
	}
}

// The gains are those of 13818-3 2.4.3.2, where each two steps of position take
// 1.5 dB off one side.
func TestLowRateIntensityPositions(t *testing.T) {
	const scalefacCompress = 2 * (4*36 + 5*6 + 5) // groups of 4, 5 and 5 bits
	h := Header{RateHz: 22050, Channels: 2, lowRate: true, intensity: true}
	for position, want := range map[byte][2]float64{
		0: {1, 1}, 7: {0.5, 1}, 8: {1, 0.5}, 15: {0.25, 1},
		16: {1, 0}, 31: {1, 0}, // illegal, so the channels stay as they were coded
	} {
		d := Decoder{bands: bandsAt(h)}
		g := granule{compress: scalefacCompress}
		// The eighth band's factor is the first of 5 bits, and starts at bit 28.
		d.channels[1].readFactors(&bitReader{data: []byte{3: position >> 1, position << 7}}, h, &g, true)
		line := d.bands[longBlock][7].start
		d.channels[0].spectrum[line] = 1
		d.undoJointStereo(h, &g)
		assert.InDelta(t, want[0], d.channels[0].spectrum[line], 1e-6, position)
		assert.InDelta(t, want[1], d.channels[1].spectrum[line], 1e-6, position)
	}
}

// 11172-3 2.4.2.7: mixed_block_flag gives the two lowest subbands the normal window
// in start and stop blocks too.
func TestMixedFlagGivesTheLowestSubbandsTheNormalWindow(t *testing.T) {
	d := Decoder{bands: bandsAt(Header{RateHz: 44100})}
	synthesize := func(g granule, line int) []float32 {
		var bank filterBank
		samples := make([]float32, 2*granuleSamples)
		for half := range 2 {
			var spectrum [granuleSamples]float32
			spectrum[line] = float32(1 - half)
			bank.synthesize(samples[half*granuleSamples:], 1, &spectrum, g.blockType, d.normalSubbands(&g), d.bands[g.kind])
		}
		return samples
	}
	const inSecondSubband, inThirdSubband = 27, 45
	for _, blockType := range []int{1, 3} {
		plain, mixed := granule{blockType: blockType}, granule{blockType: blockType, mixed: true}
		assert.Equal(t, synthesize(granule{}, inSecondSubband), synthesize(mixed, inSecondSubband))
		assert.NotEqual(t, synthesize(plain, inSecondSubband), synthesize(mixed, inSecondSubband))
		assert.Equal(t, synthesize(plain, inThirdSubband), synthesize(mixed, inThirdSubband))
	}
}

func FuzzDecode(f *testing.F) {
	for _, name := range []string{"mono-8k", "untagged-22k", "stereo-44k"} {
		file, err := os.ReadFile("../../testdata/" + name + ".mp3")
		require.NoError(f, err)
		f.Add(file[:700])
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		var d Decoder
		for len(stream) > 0 {
			size := 1
			if h, ok := ParseHeader(stream); ok && h.Layer == 3 {
				size = min(cmp.Or(h.Bytes, 200), len(stream))
				samples, _ := d.Decode(nil, h, stream[:size])
				require.Equal(t, h.Samples()*h.Channels, len(samples))
			}
			stream = stream[size:]
		}
	})
}

func ExampleParseHeader() {
	h, ok := ParseHeader([]byte{0xFF, 0xE3, 0x18, 0xC4})
	fmt.Println(ok, h.RateHz, h.Channels, h.Bytes, h.Samples())
	// Output: true 8000 1 72 576
}
