package analysis_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
)

func TestDamageToTheRecordingIsNotBlamedOnTheSender(t *testing.T) {
	edits := map[string]func(x []float32, at, n int) []float32{
		"silence put in": func(x []float32, at, n int) []float32 { return slices.Insert(x, at, make([]float32, n)...) },
		"cut out":        func(x []float32, at, n int) []float32 { return slices.Delete(x, at, at+n) },
		"repeated":       func(x []float32, at, n int) []float32 { return slices.Insert(x, at, slices.Clone(x[at-n:at])...) },
		"silenced":       func(x []float32, at, n int) []float32 { clear(x[at : at+n]); return x },
	}
	for name, edit := range edits {
		for _, length := range []int{20, 40, 80} {
			for from := 520; from < 1650; from += 97 {
				if inKP := from < 620; inKP && (name == "cut out" || name == "repeated") {
					continue // that leaves a flawless KP of another length
				}
				p := newRecording(1)
				p.reach(p.spill(script{}, 500, "K05550142S") + 500)
				p.audio[near] = edit(p.audio[near], from*8, length*8)
				assert.Empty(t, breaches(p.one(t, cama.PSAP, "a")), "%d ms %s at %d ms", length, name, from)
			}
		}
	}
}

func TestASendersFaultIsABreachThoughItsSpillIsRecovered(t *testing.T) {
	for rule, s := range map[string]script{
		"freq-error": {"freq-error": 5.8}, "signal": {"signal": 30}, "gap": {"gap": 100}, "twist": {"twist": 12},
	} {
		p := newRecording(1)
		p.reach(p.spill(s, 500, "K05550142S") + 500)
		p.audio[near] = slices.Insert(p.audio[near], 1000*8, make([]float32, 40*8)...)
		assert.Equal(t, analysis.Breach, measured(t, p.one(t, cama.PSAP, "a"), rule).Verdict, rule)
	}
}

func TestTheFieldsOfAnFGDCallStayTogetherAcrossAPause(t *testing.T) {
	for pause, calls := range map[float64]int{300: 1, 2000: 1, 5000: 1, 6000: 2} {
		p := newRecording(1)
		p.reach(p.spill(script{}, p.spill(script{}, 500, "K002125550142S")+pause, "K911S") + 500)
		results := p.analyse(t, analysis.Config{}, "a")
		if assert.Len(t, results, calls, pause) && calls == 1 {
			assert.Equal(t, "fgd call to 911, ANI 212-555-0142, unknown", results[0].String())
		}
	}
}
