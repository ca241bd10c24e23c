package audiofile_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
)

var le, be = binary.LittleEndian, binary.BigEndian

// A recording is all that a Reader gave.
type recording struct {
	audiofile.Format
	channels [][]float32
	promised int64 // frames, or -1
	warnings string
	err      error
}

func drain(r *audiofile.Reader, err error) (got recording) {
	if err != nil {
		return recording{err: err}
	}
	got = recording{Format: r.Format(), channels: make([][]float32, r.Format().Channels), promised: -1}
	if n, known := r.Frames(); known {
		got.promised = n
	}
	buffers := make([][]float32, got.Channels)
	for c := range buffers {
		buffers[c] = make([]float32, 333)
	}
	for err == nil {
		var n int
		n, err = r.Read(buffers)
		for c := range buffers {
			got.channels[c] = append(got.channels[c], buffers[c][:n]...)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	got.warnings, got.err = strings.Join(r.Warnings(), "\n"), errors.Join(err, r.Close())
	return got
}

func save(tb testing.TB, name string, file []byte) string {
	path := filepath.Join(tb.TempDir(), name)
	require.NoError(tb, os.WriteFile(path, file, 0o600))
	return path
}

// read reads file from a disk and from the slowest of pipes, which must agree.
func read(t *testing.T, file []byte) recording {
	t.Helper()
	got := drain(audiofile.Open(save(t, "misnamed.txt", file)))
	piped := drain(audiofile.NewReader(iotest.OneByteReader(bytes.NewReader(file)), ""))
	require.True(t, slices.EqualFunc(got.channels, piped.channels, slices.Equal), "a pipe gives other samples")
	if strings.Contains(got.warnings, "no length") {
		require.Empty(t, piped.warnings, "a pipe cannot know its length")
	} else {
		require.Equal(t, got.warnings, piped.warnings)
	}
	require.Equal(t, got.err == nil, piped.err == nil)
	return got
}

// pack joins strings, byte slices and numbers of fixed size.
func pack(order binary.ByteOrder, fields ...any) (b []byte) {
	for _, field := range fields {
		switch v := field.(type) {
		case string:
			field = []byte(v)
		case int:
			field = uint32(v)
		}
		var err error
		if b, err = binary.Append(b, order, field); err != nil {
			panic(err)
		}
	}
	return b
}

func chunk(order binary.ByteOrder, id string, fields ...any) []byte {
	body := pack(order, fields...)
	return pack(order, id, len(body), body, make([]byte, len(body)%2))
}

func wavFormat(order binary.ByteOrder, tag, channels uint16, rateHz int, bits uint16, more ...any) []byte {
	align := channels * ((bits + 7) / 8)
	return chunk(order, "fmt ", tag, channels, rateHz, rateHz*int(align), align, bits, pack(order, more...))
}

func wav(chunks ...any) []byte { return chunk(le, "RIFF", "WAVE", pack(le, chunks...)) }

func aiffFormat(bits uint16, compression string) []byte {
	return chunk(be, "COMM", uint16(1), 2, bits, "\x40\x0B\xFA\x00\x00\x00\x00\x00\x00\x00", compression)
}

var (
	mono16 = wavFormat(le, 1, 1, 8000, 16)
	data16 = chunk(le, "data", []int16{16384, -8192})
	guid   = "\x00\x00\x10\x00\x80\x00\x00\xAA\x00\x38\x9B\x71"
	id3    = "ID3\x04\x00\x00\x00\x00\x01\x00" + strings.Repeat("\xFF", 128)

	// Each of these holds the samples 0.5 and -0.25 at 8 kHz.
	handMade = map[string][]byte{
		"8-bit":              wav(wavFormat(le, 1, 1, 8000, 8), chunk(le, "data", "\xC0\x60")),
		"12-bit":             wav(wavFormat(le, 1, 1, 8000, 12), data16),
		"16-bit":             wav(mono16, data16),
		"24-bit":             wav(wavFormat(le, 1, 1, 8000, 24), chunk(le, "data", "\x00\x00\x40\x00\x00\xE0")),
		"24 bits low in 32":  wav(chunk(le, "fmt ", []uint16{1, 1}, 8000, 32000, []uint16{4, 24}), chunk(le, "data", 0x400000, 0xE00000)),
		"24 bits high in 32": wav(wavFormat(le, 0xFFFE, 1, 8000, 32, []uint16{22, 24}, 4, 1, guid), chunk(le, "data", []int32{1 << 30, -1 << 29})),
		"64-bit":             wav(wavFormat(le, 1, 1, 8000, 64), chunk(le, "data", []int64{1 << 62, -1 << 61})),
		"double":             wav(wavFormat(le, 3, 1, 8000, 64), chunk(le, "data", []float64{0.5, -0.25})),
		"extensible float":   wav(wavFormat(le, 0xFFFE, 1, 8000, 32, []uint16{22, 32}, 4, 3, guid), chunk(le, "data", []float32{0.5, -0.25})),
		"big-endian":         chunk(be, "RIFX", "WAVE", wavFormat(be, 1, 1, 8000, 16), chunk(be, "data", []int16{16384, -8192})),
		"RF64":               pack(le, "RF64", -1, "WAVE", chunk(le, "ds64", []uint64{76, 4, 2}, 0), mono16, "data", -1, []int16{16384, -8192}),
		"odd chunks":         wav(chunk(le, "bext", "abc"), mono16, chunk(le, "LIST", "a"), data16, chunk(le, "LIST", "not audio")),
		"unpadded chunk":     wav("bext", 3, "abc", mono16, data16),
		"uncounted chunk":    pack(le, wav(mono16, data16), chunk(le, "LIST", "not audio")),
		"tags around":        pack(le, id3, wav(mono16, data16), "TAG", make([]byte, 125)),
		"AU":                 pack(be, ".snd", 28, 4, 3, 8000, 1, "note", []int16{16384, -8192}),
		"AU of no length":    pack(be, ".snd", 24, -1, 6, 8000, 1, []float32{0.5, -0.25}),
		"little-endian AU":   pack(le, "dns.", 24, 4, 3, 8000, 1, []int16{16384, -8192}),
		"AIFF":               chunk(be, "FORM", "AIFF", aiffFormat(8, ""), chunk(be, "SSND", 2, 0, "..\x40\xE0")),
		"AIFC":               chunk(be, "FORM", "AIFC", aiffFormat(16, "sowt"), chunk(be, "SSND", 0, 0, data16[8:]), chunk(be, "ID3 ", "tag")),
	}
)

func TestKindsOfFile(t *testing.T) {
	for name, file := range handMade {
		got := read(t, file)
		require.NoError(t, got.err, name)
		assert.Equal(t, [][]float32{{0.5, -0.25}}, got.channels, name)
		assert.Equal(t, 8000, got.RateHz, name)
		assert.EqualValues(t, 2, got.promised, name)
		assert.Empty(t, got.warnings, name)
	}
}

func TestFormatAfterAudio(t *testing.T) {
	file := wav(data16, mono16)
	assert.Equal(t, [][]float32{{0.5, -0.25}}, drain(audiofile.Open(save(t, "a.wav", file))).channels)
	assert.ErrorContains(t, drain(audiofile.NewReader(bytes.NewReader(file), "")).err, "pipe")
}

func TestRecorderDied(t *testing.T) {
	audio := bytes.Repeat([]byte("UUUU\xD5\xD5\xD5\xD5"), 100) // A-law silence can look like a chunk
	for _, c := range []struct {
		fileBytes, audioBytes int
		warning               string
	}{
		{0, 0, "more follows"},
		{36, 0, "more follows"},
		{436, 400, "counts 0.05 s of audio but more follows"},
		{-1, -1, "no length"},
		{0x7FFFF024, 0x7FFFF000, "no length"},
		{8036, 8000, "ends at 0.1 s, and the header counts 1 s"},
	} {
		got := read(t, pack(le, "RIFF", c.fileBytes, "WAVE", wavFormat(le, 6, 1, 8000, 8), "data", c.audioBytes, audio))
		require.NoError(t, got.err)
		assert.Equal(t, pcm.DecodeALaw(nil, audio), got.channels[0])
		assert.Contains(t, got.warnings, c.warning)
	}
	empty := read(t, wav(mono16, chunk(le, "data"), chunk(le, "LIST", "not audio")))
	assert.Equal(t, recording{Format: empty.Format, channels: [][]float32{nil}}, empty)
	assert.Contains(t, read(t, slices.Repeat(handMade["16-bit"], 2)).warnings, "a second WAV")
}

func TestFloatsAreClipped(t *testing.T) {
	got := read(t, wav(wavFormat(le, 3, 1, 8000, 32), chunk(le, "data", []float32{2, -1e30, 0.5})))
	assert.Equal(t, []float32{1, -1, 0.5}, got.channels[0])
	assert.Contains(t, got.warnings, "past full scale")
}

func TestRefusals(t *testing.T) {
	for want, file := range map[string][]byte{
		"is empty":                   nil,
		"no known audio header":      []byte("time,channel,a,b\n"),
		"ends inside the WAV header": []byte("RIFF\x00"),
		`type "WEBP"`:                chunk(le, "RIFF", "WEBP"),
		`before any "data"`:          wav(mono16),
		"0 channels":                 wav(wavFormat(le, 1, 0, 8000, 16), data16),
		"257 channels":               wav(wavFormat(le, 1, 257, 8000, 16), data16),
		"rate 0 Hz":                  wav(wavFormat(le, 1, 1, 0, 16), data16),
		"rate 384001 Hz":             wav(wavFormat(le, 1, 1, 384001, 16), data16),
		"samples of 0 bits":          wav(wavFormat(le, 1, 1, 8000, 0), data16),
		"samples of 24 bits":         wav(wavFormat(le, 3, 1, 8000, 24), data16),
		"needs 16":                   wav(chunk(le, "fmt ", 1), data16),
		"needs 40":                   wav(wavFormat(le, 0xFFFE, 1, 8000, 16), data16),
		"claims 4000000000 bytes":    wav("LIST", uint32(4e9)),
		"where a chunk should begin": wav(make([]byte, 99)),
		"AU encoding 99":             pack(be, ".snd", 24, 0, 99, 8000, 1),
		"inside itself":              pack(be, ".snd", 4, 0, 1, 8000, 1),
		"AIFF samples of 99 bits":    chunk(be, "FORM", "AIFF", aiffFormat(99, ""), chunk(be, "SSND", 0, 0)),
		"ends inside an ID3 tag":     []byte("ID3\x04\x00\x00\x7F\x7F\x7F\x00"),
	} {
		err := read(t, file).err
		require.ErrorContains(t, err, want)
		assert.Equal(t, 1, strings.Count(err.Error(), "misnamed.txt"))
		assert.Equal(t, want == "no known audio header", errors.Is(err, audiofile.ErrUnknownFormat))
	}
	assert.ErrorIs(t, drain(audiofile.Open(filepath.Join(t.TempDir(), "none.wav"))).err, fs.ErrNotExist)
	assert.Error(t, drain(audiofile.Open(t.TempDir())).err)
}

func TestWithoutFFmpegTheErrorSaysWhatTheFileIs(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for want, file := range map[string][]byte{
		"GSM audio in a WAV": wav(wavFormat(le, 0x31, 1, 8000, 0), data16),
		"IMA ADPCM":          wav(wavFormat(le, 0x11, 1, 8000, 4), data16),
		"M4A":                []byte("\x00\x00\x00\x1CftypM4A "),
		"Opus":               []byte("OggS\x00\x02"),
	} {
		err := read(t, file).err
		require.ErrorIs(t, err, audiofile.ErrNeedsFFmpeg)
		assert.ErrorContains(t, err, want)
	}
}

func TestReadErrorIsNotTakenForTheEnd(t *testing.T) {
	broken := errors.New("broken")
	for _, file := range [][]byte{handMade["16-bit"], testdata(t, "mono-8k.mp3"), testdata(t, "stereo-8k.flac")} {
		for _, n := range []int{3, 30, len(file) - 2} {
			got := drain(audiofile.NewReader(io.MultiReader(bytes.NewReader(file[:n]), iotest.ErrReader(broken)), ""))
			assert.ErrorIs(t, got.err, broken, "after %d of %d bytes", n, len(file))
		}
	}
}

func TestHeaderless(t *testing.T) {
	// Quiet µ-law is full of bytes that look like the start of an MP3 frame.
	quiet := bytes.Repeat([]byte("\xFF\xFB\x7B\x7F\xFF\xF3\x7E"), 3000)
	assert.Equal(t, pcm.DecodeULaw(nil, quiet), drain(audiofile.Open(save(t, "a.UL", quiet))).channels[0])
	assert.Equal(t, pcm.DecodeALaw(nil, quiet), drain(audiofile.Open(save(t, "a.alaw", quiet))).channels[0])
	require.ErrorIs(t, read(t, quiet).err, audiofile.ErrUnknownFormat)
	assert.Equal(t, audiofile.Format{Encoding: audiofile.S16LE, RateHz: 16000, Channels: 1}, drain(audiofile.Open(save(t, "a.sln16", quiet))).Format)
	assert.Equal(t, audiofile.S16LE, drain(audiofile.Open(save(t, "a.ul", handMade["16-bit"]))).Encoding, "content comes before name")

	stereo := audiofile.Format{Encoding: audiofile.S16BE, RateHz: 8000, Channels: 2}
	got := drain(audiofile.OpenRaw(save(t, "a", []byte("\x40\x00\xE0\x00\x01")), stereo))
	assert.Equal(t, [][]float32{{0.5}, {-0.25}}, got.channels)
	assert.Contains(t, got.warnings, "cut short")
	assert.Contains(t, drain(audiofile.NewRawReader(bytes.NewReader(handMade["16-bit"]), stereo)).warnings, "has a header")
	assert.Error(t, drain(audiofile.NewRawReader(bytes.NewReader(quiet), audiofile.Format{Encoding: "mp3", RateHz: 8000, Channels: 1})).err)
}

func TestParseEncoding(t *testing.T) {
	for name, want := range map[string]audiofile.Encoding{"ulaw": "ulaw", "µ-law": "ulaw", "MULAW": "ulaw", "a-law": "alaw", "s16": "s16le", "S16_BE": "s16be", "f32": "f32le"} {
		got, err := audiofile.ParseEncoding(name)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	_, err := audiofile.ParseEncoding("flac")
	assert.ErrorContains(t, err, "ulaw, alaw")
}

// tones is the test signal: 700 Hz on the first channel, 1100 Hz on the second.
func tones(format audiofile.Format, frames int) [][]float32 {
	channels := make([][]float32, format.Channels)
	for c := range channels {
		for i := range frames {
			channels[c] = append(channels[c], float32(math.Sin(2*math.Pi*float64((700+400*c)*i)/float64(format.RateHz))/4))
		}
	}
	return channels
}

func worstError(want, got []float32) (worst float64) {
	for i := range want {
		worst = max(worst, math.Abs(float64(want[i]-got[i])))
	}
	return worst
}

func TestChannelIsResampled(t *testing.T) {
	r, err := audiofile.Open(record(t, audiofile.Format{Encoding: audiofile.S16LE, RateHz: 44100, Channels: 2}, 4410))
	require.NoError(t, err)
	defer r.Close()
	_, err = pcm.ReadAll(r.Channel(3))
	require.ErrorContains(t, err, "no channel 3")
	got, err := pcm.ReadAll(r.Channel(2))
	require.NoError(t, err)
	require.Equal(t, 800, len(got))
	assert.Less(t, worstError(tones(audiofile.Format{RateHz: 8000, Channels: 2}, 750)[1][50:], got[50:]), 1e-3)
}

// A live pipe stays open, so a Reader that looked further ahead would block.
func TestReadsOnlyWhatItNeeds(t *testing.T) {
	pipe := io.MultiReader(bytes.NewReader(pack(le, "RIFF", -1, "WAVE", mono16, "data", -1, data16[8:])), blocked{t})
	r, err := audiofile.NewReader(pipe, "")
	require.NoError(t, err)
	n, err := r.Channel(1).Read(make([]float32, 100))
	require.NoError(t, err)
	assert.Equal(t, 2, n)
}

type blocked struct{ t *testing.T }

func (b blocked) Read([]byte) (int, error) {
	b.t.Error("the read would have blocked")
	return 0, io.EOF
}

// thirdParty returns the paths of the third-party format files, with what each should do.
func thirdParty(t *testing.T) map[string]string {
	table, err := os.ReadFile(fixture.Recording(t, "expected.tsv"))
	require.NoError(t, err)
	expected := map[string]string{}
	for line := range strings.Lines(string(table)) {
		if fields := strings.Split(line, "\t"); len(fields) > 2 && fields[1] == "format" {
			expected[fixture.Recording(t, fields[0])] = fields[2]
		}
	}
	require.NotEmpty(t, expected)
	return expected
}

func TestThirdPartyFiles(t *testing.T) {
	for path, expected := range thirdParty(t) {
		got := drain(audiofile.Open(path))
		if strings.HasPrefix(expected, "refused") || strings.Contains(path, "1234Hz") {
			assert.Error(t, got.err, path)
			continue
		}
		require.NoError(t, got.err, path)
		assert.NotEmpty(t, got.channels[0], path)
		if !strings.Contains(path, "ieeefloat") { // those are far past full scale
			assert.Equal(t, strings.HasSuffix(expected, "with a warning"), got.warnings != "", path)
		}
	}
}

// BenchmarkChannel reads a minute of one channel, at 8 kHz.
func BenchmarkChannel(b *testing.B) {
	for _, format := range []audiofile.Format{formatOf("ulaw", 8000, 1), formatOf("s16le", 8000, 1), formatOf("s16le", 48000, 2), formatOf("s24le", 44100, 1)} {
		b.Run(format.String(), func(b *testing.B) {
			path, block := record(b, format, 60*format.RateHz), make([]float32, 2048)
			for b.Loop() {
				r, err := audiofile.Open(path)
				require.NoError(b, err)
				for src := r.Channel(1); err == nil; {
					_, err = src.Read(block)
				}
				require.NoError(b, r.Close())
			}
		})
	}
}
