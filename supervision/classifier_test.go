package supervision_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	sv "github.com/trunktone/trunktone/supervision"
)

const ms = time.Millisecond

// flips returns a direction that is on-hook at time zero and flips after each
// of the given numbers of milliseconds, with the time at which the last is over.
func flips(lengths ...float64) (changes []sv.Change, end time.Duration) {
	for i, length := range lengths {
		changes = append(changes, sv.Change{At: end, State: sv.OffHook * sv.State(i%2)})
		end += time.Duration(length * float64(ms))
	}
	return changes, end
}

func classify(t require.TestingT, from sv.End, l sv.Limits, changes []sv.Change, end time.Duration) []sv.Event {
	c, err := sv.NewClassifier(from, l)
	require.NoError(t, err)
	var events []sv.Event
	for _, change := range changes {
		events = c.Observe(events, change)
	}
	return c.Flush(c.Advance(events, end))
}

// brief lists the ended events in order of start, as "kind start+length".
func brief(events []sv.Event) string {
	events = slices.DeleteFunc(slices.Clone(events), func(ev sv.Event) bool { return ev.Phase != pcm.Ended })
	slices.SortStableFunc(events, func(a, b sv.Event) int { return int(a.Start - b.Start) })
	var s string
	for i, ev := range events {
		if i > 0 {
			s += ", "
		}
		s += ev.Kind.String()
		switch ev.Kind {
		case sv.Unclassified:
			s += "~" + ev.Nearest.String()
		case sv.PulseDigit:
			s += "=" + string(rune(ev.Digit()))
		}
		s += fmt.Sprintf(" %d+%d", ev.Start.Round(ms)/ms, ev.Duration.Round(ms)/ms)
		if ev.Doubt != "" {
			s += "?"
		}
	}
	return s
}

func TestSignals(t *testing.T) {
	// ANSI T1.411 clauses 4.3, 4.8 and 5.1.4.
	pbx := sv.Limits{Glitch: 35 * ms, Wink: sv.Window{Min: 100 * ms, Max: 350 * ms}, Answer: time.Second, Disconnect: 400 * ms}
	// AM-TR-TMO-000073 sections 3.2.2, 3.2.4.1 and 3.2.5.
	psap, office, unknown := pbx, pbx, sv.DefaultLimits()
	psap.Wink, psap.Flash, psap.Disconnect = sv.Window{Min: 200 * ms, Max: 300 * ms}, sv.Window{Min: 450 * ms, Max: 550 * ms}, 1200*ms
	office.Wink = sv.Window{Min: 140 * ms, Max: 290 * ms}
	twoWinks, callerHangsUp, slowWinks := unknown, unknown, unknown
	twoWinks.AckWink, callerHangsUp.CallerDisconnect, slowWinks.Wink.Max = true, 300*ms, 600*ms
	const orig, term = sv.Originating, sv.Terminating
	type f = []float64

	for _, c := range []struct {
		name    string
		from    sv.End
		limits  sv.Limits
		lengths f
		want    string
	}{
		{"any wink", term, unknown, f{100, 99, 901, 100, 900, 350, 650, 351, 99},
			"unclassified~wink 100+99, wink 1100+100, wink 2100+350, unclassified~wink 3100+351"},
		{"psap wink", term, psap, f{100, 199, 801, 200, 800, 300, 700, 301, 99},
			"unclassified~wink 100+199, wink 1100+200, wink 2100+300, unclassified~wink 3100+301"},
		{"office wink", term, office, f{100, 139, 861, 140, 860, 290, 710, 291, 99},
			"unclassified~wink 100+139, wink 1100+140, wink 2100+290, unclassified~wink 3100+291"},
		{"glitch", term, unknown, f{100, 34, 866, 35, 99}, "glitch 100+34, unclassified~wink 1000+35"},
		{"seizure", orig, unknown, f{100, 34, 866, 35, 2000}, "glitch 100+34, seize 1000+35, disconnect 1035+2000"},
		{"answer", term, unknown, f{100, 999, 901, 1000, 2000}, "unclassified~wink 100+999, answer 2000+1000, disconnect 3000+2000"},
		{"answer after a wink", term, unknown, f{100, 250, 650, 450, 2000}, "wink 100+250, answer 1000+450, disconnect 1450+2000"},
		{"too short after a wink", term, unknown, f{100, 250, 650, 449, 2000}, "wink 100+250, unclassified~wink 1000+449"},
		{"a hit is no wink", term, unknown, f{100, 49, 851, 999, 2000}, "unclassified~wink 100+49, unclassified~wink 1000+999"},
		{"a short wink is one", term, unknown, f{100, 50, 850, 450, 2000}, "unclassified~wink 100+50, answer 1000+450, disconnect 1450+2000"},
		{"slow winks stay winks", term, unknown, f{100, 600, 300, 600, 400, 700, 2000},
			"unclassified~wink 100+600, unclassified~wink 1000+600, answer 2000+700, disconnect 2700+2000"},
		{"a wink in limits is no answer", term, slowWinks, f{100, 250, 650, 600, 2000}, "wink 100+250, wink 1000+600"},
		{"the next call's wink is due afresh", term, unknown, f{100, 250, 650, 450, 1550, 999, 99},
			"wink 100+250, answer 1000+450, disconnect 1450+1550, unclassified~wink 3000+999"},
		{"acknowledging wink", term, twoWinks, f{100, 250, 650, 999, 99}, "wink 100+250, unclassified~wink 1000+999"},
		{"no AnswerAfterWink", term, psap, f{100, 250, 650, 999, 99}, "wink 100+250, unclassified~wink 1000+999"},
		{"caller's disconnect", orig, callerHangsUp, f{100, 900, 299, 701, 300, 700},
			"seize 100+1900, unclassified~disconnect 1000+299, disconnect 2000+300, seize 2300+700"},
		{"flash", term, unknown, f{100, 1900, 449, 551, 450, 550, 550, 450, 551, 449},
			"answer 100+5900, unclassified~flash 2000+449, flash 3000+450, flash 4000+550, unclassified~flash 5000+551"},
		{"psap disconnect", term, unknown, f{100, 1900, 1199, 801, 1201}, "answer 100+3900, unclassified~flash 2000+1199, disconnect 4000+1201"},
		{"short on-hook acts as a flash", term, psap, f{100, 1900, 60, 940}, "answer 100+2900, unclassified~flash 2000+60"},
		{"pbx disconnect", term, pbx, f{100, 1900, 399, 601, 400}, "answer 100+2900, unclassified~disconnect 2000+399, disconnect 3000+400"},
		{"two calls", term, psap, f{100, 250, 650, 2000, 3000, 250, 750}, "wink 100+250, answer 1000+2000, disconnect 3000+3000, wink 6000+250"},

		{"bounce", term, psap, f{100, 1, 2, 1, 1, 245, 1, 1, 2, 1, 500}, "wink 100+250"},
		{"bouncing glitch", term, psap, f{100, 1, 2, 1, 1, 3, 500}, "glitch 100+8"},
		{"glitch in a wink", term, psap, f{100, 100, 20, 130, 500}, "wink 100+250, glitch 200+20"},
		{"glitch early in a wink", term, psap, f{100, 20, 6, 224, 500}, "wink 100+250, glitch 120+6"},
		{"glitch late in a wink", term, psap, f{100, 224, 6, 20, 500}, "wink 100+250, glitch 324+6"},
		{"glitch before a wink", term, psap, f{74, 6, 20, 250, 500}, "glitch 74+6, wink 100+250"},
		{"glitch in a flash is no dial pulse", orig, unknown, f{100, 1900, 60, 30, 410, 500}, "seize 100+2900, flash 2000+500, glitch 2060+30"},
		{"glitch in a disconnect", term, psap, f{100, 1900, 1190, 20, 790}, "answer 100+1900, disconnect 2000+2000, glitch 3190+20"},

		{"digit 1", orig, unknown, f{100, 900, 60, 940}, "seize 100+1900, pulse-digit=1 1000+60"},
		{"a glitch is no digit 1", orig, unknown, f{100, 900, 34, 966}, "seize 100+1900, glitch 1000+34"},
		{"two glitches are no train", orig, unknown, f{100, 900, 20, 150, 20, 810}, "seize 100+1900, glitch 1000+20, glitch 1170+20"},
		{"long break", orig, unknown, f{100, 900, 105, 895, 106, 894}, "seize 100+2900, pulse-digit=1 1000+105, unclassified~pulse-digit 2000+106"},
		{"short break", orig, unknown, f{100, 900, 30, 70, 30, 870, 29, 71, 60, 840},
			"seize 100+2900, pulse-digit=2 1000+130, unclassified~pulse-digit 2000+160"},
		{"12 a second", orig, unknown, f{100, 900, 55, 28.3, 55, 28.3, 55, 778.4}, "seize 100+1900, pulse-digit=3 1000+222"},
		{"too fast", orig, unknown, f{100, 900, 55, 27, 55, 863}, "seize 100+1900, unclassified~pulse-digit 1000+137"},
		{"8 a second", orig, unknown, f{100, 900, 75, 50, 75, 800}, "seize 100+1900, pulse-digit=2 1000+200"},
		{"too slow", orig, unknown, f{100, 900, 75, 51, 75, 799}, "seize 100+1900, unclassified~pulse-digit 1000+201"},
		{"between digits", orig, unknown, f{100, 900, 60, 200, 60, 680, 60, 199, 60, 681},
			"seize 100+2900, pulse-digit=1 1000+60, pulse-digit=1 1260+60, unclassified~pulse-digit 2000+319"},
		{"glitch in a break", orig, unknown, f{100, 900, 27, 6, 27, 40, 60, 840}, "seize 100+1900, pulse-digit=2 1000+160, glitch 1027+6"},
		{"hang-up in a digit", orig, unknown, f{100, 900, 60, 40, 60, 40, 2000}, "seize 100+1100, unclassified~pulse-digit 1000+160, disconnect 1200+2000"},
		{"no dialling on this trunk", orig, pbx, f{100, 900, 60, 940}, "seize 100+1900, unclassified~disconnect 1000+60"},

		{"unknown end winks", 0, unknown, f{100, 250, 650, 2000, 60, 940}, "wink 100+250, answer 1000+3000, unclassified~flash 3000+60"},
		{"unknown end winks badly", 0, unknown, f{100, 400, 500, 2000}, "unclassified~wink 100+400, answer 1000+2000?"},
		{"unknown end seizes", 0, unknown, f{100, 2000, 2000}, "seize 100+2000?, disconnect 2100+2000"},
		{"unknown end dials at once", 0, unknown, f{100, 300, 60, 40, 60, 1440}, "seize 100+1900?, pulse-digit=2 400+160"},
		{"unknown end dials fast", 0, unknown, f{100, 300, 55, 30, 55, 1460}, "seize 100+1900?, pulse-digit=2 400+140"},
		{"log ends on its last change", term, psap, f{100, 1900, 0}, "answer 100+1900, disconnect 2000+0?"},
	} {
		t.Run(c.name, func(t *testing.T) {
			changes, end := flips(c.lengths...)
			assert.Equal(t, c.want, brief(classify(t, c.from, c.limits, changes, end)))
		})
	}
}
