package hdlc_test

import (
	"bytes"
	"fmt"
	"log"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/isdn/hdlc"
)

const flag = "01111110"

// pack packs bits, and fills the last octet with ones.
func pack(bits string) []byte {
	octets := bytes.Repeat([]byte{0xFF}, (len(bits)+7)/8)
	for i, bit := range bits {
		octets[i/8] ^= byte('1'-bit) << (7 - i%8)
	}
	return octets
}

// stuffed writes octets as they go between flags, sharing no code with the package.
func stuffed(octets string) string {
	var bits []byte
	for _, octet := range []byte(octets) {
		lowestFirst := fmt.Appendf(nil, "%08b", octet)
		slices.Reverse(lowestFirst)
		bits = append(bits, lowestFirst...)
	}
	return strings.ReplaceAll(string(bits), "11111", "111110")
}

// The check value of this CRC is 906E.
const checkFrame = "123456789\x6e\x90"

func TestTheEncoderMatchesKnownBits(t *testing.T) {
	for frame, want := range map[string][]byte{
		"\x02\x01\x7f": {0x7e, 0x40, 0x80, 0xfb, 0x1d, 0xc3, 0xbf, 0x3f}, // from spandsp
		checkFrame[:9]: pack(flag + stuffed(checkFrame) + flag)[:12],
	} {
		var e hdlc.Encoder
		require.NoError(t, e.Send([]byte(frame)))
		got := make([]byte, len(want))
		e.Fill(got)
		assert.Equal(t, want, got)
	}
}

func TestTheDecoderNamesEachFaultAndReadsOn(t *testing.T) {
	good := stuffed(checkFrame)
	for name, c := range map[string]struct {
		bits string
		want []error
	}{
		"one flag between frames": {good, []error{nil}},
		"flags that share a zero": {"1111110" + "1111110", nil},
		"ones between frames":     {strings.Repeat("1", 50), nil},
		"a wrong bit":             {"0" + good[1:], []error{hdlc.ErrFCS}},
		"a missing bit":           {good[1:], []error{hdlc.ErrLength}},
		"too short":               {stuffed("abc"), []error{hdlc.ErrLength}},
		"too long":                {strings.Repeat("0", 8*2000), []error{hdlc.ErrLength}},
		"aborted":                 {good + "01111111", []error{hdlc.ErrAborted}},
	} {
		for offset := range 8 {
			var got []error
			for _, f := range new(hdlc.Decoder).Decode(nil, pack("0010100"[:offset]+flag+c.bits+flag+good+flag)) {
				if got = append(got, f.Err); f.Err == nil {
					assert.Equal(t, "123456789", string(f.Data))
				}
			}
			assert.Equal(t, append(c.want, nil), got, "%s at bit %d", name, offset)
		}
	}
}

func TestSkipDropsTheFrameAndKeepsTime(t *testing.T) {
	var d hdlc.Decoder
	stream := pack(flag + stuffed(checkFrame) + flag)
	assert.Empty(t, d.Decode(nil, stream[:5]))
	d.Skip(100)
	assert.Equal(t, []hdlc.Frame{{Data: []byte("123456789"), End: int64(105 + len(stream))}}, d.Decode(nil, stream))
}

func TestTheEncodersLimits(t *testing.T) {
	var e hdlc.Encoder
	assert.ErrorIs(t, e.Send([]byte{1}), hdlc.ErrLength)
	assert.ErrorIs(t, e.Send(make([]byte, hdlc.MaxFrame+1)), hdlc.ErrLength)
	for e.Pending() < 64_000 {
		require.NoError(t, e.Send(make([]byte, hdlc.MaxFrame)))
	}
	assert.ErrorContains(t, e.Send([]byte{1, 2}), "faster than")
}

// Whatever noise comes first, a frame that follows is read, however the stream is cut up.
func FuzzDecoder(f *testing.F) {
	f.Add([]byte{0x7e, 0x40, 0x80, 0xfb, 0x1d, 0xc3, 0xbf, 0x3f, 0x3f, 0x3f}, []byte("~~\xff\xff"))
	f.Add([]byte{0x7e, 0, 0, 0}, bytes.Repeat([]byte{0xFF}, hdlc.MaxFrame))
	f.Fuzz(func(t *testing.T, noise, frame []byte) {
		var e hdlc.Encoder
		if e.Send(frame) != nil {
			return
		}
		stream := slices.Concat(noise, make([]byte, e.Pending()+3))
		e.Fill(stream[len(noise):])
		whole := new(hdlc.Decoder).Decode(nil, stream)
		require.NotEmpty(t, whole)
		require.NoError(t, whole[len(whole)-1].Err)
		require.Equal(t, frame, whole[len(whole)-1].Data)
		var (
			d      hdlc.Decoder
			pieces []hdlc.Frame
		)
		for piece := range slices.Chunk(stream, 3) {
			pieces = d.Decode(pieces, piece)
		}
		require.Equal(t, whole, pieces)
	})
}

func Example() {
	var encoder hdlc.Encoder
	if err := encoder.Send([]byte{0x02, 0x01, 0x7F}); err != nil {
		log.Fatal(err)
	}
	slot := make([]byte, 80) // 10 ms of a PRI's D channel
	encoder.Fill(slot)

	var decoder hdlc.Decoder
	for _, frame := range decoder.Decode(nil, slot) {
		fmt.Printf("% X, error %v\n", frame.Data, frame.Err)
	}
	// Output: 02 01 7F, error <nil>
}
