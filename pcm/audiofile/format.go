// Package audiofile reads and writes recordings, from files and pipes, in
// memory that does not grow with their length.
//
// A [Reader] finds the format from the content. It reads WAV (integer, float,
// G.711, extensible, RF64, big-endian), AU, AIFF, FLAC and MP3 by itself, and
// other formats through ffmpeg when that is on the PATH. Headerless audio needs
// a stated [Format] or a usual extension. A recording that is cut short or
// damaged is read as far as it goes, and [Reader.Warnings] says what was wrong.
//
// A [Writer] writes WAV or headerless audio.
//
// Rates run from [pcm.MinRate] to [pcm.MaxRate], and a recording has at most
// [MaxChannels] channels.
//
// An MP3 encoder adds silence at the start, which a Reader removes. A file with no
// LAME tag does not say how much was added, so the usual amount is removed. If its
// encoder added another amount, all times are off by some tens of milliseconds.
package audiofile

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/trunktone/trunktone/pcm"
)

// MaxChannels is the most channels that a recording may have.
const MaxChannels = 256

var (
	// ErrUnknownFormat tells that the input has no header that is known, nor an
	// extension that says how it is encoded. If it is headerless audio, its
	// format must be stated.
	ErrUnknownFormat = errors.New("no known audio header")
	// ErrNeedsFFmpeg tells that only ffmpeg can decode the input, and that it is
	// not on the PATH. The error that wraps it says what the input is.
	ErrNeedsFFmpeg = errors.New("needs ffmpeg, which is not on the PATH")
)

// An Encoding says how samples are stored. Linear encodings are named by kind
// (signed, unsigned or float), bits and byte order. Besides the constants there
// are s8, the big-endian forms, and integers of up to 64 bits.
//
// A [Reader] also reports "flac", "mp3" and "ffmpeg", which cannot be written.
type Encoding string

// The usual encodings.
const (
	ULaw  Encoding = "ulaw"
	ALaw  Encoding = "alaw"
	U8    Encoding = "u8"
	S16LE Encoding = "s16le"
	S16BE Encoding = "s16be"
	S24LE Encoding = "s24le"
	S32LE Encoding = "s32le"
	F32LE Encoding = "f32le"
	F64LE Encoding = "f64le"
)

// ParseEncoding returns the encoding with the given name, in either case.
// Without a byte order, as in "s16", it is little-endian.
func ParseEncoding(name string) (Encoding, error) {
	plain := strings.NewReplacer("-", "", "_", "", "mu", "u", "µ", "u", "μ", "u").Replace(strings.ToLower(name))
	for _, e := range []Encoding{Encoding(plain), Encoding(plain + "le")} {
		if _, ok := layouts[e]; ok {
			return e, nil
		}
	}
	return "", unknownEncoding(name)
}

func unknownEncoding(name string) error {
	return fmt.Errorf("unknown encoding %q: the usual ones are ulaw, alaw, u8, s16le, s16be, s24le, s32le and f32le", name)
}

// A Format describes the samples of a recording.
type Format struct {
	Encoding Encoding
	RateHz   int
	Channels int
}

func (f Format) String() string {
	if f.Channels == 1 {
		return fmt.Sprintf("%s, %d Hz, mono", f.Encoding, f.RateHz)
	}
	return fmt.Sprintf("%s, %d Hz, %d channels", f.Encoding, f.RateHz, f.Channels)
}

func (f Format) checkLimits() error {
	if f.Channels < 1 || f.Channels > MaxChannels {
		return fmt.Errorf("%d channels is outside 1 to %d", f.Channels, MaxChannels)
	}
	if f.RateHz < pcm.MinRate || f.RateHz > pcm.MaxRate {
		return fmt.Errorf("sampling rate %d Hz is outside %d to %d Hz", f.RateHz, pcm.MinRate, pcm.MaxRate)
	}
	return nil
}

// layout validates an uncompressed format, and tells how it stores a sample.
func (f Format) layout() (layout, error) {
	l, ok := layouts[f.Encoding]
	if !ok {
		return layout{}, unknownEncoding(string(f.Encoding))
	}
	return l, f.checkLimits()
}

// FormatByExtension returns the headerless format that a file's name stands
// for: .ul, .ulaw, .mulaw or .pcmu; .al, .alaw or .pcma; and Asterisk's .sln,
// with .sln12 to .sln192 for other rates.
func FormatByExtension(name string) (Format, bool) {
	ext := extension(name)
	switch ext {
	case ".ul", ".ulaw", ".mulaw", ".pcmu":
		return Format{ULaw, pcm.Rate, 1}, true
	case ".al", ".alaw", ".pcma":
		return Format{ALaw, pcm.Rate, 1}, true
	}
	if rateHz, ok := signedLinearRates[ext]; ok {
		return Format{S16LE, rateHz, 1}, true
	}
	return Format{}, false
}

var signedLinearRates = map[string]int{
	".sln": 8000, ".slin": 8000, ".sln12": 12000, ".sln16": 16000, ".sln24": 24000, ".sln32": 32000,
	".sln44": 44100, ".sln48": 48000, ".sln96": 96000, ".sln192": 192000,
}

func extension(name string) string { return strings.ToLower(filepath.Ext(name)) }
