package detectortest_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
)

type click struct {
	pcm.Span
	pcm.Phase
	Detail float32
}

// A clickDetector reports each sample of exactly 1. It can be given one fault.
type clickDetector struct {
	fault    string
	now      time.Duration
	last     float32
	lastLoss time.Duration
	kept     []float32
}

func (d *clickDetector) Detect(dst []click, samples []float32) []click {
	for i, sample := range samples {
		if d.fault == "NaN" {
			d.last += sample * 0
		}
		if sample == 1 {
			ev := click{Span: pcm.Span{Start: d.now}, Detail: d.last}
			switch d.fault {
			case "blocks of audio":
				ev.Detail = float32(i)
			case "parts of a loss":
				ev.Detail = float32(d.lastLoss)
			case "neither changed":
				samples[i] = 0
			case "also ends":
				ev.Phase = pcm.Began
			}
			dst = append(dst, ev)
		}
		d.now += pcm.Duration(1)
	}
	switch d.fault {
	case "allocate":
		d.kept = slices.Clone(samples)
	case "small":
		d.kept = append(d.kept, samples...)
	}
	return dst
}

func (d *clickDetector) Skip(dst []click, lost time.Duration) []click {
	if d.lastLoss = lost; d.fault != "time moves on" {
		d.now += lost
	}
	return dst
}

func (d *clickDetector) Flush(dst []click) []click { return dst }

func (d *clickDetector) Settled() time.Duration {
	if d.fault == "settled time" {
		return d.now + time.Second
	}
	return d.now
}

func TestEachRuleCatchesItsFault(t *testing.T) {
	check := func(fault string) error {
		signal := make([]float32, 2*pcm.Rate)
		signal[1000], signal[9001] = 1, 1
		return detectortest.Check(detectortest.Subject[click]{
			New:    func() detectortest.Detector[click] { return &clickDetector{fault: fault} },
			Signal: signal,
		})
	}
	require.NoError(t, check(""))
	for _, fault := range []string{
		"blocks of audio", "parts of a loss", "neither changed", "allocate", "small", "NaN", "time moves on", "also ends", "settled time",
	} {
		require.Regexp(t, "broken: [^:]*"+fault, check(fault))
	}
	require.ErrorContains(t, detectortest.Check(detectortest.Subject[click]{}), "needs New")
}
