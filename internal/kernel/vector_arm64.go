//go:build !purego

package kernel

const hasAssembly = true

// Go itself needs NEON on arm64, so there is nothing to find at run time.
func assemblyNames() []string { return []string{"neon"} }

func preferred() kind { return vector }

func projectWide(*Projection, *float32, *bankRow, int) {}
