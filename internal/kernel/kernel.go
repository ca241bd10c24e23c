// Package kernel holds the inner loops that the detectors spend their time in.
//
// Each kernel has a vector form in assembly and a twin in Go, and the bank has a
// form for AVX-512 as well. The twin is
// always compiled, is the definition that the assembly is tested against, and
// runs where the processor lacks the instructions or the build has the tag
// purego. The two round differently, so they agree to float32 precision and not
// to the bit.
package kernel

// width is the number of samples that a vector kernel takes at a time.
const width = 8

// Dot returns the sum of a[i]·b[i]. b must be at least as long as a.
func Dot(a, b []float32) float32 {
	b = b[:len(a)]
	n := vectorPart(len(a))
	switch n {
	case 0:
		return dotGo(a, b)
	case len(a):
		return dotVector(&a[0], &b[0], n)
	}
	return dotVector(&a[0], &b[0], n) + dotGo(a[n:], b[n:])
}

func dotGo(a, b []float32) float32 {
	var even, odd float32
	for len(a) >= 2 && len(b) >= 2 {
		even += a[0] * b[0]
		odd += a[1] * b[1]
		a, b = a[2:], b[2:]
	}
	if len(a) > 0 {
		even += a[0] * b[0]
	}
	return even + odd
}

// Correlate sets products to the dot product of samples with each of four rows
// of the same length, laid end to end, and then with itself.
func Correlate(products *[5]float32, samples, rows []float32) {
	n := len(samples)
	rows = rows[:4*n]
	if n > 0 && vectorPart(n) == n {
		correlateVector(products, &samples[0], &rows[0], n)
		return
	}
	*products = correlateGo(samples, rows)
}

func correlateGo(samples, rows []float32) [5]float32 {
	n := len(samples)
	r0, r1, r2, r3 := rows[:n], rows[n:][:n], rows[2*n:][:n], rows[3*n:][:n]
	var a, b, c, d, energy float32
	for i, s := range samples {
		a, b, c, d, energy = a+s*r0[i], b+s*r1[i], c+s*r2[i], d+s*r3[i], energy+s*s
	}
	return [5]float32{a, b, c, d, energy}
}

// Combine sets dst[i] to the sum of weights[k]·src[i+k·stride]. With a stride
// of 1 that is an FIR filter; with the length of a row, a weighted sum of rows.
// There must be at least one weight, and dst must not overlap src.
func Combine(dst, src, weights []float32, stride int) {
	src = src[:len(dst)+(len(weights)-1)*stride]
	n := vectorPart(len(dst))
	if n > 0 {
		combineVector(&dst[0], &src[0], &weights[0], n, len(weights), stride)
	}
	if n < len(dst) {
		combineGo(dst[n:], src[n:], weights, stride)
	}
}

func combineGo(dst, src, weights []float32, stride int) {
	clear(dst)
	for k, w := range weights {
		for i, s := range src[k*stride:][:len(dst)] {
			dst[i] += w * s
		}
	}
}

// Widen converts 16-bit samples to full scale ±1. dst must be at least as long
// as src.
func Widen(dst []float32, src []int16) {
	dst = dst[:len(src)]
	n := vectorPart(len(src))
	if n > 0 {
		widenVector(&dst[0], &src[0], n)
	}
	widenGo(dst[n:], src[n:])
}

func widenGo(dst []float32, src []int16) {
	for i, s := range src {
		dst[i] = float32(s) * (1.0 / 32768)
	}
}

// vectorPart returns how many of n samples go to a vector kernel.
func vectorPart(n int) int {
	if !useVector() {
		return 0
	}
	return n &^ (width - 1)
}
