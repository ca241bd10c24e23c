package testvectors

import (
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// messageLevel is the level of a whole message, and of what a [Line] is matched to.
const messageLevel pcm.DBm0 = -13

// Message returns one random message of the kind that a trunk carries, at −13 dBm0
// in all, with a second or so of silence on each side. It is for sending over a
// [Line], so it lists no presets.
//
//   - MF: KP, an NPD, a seven-digit number and ST, at 60 ms on and 60 ms off.
//   - DTMF: ten of the twelve usual keys, at 80 and 80 ms.
//   - TTY: eight words at 45.45 baud, with two stop bits.
func Message(kind Kind, seed uint64) Case {
	s := newScore(kind, "message", seed)
	s.wait(time.Second)
	pick := func(from string) string { return string(from[s.rng.IntN(len(from))]) }
	switch kind {
	case MF:
		names := []string{"KP", pick("0123"), pick("2345678")}
		for range 6 {
			names = append(names, pick("0123456789"))
		}
		mfSystem.send(s, append(names, "ST"), 60*ms)
	case DTMF:
		var names []string
		for range 10 {
			names = append(names, pick("0123456789*#"))
		}
		dtmfSystem.send(s, names, 80*ms)
	case TTY:
		m := nominalModem()
		m.level = messageLevel
		m.send(s, encode(strings.Join(strings.Fields(randomText(s.rng, 100))[:8], " ")))
		s.wait(time.Second)
		return m.finish(s, "eight random words").only()
	default:
		return Case{}
	}
	s.wait(time.Second)
	return s.finish("a random message").only()
}

// send writes some symbols, on and off for the same time. A KP lasts twice as long.
func (y system) send(s *score, names []string, on time.Duration) {
	for _, name := range names {
		p := y.nominal(slices.IndexFunc(y.symbols, func(sym symbol) bool { return sym.name == name }))
		p.Duration, p.Level = on, [2]pcm.DBm0{messageLevel - pairGainDB, messageLevel - pairGainDB}
		if name == "KP" {
			p.Duration *= 2
		}
		s.press(p)
		s.wait(on)
	}
}
