package batch

import (
	"io"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
)

const (
	// quietStart keeps the bar from flashing up in a short run.
	quietStart = 400 * time.Millisecond
	redrawTime = 100 * time.Millisecond
)

// A Progress is a bar on a terminal that other output can share.
type Progress struct {
	mu       sync.Mutex
	bar      *progressbar.ProgressBar
	done     int64
	nextDraw time.Time
	showing  bool
	midLine  bool // other output has not finished its line
}

// NewProgress returns a bar that is full at a total. It appears only if the work
// takes a while.
func NewProgress(terminal io.Writer, total int64) *Progress {
	bar := progressbar.NewOptions64(total, progressbar.OptionSetWriter(terminal), progressbar.OptionSetWidth(30),
		progressbar.OptionSetDescription("decoding"), progressbar.OptionClearOnFinish())
	return &Progress{bar: bar, nextDraw: time.Now().Add(quietStart)}
}

// Add counts work done. It is safe to call from any goroutine.
func (p *Progress) Add(n int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done += n
	if now := time.Now(); now.After(p.nextDraw) && !p.midLine {
		p.nextDraw, p.showing = now.Add(redrawTime), true
		_ = p.bar.Set64(p.done) // a bar that cannot be drawn is no reason to stop
		_ = p.bar.RenderBlank()
	}
}

// Close takes the bar off the terminal.
func (p *Progress) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
}

func (p *Progress) erase() {
	if p.showing {
		p.showing = false
		_ = p.bar.Clear()
	}
}

// Beside returns a writer to dst, on the same terminal, that first erases the bar.
func (p *Progress) Beside(dst io.Writer) io.Writer { return besideWriter{p, dst} }

type besideWriter struct {
	*Progress
	dst io.Writer
}

func (w besideWriter) Write(text []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.erase()
	if len(text) > 0 {
		w.midLine = text[len(text)-1] != '\n'
	}
	return w.dst.Write(text)
}
