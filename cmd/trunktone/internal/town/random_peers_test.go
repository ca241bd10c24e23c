//go:build peers

package town

import (
	"flag"
	"testing"
)

var hangUpCalls = flag.Int("hangups", 200, "how many calls are played with random hang-ups")

func TestManyCallsWithRandomHangUps(t *testing.T) { playRandomCalls(t, *hangUpCalls, 2, "") }
