package q931

import "fmt"

// A CauseValue says why a call was cleared or a message refused (Q.850).
type CauseValue uint8

// The causes that a Machine gives, and some that its users will.
const (
	CauseUnallocatedNumber   CauseValue = 1
	CauseChannelUnacceptable CauseValue = 6
	CauseNormal              CauseValue = 16
	CauseBusy                CauseValue = 17
	CauseNoResponse          CauseValue = 18
	CauseNoAnswer            CauseValue = 19
	CauseRejected            CauseValue = 21
	CauseNotSelected         CauseValue = 26
	CauseOutOfOrder          CauseValue = 27
	CauseIncompleteNumber    CauseValue = 28
	CauseFacilityRejected    CauseValue = 29
	CauseStatusEnquiry       CauseValue = 30
	CauseUnspecified         CauseValue = 31
	CauseNoChannel           CauseValue = 34
	CauseTemporaryFailure    CauseValue = 41
	CauseChannelUnavailable  CauseValue = 44
	CauseNoResources         CauseValue = 47
	CauseInvalidCallRef      CauseValue = 81
	CauseNoSuchChannel       CauseValue = 82
	CauseMissingElement      CauseValue = 96
	CauseUnknownMessage      CauseValue = 97
	CauseInvalidElement      CauseValue = 100
	CauseWrongState          CauseValue = 101
	CauseTimerExpired        CauseValue = 102
)

var causeNames = map[CauseValue]string{
	1: "unallocated number", 2: "no route to the network", 3: "no route to the destination",
	6: "channel unacceptable", 16: "normal clearing", 17: "user busy", 18: "no user responding",
	19: "no answer", 21: "call rejected", 22: "number changed", 26: "non-selected user clearing",
	27: "destination out of order", 28: "invalid or incomplete number", 29: "facility rejected",
	30: "response to STATUS ENQUIRY", 31: "normal, unspecified", 34: "no channel available",
	38: "network out of order", 41: "temporary failure", 42: "switch congestion",
	43: "access information discarded", 44: "requested channel not available", 47: "resources unavailable",
	50: "facility not subscribed", 57: "bearer capability not authorized", 58: "bearer capability not available",
	63: "service not available", 65: "bearer capability not implemented", 69: "facility not implemented",
	79: "service not implemented", 81: "invalid call reference", 82: "channel does not exist",
	88: "incompatible destination", 95: "invalid message", 96: "mandatory element missing",
	97: "message type not implemented", 98: "message not implemented or not compatible with the call state",
	99: "element not implemented", 100: "invalid element contents", 101: "message not compatible with the call state",
	102: "recovery on timer expiry", 111: "protocol error", 127: "interworking",
}

func (c CauseValue) String() string {
	if name, ok := causeNames[c]; ok {
		return fmt.Sprintf("%d (%s)", uint8(c), name)
	}
	return fmt.Sprint(uint8(c))
}

// A Cause is the contents of [IECause].
type Cause struct {
	Value CauseValue
	// Location is where it arose: 0 is the user, 1 a private network and 2 the public
	// network that serves the local user.
	Location uint8
	// Standard is 0 for the ITU's values. With any other, such as 2 for national ones,
	// Value has another meaning.
	Standard   uint8
	Diagnostic []byte
}

// Cause reads a cause.
func (e Element) Cause() (Cause, error) {
	r := e.reader()
	head := r.group("the location")[0]
	value := CauseValue(r.octet("the cause value") &^ extensionEnd)
	return result(Cause{value, head & 0x0F, head >> 5, r.data}, r)
}

// Element returns the cause as an element.
func (c Cause) Element() Element {
	head := []byte{extensionEnd | c.Standard&3<<5 | c.Location&0x0F, extensionEnd | byte(c.Value)}
	return Element{ID: IECause, Data: append(head, c.Diagnostic...)}
}

func (c Cause) String() string {
	s := c.Value.String()
	if c.Standard != 0 {
		s = fmt.Sprintf("%d of coding standard %d", uint8(c.Value), c.Standard)
	}
	if len(c.Diagnostic) > 0 {
		s += fmt.Sprintf(", diagnostic % X", c.Diagnostic)
	}
	return s
}
