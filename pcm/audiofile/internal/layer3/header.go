// Package layer3 decodes MP3 frames: MPEG-1, MPEG-2 and MPEG-2.5 Layer III.
//
// It exists because telephone recordings are mostly at 8 to 12 kHz, which is
// MPEG-2.5, and the Go library for MP3 does not read that. It follows ISO/IEC
// 11172-3 and 13818-3, and its output is tested against ffmpeg's and mpg123's. It
// does not check a frame's optional CRC or undo emphasis.
package layer3

// HeaderBytes is the size of a frame's header.
const HeaderBytes = 4

// Delay is the number of samples by which decoding delays the audio.
const Delay = 529

// A Header is the start of a frame of MPEG audio.
type Header struct {
	Layer    int // 2 or 3; only 3 can be decoded
	RateHz   int
	Channels int
	// Bytes is the size of the whole frame. In free format the header does not give
	// it, and it is zero.
	Bytes   int
	Padding int // the byte, if any, by which this frame is longer than others of its bit rate

	lowRate            bool // MPEG-2 or 2.5
	hasCRC             bool
	midSide, intensity bool
}

// Bit rates in kb/s, by index (11172-3 and 13818-3, 2.4.2.3). Index 0 is free format.
var (
	lowRateKbps = [15]int{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160}
	layer3Kbps  = [15]int{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320}
	layer2Kbps  = [15]int{0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384}
)

// ParseHeader reads the header that b starts with, if it does.
//
//	11111111 111VVLLC BBBBRRP. MMXX....
//
// is the version, layer, no CRC, bit rate, rate, padding, mode and its extension.
func ParseHeader(b []byte) (Header, bool) {
	const mpeg1, reservedVersion, jointStereo, mono = 3, 1, 1, 3
	if len(b) < HeaderBytes || b[0] != 0xFF || b[1] < 0xE0 {
		return Header{}, false
	}
	version, bitRate, rate, mode := b[1]>>3&3, b[2]>>4, b[2]>>2&3, b[3]>>6
	h := Header{Layer: 4 - int(b[1]>>1&3), Channels: 2, lowRate: version != mpeg1, hasCRC: b[1]&1 == 0}
	if version == reservedVersion || h.Layer != 2 && h.Layer != 3 || bitRate == 15 || rate == 3 {
		return Header{}, false
	}
	h.RateHz = [3]int{44100, 48000, 32000}[rate] / [4]int{4, 0, 2, 1}[version]
	switch mode {
	case mono:
		h.Channels = 1
	case jointStereo:
		h.midSide, h.intensity = b[3]&0x20 != 0, b[3]&0x10 != 0
	}
	kbps := layer3Kbps[bitRate]
	if h.lowRate {
		kbps = lowRateKbps[bitRate]
	} else if h.Layer == 2 {
		kbps = layer2Kbps[bitRate]
	}
	if h.Padding = int(b[2] >> 1 & 1); kbps != 0 {
		h.Bytes = h.BytesAt(kbps) + h.Padding
	}
	return h, true
}

// BytesAt returns the size of such a frame at a bit rate, without padding.
func (h Header) BytesAt(kbps int) int { return h.Samples() / 8 * 1000 * kbps / h.RateHz }

// Samples returns the number of samples in each channel of the frame.
func (h Header) Samples() int {
	if h.lowRate && h.Layer == 3 {
		return granuleSamples
	}
	return 2 * granuleSamples
}

// SideInfoBytes returns the size of the side information, which follows the
// header and any CRC.
func (h Header) SideInfoBytes() int {
	if h.lowRate {
		return [2]int{9, 17}[h.Channels-1]
	}
	return [2]int{17, 32}[h.Channels-1]
}
