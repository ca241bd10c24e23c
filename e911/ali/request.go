package ali

import (
	"errors"
	"fmt"
	"strings"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/link"
)

// ManualTrunk is the first of the trunk numbers, 95 to 99, that mark a request
// typed by a call taker.
const ManualTrunk = 95

const (
	localDigits = 7               // NXX and TN
	npdDigits   = 1 + localDigits // with an NPD before them
	npaDigits   = 3 + localDigits // with an area code before them
	// trailerDigits is POS, TRK and CHECK.
	trailerDigits = 5
	checkModulus  = 8
	parityMask    = 0x7F

	heartbeat = "H"
	noNumber  = "0000000"
)

// A Request asks for the location of a number.
type Request struct {
	// Number is ten digits, or an NPD and seven. Empty means that the call
	// brought no usable number, and zeros are sent.
	Number string
	// Position is the number of the call taker's position, from 1 to 99.
	Position int
	// Trunk is the number of the trunk that the call came in on, from 1 to 94, or
	// [ManualTrunk].
	Trunk int
}

// NumberOf returns the number to look up for an ANI, in the form that
// [Request.Number] takes. It is empty if the ANI is damaged, or is seven digits of
// no known area code.
func NumberOf(ani cama.ANI) string {
	switch {
	case len(ani.Number) != localDigits:
		return ani.Number
	case len(ani.Info) == 1:
		return ani.Info + ani.Number
	case ani.AreaCode != "":
		return ani.AreaCode + ani.Number
	}
	return ""
}

// A Form is the length of request that a database takes.
type Form uint8

const (
	// AsGiven sends each number the way it is in the Request.
	AsGiven Form = iota
	// WithNPD always sends an NPD and seven digits: 14 characters.
	WithNPD
	// WithNPA always sends ten digits: 16 characters.
	WithNPA
)

func allDigits(s string) bool { return strings.Trim(s, "0123456789") == "" }

func allZeros(s string) bool { return strings.Trim(s, "0") == "" }

// inForm checks a request and returns it with its number as it is to be sent.
func (r Request) inForm(form Form, codes cama.AreaCodes) (Request, error) {
	switch {
	case r.Position < 1 || r.Position > 99:
		return r, fmt.Errorf("ali: position %d is outside 1 to 99", r.Position)
	case r.Trunk < 1 || r.Trunk > 99:
		return r, fmt.Errorf("ali: trunk %d is outside 1 to 99", r.Trunk)
	case r.Number == "":
		r.Number = "0" + noNumber
	case !allDigits(r.Number) || len(r.Number) != npdDigits && len(r.Number) != npaDigits:
		return r, fmt.Errorf("ali: number %q is neither ten digits nor an NPD and seven", r.Number)
	}
	if form == AsGiven || (form == WithNPD) == (len(r.Number) == npdDigits) {
		return r, nil
	}
	n := resolve(r.Number, codes)
	npd, known := codes.NPD(n.area, false)
	switch {
	case allZeros(r.Number) || n.local == noNumber:
		r.Number = zeros(form)
	case form == WithNPA && n.area == "":
		return r, fmt.Errorf("ali: NPD %s is not in the table of area codes", r.Number[:1])
	case form == WithNPA:
		r.Number = n.area + n.local
	case !known:
		return r, fmt.Errorf("ali: area code %s has no NPD in the table of area codes", n.area)
	default:
		r.Number = npd + n.local
	}
	return r, nil
}

func zeros(form Form) string {
	if form == WithNPA {
		return "000" + noNumber
	}
	return "0" + noNumber
}

func (r Request) encode() []byte {
	digits := fmt.Sprintf("%s%02d%02d", r.Number, r.Position, r.Trunk)
	return fmt.Appendf(nil, "%s%d\r", digits, (checkModulus-digitSum(digits)%checkModulus)%checkModulus)
}

func digitSum(digits string) (sum int) {
	for _, d := range digits {
		sum += int(d - '0')
	}
	return sum
}

// isRepair recognises the all-zero message. Ameritech prints it once with 12
// zeros and once with 16, and says it has a request's form, which is 13 or 15.
func isRepair(line string) bool { return len(line) >= 12 && len(line) <= 16 && allZeros(line) }

// parseRequest reads a request without its CR.
func parseRequest(line string) (Request, error) {
	n := len(line) - trailerDigits
	if n != npdDigits && n != npaDigits || !allDigits(line) {
		return Request{}, errors.New("a request is 13 or 15 digits")
	}
	if digitSum(line)%checkModulus != 0 {
		return Request{}, errors.New("wrong check digit")
	}
	r := Request{Number: line[:n]}
	r.Position, _ = link.Position([]byte(line[n:]))
	r.Trunk, _ = link.Position([]byte(line[n+2:]))
	if r.Position == 0 {
		return Request{}, errors.New("position 00 is for broadcasts")
	}
	return r, nil
}

// maxLine is how much of a line is kept: enough to see that it is too long.
const maxLine = 24

// A lineReader finds the PSAP's messages in a byte stream.
type lineReader struct{ line []byte }

// push takes one byte, and returns the message that it ends, if any. A line
// feed counts as CR and empty lines are nothing, for those who type at a server.
func (l *lineReader) push(b byte) string {
	switch b &= parityMask; {
	case b == '\r' || b == '\n':
		line := string(l.line)
		l.line = l.line[:0]
		return line
	case b == 0 && len(l.line) == 0: // telnet's padding after CR
	case len(l.line) < maxLine:
		l.line = append(l.line, b)
	}
	return ""
}
