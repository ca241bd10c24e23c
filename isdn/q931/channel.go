package q931

import (
	"fmt"
	"strings"
)

// A Bearer is the information transfer capability of [IEBearer].
type Bearer uint8

// The bearers of a telephone call.
const (
	Speech Bearer = 0x00
	Audio  Bearer = 0x10 // 3.1 kHz
)

// Bearer reads a bearer capability.
func (e Element) Bearer() (Bearer, error) {
	r := e.reader()
	bearer := Bearer(r.group("the transfer capability")[0] & 0x1F)
	r.group("the transfer rate")
	return result(bearer, r)
}

// Element returns the bearer as an element, for a circuit of 64 kb/s µ-law.
func (b Bearer) Element() Element {
	const circuit64k, uLaw = 0x90, 0xA2
	return Element{ID: IEBearer, Data: []byte{extensionEnd | byte(b), circuit64k, uLaw}}
}

func (b Bearer) String() string {
	return named(b, map[Bearer]string{Speech: "speech", Audio: "3.1 kHz audio", 0x08: "unrestricted digital", 0x09: "restricted digital", 0x18: "video"})
}

// A Channel is the contents of [IEChannel].
type Channel struct {
	// Primary says that it is coded for a PRI.
	Primary bool
	// Numbers are the B channels, from 1. A call has one, and RESTART may have more.
	// With none, the element means any channel if Any is set, and otherwise no channel.
	Numbers []int
	Any     bool
	// Exclusive says that no other channel will do.
	Exclusive bool
	// Interface says which T1 is meant, where one D channel serves several.
	Interface int
}

// The bits of the element's first octet, and of a PRI's next.
const (
	channelHasInterface = 0x40
	channelPrimary      = 0x20
	channelExclusive    = 0x08
	channelSelection    = 0x03
	channelIndicated    = 0x01
	channelAny          = 0x03

	channelByMap  = 0x10
	channelBUnits = 0x03
)

// Channel reads a channel identification.
func (e Element) Channel() (Channel, error) {
	r := e.reader()
	head := r.octet("the channel selection")
	c := Channel{Primary: head&channelPrimary != 0, Exclusive: head&channelExclusive != 0}
	if head&channelHasInterface != 0 {
		c.Interface = int(r.group("the interface")[0])
	}
	switch selection := head & channelSelection; {
	case selection == 0:
	case selection == channelAny:
		c.Any = true
	case !c.Primary:
		c.Numbers = []int{int(selection)}
	case selection == channelIndicated:
		c.Numbers = r.channelNumbers()
	default:
		r.fail("channel selection %d is reserved on a PRI", selection)
	}
	return result(c, r)
}

func (r *reader) channelNumbers() (numbers []int) {
	if r.octet("the channel type")&channelByMap == 0 {
		// Older equipment does not mark the last number, so the length decides.
		for more := true; more; more = len(r.data) > 0 {
			numbers = append(numbers, int(r.octet("the channel number")&^extensionEnd))
		}
		return numbers
	}
	for i := range 8 * len(r.data) {
		if r.data[len(r.data)-1-i/8]>>(i%8)&1 != 0 {
			numbers = append(numbers, i+1)
		}
	}
	if numbers == nil {
		r.fail("its map names no channel")
	}
	return numbers
}

// Element returns the channel as an element.
func (c Channel) Element() Element {
	e := Element{ID: IEChannel, Data: []byte{extensionEnd}}
	if c.Exclusive {
		e.Data[0] |= channelExclusive
	}
	if c.Primary {
		e.Data[0] |= channelPrimary
	}
	if c.Interface != 0 {
		e.Data[0] |= channelHasInterface
		e.Data = append(e.Data, extensionEnd|byte(c.Interface))
	}
	switch {
	case len(c.Numbers) == 0 && c.Any:
		e.Data[0] |= channelAny
	case len(c.Numbers) == 0:
	case c.Primary:
		e.Data[0] |= channelIndicated
		e.Data = append(e.Data, extensionEnd|channelBUnits)
		for _, n := range c.Numbers {
			e.Data = append(e.Data, byte(n))
		}
		e.Data[len(e.Data)-1] |= extensionEnd
	case len(c.Numbers) == 1 && (c.Numbers[0] == 1 || c.Numbers[0] == 2):
		e.Data[0] |= byte(c.Numbers[0])
	default:
		e.flaw = fmt.Errorf("a BRI has B1 and B2, not %v", c.Numbers)
	}
	return e
}

func (c Channel) String() string {
	var parts []string
	for _, n := range c.Numbers {
		parts = append(parts, fmt.Sprint("B", n))
	}
	switch {
	case c.Any:
		return "any"
	case parts == nil:
		return "none"
	case c.Interface != 0:
		parts = append(parts, fmt.Sprint("of interface ", c.Interface))
	}
	if c.Exclusive {
		return strings.Join(parts, " ") + ", exclusive"
	}
	return strings.Join(parts, " ") + ", preferred"
}
