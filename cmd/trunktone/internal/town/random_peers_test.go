//go:build peers

package town

import "testing"

func TestAThousandCallsWithRandomHangUps(t *testing.T) { playRandomCalls(t, 1000, 2, "") }
