package callgen

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/ablog"
	"github.com/trunktone/trunktone/pcm/t1"
)

// WriteLog writes the hook states as an A/B log of channels 1 and 2.
func (r *Recording) WriteLog(dst io.Writer) error {
	var rows []ablog.Record
	for i, changes := range r.Hooks {
		last := changes[len(changes)-1]
		last.At = r.Duration() // marks the end
		for _, change := range append(slices.Clone(changes), last) {
			rows = append(rows, ablog.Record{Channel: i + 1, Change: change})
		}
	}
	slices.SortStableFunc(rows, func(a, b ablog.Record) int { return cmp.Compare(a.At, b.At) })
	w := ablog.NewWriter(dst, false)
	for _, row := range rows {
		if err := w.Write(row); err != nil {
			return err
		}
	}
	return w.Flush()
}

// WriteT1 writes what one end sent as a T1 bit stream, with the call in one
// channel, counted from 1, and the others idle.
func (r *Recording) WriteT1(dst io.Writer, end cama.End, format t1.Format, channel int) error {
	if channel < 1 || channel > t1.Slots {
		return fmt.Errorf("a T1 has channels 1 to %d, and no channel %d", t1.Slots, channel)
	}
	framer, err := t1.NewFramer(dst, format)
	if err != nil {
		return err
	}
	audio := make([][]float32, channel)
	audio[channel-1] = r.Audio[end-1]
	var changes []t1.Change
	for _, change := range r.Hooks[end-1] {
		changes = append(changes, t1.Change{At: change.At, Slot: channel - 1, ABCD: uint8(change.State)})
	}
	if _, err := framer.Write(audio, changes); err != nil {
		return err
	}
	return framer.Flush()
}
