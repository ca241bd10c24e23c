//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

const vectorName = "avx2+fma"

var useVector = cpu.X86.HasAVX2 && cpu.X86.HasFMA
