package kernel

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func noise(seed uint64, n int) []float32 {
	rng := rand.New(rand.NewPCG(seed, 0))
	samples := make([]float32, n)
	for i := range samples {
		samples[i] = 2*rng.Float32() - 1
	}
	return samples
}

func withEachKernel(t *testing.T, test func(*testing.T)) {
	for _, name := range Names() {
		restore := Force(name)
		require.Equal(t, name, Name())
		t.Run(name, test)
		restore()
	}
}

func TestDotMatchesArithmeticAtEveryLength(t *testing.T) {
	withEachKernel(t, func(t *testing.T) {
		for n := range 100 {
			a, b := noise(1, n+1)[1:], noise(2, n+3)[3:] // not aligned
			var want float64
			for i := range a {
				want += float64(a[i]) * float64(b[i])
			}
			require.InDelta(t, want, Dot(a, b), 1e-5, "length %d", n)
			require.InDelta(t, want, dotGo(a, b), 1e-5, "length %d", n)
		}
	})
}

func TestCorrelateMatchesArithmetic(t *testing.T) {
	withEachKernel(t, func(t *testing.T) {
		for n := range 100 {
			samples, rows := noise(8, n+1)[1:], noise(9, 4*n)
			want := make([]float64, 5)
			for i, s := range samples {
				for row := range 4 {
					want[row] += float64(s) * float64(rows[row*n+i])
				}
				want[4] += float64(s) * float64(s)
			}
			var got [5]float32
			Correlate(&got, samples, rows)
			twin := correlateGo(samples, rows)
			require.InDeltaSlice(t, want, got[:], 2e-5, "length %d", n)
			require.InDeltaSlice(t, want, twin[:], 2e-5, "length %d", n)
		}
	})
}

func TestCombineMatchesArithmeticAndStaysInBounds(t *testing.T) {
	withEachKernel(t, func(t *testing.T) {
		for n := range 100 {
			for _, stride := range []int{1, 80} {
				weights := noise(3, 1+n%7)
				src := noise(4, n+(len(weights)-1)*stride)
				got, twin := noise(5, n+1), noise(5, n)
				guard := got[n]
				Combine(got[:n], src, weights, stride)
				combineGo(twin, src, weights, stride)
				for i := range n {
					var want float64
					for k, w := range weights {
						want += float64(w) * float64(src[i+k*stride])
					}
					require.InDelta(t, want, got[i], 1e-5)
					require.InDelta(t, want, twin[i], 1e-5)
				}
				require.Equal(t, guard, got[n])
			}
		}
	})
}

func TestWidenIsExactForEveryValue(t *testing.T) {
	withEachKernel(t, func(t *testing.T) {
		src := make([]int16, 1<<16+5)
		want := make([]float32, len(src))
		for i := range src {
			src[i] = int16(i)
			want[i] = float32(math.Ldexp(float64(src[i]), -15))
		}
		got, twin := make([]float32, len(src)), make([]float32, len(src))
		Widen(got, src)
		widenGo(twin, src)
		require.Equal(t, want, got)
		require.Equal(t, want, twin)
	})
}

func testBank(length int) *Bank {
	return NewBank(length, func(lane, i int) (even, odd float64) {
		odd, even = math.Sincos(float64(lane*i) / 7)
		return even / float64(length), odd / float64(length)
	})
}

func TestBankMatchesItsTwin(t *testing.T) {
	withEachKernel(t, func(t *testing.T) {
		for length := 16; length <= 320; length += 16 {
			bank, samples := testBank(length), noise(6, length+1)[1:]
			var got, want Projection
			bank.Project(&got, samples)
			projectGo(&want, samples, bank.rows)
			require.InDeltaSlice(t, want.Even[:], got.Even[:], 1e-6)
			require.InDeltaSlice(t, want.Odd[:], got.Odd[:], 1e-6)
			require.InDeltaSlice(t, want.Power[:], got.Power[:], 1e-6)
			require.InEpsilon(t, want.Energy, got.Energy, 1e-5)
		}
	})
}

// BenchmarkGate shows each kernel that the processor has.
func BenchmarkGate(b *testing.B) {
	const length = 80
	bank, samples := testBank(length), noise(7, length)
	var p Projection
	for _, name := range Names() {
		b.Run(name, func(b *testing.B) {
			defer Force(name)()
			for b.Loop() {
				bank.Project(&p, samples)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/length, "ns/sample")
		})
	}
}
