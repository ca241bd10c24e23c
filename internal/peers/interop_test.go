//go:build peers

package peers_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/internal/peers"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	tv "github.com/trunktone/trunktone/testvectors"
)

// messages hold every symbol, and one twice running. The text leaves out the
// punctuation on which TTYs and teleprinters disagree.
var messages = map[tv.Kind]string{
	tv.MF:   "KP 1 2 3 4 5 5 6 7 8 9 0 ST KP 0 STP KP 1 ST2P KP 2 ST3P",
	tv.DTMF: "1 2 3 4 5 5 6 7 8 9 0 * # A B C D",
	tv.TTY:  "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG. 1234567890 (312) 555-0142, APT 7/B: OK? GA",
}

func ourSender(kind tv.Kind, message string) (pcm.Source, error) {
	switch kind {
	case tv.MF:
		signals, err := mf.Parse(message)
		if err != nil {
			return nil, err
		}
		return mf.NewGenerator(signals, mf.DefaultGeneratorConfig())
	case tv.DTMF:
		return dtmf.NewGenerator(message, dtmf.DefaultGeneratorConfig())
	default:
		return baudot.NewGenerator(message, baudot.DefaultGeneratorConfig())
	}
}

func assertReads(t *testing.T, r peers.Receiver, linear []int16, want string) {
	t.Helper()
	got, err := r.Read(linear)
	require.NoError(t, err)
	assert.Equal(t, want, got)
}

func TestPeersReadWhatWeSend(t *testing.T) {
	for _, kind := range peers.Kinds {
		src, err := ourSender(kind, messages[kind])
		require.NoError(t, err)
		samples, err := pcm.ReadAll(src)
		require.NoError(t, err)
		for _, peer := range peers.Others(kind) {
			t.Run(fmt.Sprint(peer.Name, "/", kind), func(t *testing.T) {
				assertReads(t, peer, pcm.EncodeInt16(nil, samples), messages[kind])
			})
		}
	}
}

// This checks the vectors' own tables, and that each peer is run rightly: a
// comparison with a peer that cannot read a clean signal would be worthless.
func TestPeersReadTheVectors(t *testing.T) {
	for _, kind := range peers.Kinds {
		c := peers.Named(string(kind) + "-accept-nominal")[0]
		for _, peer := range peers.Others(kind) {
			t.Run(fmt.Sprint(peer.Name, "/", kind), func(t *testing.T) {
				assertReads(t, peer, peers.Linear(c), c.Want)
			})
		}
	}
}

func TestWeReadSpandsp(t *testing.T) {
	for _, kind := range peers.Kinds {
		t.Run(string(kind), func(t *testing.T) {
			linear, err := peers.SpandspSend(kind, messages[kind])
			require.NoError(t, err)
			assertReads(t, peers.Ours(kind, tv.Normal), linear, messages[kind])
		})
	}
}

func TestWeReadMinimodem(t *testing.T) {
	const text = "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG 1234567890 (312) 555-0142"
	linear, err := peers.MinimodemSend(text)
	require.NoError(t, err)
	assertReads(t, peers.Ours(tv.TTY, tv.Normal), linear, text)
}

// minimodem sends no shift between a space and a letter, as if every receiver
// went back to letters on a space. Ours does so only when told to.
func TestWeReadMinimodemsLettersAfterFigures(t *testing.T) {
	linear, err := peers.MinimodemSend(messages[tv.TTY])
	require.NoError(t, err)
	config := baudot.DefaultConfig()
	config.UnshiftOnSpace = true
	d, err := baudot.NewDetector(config)
	require.NoError(t, err)
	events := detectortest.Run(d, pcm.DecodeInt16(nil, linear))
	require.NotEmpty(t, events)
	assert.Equal(t, messages[tv.TTY], events[len(events)-1].Text)
}

// soxPair is the effects for two tones at about −10 dBm0 each, and a silence.
func soxPair(freqHz [2]float64, onSeconds, offSeconds float64) string {
	return fmt.Sprintf("synth %g sine %g sine %g remix - gain -7 pad 0 %g", onSeconds, freqHz[0], freqHz[1], offSeconds)
}

func TestWeReadSoxDigits(t *testing.T) {
	for _, kind := range []tv.Kind{tv.MF, tv.DTMF} {
		t.Run(string(kind), func(t *testing.T) {
			c := peers.Named(string(kind) + "-accept-nominal")[0]
			var chains []string
			for _, p := range c.Pulses {
				chains = append(chains, soxPair(p.FreqHz, 0.06, 0.06))
			}
			linear, err := peers.SoxSend(strings.Join(chains, " : "))
			require.NoError(t, err)
			assertReads(t, peers.Ours(kind, tv.Normal), linear, c.Want)
		})
	}
}

func TestWeReadSoxTones(t *testing.T) {
	for name, chains := range map[string][]string{
		"dial":      {soxPair([2]float64{350, 440}, 4, 0.5)},
		"ringback":  slices.Repeat([]string{soxPair([2]float64{440, 480}, 2, 4)}, 3),
		"busy":      slices.Repeat([]string{soxPair([2]float64{480, 620}, 0.5, 0.5)}, 5),
		"reorder":   slices.Repeat([]string{soxPair([2]float64{480, 620}, 0.25, 0.25)}, 8),
		"milliwatt": {"synth 4 sine 1004 gain -3.14"},
		"sit":       {"synth 0.274 sine 913.8 gain -27", "synth 0.274 sine 1370.6 gain -27", "synth 0.38 sine 1776.7 gain -27"},
	} {
		t.Run(name, func(t *testing.T) {
			linear, err := peers.SoxSend(strings.Join(chains, " : "))
			require.NoError(t, err)
			assertReads(t, peers.Ours(peers.Tones, tv.Normal), linear, name)
		})
	}
}
