// Package testvectors holds limit cases and line impairments for testing any
// receiver of multi-frequency (MF) signals, dual-tone multi-frequency (DTMF) keys
// or Baudot text telephones (TTY).
//
// [All] returns the cases. Each is a named signal with the result that a receiver
// must give: a pulse at the edge of what must be accepted, one at the edge of what
// must be refused, a signal in noise, or a sound that is no signal at all. A case
// tries one limit and keeps everything else nominal. It sends every symbol, with
// random phases, and starts them at varied times so that they do not line up with
// a receiver's blocks. Cases are seeded, so every run makes the same audio.
//
// The signals come from this package's own tables and arithmetic, and share no
// code with the generators in the rest of the module.
//
// An [Impairment] spoils audio as a line does, all at once or block by block.
//
// The cases are for one receiver at a time. Some MF and DTMF pairs lie within each
// other's limits, and no case asks a receiver to tell those apart. There is no
// speech here, so talk-off (speech that is mistaken for a signal) has to be tested
// on recordings.
package testvectors

import (
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/pcm"
)

// A Kind is a kind of receiver.
type Kind string

// The kinds of receiver.
const (
	MF   Kind = "mf"
	DTMF Kind = "dtmf"
	TTY  Kind = "tty"
)

// A Preset is a named set of receiver limits.
type Preset string

// The presets. Normal hears weaker signals than Strict, and Relaxed also hears
// worn and faulty ones.
const (
	Strict  Preset = "strict"
	Normal  Preset = "normal"
	Relaxed Preset = "relaxed"
)

// A Pulse is one symbol or printed TTY character as it was sent, before any
// impairment. A symbol's span runs from when both tones are on until they stop,
// and includes any breaks. A character's span covers its start, data and stop
// bits.
type Pulse struct {
	pcm.Span
	Symbol string
	// FreqHz and Level give the low tone first. For TTY that is the mark.
	FreqHz [2]float64
	Level  [2]pcm.DBm0
}

// A Case is a signal, and what a receiver must make of it.
type Case struct {
	// Name is unique and can be a file name. It starts with the kind, as in
	// "mf-accept-twist-low-louder".
	Name string
	// Description says in words what the signal is.
	Description string
	Kind        Kind
	// Presets are those for which the case holds.
	Presets []Preset
	// Want is MF or DTMF symbols with a space between them, as in
	// "KP 9 1 1 ST", or TTY text. It is empty when nothing may be heard.
	Want string
	// MaxErrors is how many symbols or characters may be lost, changed or
	// added. It is zero except in heavy noise.
	MaxErrors int
	// Pulses has an entry for each symbol or character of Want.
	Pulses []Pulse
	// Baud is the speed of the TTY text in Want, or zero.
	Baud float64

	render func() []float32
}

// All returns every case. No audio is made until [Case.Samples] is called.
func All() []Case {
	return slices.Concat(mfCases(), dtmfCases(), ttyCases(), foreignCases())
}

// For returns the cases that hold for one kind of receiver with one preset.
func For(kind Kind, preset Preset) []Case {
	return slices.DeleteFunc(All(), func(c Case) bool {
		return c.Kind != kind || !slices.Contains(c.Presets, preset)
	})
}

// InNoise returns a case of count random symbols or characters with noise added at
// the given signal-to-noise ratio (SNR). Signal and noise then pass through µ-law.
// MF is sent 60 ms on and 60 ms off, DTMF 50 ms on and 50 ms off, and TTY at 45.45
// baud with two stop bits. The case is for measuring error rates, so it lists no
// presets. An unknown kind gives an empty case.
func InNoise(kind Kind, snrDB float64, count int, seed uint64) Case {
	name := fmt.Sprintf("snr%+gdb", snrDB)
	switch kind {
	case MF:
		return mfSystem.inNoise(name, snrDB, count, seed)
	case DTMF:
		return dtmfSystem.inNoise(name, snrDB, count, seed)
	case TTY:
		return ttyInNoise(name, snrDB, count, seed)
	}
	return Case{}
}

// Samples makes the case's audio, at [pcm.Rate].
func (c Case) Samples() []float32 {
	if c.render == nil {
		return nil
	}
	return c.render()
}

// Errors returns the least number of symbols or characters that must have been
// lost, changed or added for a receiver to report got, which has the form of
// Want.
func (c Case) Errors(got string) int {
	split := strings.Fields
	if c.Kind == TTY {
		split = func(text string) []string { return strings.Split(text, "") }
	}
	return editDistance(split(c.Want), split(got))
}

// Check returns an error if a receiver that reports got has failed the case.
func (c Case) Check(got string) error {
	if n := c.Errors(got); n > c.MaxErrors {
		return fmt.Errorf("%s (%s): errors: %d, allowed: %d\nwant %.300q\n got %.300q",
			c.Name, c.Description, n, c.MaxErrors, c.Want, got)
	}
	return nil
}

func editDistance(a, b []string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		diagonal := row[0]
		row[0] = i + 1
		for j := range b {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// only returns the case for just these presets.
func (c Case) only(presets ...Preset) Case {
	c.Presets = presets
	return c
}

// refused returns the case with nothing to be heard in it. Relaxed may cost
// false digits, so nothing is demanded of it.
func (c Case) refused() Case {
	c.Want, c.Pulses, c.Baud = "", nil, 0
	return c.only(Strict, Normal)
}

// through returns the case with its audio impaired. Impairments have state, so
// line makes new ones for each rendering.
func (c Case) through(line func() []Impairment) Case {
	clean := c.render
	c.render = func() []float32 { return Apply(clean(), line()...) }
	return c
}

// noisy returns the case with a signal of the given level at an SNR, in µ-law.
func (c Case) noisy(signal pcm.DBm0, snrDB float64, seed uint64) Case {
	seed = seeded(c.Name, seed).Uint64()
	return c.through(func() []Impairment { return []Impairment{Noise(signal, snrDB, seed), ULaw()} })
}

// allowing returns the case, for every preset, with a share of errors allowed.
func (c Case) allowing(share float64) Case {
	c.MaxErrors = int(share * float64(len(c.Pulses)))
	return c.only(Strict, Normal, Relaxed)
}

// seeded gives each name its own random numbers, so that adding a case changes
// no other.
func seeded(name string, seed uint64) *rand.Rand {
	h := fnv.New64a()
	h.Write([]byte(name))
	return rand.New(rand.NewPCG(h.Sum64(), seed))
}
