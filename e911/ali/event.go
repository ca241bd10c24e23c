package ali

import "fmt"

// eventBacklog is how many events wait for a reader before the oldest go.
const eventBacklog = 256

// An Event is something on a link that an operator may want to know.
type Event struct {
	Kind EventKind
	// Link is the link's address. For a server's connection, it is the client's.
	Link string
	// Text gives the details. It is printable ASCII, or else the operating system's
	// own error message.
	Text string
}

func (e Event) String() string {
	if e.Text == "" {
		return fmt.Sprintf("%s: %s", e.Link, e.Kind)
	}
	return fmt.Sprintf("%s: %s: %s", e.Link, e.Kind, e.Text)
}

// An EventKind says what happened.
type EventKind string

const (
	// LinkFailed is the alarm for a lost or silent link, or repeated NAKs.
	LinkFailed EventKind = "link failed"
	// LinkRestored ends that alarm.
	LinkRestored EventKind = "link restored"
	// Discarded is a message that was damaged, or could not be matched to a request.
	Discarded EventKind = "discarded"
	// Notice is a [Broadcast] that a client received.
	Notice EventKind = "broadcast"
	// HostGoingDown is a [GoingDown] that a client received.
	HostGoingDown EventKind = "host going out of service"
	// Listening says that a server is ready on a listener or a serial port.
	Listening EventKind = "listening"
	// Answered is a request that a server answered.
	Answered EventKind = "answered"
	// RepairNeeded is the all-zero message, received by a server.
	RepairNeeded EventKind = "PSAP equipment needs repair"
)
