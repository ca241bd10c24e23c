//go:build peers

package callgen

import (
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/trunktone/trunktone/e911/cama"
)

func TestEveryFaultPlaysOutAtBothEndsOfItsRange(t *testing.T) {
	for _, trunk := range cama.Trunks() {
		for i, k := range faultKinds {
			if k.on != nil && !slices.Contains(k.on, trunk) {
				continue
			}
			for _, figure := range slices.Compact([]float64{k.least, k.most}) {
				s := DefaultScenario(trunk)
				s.Ring, s.Talk, s.Faults = 0, 0, []Fault{{&faultKinds[i], figure}}
				r, err := Run(t.Context(), s)
				if assert.NoError(t, err, "%s %v", trunk, s.Faults) {
					assert.NoError(t, r.WriteLog(io.Discard), "%s %v", trunk, s.Faults)
				}
			}
		}
	}
}
