package trial_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/internal/trial"
	"github.com/trunktone/trunktone/testvectors"
)

func speech(t *testing.T) (samples []float32) {
	for _, path := range fixture.Prompts(t, "en*/demo-*") {
		samples = append(samples, fixture.Load(t, path)...)
	}
	return samples
}

func tally(t *testing.T, kind testvectors.Kind, line testvectors.Line, voice []float32, messages uint64) (tally trial.Tally) {
	if line.NeedsCodec {
		messages /= 3 // each runs two programs
	}
	for seed := range messages {
		sent, samples, err := trial.Send(kind, seed, line, voice)
		require.NoError(t, err)
		tally.Add(sent, trial.Read(kind, samples))
	}
	return tally
}

// The comparison command holds the lines to their figures. A slice this small can only
// show that a line has not been lost.
func TestSpillsAndKeysOverEveryLine(t *testing.T) {
	const messages = 16
	voice := speech(t)
	hard := []string{"voice-loud", "amr-4.75", "packets-burst", "room"}
	for _, line := range testvectors.Lines() {
		t.Run(line.Name, func(t *testing.T) {
			t.Parallel()
			mostMissed, mostKeyErrors := 1, 0.01
			if slices.Contains(hard, line.Name) {
				mostMissed, mostKeyErrors = 5, 0.05
			}
			spills, keys := tally(t, testvectors.MF, line, voice, messages), tally(t, testvectors.DTMF, line, voice, messages)
			assert.Zero(t, spills.Wrong+keys.Wrong, "wrong with no doubt")
			assert.LessOrEqual(t, spills.Doubted, mostMissed)
			assert.LessOrEqual(t, keys.ErrorRate(), mostKeyErrors)
		})
	}
}

func TestNoDamageGivesAWrongANI(t *testing.T) {
	voice := speech(t)
	lines := slices.DeleteFunc(testvectors.Lines(), func(l testvectors.Line) bool { return l.NeedsCodec })
	var edited, read int
	for seed := range uint64(500) {
		spill, err := trial.NewDamagedSpill(seed, lines, voice)
		require.NoError(t, err)
		for _, stated := range []bool{false, true} {
			outcome, number := spill.Read(stated)
			assert.NotEqual(t, trial.Wrong, outcome, "seed %d: %s for %s after %v", seed, number, spill.Digits, spill.Damage)
			if spill.OnlyEdit && !stated {
				if edited++; outcome == trial.Right {
					read++
				}
			}
		}
	}
	assert.GreaterOrEqual(t, read, edited/4)
}

func TestTextOverEveryLine(t *testing.T) {
	const messages = 12
	voice := speech(t)
	allowed := map[string]float64{"clean": 0, "packets-concealed": 0.05, "packets-burst": 0.08, "packets-slip": 0.08}
	for _, line := range testvectors.Lines() {
		t.Run(line.Name, func(t *testing.T) {
			t.Parallel()
			limit, ok := allowed[line.Name]
			if !ok {
				limit = 0.01
			}
			// So few messages stray by this much from the rate of a long trial.
			const sampling = 1.5
			text := tally(t, testvectors.TTY, line, voice, messages)
			assert.LessOrEqual(t, text.ErrorRate(), sampling*limit)
			assert.LessOrEqual(t, text.Share(text.Wrong), 0.1)
		})
	}
}

func TestATallyCountsErrorsAndDoubts(t *testing.T) {
	sent := testvectors.Message(testvectors.TTY, 0)
	var got trial.Tally
	for _, reading := range []trial.Reading{{Text: sent.Want}, {Text: sent.Want[2:]}, {Text: sent.Want[1:], Doubted: true}} {
		got.Add(sent, reading)
	}
	assert.Equal(t, trial.Tally{Messages: 3, Right: 1, Doubted: 1, Wrong: 1, Symbols: 3 * len(sent.Want), Errors: 3}, got)
}
