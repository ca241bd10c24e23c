package kernel

import "slices"

// A kind is one set of kernels. Each kind after the first uses that before it for whatever
// it has no form of its own for.
type kind int

const (
	plainGo kind = iota
	vector       // AVX2 with FMA, or NEON
	wide         // AVX-512
)

// inUse is the kind that runs.
var inUse = preferred()

func useVector() bool { return hasAssembly && inUse >= vector }

// Name names the kernels in use: "avx512", "avx2+fma", "neon" or "go".
func Name() string { return Names()[inUse] }

// Names lists the kernels that this processor and build have, plainest first.
func Names() []string { return append([]string{"go"}, assemblyNames()...) }

// Force switches to the named kernels, and returns a function that switches back. It is for
// tests, and no kernel may be running meanwhile.
func Force(name string) (restore func()) {
	before := inUse
	inUse = kind(max(slices.Index(Names(), name), 0))
	return func() { inUse = before }
}
