package secondlook

import (
	"slices"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
)

// maxTones is the most frequencies that an alphabet has.
const maxTones = 8

// An alphabet is MF or DTMF.
type alphabet struct {
	name    string
	toneHz  []float64
	guardHz []float64 // frequencies beside the tones, where only noise is heard
	symbols []symbol
}

type symbol struct {
	name  string
	tones [2]int // indexes into toneHz, low first
	// rarity is the cost of a symbol that few senders have.
	rarity float64
}

// unknown stands for a signal of which nothing was heard.
const unknown = -1

const keypad = "123A456B789C*0#D"

var (
	mfAlphabet = func() *alphabet {
		a := &alphabet{
			name:    "MF",
			toneHz:  []float64{700, 900, 1100, 1300, 1500, 1700},
			guardHz: []float64{500, 600, 800, 1000, 1200, 1400, 1600, 1800, 1900},
		}
		for signal := range mf.ST3P + 1 {
			a.add(signal.String(), signal.FreqHz(), signal > mf.ST)
		}
		return a
	}()

	dtmfAlphabet = func() *alphabet {
		a := &alphabet{
			name:    "DTMF",
			toneHz:  []float64{697, 770, 852, 941, 1209, 1336, 1477, 1633},
			guardHz: []float64{530, 610, 1030, 1120, 1406, 1555, 1725, 1810},
		}
		for _, key := range []dtmf.Key(keypad) {
			a.add(key.String(), key.FreqHz(), key >= 'A')
		}
		return a
	}()
)

func (a *alphabet) add(name string, freqHz [2]float64, rare bool) {
	s := symbol{name: name, tones: [2]int{slices.Index(a.toneHz, freqHz[0]), slices.Index(a.toneHz, freqHz[1])}}
	if rare {
		s.rarity = rareSymbolCost
	}
	a.symbols = append(a.symbols, s)
}

// isHigh tells whether a tone is in DTMF's high group, which a line or a keypad
// may put at another level than the low group.
func (a *alphabet) isHigh(tone int) bool { return a == dtmfAlphabet && tone >= len(a.toneHz)/2 }

func isKP(symbol int) bool { return symbol == int(mf.KP) }
func isST(symbol int) bool { return symbol != unknown && mf.Signal(symbol).IsST() }

// isFraming tells whether a piece of MF is a KP or an ST.
func isFraming(p piece) bool { return isKP(p.symbol) || isST(p.symbol) }
