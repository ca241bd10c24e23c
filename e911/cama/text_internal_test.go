package cama

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAFinishedRunCorrectsTheRecord(t *testing.T) {
	far := func(text string) Text { return Text{From: Originating, Text: text} }
	own := Text{From: Terminating, Text: "Q"}
	for name, c := range map[string]struct {
		turns     []Text
		live, run string
		later     []Text
		want      []Text
	}{
		"after an earlier run": {[]Text{far("HI OQQ GA")}, "OQQ GA", "911 GA", nil, []Text{far("HI 911 GA")}},
		"before a reply":       {[]Text{far("FIRF"), own}, "FIRF", "FIRE", nil, []Text{far("FIRE"), own}},
		"across a reply":       {[]Text{far("FUR"), own, far("E")}, "FURE", "FIRE", nil, []Text{far("FIRE"), own}},
		"a part of a long run": {[]Text{far("ELX ST")}, "ELX", "ELM", []Text{far(" ST")}, []Text{far("ELM ST")}},
		"nothing was live":     {nil, "", "E", nil, []Text{far("E")}},
	} {
		call := Call{TTY: c.turns}
		call.correctText(c.live, far(c.run), c.later)
		assert.Equal(t, c.want, call.TTY, name)
		assert.Empty(t, call.Unseen, name)
	}
}
