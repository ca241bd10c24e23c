package ablog

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"time"
)

// A Log is what a whole log holds.
type Log struct {
	// First and Last have the first and last row of each channel.
	First, Last map[int]Record
	End         time.Duration // the latest time of any row
	// Shift is what was added to the file's times to make its first row zero. It is
	// zero for most logs. Tell the user if it is not, above all beside audio.
	Shift time.Duration
	// Poll is the time between the rows of a log that was polled, by which a change
	// may be dated late. It is zero for a log of changes.
	Poll time.Duration

	// Wires has the headings of the channels' columns in a logic analyser's export.
	Wires []string
	// Warnings tell what was passed over or assumed.
	Warnings []string

	// Changes yields, in order of time, the rows that do not repeat their channel's state.
	Changes iter.Seq2[Record, error]
	store   *store
}

// Close releases the temporary file in which a long log's changes are kept.
func (l Log) Close() {
	if l.store != nil {
		l.store.close()
	}
}

// Scan reads a log through, for a caller that needs all channels in order of time
// however the file is sorted. With an error it returns what came before. Memory does
// not grow with the log's length.
func Scan(src io.Reader) (Log, error) {
	log := Log{First: map[int]Record{}, Last: map[int]Record{}, store: &store{}}
	log.Changes = log.store.inOrder
	r, err := newReader(src)
	if err != nil {
		return log, err
	}
	var polls pollMeter
	for err == nil {
		var row []Record
		if row, err = r.read(); err != nil {
			break
		}
		if err = log.add(row, &polls); err != nil {
			err = fmt.Errorf("line %d: %w", r.lastLine, err)
		}
	}
	log.Shift, log.Poll = r.shift, polls.interval()
	if r.wires != nil {
		log.Wires, log.Warnings = r.wires.headings, r.wires.warnings
	}
	switch timeStoodStill := log.End == 0 && log.store.count > int64(len(log.First)); {
	case !errors.Is(err, io.EOF):
		return log, err
	case timeStoodStill && r.wires != nil:
		return log, errors.New("every row has the time 0: export it again, with a sample rate and no time column")
	}
	return log, nil
}

// add takes the records of one row.
func (l *Log) add(row []Record, polls *pollMeter) error {
	before, known := l.Last[row[0].Channel]
	changed := false
	for _, rec := range row {
		was := l.Last[rec.Channel]
		if !known || was.State != rec.State {
			if err := l.store.add(rec); err != nil {
				return err
			}
			changed = true
		}
		if !known {
			l.First[rec.Channel] = rec
		}
		l.Last[rec.Channel], l.End = rec, max(l.End, rec.At)
	}
	if known {
		polls.add(row[0].At-before.At, changed)
	}
	return nil
}
