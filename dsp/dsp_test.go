package dsp_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/trunktone/trunktone/dsp"
)

// addSine adds A·cos(ωt+φ), with t counted from the centre.
func addSine(samples []float32, hz, amplitude, phase float64) []float32 {
	for i := range samples {
		t := (float64(i) - float64(len(samples)-1)/2) / 8000
		samples[i] += float32(amplitude * math.Cos(2*math.Pi*hz*t+phase))
	}
	return samples
}

func noise(n int, deviation float64) []float32 {
	rng, samples := rand.New(rand.NewPCG(uint64(n), 1)), make([]float32, n)
	for i := range samples {
		samples[i] = float32(deviation * rng.NormFloat64())
	}
	return samples
}

func TestBankGivesWhatGoertzelFiltersGive(t *testing.T) {
	freqHz := []float64{350, 697, 1004, 1633, 3900}
	for _, length := range []int{16, 80, 208} {
		samples := noise(length, 0.1)
		var r dsp.Reading
		dsp.MustNewBank(length, nil, freqHz...).Measure(&r, samples)
		for i, hz := range freqHz {
			k := 2 * math.Cos(2*math.Pi*hz/8000)
			var s1, s2 float64
			for _, x := range samples {
				s1, s2 = float64(x)+k*s1-s2, s1
			}
			want := (s1*s1 + s2*s2 - k*s1*s2) * 4 / float64(length*length)
			require.InEpsilon(t, want, r.SquaredAmplitude(i), 1e-3)
		}
	}
}

func TestBankMeasuresASineUnderAnyWindow(t *testing.T) {
	samples := addSine(make([]float32, 160), 900, 0.5, 1)
	for _, window := range []dsp.Window{nil, dsp.Hann, dsp.Tukey(20)} {
		var r dsp.Reading
		dsp.MustNewBank(160, window, 900, 1500).Measure(&r, samples)
		require.InDelta(t, 0, cmplx.Abs(complex128(r.Phasor(0))-cmplx.Rect(0.5, 1)), 1e-3)
		require.InDelta(t, 3.14-6.02, float64(r.Level(0)), 0.02)
		require.InDelta(t, 1, r.Share(0), 0.01)
		require.InDelta(t, 0, r.Share(1), 0.001)
	}
}

func TestBadInputGivesAnErrorOrSilence(t *testing.T) {
	for want, build := range map[string]func() (*dsp.Bank, error){
		"multiple of 16": func() (*dsp.Bank, error) { return dsp.NewBank(205, nil, 700) },
		"not 17":         func() (*dsp.Bank, error) { return dsp.NewBank(80, nil, make([]float64, 17)...) },
		"4000 Hz is not": func() (*dsp.Bank, error) { return dsp.NewBank(80, nil, 4000) },
		"NaN Hz":         func() (*dsp.Bank, error) { return dsp.NewBank(80, nil, math.NaN()) },
		"window":         func() (*dsp.Bank, error) { return dsp.NewBank(80, func(int, int) float64 { return 0 }, 700) },
	} {
		_, err := build()
		require.ErrorContains(t, err, want)
	}
	var r dsp.Reading
	for _, samples := range [][]float32{nil, {float32(math.NaN())}, {math.MaxFloat32}} {
		dsp.MustNewBank(80, nil, 700).Measure(&r, samples)
		require.Zero(t, r.Share(0))
	}
	require.ErrorContains(t, make(dsp.Spectrum, 100).Measure(nil), "100 bins")
	require.ErrorContains(t, make(dsp.Spectrum, 4).Measure(make([]float32, 9)), "up to 8 samples")
	_, err := dsp.FitSines(make([]float32, 100), [2]float64{700, 900})
	require.ErrorContains(t, err, "silent")
	_, err = dsp.FitSines(nil, [2]float64{700, 900})
	require.ErrorContains(t, err, "needs 16 samples")
}

func TestSpectrumMatchesTheDefinitionOfTheTransform(t *testing.T) {
	for _, c := range []struct{ bins, samples int }{{2, 3}, {256, 97}, {256, 512}, {1024, 1500}} {
		samples, s := noise(c.samples, 0.1), make(dsp.Spectrum, c.bins)
		require.NoError(t, s.Measure(samples))
		n := float64(c.samples)
		for bin := range s {
			var sum complex128
			for i, x := range samples {
				weight := (1 - math.Cos(2*math.Pi*(float64(i)+0.5)/n)) / n
				sum += cmplx.Rect(float64(x)*weight, -2*math.Pi*s.Hz(bin)*float64(i)/8000)
			}
			require.InEpsilon(t, 2*math.Pow(cmplx.Abs(sum), 2), s[bin], 1e-3, "bin %d of %d", bin, c.bins)
		}
	}
}

func TestPeakFindsASineBetweenBins(t *testing.T) {
	s := make(dsp.Spectrum, 512)
	for hz := 1000.0; hz < 1008; hz += 0.7 {
		require.NoError(t, s.Measure(addSine(make([]float32, 640), hz, 0.2, hz)))
		freqHz, power := s.Peak(s.Bin(hz))
		require.InDelta(t, hz, freqHz, 0.1)
		require.InEpsilon(t, 0.02, power, 0.01)
	}
}

func TestFitterPartsCloseTonesInBlocksOfAnyLength(t *testing.T) {
	for _, length := range []int{40, 41, 80, 333} {
		for _, second := range []float64{0, 0.05} {
			freqHz := [2]float64{697, 770}
			samples := addSine(addSine(make([]float32, length), 697, 0.3, 1), 770, second, -2)
			if second == 0 {
				freqHz[1] = 0
			}
			f := dsp.NewFitter(length)
			f.Tune(freqHz)
			fit := f.Fit(samples)
			require.InDelta(t, 0, cmplx.Abs(fit.Phasor[0]-cmplx.Rect(0.3, 1))+cmplx.Abs(fit.Phasor[1]-cmplx.Rect(second, -2)), 1e-5)
			require.InEpsilon(t, fit.Energy, fit.Explained, 1e-5)

			again := make([]float32, length)
			f.Synthesize(again, fit.Phasor)
			require.InDeltaSlice(t, samples, again, 1e-5)
			for _, by := range []int{7, length / 2, length} {
				require.InDelta(t, 0, cmplx.Abs(f.Rotation(by)[0]-cmplx.Rect(1, 2*math.Pi*697*float64(by)/8000)), 1e-9)
			}
		}
	}
}

func TestFitSinesLeavesWhatLeastSquaresLeaves(t *testing.T) {
	const n = 401
	samples := addSine(addSine(noise(n, 0.001), 903, 0.2, 1), 1096, 0.1, 2)
	for i := range samples {
		samples[i] += 0.05
	}
	got, err := dsp.FitSines(samples, [2]float64{900, 1100})
	require.NoError(t, err)
	require.InDeltaSlice(t, []float64{903, 1096}, got.FreqHz[:], 0.02)
	require.InDelta(t, 0.05, got.Offset, 2e-4)
	require.InDelta(t, 0, cmplx.Abs(got.Phasor[0]-cmplx.Rect(0.2, 1)), 3e-4)

	basis, audio := mat.NewDense(n, 9, nil), mat.NewVecDense(n, nil)
	for i, x := range samples {
		at := float64(i) / 8000
		s0, c0 := math.Sincos(2 * math.Pi * got.FreqHz[0] * at)
		s1, c1 := math.Sincos(2 * math.Pi * got.FreqHz[1] * at)
		basis.SetRow(i, []float64{1, c0, s0, c1, s1, at * c0, at * s0, at * c1, at * s1})
		audio.SetVec(i, float64(x))
	}
	var weights, fitted mat.VecDense
	require.NoError(t, weights.SolveVec(basis, audio))
	fitted.MulVec(basis, &weights)
	for i, left := range got.Residual {
		require.InDelta(t, audio.AtVec(i)-fitted.AtVec(i), left, 5e-5)
	}
}

func TestMeterLeavesOutDCAndNonsense(t *testing.T) {
	var m dsp.Meter
	require.True(t, math.IsInf(float64(m.Level()), -1))
	samples := addSine(addSine(make([]float32, 8000), 1000, 0.1, 0), 0, 0.3, 0)
	m.Add(samples[:77])
	m.Add([]float32{float32(math.NaN())})
	m.Add(samples[77:])
	require.InDelta(t, 3.14-20, float64(m.Level()), 0.01)
	require.InDelta(t, 0.3, m.Offset(), 1e-5)
}
