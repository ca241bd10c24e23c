//go:build !purego

package kernel

// Go itself needs NEON on arm64, so there is nothing to choose at run time.
const (
	vectorName = "neon"
	useVector  = true
)
