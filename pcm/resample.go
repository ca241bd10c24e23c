package pcm

import (
	"fmt"
	"math"
	"sync/atomic"

	"github.com/trunktone/trunktone/internal/kernel"
)

// The sampling rates that can be resampled, in hertz.
const (
	MinRate = 4000
	MaxRate = 384000
)

// The low-pass filter is a sinc under a Kaiser window. Its measures are in
// periods of the lower of the two rates.
const (
	filterPeriods = 40     // length
	filterCutoff  = 0.4875 // cycles a period at which it is 6 dB down
	kaiserBeta    = 7.7
	gridPerPeriod = 256 // rows to interpolate between, when exact rows would be too many

	maxExactTaps = 1 << 16 // in a table with a row for every phase
	tapMultiple  = 8       // rows of this multiple run wholly in the vector kernel
)

// A Resampler converts a stream from one sampling rate to another.
//
// To or from 8 kHz it is flat within 0.01 dB up to 3400 Hz, and what lies above
// 4400 Hz is 75 dB down; in between, where no signalling is, there is some
// aliasing. Between other rates, these frequencies scale with the lower rate.
//
// Output sample k is the signal at exactly k/toHz seconds: there is no delay, and
// no drift because time is kept in whole numbers. The filter has to look ahead for
// this, so output is held back until 20 more samples at the lower rate (2.5 ms at
// 8 kHz) have come. The output is the same however the input is cut into blocks. A
// NaN spoils no more than that look-ahead time on each side of it.
type Resampler struct {
	filter *polyphase // nil if the rates are equal
	input  []float32  // from the first tap of the next output on
	phase  int        // how far the next output is past an input sample, in 1/filter.up
}

// NewResampler returns a resampler between two rates from [MinRate] to [MaxRate].
func NewResampler(fromHz, toHz int) (*Resampler, error) {
	for _, hz := range []int{fromHz, toHz} {
		if hz < MinRate || hz > MaxRate {
			return nil, fmt.Errorf("sampling rate %d Hz is outside %d to %d Hz", hz, MinRate, MaxRate)
		}
	}
	r := &Resampler{}
	if fromHz != toHz {
		r.filter = filterFor(fromHz, toHz)
		r.input = make([]float32, 0, r.filter.taps+blockSamples)
		r.restart()
	}
	return r, nil
}

// Resample takes the next samples of the stream, and appends to dst the output
// that they complete.
func (r *Resampler) Resample(dst, samples []float32) []float32 {
	if r.filter == nil {
		return append(dst, samples...)
	}
	for len(samples) > 0 {
		n := min(len(samples), cap(r.input)-len(r.input))
		r.input, samples = append(r.input, samples[:n]...), samples[n:]
		dst = r.emit(dst, r.filter.outputsWithin(len(r.input)-r.filter.taps+1, r.phase))
	}
	return dst
}

// Flush ends the stream and appends the output that was held back, which brings
// the total for n samples to n·toHz/fromHz, rounded to the nearest. The
// resampler is then ready for a new stream.
func (r *Resampler) Flush(dst []float32) []float32 {
	f := r.filter
	if f == nil {
		return dst
	}
	unplayed := (len(r.input)-f.lead())*f.up - r.phase
	count := max(0, (2*unplayed+f.down)/(2*f.down))
	var padding []float32
	r.input, padding = extend(r.input, f.taps/2)
	clear(padding)
	dst = r.emit(dst, count)
	r.restart()
	return dst
}

func (r *Resampler) restart() {
	r.input, r.phase = r.input[:r.filter.lead()], 0
	clear(r.input)
}

// emit appends count outputs, and drops the input that no later one needs.
func (r *Resampler) emit(dst []float32, count int) []float32 {
	if count == 0 {
		return dst
	}
	dst, out := extend(dst, count)
	f, input, phase := r.filter, r.input, r.phase
	whole, part := f.down/f.up, f.down%f.up
	for i := range out {
		if f.grid == f.up {
			out[i] = kernel.Dot(f.row(phase), input)
		} else {
			out[i] = f.between(phase, input)
		}
		step := whole
		if phase += part; phase >= f.up {
			phase -= f.up
			step++
		}
		input = input[step:]
	}
	r.input, r.phase = r.input[:copy(r.input, input)], phase
	return dst
}

// A polyphase holds the low-pass filter at each of grid+1 offsets from one
// input sample to the next. It is never changed, so resamplers can share it.
type polyphase struct {
	up, down int // toHz/fromHz in lowest terms
	taps     int
	grid     int // up, if there is a row for every phase
	rows     []float32
}

// lastFilter lets the channels of a file, and a batch of like files, share one table.
var lastFilter atomic.Pointer[polyphase]

func filterFor(fromHz, toHz int) *polyphase {
	divisor := gcd(fromHz, toHz)
	up, down := toHz/divisor, fromHz/divisor
	f := lastFilter.Load()
	if f == nil || f.up != up || f.down != down {
		f = newPolyphase(up, down)
		lastFilter.Store(f)
	}
	return f
}

func newPolyphase(up, down int) *polyphase {
	period := max(1, float64(down)/float64(up)) // of the lower rate, in input samples
	f := &polyphase{up: up, down: down, grid: up}
	f.taps = int(math.Ceil(filterPeriods*period/tapMultiple)) * tapMultiple
	if f.grid > maxExactTaps/f.taps {
		f.grid = int(math.Ceil(gridPerPeriod / period))
	}
	f.rows = make([]float32, (f.grid+1)*f.taps)
	for phase := range f.grid + 1 {
		row, centre := f.row(phase), float64(f.lead())+float64(phase)/float64(f.grid)
		var sum float64
		for i := range row {
			row[i] = float32(lowPass((float64(i) - centre) / period))
			sum += float64(row[i])
		}
		for i := range row {
			row[i] /= float32(sum) // so that every phase passes DC alike
		}
	}
	return f
}

// lead is the number of taps before the input sample that an output follows.
func (f *polyphase) lead() int { return f.taps/2 - 1 }

func (f *polyphase) row(i int) []float32 { return f.rows[i*f.taps:][:f.taps] }

// outputsWithin counts the outputs, from one at phase on, in n input periods.
func (f *polyphase) outputsWithin(n, phase int) int {
	return max(0, (n*f.up-phase+f.down-1)/f.down)
}

// between filters input at a phase that falls between two rows.
func (f *polyphase) between(phase int, input []float32) float32 {
	i, rest := phase*f.grid/f.up, phase*f.grid%f.up
	before, after := kernel.Dot(f.row(i), input), kernel.Dot(f.row(i+1), input)
	return before + (after-before)*float32(rest)/float32(f.up)
}

// lowPass is the impulse response, unscaled, t periods from its centre.
func lowPass(t float64) float64 {
	edge := t / (filterPeriods / 2)
	if math.Abs(edge) >= 1 {
		return 0
	}
	window := besselI0(kaiserBeta * math.Sqrt(1-edge*edge))
	if x := 2 * math.Pi * filterCutoff * t; x != 0 {
		return window * math.Sin(x) / x
	}
	return window
}

// besselI0 is the modified Bessel function of order zero, by its power series.
func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-9*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Resample returns src, which yields samples at fromHz, converted to toHz by a
// [Resampler]. All the audio before a gap or an error is yielded first.
func Resample(src Source, fromHz, toHz int) (Source, error) {
	r, err := NewResampler(fromHz, toHz)
	if err != nil {
		return nil, err
	}
	if fromHz == toHz {
		return src, nil
	}
	return &resampled{src: src, resampler: r, block: make([]float32, 4*blockSamples)}, nil
}

type resampled struct {
	src            Source
	resampler      *Resampler
	block          []float32
	output, unread []float32
	err            error // comes after unread
}

func (s *resampled) Read(samples []float32) (int, error) {
	for len(samples) > 0 && len(s.unread) == 0 && s.err == nil {
		// Ask for no more than is needed, so that a live source adds no delay.
		f := s.resampler.filter
		want := min(int64(len(samples))*int64(f.down)/int64(f.up)+1, int64(len(s.block)))
		var n int
		n, s.err = s.src.Read(s.block[:want])
		s.output = s.resampler.Resample(s.output[:0], s.block[:n])
		if s.err != nil {
			s.output = s.resampler.Flush(s.output)
		}
		s.unread = s.output
		if n == 0 {
			break
		}
	}
	n := copy(samples, s.unread)
	if s.unread = s.unread[n:]; len(s.unread) > 0 {
		return n, nil
	}
	err := s.err
	s.err = nil
	return n, err
}
