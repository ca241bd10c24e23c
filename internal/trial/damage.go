package trial

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/testvectors"
)

const ms = time.Millisecond

// A DamagedSpill is a random ANI spill that has met one or two random kinds of damage.
type DamagedSpill struct {
	Samples []float32
	// Digits are those that were sent, and Trunk is the kind that they were sent on.
	Digits string
	Trunk  cama.Trunk
	// Damage names what was done, in order.
	Damage []string
	// OnlyEdit tells that it met one cut, hole or repeat, and nothing else.
	OnlyEdit bool
	// shift is how much longer the edits have made it, and period is the sender's.
	shift, period time.Duration
}

// edits are what a jitter buffer or a recorder does to n samples at some place.
var edits = []struct {
	name  string
	apply func(x []float32, at, n int) []float32
}{
	{"silence put in", func(x []float32, at, n int) []float32 { return slices.Insert(x, at, make([]float32, n)...) }},
	{"cut out", func(x []float32, at, n int) []float32 { return slices.Delete(x, at, at+n) }},
	{"repeated", func(x []float32, at, n int) []float32 { return slices.Insert(x, at, slices.Clone(x[at-n:at])...) }},
	{"silenced", func(x []float32, at, n int) []float32 { clear(x[at : at+n]); return x }},
}

// NewDamagedSpill returns the spill for a seed. Half of all damage is an edit of 20 to 100 ms,
// and the rest is a fault of level, or one of lines. Speech is for the lines that need it.
func NewDamagedSpill(seed uint64, lines []testvectors.Line, speech []float32) (DamagedSpill, error) {
	rng := rand.New(rand.NewPCG(seed, 911))
	var d DamagedSpill
	length := d.send(rng)

	// Edits come first, so that their places in the spill are known.
	count, others := 1+rng.IntN(2), 0
	for range count {
		if rng.IntN(2) == 0 {
			others++
			continue
		}
		edit, n := edits[rng.IntN(len(edits))], int(pcm.Samples(20*ms))+rng.IntN(int(pcm.Samples(80*ms))+1)
		at, before := margin+rng.IntN(length-n), len(d.Samples)
		d.Samples = edit.apply(d.Samples, at, n)
		length, d.shift = length+len(d.Samples)-before, d.shift+pcm.Duration(int64(len(d.Samples)-before))
		d.Damage = append(d.Damage, fmt.Sprintf("%v %s at %v", pcm.Duration(int64(n)), edit.name, pcm.Duration(int64(at))))
	}
	d.OnlyEdit = count == 1 && others == 0
	for range others {
		if err := d.spoil(rng, lines, speech); err != nil {
			return d, err
		}
	}
	d.Samples = testvectors.Apply(d.Samples, testvectors.ULaw())
	return d, nil
}

// margin is the silence on each side of a spill, in samples.
const margin = pcm.Rate / 2

// send makes the flawless spill, and returns its length in samples.
func (d *DamagedSpill) send(rng *rand.Rand) int {
	number := func(length int) string {
		var b strings.Builder
		for i := range length {
			if startsCode := i == 0 || i == length-7; startsCode {
				fmt.Fprint(&b, 2+rng.IntN(7))
			} else {
				fmt.Fprint(&b, rng.IntN(10))
			}
		}
		return b.String()
	}
	forms := []struct {
		trunk cama.Trunk
		info  string
		count int
	}{{cama.PSAP, fmt.Sprint(rng.IntN(4)), 7}, {cama.PSAP, "0", 7}, {cama.PBX, "0", 7}, {cama.PBX, "0", 10}, {cama.Office, "00", 7}, {cama.EMF, "40", 10}}
	form := forms[rng.IntN(len(forms))]
	d.Trunk, d.Digits = form.trunk, form.info+number(form.count)

	cfg := mf.DefaultGeneratorConfig()
	cfg.Level = -16
	cfg.Timing.Signal, cfg.Timing.Gap = time.Duration(56+rng.IntN(15))*ms, time.Duration(56+rng.IntN(15))*ms
	cfg.Timing.KP = time.Duration(95+rng.IntN(30)) * ms
	d.period = cfg.Timing.Signal + cfg.Timing.Gap
	signals, _ := mf.Parse("KP " + d.Digits + " ST") // they are all digits
	src, _ := mf.NewGenerator(signals, cfg)          // every figure is in range
	spill, _ := pcm.ReadAll(src)
	d.Samples = slices.Concat(make([]float32, margin+rng.IntN(160)), spill, make([]float32, margin))
	return len(spill)
}

// spoil passes the spill through a line, an AGC that starts loud, or a level that flutters.
func (d *DamagedSpill) spoil(rng *rand.Rand, lines []testvectors.Line, speech []float32) (err error) {
	var gainDB func(seconds float64) float64
	switch i := rng.IntN(len(lines) + 2); i - len(lines) {
	case 0:
		loudDB := 6 + 10*rng.Float64()
		gainDB = func(seconds float64) float64 { return loudDB * (math.Exp(-max(seconds-0.5, 0)/0.05) - 0.5) }
		d.Damage = append(d.Damage, "an AGC")
	case 1:
		swingDB, hz := 3+7*rng.Float64(), 3+15*rng.Float64()
		gainDB = func(seconds float64) float64 { return swingDB * (math.Sin(2*math.Pi*hz*seconds) - 0.5) }
		d.Damage = append(d.Damage, "level flutter")
	default:
		d.Damage = append(d.Damage, lines[i].Name)
		d.Samples, err = lines[i].Carry(d.Samples, speech, rng.Uint64())
		return err
	}
	for i := range d.Samples {
		d.Samples[i] *= float32(math.Pow(10, gainDB(float64(i)/pcm.Rate)/20))
	}
	return nil
}

// An Outcome is what became of a damaged spill.
type Outcome int

// The outcomes.
const (
	Right    Outcome = iota
	Withheld         // no ANI was given
	Flawless         // the edits left another spill with no flaw, which nothing could tell from a true one
	Wrong
)

// Read returns the outcome, and any number that was given in place of the right one.
func (d *DamagedSpill) Read(stated bool) (Outcome, string) {
	var trunk cama.Trunk
	if stated {
		trunk = d.Trunk
	}
	numbers := ANIs(Events(d.Samples, trunk), trunk)
	i := slices.IndexFunc(numbers, func(number string) bool { return number != d.Digits })
	switch {
	case len(numbers) == 0:
		return Withheld, ""
	case i < 0:
		return Right, ""
	}
	// The senders' own limits allow 5 ms either way.
	const slack = 5 * ms
	extra := time.Duration(len(numbers[i]) - len(d.Digits))
	if extra != 0 && (d.shift-extra*d.period).Abs() <= slack {
		return Flawless, numbers[i]
	}
	return Wrong, numbers[i]
}
