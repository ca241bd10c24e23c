package q931

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/trunktone/trunktone/internal/plain"
)

// An ElementID names an information element: the codeset in the high octet, and the
// identifier in the low one.
type ElementID uint16

// The elements that this package reads.
const (
	IEBearer             ElementID = 0x04
	IECause              ElementID = 0x08
	IECallState          ElementID = 0x14
	IEChannel            ElementID = 0x18
	IEProgress           ElementID = 0x1E
	IENotification       ElementID = 0x27
	IEDisplay            ElementID = 0x28
	IEKeypad             ElementID = 0x2C
	IEInformationRequest ElementID = 0x32
	IESignal             ElementID = 0x34
	IEFeatureActivation  ElementID = 0x38
	IEFeatureIndication  ElementID = 0x39
	IESPID               ElementID = 0x3A
	IEEndpoint           ElementID = 0x3B
	IECallingNumber      ElementID = 0x6C
	IECalledNumber       ElementID = 0x70
	IERedirectingNumber  ElementID = 0x74
	IERestart            ElementID = 0x79
	IESendingComplete    ElementID = 0xA1
	IEGenericDigits      ElementID = 0x637

	// An unknown element of codeset 0 may be skipped only from here on.
	firstSkippable ElementID = 0x10
)

// elementKinds names each known element, and words its contents. Where text is nil
// they are shown in hex.
var elementKinds = map[ElementID]struct {
	name string
	text func(Element) (string, error)
}{
	IEBearer:             {"bearer capability", worded(Element.Bearer)},
	IECause:              {"cause", worded(Element.Cause)},
	IECallState:          {"call state", worded(Element.State)},
	IEChannel:            {"channel identification", worded(Element.Channel)},
	IEProgress:           {"progress indicator", progressText},
	IENotification:       {"notification indicator", nil},
	IEDisplay:            {"display", displayText},
	IEKeypad:             {"keypad", Element.Digits},
	IEInformationRequest: {"information request", nil},
	IESignal:             {"signal", signalText},
	IEFeatureActivation:  {"feature activation", worded(Element.Feature)},
	IEFeatureIndication:  {"feature indication", worded(Element.Feature)},
	IESPID:               {"service profile identification", Element.Digits},
	IEEndpoint:           {"endpoint identifier", worded(Element.endpoint)},
	IECallingNumber:      {"calling party number", worded(Element.Number)},
	IECalledNumber:       {"called party number", worded(Element.Number)},
	IERedirectingNumber:  {"redirecting number", worded(Element.Number)},
	IERestart:            {"restart indicator", worded(Element.restartClass)},
	IESendingComplete:    {"sending complete", nil},
	IEGenericDigits:      {"generic digits", worded(Element.GenericDigits)},

	0x0D: {"extended facility", nil}, 0x10: {"call identity", nil}, 0x1C: {"facility", nil},
	0x20: {"network-specific facilities", nil}, 0x29: {"date/time", nil}, 0x4C: {"connected number", worded(Element.Number)},
	0x6D: {"calling party subaddress", nil}, 0x71: {"called party subaddress", nil},
	0x76: {"redirection number", worded(Element.Number)}, 0x78: {"transit network selection", nil},
	0x7C: {"low layer compatibility", nil}, 0x7D: {"high layer compatibility", nil}, 0x7E: {"user-user", nil},
	0xD0: {"repeat indicator", nil}, 0x601: {"originating line information", nil}, 0x67B: {"call appearance", nil},
}

func worded[T fmt.Stringer](read func(Element) (T, error)) func(Element) (string, error) {
	return func(e Element) (string, error) {
		value, err := read(e)
		return value.String(), err
	}
}

func (id ElementID) String() string {
	switch kind, known := elementKinds[id]; {
	case known:
		return kind.name
	case id>>8 != 0:
		return fmt.Sprintf("element %02X of codeset %d", uint8(id), uint8(id>>8))
	}
	return fmt.Sprintf("element %02X", uint8(id))
}

func (id ElementID) codeset() byte { return byte(id>>8) & 7 }

// hasNibble reports whether an element is one octet whose low half is its contents.
func (id ElementID) hasNibble() bool { return id&singleOctet != 0 && id&0xF0 != 0xA0 }

// An Element is an information element. Its methods read the contents in one coding
// each, whatever the ID, so they serve for private elements too.
type Element struct {
	ID ElementID
	// Data is what follows the length. For an element of one octet it is the low four
	// bits, if those are not part of the identifier.
	Data []byte
	// flaw says why there are no contents to trust, or why they could not be coded.
	flaw error
}

// ErrAbsent is the error for reading an element that a message does not have.
var ErrAbsent = errors.New("it is missing")

var errCutShort = errors.New("it runs past the end of the message")

func (e Element) append(dst []byte) ([]byte, error) {
	code := byte(e.ID)
	switch {
	case e.flaw != nil:
		return nil, e.flaw
	case e.ID>>8 > 7 || code&0xF0 == shift:
		return nil, errors.New("that is no identifier of an element")
	case len(e.Data) > 0xFF:
		return nil, fmt.Errorf("it has %d octets, and the limit is 255", len(e.Data))
	case code&singleOctet == 0:
		return append(append(dst, code, byte(len(e.Data))), e.Data...), nil
	case len(e.Data) == 0:
		return append(dst, code), nil
	case e.ID.hasNibble() && len(e.Data) == 1 && e.Data[0] <= 0x0F:
		return append(dst, code|e.Data[0]), nil
	}
	return nil, errors.New("its contents do not fit in an element of one octet")
}

// Text words the contents, in a form that is safe for a terminal. It gives them in
// hex if the element is unknown, or, with an error, if it is malformed.
func (e Element) Text() (string, error) {
	inHex := fmt.Sprintf("% X", e.Data)
	word := elementKinds[e.ID].text
	if e.flaw != nil || word == nil {
		return inHex, e.flaw
	}
	text, err := word(e)
	if err != nil {
		return inHex, err
	}
	return text, nil
}

func (e Element) String() string {
	text, err := e.Text()
	if err != nil {
		text += fmt.Sprintf(" (%v)", err)
	}
	if text = strings.TrimSpace(text); text == "" {
		return e.ID.String()
	}
	return e.ID.String() + ": " + text
}

// A reader takes an element's contents in order, and remembers the first error.
type reader struct {
	data []byte
	err  error
}

func (e Element) reader() *reader { return &reader{e.Data, e.flaw} }

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
}

func (r *reader) octet(what string) byte {
	if len(r.data) == 0 {
		r.fail("it ends before %s", what)
		return extensionEnd
	}
	octet := r.data[0]
	r.data = r.data[1:]
	return octet
}

// extensionEnd is set in the last octet of a group.
const extensionEnd = 0x80

// group takes a group of one or more octets, and returns seven bits of each.
func (r *reader) group(what string) (group []byte) {
	for {
		octet := r.octet(what)
		if group = append(group, octet&^extensionEnd); octet&extensionEnd != 0 {
			return group
		}
	}
}

// digits takes the rest as the keys of a telephone.
func (r *reader) digits() string {
	for _, octet := range r.data {
		if !strings.ContainsRune("0123456789*#", rune(octet)) {
			r.fail("octet %02X is not a digit", octet)
		}
	}
	return string(r.data)
}

// result gives the zero value with any error, so that part of a number is never
// taken for the whole.
func result[T any](value T, r *reader) (T, error) {
	if r.err != nil {
		var zero T
		return zero, r.err
	}
	return value, nil
}

// Digits reads contents that are all digits, * or #, as a keypad's and a SPID's are.
func (e Element) Digits() (string, error) {
	r := e.reader()
	return result(r.digits(), r)
}

// Keypad returns the element for keys that were pressed.
func Keypad(keys string) Element { return Element{ID: IEKeypad, Data: []byte(keys)} }

func displayText(e Element) (string, error) {
	text := e.Data
	if len(text) > 0 && text[0]&extensionEnd != 0 {
		text = text[1:] // North American switches put a type of display first
	}
	return plain.Text(string(text)), nil
}

func progressText(e Element) (string, error) {
	r := e.reader()
	r.group("the location")
	return result(named(r.group("the description")[0], map[byte]string{
		1: "not ISDN from end to end", 2: "the destination is not ISDN", 3: "the origin is not ISDN", 8: "in-band tones",
	}), r)
}

func signalText(e Element) (string, error) {
	r := e.reader()
	return result(named(r.octet("the signal"), map[byte]string{
		0: "dial tone", 1: "ringback", 3: "congestion", 4: "busy", 63: "tones off", 64: "alerting", 79: "alerting off",
	}), r)
}

// named returns a value's name, or its number if it has none.
func named[T ~uint8](value T, names map[T]string) string {
	if name, ok := names[value]; ok {
		return name
	}
	return strconv.Itoa(int(value))
}
