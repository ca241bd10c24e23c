package baudot

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/testvectors"
)

func doubtOf(events []Event) (doubt string) {
	for _, ev := range inPhase(events, pcm.Ended) {
		doubt += ev.Doubt
	}
	return doubt
}

// This takes the sender's phase: without it, noise alone gives 1 % and more.
func TestNoiseAtMinus9dB(t *testing.T) {
	errors := 0
	for seed := range uint64(3) {
		c := testvectors.InNoise(testvectors.TTY, -9, 600, seed+1)
		errors += c.Errors(textOf(hear(t, c.Samples())))
	}
	assert.LessOrEqual(t, errors, 18)
}

// Wherever one packet is damaged, it costs at most a character, and seldom that.
func TestOneDamagedPacket(t *testing.T) {
	const text, packet = "THE LAZY DOG RAN", 160
	k := nominal()
	k.stopBits = 2
	signal, want := k.send(text), testvectors.Case{Kind: testvectors.TTY, Want: text}
	for name, damage := range map[string]func(at int) []float32{
		"concealed": func(at int) []float32 { return slices.Concat(signal[:at], signal[at-packet:at], signal[at+packet:]) },
		"dropped":   func(at int) []float32 { return slices.Concat(signal[:at], signal[at+packet:]) },
		"repeated":  func(at int) []float32 { return slices.Concat(signal[:at], signal[at-packet:]) },
	} {
		wrong, undoubted, tried := 0, 0, 0
		for at := 7000; at < 16000; at += 97 {
			events := hear(t, damage(at))
			errors := want.Errors(textOf(events))
			assert.LessOrEqual(t, errors, 1, "%s at %d: %q", name, at, runs(events))
			if tried, wrong = tried+1, wrong+errors; errors > 0 && doubtOf(events) == "" {
				undoubted++
			}
		}
		assert.Less(t, wrong*4, tried, "%s: %d of %d are wrong", name, wrong, tried)
		assert.Less(t, undoubted*6, tried, "%s: %d of %d are wrong with no doubt", name, undoubted, tried)
	}
}

func TestTheRunCorrectsItsCharacters(t *testing.T) {
	lines := testvectors.Lines()
	line := lines[slices.IndexFunc(lines, func(l testvectors.Line) bool { return l.Name == "packets-slip" })]
	live, finished := 0, 0
	for seed := range uint64(8) {
		message := testvectors.Message(testvectors.TTY, seed)
		samples, err := line.Carry(message.Samples(), nil, seed)
		require.NoError(t, err)
		events, shown := hear(t, samples), ""
		for _, ev := range inPhase(events, pcm.Grew) {
			shown += ev.Text
		}
		live, finished = live+message.Errors(shown), finished+message.Errors(textOf(events))
	}
	assert.Less(t, finished, live)
}

// An octave above the tones keeps the first characters from being proof.
func TestGoesBackForTheStart(t *testing.T) {
	signal := typed("HELP GA", 400*ms)
	for i, s := range tone(400*ms, 2800) {
		signal[i] += s
	}
	events := hear(t, signal)
	assert.Equal(t, []string{"HELP GA"}, runs(events))
	assert.Less(t, events[0].Start, 5*ms)
}

func TestACutOpeningShiftGivesTheOtherReading(t *testing.T) {
	const want = "911 HELP GA"
	k := nominal()
	k.leadIn = 0
	for cut := 0; cut < 1300; cut += 31 {
		signal := k.send(want)
		clear(signal[:cut])
		events := hear(t, slices.Concat(silence(300*ms), signal))
		if textOf(events) != want {
			assert.Contains(t, doubtOf(events), fmt.Sprintf("%q", want), "%d samples cut", cut)
		}
	}
}

func TestAnUnreadShiftGivesTheOtherReading(t *testing.T) {
	k := nominal()
	k.leadIn, k.tail = 0, 0
	figs := k.key(codeFIGS)
	clear(figs[:3*len(figs)/8]) // one bit of space is left, and then mark
	events := hear(t, slices.Concat(typed("AT ", 400*ms), figs[:len(figs)*6/8], silence(400*ms), k.key(encode("42")[1:]...)))
	require.Equal(t, "AT RW", textOf(events))
	assert.Contains(t, doubtOf(events), doubtUnread)
	assert.Contains(t, doubtOf(events), `"AT 42"`)
}

func TestEchoesOfSlowTyping(t *testing.T) {
	const text = "NEED ALL GA"
	rng := rand.New(rand.NewPCG(5, 6))
	for range 20 {
		k := nominal()
		k.leadIn, k.tail = 0, time.Duration(rng.IntN(3))*50*ms
		var signal []float32
		for _, c := range encode(text)[1:] {
			signal = slices.Concat(signal, k.key(c), silence(time.Duration(50+rng.IntN(600))*ms))
		}
		delay, lossDB := time.Duration(100+rng.IntN(500))*ms, 10+15*rng.Float64()
		signal = testvectors.Apply(append(signal, silence(time.Second)...), testvectors.Echo(delay, lossDB))
		assert.Equal(t, []string{text}, runs(hear(t, signal)), "%v late and %.0f dB down", delay, lossDB)
	}
}

func TestASoftReplyIsNoEcho(t *testing.T) {
	loud, soft := nominal(), nominal()
	soft.level, soft.leadIn = -40, 0
	signal := slices.Concat(loud.send("OK GA"), soft.key(encode("AGAIN GA")[1:]...))
	assert.Equal(t, []string{"OK GA", "AGAIN GA"}, runs(hear(t, signal)))
}

func TestTwoNoteAlarmsAreDoubted(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	for range 40 {
		high, low := 0.02+0.11*rng.Float64(), 0.02+0.2*rng.Float64()
		events := hear(t, oscillate(2*time.Second, func(s float64) float64 {
			if math.Mod(s, high+low) < high {
				return 1780
			}
			return 1420
		}))
		if textOf(events) != "" {
			assert.NotEmpty(t, doubtOf(events), "%.3f and %.3f s gave %q", high, low, runs(events))
		}
	}
	assert.Empty(t, doubtOf(hear(t, nominal().send(strings.Repeat("RY", 8)))), "the usual test pattern")
}

// Lost audio that is concealed by a stop bit leaves only mark where characters were.
func TestASkipInTheRhythmIsDoubted(t *testing.T) {
	first, rest := nominal(), nominal()
	character := time.Duration(7.5 / first.baud * float64(time.Second))
	first.tail, rest.leadIn = 2*character, 0
	events := hear(t, slices.Concat(first.send("ROOM"), rest.key(encode("TEN")[1:]...)))
	assert.Equal(t, []string{"ROOMTEN"}, runs(events))
	assert.Contains(t, doubtOf(events), doubtUnread)
}

// A harmonic of a voice can have the sender's space, but has no stop bit after it.
func TestSpaceAloneAfterTextIsNoCharacter(t *testing.T) {
	signal := slices.Concat(nominal().send("HI"), silence(500*ms), tone(132*ms, 1800), silence(500*ms))
	assert.Equal(t, []string{"HI"}, runs(hear(t, signal)))
}
