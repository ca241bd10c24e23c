package console

import (
	"errors"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
)

// A Card is what is needed of a soundcard.Card.
type Card interface {
	cama.Duplex
	cama.StereoDuplex
	Latency() time.Duration
	Close() error
}

const (
	ms           = time.Millisecond
	blockSamples = pcm.Rate / 100
)

func newBlocks(channels int) [][]float32 {
	blocks := make([][]float32, channels)
	for i := range blocks {
		blocks[i] = make([]float32, blockSamples)
	}
	return blocks
}

// resize sets the length of each block.
func resize(blocks [][]float32, n int) [][]float32 {
	for i := range blocks {
		blocks[i] = blocks[i][:n]
	}
	return blocks
}

// read takes the next block from a card, and tells a gap from a failure.
func read(card Card, blocks [][]float32) (n int, gap *pcm.GapError, err error) {
	n, err = card.ReadChannels(resize(blocks, blockSamples))
	resize(blocks, n)
	if gap, ok := errors.AsType[*pcm.GapError](err); ok {
		return n, gap, nil
	}
	return n, nil, err
}
