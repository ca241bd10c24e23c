// Package dtmf detects and generates the tones of the 16 telephone keys, which
// carry transfer codes and dialled numbers.
//
// A [Detector] names each press and measures it: its edges to a millisecond, and
// its frequencies to a hertz. It tells tones from speech by fitting two sinusoids
// and looking at what is left, so noise alone costs few digits. One press is one
// digit, however long it lasts and even if the contact bounces.
//
// # Weaknesses
//
// A press in heavy noise, or whose pitch wavers, may be announced only when it ends.
//
// A Detector judges each press alone, and loses one that is under speech or music
// nearly as loud as itself. It also cannot tell DTMF 3 from MF 7, which are much
// the same sound. Package pipeline deals with both, by reading the whole run of keys.
package dtmf

import (
	"fmt"
	"strings"
	"unicode"
)

// A Key is the character on a key: '0' to '9', '*', '#', or 'A' to 'D'.
type Key byte

// keypad lists the keys row by row.
const keypad = "123A456B789C*0#D"

var (
	rowHz    = [...]float64{697, 770, 852, 941}
	columnHz = [...]float64{1209, 1336, 1477, 1633}
)

// FreqHz returns the key's nominal frequencies, low tone first, or zeros if
// there is no such key.
func (k Key) FreqHz() [2]float64 {
	i := strings.IndexByte(keypad, byte(k))
	if i < 0 {
		return [2]float64{}
	}
	return [2]float64{rowHz[i/len(columnHz)], columnHz[i%len(columnHz)]}
}

func (k Key) String() string { return string(rune(k)) }

// parse reads keys in either case, and passes over what people put between the
// digits of a number.
func parse(text string) ([]Key, error) {
	var keys []Key
	for _, r := range strings.ToUpper(text) {
		switch {
		case strings.ContainsRune(keypad, r):
			keys = append(keys, Key(r))
		case !unicode.IsSpace(r) && !strings.ContainsRune("-.()", r):
			return nil, fmt.Errorf("%q in %q is not a key: use 0-9, *, # or A-D", r, text)
		}
	}
	return keys, nil
}
