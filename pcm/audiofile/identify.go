package audiofile

import (
	"errors"
	"fmt"
	"io"
)

// A signature is the first bytes of one kind of file, in which ? stands for any.
type signature struct {
	pattern string
	read    func(*input) (*Reader, error)
}

const signatureBytes = 12

var signatures = []signature{
	{"RIFF????WAVE", readWAV},
	{"RIFX????WAVE", readWAV},
	{"RF64????WAVE", readWAV},
	{"BW64????WAVE", readWAV},
	{"FORM????AIFF", readAIFF},
	{"FORM????AIFC", readAIFF},
	{".snd", readAU},
	{"dns.", readAU},
	{"fLaC", readFLAC},
	{"OggS", byFFmpeg("Ogg audio (Opus, Vorbis or Speex)", "ogg")},
	{"????ftyp", byFFmpeg("MP4 or M4A audio", "mov")},
	{"\x1A\x45\xDF\xA3", byFFmpeg("WebM or Matroska audio", "matroska")},
	{"\x30\x26\xB2\x75\x8E\x66", byFFmpeg("Windows Media audio", "asf")},
	{"#!AMR", byFFmpeg("AMR audio", "amr")},
	{"caff", byFFmpeg("Core Audio (CAF)", "caf")},
	{"riff\x2E\x91\xCF\x11", byFFmpeg("Wave64 audio", "w64")},
	{"RIFF????AVI ", byFFmpeg("the audio of an AVI file", "avi")},
	{"NIST_1A", byFFmpeg("NIST SPHERE audio", "nistsphere")},
	{"Creative Voi", byFFmpeg("Creative VOC audio", "voc")},
	{"wvpk", byFFmpeg("WavPack audio", "wv")},
	{"FLV\x01", byFFmpeg("the audio of an FLV file", "flv")},
	// A transport stream opens with its table of programmes, or of services.
	{"G\x40\x00?\x00\x00\xB0", byFFmpeg("the audio of an MPEG transport stream", "mpegts")},
	{"G\x40\x11?\x00\x42\xF0", byFFmpeg("the audio of an MPEG transport stream", "mpegts")},
	{"\x02dss", byFFmpeg("DSS dictation audio", "dss")},
}

// headerlessCodecs are compressed, and known only by their extensions.
var headerlessCodecs = map[string]*foreign{
	".gsm":  {"headerless GSM audio", "gsm"},
	".g722": {"headerless G.722 audio", "g722"},
	".g729": {"headerless G.729 audio", "g729"},
}

func byFFmpeg(what, demuxer string) func(*input) (*Reader, error) {
	return func(*input) (*Reader, error) { return nil, &foreign{what, demuxer} }
}

func findSignature(in *input) *signature {
	head := in.ahead(signatureBytes)
	for i, s := range signatures {
		matches := len(head) >= len(s.pattern)
		for k := 0; matches && k < len(s.pattern); k++ {
			matches = s.pattern[k] == '?' || s.pattern[k] == head[k]
		}
		if matches {
			return &signatures[i]
		}
	}
	return nil
}

// identify finds the format of in and reads its header. The error is a *foreign
// if that takes ffmpeg.
func identify(in *input, name string) (*Reader, error) {
	if _, err := in.Peek(1); errors.Is(err, io.EOF) {
		return nil, errors.New("the input is empty")
	}
	if err := skipID3(in); err != nil {
		return nil, err
	}
	if s := findSignature(in); s != nil {
		return s.read(in)
	}
	// MPEG audio has no signature but a run of frames, which need not come first.
	// A headerless file is not searched, since its samples may be anything.
	raw, isRaw := FormatByExtension(name)
	tagged := in.passed > 0
	if read := findMPEG(in, tagged || !isRaw, tagged || extension(name) == ".mp3"); read != nil {
		return read(in)
	}
	if err := in.source.failure(); err != nil {
		return nil, err
	}
	head := in.ahead(signatureBytes)
	switch codec := headerlessCodecs[extension(name)]; {
	case tagged:
		return nil, errors.New("no audio of a known kind follows the ID3 tag")
	case isRaw:
		return newPlainReader(in, raw, extent{bytes: unknown})
	case codec != nil:
		return nil, codec
	case hasAt(head, 0, "RIFF") && len(head) < signatureBytes:
		return readWAV(in)
	case hasAt(head, 0, "RIFF"):
		return nil, fmt.Errorf("it is a RIFF file of type %q, not WAV", head[8:])
	}
	return nil, ErrUnknownFormat
}

// skipID3 passes over any ID3v2 tags that come next.
func skipID3(in *input) error {
	const headerBytes, hasFooter = 10, 0x10
	for {
		b := in.ahead(headerBytes)
		if len(b) < headerBytes || !hasAt(b, 0, "ID3") || b[3] > 4 || b[6]|b[7]|b[8]|b[9] >= 0x80 {
			return nil
		}
		size := headerBytes + (int64(b[6])<<21 | int64(b[7])<<14 | int64(b[8])<<7 | int64(b[9]))
		if b[5]&hasFooter != 0 {
			size += headerBytes
		}
		if err := in.skip(size, "an ID3 tag"); err != nil {
			return err
		}
	}
}
