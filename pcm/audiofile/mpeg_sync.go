package audiofile

import "github.com/trunktone/trunktone/pcm/audiofile/internal/layer3"

const (
	// Any audio can spell a frame header by chance. It takes a run of them, each
	// where the one before says, to identify a file or to find the way after damage.
	framesToIdentify = 8
	framesToResume   = 3
	maxLeadingJunk   = 16 << 10

	// maxFreeKbps is the highest bit rate that LAME writes in free format, and twice
	// what the standard asks a decoder to read.
	maxFreeKbps = 640
)

// A frameSizer returns the size of the frame whose header b starts with, or 0,
// and a value that all frames of a stream share.
type frameSizer func(b []byte) (size, kind int)

const sizerBytes = 6

// An mpegStream is what it takes to size the frames of one stream of MPEG audio.
type mpegStream struct {
	freeBytes int // of an unpadded frame in free format, or 0
}

// header returns the header that b starts with. It is ok if it gives a size.
func (s mpegStream) header(b []byte) (_ layer3.Header, ok bool) {
	h, ok := layer3.ParseHeader(b)
	if ok && h.Bytes == 0 && s.freeBytes > 0 {
		h.Bytes = s.freeBytes + h.Padding
	}
	return h, h.Bytes > 0
}

func (s mpegStream) frame(b []byte) (size, kind int) {
	h, _ := s.header(b)
	return h.Bytes, h.RateHz<<2 | h.Layer
}

// mpegRun reports whether a run of MPEG frames starts offset bytes ahead. In free
// format, their size is the least with which they do.
func mpegRun(in *input, offset, frames int) (_ mpegStream, ok bool) {
	b := in.ahead(offset + layer3.HeaderBytes)
	h, ok := layer3.ParseHeader(b[min(offset, len(b)):])
	if !ok || h.Bytes > 0 {
		return mpegStream{}, ok && hasRun(in, offset, frames, mpegStream{}.frame)
	}
	for size := layer3.HeaderBytes + h.SideInfoBytes(); size <= h.BytesAt(maxFreeKbps); size++ {
		second := offset + size + h.Padding
		if b = in.ahead(second + layer3.HeaderBytes); len(b) < second {
			break
		}
		next, isHeader := layer3.ParseHeader(b[second:])
		if s := (mpegStream{size}); isHeader && next.Bytes == 0 && hasRun(in, offset, frames, s.frame) {
			return s, true
		}
	}
	return mpegStream{}, false
}

// adtsFrame sizes a frame of AAC.
func adtsFrame(b []byte) (size, kind int) {
	if len(b) < sizerBytes || b[0] != 0xFF || b[1]&0xF6 != 0xF0 || b[2]>>2&15 > 12 {
		return 0, 0
	}
	return int(b[3]&3)<<11 | int(b[4])<<3 | int(b[5])>>5, int(b[2])
}

// hasRun reports whether a run of frames starts offset bytes ahead. A shorter one
// will do if it starts at once and ends with the input.
func hasRun(in *input, offset, frames int, sizeOf frameSizer) bool {
	at, firstKind := offset, 0
	for i := range frames {
		b := in.ahead(at + sizerBytes)
		if len(b) < at+sizerBytes {
			return offset == 0 && i >= 2 && len(b) < bufferBytes
		}
		size, kind := sizeOf(b[at:])
		if i == 0 {
			firstKind = kind
		}
		if size < sizerBytes || kind != firstKind {
			return offset == 0 && i >= 2 && hasAt(b, at, "TAG")
		}
		at += size
	}
	return true
}

// findMPEG returns the reader for the MPEG audio that comes next, or nil. With
// search set, it may begin a little later or be in free format.
//
// The samples of a steady tone repeat, so one chance header among them passes for a
// run in free format. It is searched for only if the input is expected to be MP3.
func findMPEG(in *input, search, expected bool) func(*input) (*Reader, error) {
	if hasRun(in, 0, framesToIdentify, adtsFrame) {
		return byFFmpeg("AAC audio", "aac")
	}
	if hasRun(in, 0, framesToIdentify, mpegStream{}.frame) {
		return readMP3
	}
	if search && firstRun(in, expected) != unknown {
		return readMP3
	}
	return nil
}

// firstRun returns how far ahead MPEG audio begins, or unknown. Free format counts
// only at the very start, unless searchFree is set.
func firstRun(in *input, searchFree bool) int {
	for offset := range maxLeadingJunk {
		found := hasRun(in, offset, framesToIdentify, mpegStream{}.frame)
		if !found && (searchFree || offset == 0) {
			_, found = mpegRun(in, offset, framesToIdentify)
		}
		if found {
			return offset
		}
	}
	return unknown
}
