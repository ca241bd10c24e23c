package trial

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/testvectors"
)

func TestTextOnEveryLine(t *testing.T) {
	const messages = 12
	allowed := map[string]float64{"clean": 0, "packets-concealed": 0.05, "packets-burst": 0.08, "packets-slip": 0.08}
	for _, line := range testvectors.Lines() {
		t.Run(line.Name, func(t *testing.T) {
			var speech []float32
			if line.NeedsSpeech {
				for _, path := range fixture.Prompts(t, "en_US_f_Allison/demo-*") {
					speech = append(speech, fixture.Load(t, path)...)
				}
			}
			scores, err := Text(line, speech, messages, ReadText)
			require.NoError(t, err)
			limit, ok := allowed[line.Name]
			if !ok {
				limit = 0.01
			}
			// So few messages stray by this much from the rate of a long trial.
			const sampling = 1.5
			assert.LessOrEqual(t, scores[0].ErrorRate(), sampling*limit)
			assert.LessOrEqual(t, scores[0].UndoubtedRate(), 0.1)
		})
	}
}

func TestTextCountsErrorsAndDoubts(t *testing.T) {
	want := testvectors.Message(testvectors.TTY, 0).Want
	reader := func(text string, doubted bool) TextReader {
		return func([]float32) (string, bool, error) { return text, doubted, nil }
	}
	scores, err := Text(testvectors.Lines()[0], nil, 1, reader(want[2:], false), reader(want[1:], true), reader(want, true))
	require.NoError(t, err)
	n := len(want)
	assert.Equal(t, []TextScore{{n, 2, 1, 1, 0}, {n, 1, 1, 0, 0}, {n, 0, 1, 0, 1}}, scores)
}
