package audiofile

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// A layout is how one uncompressed sample is stored.
type layout struct {
	kind      sampleKind
	size      int // in bytes
	bigEndian bool
}

type sampleKind byte

const (
	kindSigned   sampleKind = 's'
	kindUnsigned sampleKind = 'u'
	kindFloat    sampleKind = 'f'
	kindULaw     sampleKind = 'U'
	kindALaw     sampleKind = 'A'
)

var layouts = func() map[Encoding]layout {
	all := []layout{{kindULaw, 1, false}, {kindALaw, 1, false}, {kindUnsigned, 1, false}, {kindSigned, 1, false}}
	for _, bigEndian := range []bool{false, true} {
		all = append(all, layout{kindFloat, 4, bigEndian}, layout{kindFloat, 8, bigEndian})
		for size := 2; size <= 8; size++ {
			all = append(all, layout{kindSigned, size, bigEndian})
		}
	}
	named := make(map[Encoding]layout)
	for _, l := range all {
		named[l.encoding()] = l
	}
	return named
}()

func (l layout) encoding() Encoding {
	var order string
	switch {
	case l.kind == kindULaw && l.size == 1:
		return ULaw
	case l.kind == kindALaw && l.size == 1:
		return ALaw
	case l.size == 1:
	case l.bigEndian:
		order = "be"
	default:
		order = "le"
	}
	return Encoding(fmt.Sprintf("%c%d%s", l.kind, 8*l.size, order))
}

var hostIsLittleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// decode fills dst with samples from stored, taking one in every stride.
func (l layout) decode(dst []float32, stored []byte, stride int) {
	switch {
	case l.size == 1:
		values := octetTables[l.kind]
		for i := range dst {
			dst[i] = values[stored[i*stride]]
		}
	case l.kind == kindSigned && l.size == 2 && !l.bigEndian:
		decodeS16LE(dst, stored, stride)
	case l.kind == kindSigned:
		for i := range dst {
			dst[i] = float32(int32(l.word(stored, i*stride)>>32)) * (1.0 / (1 << 31))
		}
	case l.size == 4:
		for i := range dst {
			dst[i] = math.Float32frombits(uint32(l.word(stored, i*stride) >> 32))
		}
	default:
		for i := range dst {
			dst[i] = float32(math.Float64frombits(l.word(stored, i*stride)))
		}
	}
}

// octetTables holds the sample that each octet stands for, by kind.
var octetTables = func() map[sampleKind]*[256]float32 {
	var octets []byte
	var signed, unsigned [256]float32
	for i := range 256 {
		octets, signed[i], unsigned[i] = append(octets, byte(i)), float32(int8(i))/128, float32(i-128)/128
	}
	return map[sampleKind]*[256]float32{
		kindSigned: &signed, kindUnsigned: &unsigned,
		kindULaw: (*[256]float32)(pcm.DecodeULaw(nil, octets)), kindALaw: (*[256]float32)(pcm.DecodeALaw(nil, octets)),
	}
}()

func decodeS16LE(dst []float32, stored []byte, stride int) {
	// Samples that lie as the processor would store them go straight to the vector kernel.
	if start := unsafe.Pointer(unsafe.SliceData(stored)); stride == 1 && hostIsLittleEndian && uintptr(start)%2 == 0 {
		kernel.Widen(dst, unsafe.Slice((*int16)(start), len(stored)/2)[:len(dst)])
		return
	}
	for i := range dst {
		dst[i] = float32(int16(binary.LittleEndian.Uint16(stored[2*i*stride:]))) * (1.0 / 32768)
	}
}

// word returns sample i in the top bits of a word.
func (l layout) word(stored []byte, i int) uint64 {
	b := stored[i*l.size:]
	if len(b) < 8 {
		var padded [8]byte
		copy(padded[:], b)
		b = padded[:]
	}
	spare := (64 - 8*l.size) & 63
	if l.bigEndian {
		return binary.BigEndian.Uint64(b) >> spare << spare
	}
	return binary.LittleEndian.Uint64(b) << spare
}

// encode appends samples to dst. Only floats can pass full scale or be NaN.
func (l layout) encode(dst []byte, samples []float32) []byte {
	switch l.kind {
	case kindULaw:
		return pcm.EncodeULaw(dst, samples)
	case kindALaw:
		return pcm.EncodeALaw(dst, samples)
	}
	for _, s := range samples {
		dst = binary.LittleEndian.AppendUint64(dst, l.bitsOf(s))[:len(dst)+l.size]
		if l.bigEndian {
			slices.Reverse(dst[len(dst)-l.size:])
		}
	}
	return dst
}

// bitsOf returns a linear sample in the low bits of a word.
func (l layout) bitsOf(s float32) uint64 {
	switch {
	case l.kind == kindFloat && l.size == 4:
		return uint64(math.Float32bits(s))
	case l.kind == kindFloat:
		return math.Float64bits(float64(s))
	case math.IsNaN(float64(s)):
		s = 0
	}
	bits := min(8*l.size, 32)
	scale := float64(int64(1) << (bits - 1))
	v := max(-scale, min(math.Round(float64(s)*scale), scale-1))
	if l.kind == kindUnsigned {
		v += scale
	}
	return uint64(int64(v)) << (8*l.size - bits)
}
