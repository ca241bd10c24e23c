package supervision

import (
	"fmt"
	"strings"
	"time"
)

// AppendWink appends to dst the changes of a wink that starts at a given time.
// 250 ms suits every CAMA trunk.
func AppendWink(dst []Change, at, length time.Duration) []Change {
	return append(dst, Change{at, OffHook}, Change{at + length, OnHook})
}

// AppendFlash appends to dst the changes of a flash that starts at a given
// time. A PSAP's is 500 ms long.
func AppendFlash(dst []Change, at, length time.Duration) []Change {
	return append(dst, Change{at, OnHook}, Change{at + length, OffHook})
}

// A DialConfig is the timing of dial pulses to be sent.
type DialConfig struct {
	Break      time.Duration // on-hook, once for each pulse
	Make       time.Duration // off-hook, between the pulses of a digit
	Interdigit time.Duration // off-hook, between digits
}

// DefaultDialConfig returns the usual timing: ten pulses a second, each on-hook
// for 60 % of its period.
func DefaultDialConfig() DialConfig {
	return DialConfig{Break: 60 * time.Millisecond, Make: 40 * time.Millisecond, Interdigit: 700 * time.Millisecond}
}

// AppendDigits appends to dst the changes that dial digits from a given time,
// on a trunk that is off-hook. On an error it returns dst as it was.
func AppendDigits(dst []Change, at time.Duration, digits string, cfg DialConfig) ([]Change, error) {
	if cfg.Break <= 0 || cfg.Make <= 0 || cfg.Interdigit <= cfg.Make {
		return dst, fmt.Errorf("dial timing %+v: Break and Make must be above zero, and Interdigit longer than Make", cfg)
	}
	had := len(dst)
	for _, digit := range digits {
		pulses := 1 + strings.IndexRune("1234567890", digit)
		if pulses == 0 {
			return dst[:had], fmt.Errorf("%q cannot be dialled in pulses: use the digits 0 to 9", digit)
		}
		for range pulses {
			dst = AppendFlash(dst, at, cfg.Break)
			at += cfg.Break + cfg.Make
		}
		at += cfg.Interdigit - cfg.Make
	}
	return dst, nil
}
