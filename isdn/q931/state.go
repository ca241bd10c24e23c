package q931

// A State is a call state, with Q.931's number. A call that the user places passes
// through 1 to 4, and one that the network offers through 6 to 9, on both sides.
type State uint8

// The states.
const (
	StateNull                 State = 0
	StateInitiated            State = 1
	StateOverlapSending       State = 2
	StateOutgoingProceeding   State = 3
	StateDelivered            State = 4
	StatePresent              State = 6
	StateReceived             State = 7
	StateConnectRequest       State = 8
	StateIncomingProceeding   State = 9
	StateActive               State = 10
	StateDisconnectRequest    State = 11
	StateDisconnectIndication State = 12
	StateReleaseRequest       State = 19
	StateOverlapReceiving     State = 25
)

func (s State) String() string {
	return named(s, map[State]string{
		0: "null", 1: "call initiated", 2: "overlap sending", 3: "outgoing call proceeding", 4: "call delivered",
		6: "call present", 7: "call received", 8: "connect request", 9: "incoming call proceeding", 10: "active",
		11: "disconnect request", 12: "disconnect indication", 19: "release request", 22: "call abort",
		25: "overlap receiving", 61: "restart request", 62: "restart",
	})
}

// State reads a call state.
func (e Element) State() (State, error) {
	r := e.reader()
	return result(State(r.octet("the state")&0x3F), r)
}

// A phase is how far a call has come, whichever side placed it.
type phase uint8

const (
	offered phase = iota // SETUP has had no answer
	overlap              // more digits are awaited
	proceeding
	alerting
	connecting // the user's CONNECT is not yet acknowledged
	active
	disconnecting // this side has sent DISCONNECT
	releasing     // this side has sent RELEASE
)

// The state for each phase of setting up, by who placed the call.
var (
	statesFromUser    = [...]State{StateInitiated, StateOverlapSending, StateOutgoingProceeding, StateDelivered, StateActive, StateActive}
	statesFromNetwork = [...]State{StatePresent, StateOverlapReceiving, StateIncomingProceeding, StateReceived, StateConnectRequest, StateActive}
)
