package baudot

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestEncode(t *testing.T) {
	for text, want := range map[string][]code{
		"ga":     {0x1F, 0x1A, 0x03},
		"911":    {0x1B, 0x18, 0x17, 0x17},
		"4B":     {0x1B, 0x0A, 0x1F, 0x19},
		"A B":    {0x1F, 0x03, 0x04, 0x19},
		"1 2":    {0x1B, 0x17, 0x04, 0x1B, 0x13},
		"1  A":   {0x1B, 0x17, 0x04, 0x04, 0x1F, 0x03},
		"\r\n\b": {0x1F, 0x08, 0x02, 0x00},
		"":       nil,
	} {
		assert.Equal(t, want, encode(text), "%q", text)
	}
	line := append([]code{0x1F}, slices.Repeat([]code{0x01}, 72)...)
	assert.Equal(t, slices.Concat(line, line[:2]), encode(strings.Repeat("E", 73)))
}

func TestTransliterate(t *testing.T) {
	for text, want := range map[string]string{
		"Rue Saint-Étienne":  "RUE SAINT-ETIENNE",
		"e\u0301 ß œ":        "E SS OE",
		"a@b & 5% *":         "A(AT)B + 5PCT X",
		"“it’s” [1½]—":       `"IT'S" (1 1/2)-`,
		"a\tb\u00a0c\x7f":    "A B C\b",
		"\x00\x1b\a\u202e":   "",
		"救\xff":              "??",
		"$-',!:(\")=?+./;\n": "$-',!:(\")=?+./;\n",
	} {
		assert.Equal(t, want, Transliterate(text), "%q", text)
	}
}

func TestAnyTextReadsRightWithOrWithoutUnshift(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.OneOf(rapid.String(), rapid.StringMatching(`[AB12 \n]{0,200}`)).Draw(t, "text")
		read := newTranscript(rapid.Bool().Draw(t, "unshift"))
		for _, c := range encode(text) {
			read.add(&reading{code: c})
		}
		got := string(read.text)
		require.Equal(t, got, string(read.ifUnshifted))
		require.Equal(t, Transliterate(text), got)
		require.Equal(t, got, Transliterate(got))
	})
}

func TestDoubtedShiftLastsOneWord(t *testing.T) {
	read := func(unsure code) string {
		text := newTranscript(false)
		text.add(&reading{code: codeFIGS, unsure: unsure})
		for _, c := range []code{0x01, codeSpace, 0x01} {
			text.add(&reading{code: c})
		}
		return string(text.text)
	}
	assert.Equal(t, "3 3", read(0))
	assert.Equal(t, "3 E", read(0b00010))
}
