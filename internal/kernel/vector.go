//go:build (amd64 || arm64) && !purego

package kernel

// The assembly kernels. Every count of samples or rows is a positive multiple
// of width, and the exported wrappers have checked the bounds.

//go:noescape
func projectVector(p *Projection, samples *float32, rows *bankRow, n int)

//go:noescape
func dotVector(a, b *float32, n int) float32

//go:noescape
func correlateVector(products *[5]float32, samples, rows *float32, n int)

//go:noescape
func combineVector(dst, src, weights *float32, n, terms, stride int)

//go:noescape
func widenVector(dst *float32, src *int16, n int)
