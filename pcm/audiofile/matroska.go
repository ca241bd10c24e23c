package audiofile

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/bits"
	"time"
)

// The Matroska elements (RFC 9559) that are used.
const (
	idSegment           = 0x18538067
	idTracks            = 0x1654AE6B
	idTrackEntry        = 0xAE
	idAudio             = 0xE1
	idSamplingFrequency = 0xB5
	idChannels          = 0x9F
	idCluster           = 0x1F43B675
	idTimestamp         = 0xE7
	idSimpleBlock       = 0xA3
	idBlockGroup        = 0xA0
	idBlock             = 0xA1
)

const maxElementBytes = 64 << 20

var errMatroska = errors.New("ffmpeg's output is not the Matroska that was asked for")

// A block is some decoded audio, and when the recording says that it starts.
type block struct {
	at      time.Duration
	samples []float32
}

// A blockReader reads the Matroska that ffmpeg writes to a pipe: one track of f32le
// samples, stamped in milliseconds. Unlike WAV or AU, it shows where the pauses are.
type blockReader struct {
	src     *bufio.Reader
	format  Format // complete once a block has been read
	cluster time.Duration
	body    []byte
}

// next returns the next block, or io.EOF. Output that is cut short also just ends,
// since ffmpeg's exit status tells why.
func (r *blockReader) next() (block, error) {
	for {
		id, body, err := r.element()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			err = io.EOF
		}
		if err != nil {
			return block{}, err
		}
		switch id {
		case idSamplingFrequency:
			if r.format.RateHz == 0 {
				r.format.RateHz = int(math.Float64frombits(bigEndian(body)))
			}
		case idChannels:
			if r.format.Channels == 0 {
				r.format.Channels = int(bigEndian(body))
			}
		case idTimestamp:
			r.cluster = time.Duration(bigEndian(body)) * time.Millisecond
		case idSimpleBlock, idBlock:
			return r.block(body)
		}
	}
}

func (r *blockReader) block(body []byte) (block, error) {
	const headerBytes, sampleBytes = 4, 4 // the header is a track, a time within the cluster, and flags
	if err := r.format.checkLimits(); err != nil {
		return block{}, err
	}
	if len(body) < headerBytes || (len(body)-headerBytes)%(sampleBytes*r.format.Channels) != 0 {
		return block{}, errMatroska
	}
	b := block{
		at:      r.cluster + time.Duration(int16(binary.BigEndian.Uint16(body[1:])))*time.Millisecond,
		samples: make([]float32, (len(body)-headerBytes)/sampleBytes),
	}
	for i := range b.samples {
		b.samples[i] = math.Float32frombits(binary.LittleEndian.Uint32(body[headerBytes+sampleBytes*i:]))
	}
	return b, nil
}

// element returns the next element. One that holds others that are wanted is
// returned empty, and they follow.
func (r *blockReader) element() (id uint64, body []byte, err error) {
	id, _, err = r.varInt()
	if err != nil {
		return 0, nil, err
	}
	size, marker, err := r.varInt()
	if err != nil {
		return 0, nil, err
	}
	switch id {
	case idSegment, idTracks, idTrackEntry, idAudio, idCluster, idBlockGroup:
		return id, nil, nil
	}
	if size -= marker; size > maxElementBytes {
		return 0, nil, errMatroska
	}
	if int(size) > cap(r.body) {
		r.body = make([]byte, size)
	}
	_, err = io.ReadFull(r.src, r.body[:size])
	return id, r.body[:size], err
}

// varInt reads an integer whose first set bit marks its length (RFC 8794, section 4).
func (r *blockReader) varInt() (withMarker, marker uint64, err error) {
	first, err := r.src.Peek(1)
	if err != nil {
		return 0, 0, err
	}
	if first[0] == 0 {
		return 0, 0, errMatroska
	}
	length := 1 + bits.LeadingZeros8(first[0])
	b, err := r.src.Peek(length)
	if err != nil {
		return 0, 0, err
	}
	withMarker = bigEndian(b)
	_, err = r.src.Discard(length)
	return withMarker, 1 << (7 * length), err
}

func bigEndian(b []byte) (v uint64) {
	for _, c := range b {
		v = v<<8 | uint64(c)
	}
	return v
}
