package recording

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/internal/ablog"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/pcm/capture"
)

// A Kind is a kind of recording. More may be added.
type Kind string

// The kinds of recording.
const (
	Audio   Kind = "audio"   // whatever package audiofile reads
	ABLog   Kind = "ab-log"  // CSV with the columns time, channel, a and b
	T1      Kind = "t1"      // a D4 or ESF bit stream
	Capture Kind = "capture" // pcap or pcapng
)

var kindNouns = map[Kind]string{Audio: "an audio file", ABLog: "an A/B log", T1: "a T1 file", Capture: "a packet capture"}

const sniffBytes = 64 << 10

// Identify returns the kind of recording that [Decode] would take a file for, or
// [ErrUnknownFormat]. It reads only the start, so the rest may still be damaged.
func Identify(path string) (Kind, error) {
	in := Input{Name: path}
	f, err := openRecording(context.Background(), in)
	if err != nil {
		return "", named(in, err)
	}
	defer f.close()
	if kind := f.kind(); kind != Audio || f.hasAudioHeader() {
		return kind, nil
	}
	r, err := audiofile.NewReader(f.reader(), path)
	if errors.Is(err, audiofile.ErrUnknownFormat) {
		return "", named(in, ErrUnknownFormat)
	} else if err == nil {
		r.Close()
	}
	return Audio, nil
}

// A file is an open input whose first bytes can be looked at without being used up.
type file struct {
	Input
	regular *os.File      // nil for a stream
	stream  *bufio.Reader // nil for a regular file
	size    int64
	close   func()
}

func open(ctx context.Context, in Input) (*file, error) {
	f, src := &file{Input: in, close: func() {}}, in.Reader
	if src == nil {
		opened, err := os.Open(in.Name)
		if err != nil {
			return nil, err
		}
		src, f.close = opened, func() { opened.Close() }
	}
	if opened, ok := src.(*os.File); ok {
		info, err := opened.Stat()
		if offset, _ := opened.Seek(0, io.SeekCurrent); err == nil && info.Mode().IsRegular() && offset == 0 {
			f.regular, f.size = opened, info.Size()
			return f, nil
		}
	}
	f.stream = bufio.NewReaderSize(&interruptible{ctx: ctx, src: src, buf: make([]byte, sniffBytes)}, sniffBytes)
	return f, nil
}

// openRecording is open, but refuses an input that is empty.
func openRecording(ctx context.Context, in Input) (*file, error) {
	f, err := open(ctx, in)
	if err != nil {
		return nil, err
	}
	if _, err := f.head(1); err != nil {
		f.close()
		if errors.Is(err, io.EOF) {
			err = fmt.Errorf("%w: it is empty", ErrUnknownFormat)
		}
		return nil, err
	}
	return f, nil
}

// An interruptible reader stops waiting for its source when a context is done. Each
// Read runs on a goroutine of its own, so none is left between Reads.
type interruptible struct {
	ctx context.Context
	src io.Reader
	buf []byte // a Read that was given up may still write to it
	err error  // is repeated, so that looking ahead cannot lose it
}

func (r *interruptible) Read(p []byte) (int, error) {
	if err := cmp.Or(r.err, r.ctx.Err()); err != nil {
		return 0, err
	}
	var n int
	done := make(chan error, 1)
	go func(buf []byte) {
		var err error
		n, err = r.src.Read(buf)
		done <- err
	}(r.buf[:min(len(p), len(r.buf))])
	select {
	case r.err = <-done:
		return copy(p, r.buf[:n]), r.err
	case <-r.ctx.Done():
		return 0, r.ctx.Err()
	}
}

func (f *file) reader() io.Reader {
	if f.regular != nil {
		return f.regular
	}
	return f.stream
}

// head returns the first n bytes, or fewer and the reason.
func (f *file) head(n int) ([]byte, error) {
	if f.regular == nil {
		return f.stream.Peek(n)
	}
	head := make([]byte, n)
	n, err := f.regular.ReadAt(head, 0)
	return head[:n], err
}

// starts tells whether the file's first n bytes pass a test. An error in reading
// them is left for the reader of the file to meet.
func (f *file) starts(n int, test func([]byte) bool) bool {
	head, _ := f.head(n)
	return test(head)
}

// hasAudioHeader knows the commonest headers, which spares a live stream the wait
// for enough bytes to rule out the other kinds of input.
func (f *file) hasAudioHeader() bool {
	head, _ := f.head(len("RIFF"))
	return slices.ContainsFunc([]string{"RIFF", "RIFX", "RF64", "FORM", ".snd", "fLaC", "OggS", "ID3"}, func(magic string) bool {
		return bytes.HasPrefix(head, []byte(magic))
	})
}

// kind tells what the file is. Whatever is of no other kind is tried as audio.
func (f *file) kind() Kind {
	_, headerless := audiofile.FormatByExtension(f.Name)
	switch {
	case f.hasAudioHeader():
		return Audio
	case f.isCapture():
		return Capture
	case f.starts(ablog.SniffLen, ablog.Sniff):
		return ABLog
	case strings.EqualFold(filepath.Ext(f.Name), ".t1"), !headerless && f.starts(sniffBytes, isFramed):
		return T1
	}
	return Audio
}

func (f *file) isCapture() bool {
	if f.regular == nil {
		return capture.Sniff(f.stream)
	}
	return capture.Sniff(bufio.NewReader(io.NewSectionReader(f.regular, 0, sniffBytes)))
}
