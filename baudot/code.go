package baudot

import (
	"strings"
	"unicode"
)

// A code is the five data bits of a character, the first sent in the lowest.
type code uint8

const (
	dataBits = 5

	codeSpace code = 0x04
	codeFIGS  code = 0x1B
	codeLTRS  code = 0x1F

	// shiftEvery is the most characters sent without a shift, so that a
	// receiver that missed one recovers within a line.
	shiftEvery = 72
)

// The two cases, indexed by code. A zero prints nothing.
const (
	letters = "\bE\nA SIU\rDRJNFCKTZLWHYPQOBG\x00MXV\x00"
	figures = "\b3\n- \x0087\r$4',!:(5\")2=6019?+\x00./;\x00"
)

// substitutes pairs what is sent with the upper-case characters it stands for.
var substitutes = [...]struct{ sent, typed string }{
	{"+", "&"}, {"NO.", "#№"}, {"PCT", "%"}, {"(AT)", "@"}, {"X", "*×"},
	{"(", "[{<"}, {")", "]}>"}, {"/", `\|`}, {"-", "_~‐‑–—−"},
	{"'", "`^´‘’"}, {`"`, "“”«»"}, {"...", "…"}, {"!", "¡"}, {"DEG", "°"},
	{" 1/2", "½"}, {" 1/4", "¼"}, {" 3/4", "¾"}, // the space keeps 1½ from reading 11/2
	{"A", "ÀÁÂÃÄÅ"}, {"AE", "Æ"}, {"C", "Ç"}, {"E", "ÈÉÊË"}, {"I", "ÌÍÎÏ"},
	{"N", "Ñ"}, {"O", "ÒÓÔÕÖØ"}, {"OE", "Œ"}, {"SS", "ß"}, {"U", "ÙÚÛÜ"}, {"Y", "ÝŸ"},
}

// Transliterate returns text as a [Generator] sends it. Letters become capitals
// and lose their accents, and other characters that Baudot lacks are replaced:
//
//	&  +       #  NO.     %  PCT     @  (AT)    *  X
//	[{<  (     ]}>  )     \|  /      _~  -      `^  '
//
// Typographic quotes, dashes and fractions become their plain forms, and tabs
// and other blanks a space. Backspace, CR and LF are kept, and delete becomes
// backspace. Other control characters are dropped. Anything else becomes "?".
func Transliterate(text string) string {
	var sent strings.Builder
	for _, r := range text {
		sent.WriteString(substitute(unicode.ToUpper(r)))
	}
	return sent.String()
}

func substitute(r rune) string {
	switch {
	case r != 0 && strings.ContainsRune(letters+figures, r):
		return string(r)
	case r == '\x7f':
		return "\b"
	case unicode.IsSpace(r):
		return " "
	case unicode.In(r, unicode.Cc, unicode.Cf, unicode.Mn):
		return ""
	}
	for _, s := range substitutes {
		if strings.ContainsRune(s.typed, r) {
			return s.sent
		}
	}
	return "?"
}

// encode returns the codes of text, with the shifts that make it read right
// whether or not the receiver unshifts on space.
func encode(text string) []code {
	var (
		codes      []code
		shift      = codeLTRS
		sinceShift = shiftEvery // so that a shift comes first
		ambiguous  bool         // a space has followed figures
	)
	for _, char := range []byte(Transliterate(text)) {
		asLetter, asFigure := strings.IndexByte(letters, char), strings.IndexByte(figures, char)
		c, needed, cased := code(asLetter), shift, asLetter != asFigure
		switch {
		case asLetter < 0:
			c, needed = code(asFigure), codeFIGS
		case asFigure < 0:
			needed = codeLTRS
		}
		if needed != shift || cased && ambiguous || sinceShift >= shiftEvery {
			codes = append(codes, needed)
			shift, sinceShift, ambiguous = needed, 0, false
		}
		codes = append(codes, c)
		sinceShift++
		ambiguous = ambiguous || c == codeSpace && shift == codeFIGS
	}
	return codes
}
