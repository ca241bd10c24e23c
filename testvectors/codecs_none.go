//go:build !peers

package testvectors

func codecLines() []Line { return nil }
