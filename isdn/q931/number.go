package q931

import (
	"fmt"
	"strings"
)

// A NumberType is a type of number.
type NumberType uint8

// The types of number.
const (
	TypeUnknown       NumberType = 0
	TypeInternational NumberType = 1
	TypeNational      NumberType = 2
	TypeSubscriber    NumberType = 4
)

func (t NumberType) String() string {
	return named(t, map[NumberType]string{0: "unknown", 1: "international", 2: "national", 3: "network-specific", 4: "subscriber", 6: "abbreviated"})
}

// A Plan is a numbering plan.
type Plan uint8

// The numbering plans.
const (
	PlanUnknown Plan = 0
	PlanE164    Plan = 1
	PlanPrivate Plan = 9
)

func (p Plan) String() string {
	return named(p, map[Plan]string{0: "unknown", 1: "E.164", 3: "X.121", 4: "telex", 8: "national", 9: "private"})
}

// A Presentation says whether a number may be shown.
type Presentation uint8

// The values of the presentation indicator.
const (
	PresentationAllowed Presentation = iota
	PresentationRestricted
	PresentationUnavailable
)

func (p Presentation) String() string {
	return named(p, map[Presentation]string{0: "allowed", 1: "restricted", 2: "unavailable"})
}

// A Screening says who vouches for a number.
type Screening uint8

// The values of the screening indicator.
const (
	ScreeningNone Screening = iota
	ScreeningPassed
	ScreeningFailed
	ScreeningNetwork
)

func (s Screening) String() string {
	return named(s, map[Screening]string{0: "not screened", 1: "verified", 2: "failed verification", 3: "network provided"})
}

// A Number is a calling, called or redirecting number.
type Number struct {
	Digits string
	Type   NumberType
	Plan   Plan
	// A called number has neither of these. Where they are not sent, they are zero.
	Presentation Presentation
	Screening    Screening
}

// Number reads a party's number.
func (e Element) Number() (Number, error) {
	r := e.reader()
	group := append(r.group("the type of number is complete"), 0)
	return result(Number{
		Digits: r.digits(), Type: NumberType(group[0] >> 4), Plan: Plan(group[0] & 0x0F),
		Presentation: Presentation(group[1] >> 5), Screening: Screening(group[1] & 3),
	}, r)
}

// Element returns the number as the element with an ID.
func (n Number) Element(id ElementID) Element {
	data := []byte{byte(n.Type&7)<<4 | byte(n.Plan&0x0F)}
	if id != IECalledNumber {
		data = append(data, byte(n.Presentation&3)<<5|byte(n.Screening&3))
	}
	data[len(data)-1] |= extensionEnd
	return Element{ID: id, Data: append(data, n.Digits...)}
}

func (n Number) String() string {
	s := fmt.Sprintf("%s (type %v, plan %v", n.Digits, n.Type, n.Plan)
	if n.Presentation != PresentationAllowed {
		s += ", presentation " + n.Presentation.String()
	}
	if n.Screening != ScreeningNone {
		s += ", " + n.Screening.String()
	}
	return strings.TrimSpace(s + ")")
}

// A DigitEncoding is a way to write generic digits.
type DigitEncoding uint8

// The encodings.
const (
	EncodingBCD    DigitEncoding = 0 // two digits to an octet, the first in the low half
	EncodingASCII  DigitEncoding = 2
	EncodingBinary DigitEncoding = 3

	// encodingOddBCD is BCD whose last half octet is filler.
	encodingOddBCD DigitEncoding = 1
)

// GenericDigits are digits whose meaning is given by a type.
type GenericDigits struct {
	Type     uint8 // 0 to 31
	Encoding DigitEncoding
	// Digits may be empty. In the binary encoding they are the octets themselves.
	Digits string
}

// GenericDigits reads contents in the coding of [IEGenericDigits].
func (e Element) GenericDigits() (GenericDigits, error) {
	r := e.reader()
	head := r.octet("the type of digits")
	g := GenericDigits{Type: head & 0x1F, Encoding: DigitEncoding(head >> 5)}
	switch g.Encoding {
	case EncodingBCD, encodingOddBCD:
		var digits []byte
		for _, octet := range r.data {
			digits = append(digits, octet&0x0F, octet>>4)
		}
		digits = digits[:max(0, len(digits)-int(g.Encoding))]
		for i, digit := range digits {
			if digits[i] += '0'; digit > 9 {
				r.fail("%X is not a decimal digit", digit)
			}
		}
		g.Encoding, g.Digits = EncodingBCD, string(digits)
	case EncodingASCII:
		g.Digits = r.digits()
	case EncodingBinary:
		g.Digits = string(r.data)
	default:
		r.fail("encoding %d is not defined", g.Encoding)
	}
	return result(g, r)
}

// Element returns the digits as the element with an ID, usually [IEGenericDigits].
func (g GenericDigits) Element(id ElementID) Element {
	e := Element{ID: id, Data: []byte{byte(g.Encoding)<<5 | g.Type}}
	switch {
	case g.Type > 0x1F:
		e.flaw = fmt.Errorf("the type of digits is %d, and the limit is 31", g.Type)
	case g.Encoding != EncodingBCD:
		e.Data = append(e.Data, g.Digits...)
	case strings.Trim(g.Digits, "0123456789") != "":
		e.flaw = fmt.Errorf("%q cannot be written in BCD", g.Digits)
	default:
		e.Data[0] |= byte(len(g.Digits)%2) << 5
		for pairs := g.Digits + "0"; len(pairs) >= 2; pairs = pairs[2:] {
			e.Data = append(e.Data, pairs[0]&0x0F|pairs[1]<<4)
		}
	}
	return e
}

func (g GenericDigits) String() string {
	if g.Encoding == EncodingBinary {
		return fmt.Sprintf("% X (type %d)", g.Digits, g.Type)
	}
	return strings.TrimSpace(fmt.Sprintf("%s (type %d)", g.Digits, g.Type))
}
