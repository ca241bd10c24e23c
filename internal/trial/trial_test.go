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

// The comparison command holds the lines to their figures. A slice this small can only
// show that a line has not been lost.
func TestSpillsAndKeysOverEveryLine(t *testing.T) {
	const messages = 16
	voice := speech(t)
	hard := []string{"voice-loud", "amr-4.75", "packets-burst", "room"}
	for _, line := range testvectors.Lines() {
		t.Run(line.Name, func(t *testing.T) {
			t.Parallel()
			tally := func(kind testvectors.Kind) (tally trial.Tally) {
				for seed := range uint64(messages) {
					sent, samples, err := trial.Send(kind, seed, line, voice)
					require.NoError(t, err)
					tally.Add(sent, trial.Read(kind, samples))
				}
				return tally
			}
			mostMissed, mostKeyErrors := 1, 0.01
			if slices.Contains(hard, line.Name) {
				mostMissed, mostKeyErrors = 5, 0.05
			}
			spills, keys := tally(testvectors.MF), tally(testvectors.DTMF)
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
