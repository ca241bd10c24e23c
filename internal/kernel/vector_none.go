//go:build !(amd64 || arm64) || purego

package kernel

// Without assembly the constant below makes every call of these dead code.
const hasAssembly = false

func assemblyNames() []string { return nil }
func preferred() kind         { return plainGo }

func projectWide(*Projection, *float32, *bankRow, int)    {}
func projectVector(*Projection, *float32, *bankRow, int)  {}
func dotVector(_, _ *float32, _ int) float32              { return 0 }
func correlateVector(_ *[5]float32, _, _ *float32, _ int) {}
func combineVector(_, _, _ *float32, _, _, _ int)         {}
func widenVector(*float32, *int16, int)                   {}
