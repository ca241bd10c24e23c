package recording

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// This file spreads the channels of a stored recording over several cores. Their audio is
// gathered into batches, since one packet or one T1 block is too little work to hand over.
// Events are released between batches, whether or not there is more than one job, so that
// the output is the same.

const (
	// A batch ends when one channel has batchLength of audio in it, or all have batchSamples.
	batchLength  = 480 * time.Millisecond
	batchSamples = 1 << 18
	// mostCheckpoints ends a batch whose audio has stopped while other input goes on.
	mostCheckpoints = 16
)

// A batch is the audio that has been read since events were last released.
type batch struct {
	room             []float32 // holds the audio that waits
	number           int
	samples, longest int
	checkpoints      int
}

// batches tells whether audio is gathered into batches. A pipe may be a live line, which
// must not wait.
func (d *decoder) batches() bool {
	return d.file != nil && d.file.regular != nil && !d.pipeline.Live && len(d.channels) > 1
}

// detect has a channel's stream take some audio, now or at the end of the batch.
func (d *decoder) detect(cd *channelDecoder, samples []float32) {
	b := &d.batch
	if d.batches() {
		if cd.batchNumber != b.number {
			cd.batchNumber, cd.inBatch = b.number, 0
		}
		cd.inBatch += len(samples)
		b.samples, b.longest = b.samples+len(samples), max(b.longest, cd.inBatch)
	}
	if !d.batches() || d.opts.Jobs < 2 || len(b.room)+len(samples) > 2*batchSamples {
		cd.drain()
		cd.events = cd.stream.Detect(cd.events, samples)
		return
	}
	b.room = append(b.room, samples...)
	cd.waiting = append(cd.waiting, b.room[len(b.room)-len(samples):])
	cd.waitingFor += pcm.Duration(int64(len(samples)))
}

// drain has a channel's stream take the audio that waits for it. It must come before
// anything else that moves the stream's time on.
func (cd *channelDecoder) drain() {
	for _, samples := range cd.waiting {
		cd.events = cd.stream.Detect(cd.events, samples)
	}
	clear(cd.waiting)
	cd.waiting, cd.waitingFor = cd.waiting[:0], 0
}

// now returns how much of a channel has been read.
func (cd *channelDecoder) now() time.Duration { return cd.stream.Now() + cd.waitingFor }

// endBatch decodes the batch if it is due, and tells whether it was.
func (d *decoder) endBatch() bool {
	b := &d.batch
	b.checkpoints++
	full := b.samples >= batchSamples || pcm.Duration(int64(b.longest)) >= batchLength
	if b.samples > 0 && !full && b.checkpoints < mostCheckpoints {
		return false
	}
	if len(b.room) > 0 {
		d.drainAll()
	}
	*b = batch{room: b.room[:0], number: b.number + 1}
	return true
}

func (d *decoder) drainAll() {
	var (
		taken   atomic.Int64
		workers sync.WaitGroup
	)
	work := func() {
		for i := taken.Add(1); i <= int64(len(d.channels)); i = taken.Add(1) {
			d.channels[i-1].drain()
		}
	}
	for range min(d.opts.Jobs, len(d.channels)) - 1 {
		workers.Go(work)
	}
	work()
	workers.Wait()
}
