//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

const hasAssembly = true

func assemblyNames() []string {
	switch {
	case !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return nil
	case !cpu.X86.HasAVX512F:
		return []string{"avx2+fma"}
	}
	return []string{"avx2+fma", "avx512"}
}

// preferred passes over AVX-512 on the processors before Ice Lake, which lack VBMI2. They
// lower their clock for it, and that slows all the code between the kernels.
func preferred() kind {
	best := kind(len(assemblyNames()))
	if !cpu.X86.HasAVX512VBMI2 {
		return min(best, vector)
	}
	return best
}

//go:noescape
func projectWide(p *Projection, samples *float32, rows *bankRow, n int)
