//go:build portaudio

package soundcard

import (
	"errors"
	"time"

	"github.com/gordonklaus/portaudio"
)

// A pump moves the blocks of one PortAudio stream, on a goroutine of its own.
//
// It uses PortAudio's blocking calls. A callback must not take a lock or wait, but
// after a stall the card asks for all that it has missed at once, and the output has
// to wait for the program to catch up.
type pump struct {
	*portaudio.Stream
	epoch   time.Time
	in, out *side // one may be nil

	stop, stopped chan struct{}
}

// A side is one direction of a pump.
type side struct {
	stream
	samples  []float32
	capacity time.Duration // of the card's own output buffer
	broken   bool          // the last write met an underflow
}

func (s *side) duration(frames int) time.Duration {
	return time.Duration(frames) * time.Second / time.Duration(s.rateHz)
}

// run ends on an error, after which the Card finds that the device has stopped.
func (p *pump) run() {
	defer close(p.stopped)
	step := p.both
	if p.out == nil {
		step = p.read
	} else if p.in == nil {
		step = p.write
	}
	for step() == nil {
		select {
		case <-p.stop:
			return
		default:
		}
	}
}

func (p *pump) read() error {
	err := p.Read()
	broken := errors.Is(err, portaudio.InputOverflowed)
	if err != nil && !broken {
		return err
	}
	waiting, _ := p.AvailableToRead() // a lasting fault fails the next Read
	p.in.move(p.in.samples, timing{now: time.Since(p.epoch), wire: p.in.duration(p.in.frames + waiting), broken: broken})
	return nil
}

func (p *pump) write() error {
	out := p.out
	room, _ := p.AvailableToWrite() // a lasting fault fails the Write
	// The card holds more than its stated latency, as the room shows while it is empty.
	out.capacity = max(out.capacity, out.duration(room))
	out.move(out.samples, timing{now: time.Since(p.epoch), wire: out.capacity - out.duration(room), broken: out.broken})
	err := p.Write()
	if out.broken = errors.Is(err, portaudio.OutputUnderflowed); out.broken {
		return nil
	}
	return err
}

// both serves a duplex stream, which only one thread may use. Input comes first, since
// output is made from it, and each takes all that it can, to make up for a stall.
func (p *pump) both() error {
	if room, _ := p.AvailableToWrite(); room >= p.out.frames {
		if waiting, _ := p.AvailableToRead(); waiting < p.in.frames {
			return p.write()
		}
	}
	return p.read()
}

// Close waits for the pump, since a stream must not be closed while it is in use.
func (p *pump) Close() error {
	close(p.stop)
	<-p.stopped
	_, err := call(func() error {
		_ = p.Stop() // it fails on a device that has gone, which Read has reported
		return p.Stream.Close()
	})
	return err
}
