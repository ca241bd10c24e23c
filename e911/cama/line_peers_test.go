//go:build peers

package cama_test

import (
	"flag"
	"testing"

	"github.com/trunktone/trunktone/internal/fixture"
)

// recordedSpeech plays Asterisk's prompts one after another, for ever.
func recordedSpeech(t *testing.T) func([]float32) {
	files := fixture.Prompts(t, "*/*")
	var next int
	var voice []float32
	return func(samples []float32) {
		for i := range samples {
			for len(voice) == 0 {
				// A prime stride mixes the voices.
				voice = fixture.Load(t, files[next*7919%len(files)])
				next++
			}
			samples[i] += voice[0]
			voice = voice[1:]
		}
	}
}

var soakCalls = flag.Int("calls", 150, "how many calls are made with real speech, for each kind of hook")

func TestManyCallsWithRealSpeech(t *testing.T) {
	bothWays(t, func(t *testing.T, sf bool) { soak(t, *soakCalls, sf, recordedSpeech(t)) })
}
