package capture

import (
	"container/heap"
	"slices"
)

// A queuedPiece waits for its turn. Audio with neither payload nor samples is silence.
type queuedPiece struct {
	start, length, serial int64
	channel               int
	kind                  Kind
	event                 Event
	stateCodes            *stateCodes // of the call, for a state of the ABCD bits
	encrypted             bool
	reason                string
	codec                 *codec
	payload               []byte
	samples               []float32
}

func (q *queuedPiece) cost() int { return itemBytes + len(q.payload) + 4*len(q.samples) }

func (r *Reader) enqueue(q queuedPiece) {
	r.serial++
	q.serial = r.serial
	r.queued += q.cost()
	heap.Push(&r.queue, &q)
}

// A pieceQueue is a heap by start, and then by order of queueing.
type pieceQueue []*queuedPiece

func (h pieceQueue) Len() int      { return len(h) }
func (h pieceQueue) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *pieceQueue) Push(q any)   { *h = append(*h, q.(*queuedPiece)) }

func (h pieceQueue) Less(i, j int) bool {
	return h[i].start < h[j].start || h[i].start == h[j].start && h[i].serial < h[j].serial
}

func (h *pieceQueue) Pop() any {
	last := len(*h) - 1
	q := (*h)[last]
	*h = slices.Delete(*h, last, last+1)
	return q
}
