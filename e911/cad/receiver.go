package cad

import (
	"bufio"
	"io"
	"sync"

	"github.com/trunktone/trunktone/internal/link"
)

// A Receiver is the dispatch system's end of the link.
type Receiver struct {
	in       *bufio.Reader
	deframer deframer

	writing sync.Mutex
	out     io.Writer
}

// NewReceiver returns a receiver on an open link.
func NewReceiver(conn io.ReadWriter) *Receiver {
	return &Receiver{in: bufio.NewReader(conn), out: conn}
}

// Receive waits for the next undamaged message, heartbeats included, and
// acknowledges it. Damaged frames get a NAK and are passed over. It returns io.EOF
// when the far end closes the link; close the link to interrupt it.
func (r *Receiver) Receive() (Message, error) {
	for {
		b, err := r.in.ReadByte()
		if err != nil {
			return Message{}, err
		}
		m, reply := r.deframer.push(b)
		if reply == 0 {
			continue
		}
		err = r.write(reply)
		if reply == link.ACK {
			// The message is good even if the ACK could not be sent. The next
			// read reports a dead link.
			return m, nil
		}
		if err != nil {
			return Message{}, err
		}
	}
}

// Pause sends XOFF, which holds the sender back until Resume or for two
// seconds. It may be called while Receive waits.
func (r *Receiver) Pause() error { return r.write(link.XOFF) }

// Resume sends XON.
func (r *Receiver) Resume() error { return r.write(link.XON) }

func (r *Receiver) write(b byte) error {
	r.writing.Lock()
	defer r.writing.Unlock()
	_, err := r.out.Write([]byte{b})
	return err
}
