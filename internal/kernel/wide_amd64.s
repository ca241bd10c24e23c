//go:build !purego

#include "go_asm.h"
#include "textflag.h"

DATA reversed<>+0(SB)/8, $0x0000000600000007
DATA reversed<>+8(SB)/8, $0x0000000400000005
DATA reversed<>+16(SB)/8, $0x0000000200000003
DATA reversed<>+24(SB)/8, $0x0000000000000001
GLOBL reversed<>(SB), RODATA|NOPTR, $32

// ROW adds row k, weighted by a folded sample from Z10 and Z11, to two sums. One register
// holds all 16 lanes.
#define ROW(k, even, odd) \
	VPERMILPS   $(0x55*(k&3)), Z10, Z12; \
	VPERMILPS   $(0x55*(k&3)), Z11, Z13; \
	VFMADD231PS (128*k)(BX), Z12, even;  \
	VFMADD231PS (128*k+64)(BX), Z13, odd

// func projectWide(p *Projection, samples *float32, rows *bankRow, n int)
TEXT ·projectWide(SB), NOSPLIT, $0-32
	MOVQ    p+0(FP), AX
	MOVQ    samples+8(FP), SI
	MOVQ    rows+16(FP), BX
	MOVQ    n+24(FP), CX
	LEAQ    -32(SI)(CX*8), DI // the block's last eight samples
	VMOVDQU reversed<>(SB), Y14

	// Z2-Z9 are eight chains of FMAs, which hide each other's latency. Y0 and Z16 are the
	// energies of the block's two halves.
	VXORPS Y0, Y0, Y0
	VPXORD Z16, Z16, Z16
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3
	VXORPS Y4, Y4, Y4
	VXORPS Y5, Y5, Y5
	VXORPS Y6, Y6, Y6
	VXORPS Y7, Y7, Y7
	VXORPS Y8, Y8, Y8
	VXORPS Y9, Y9, Y9

fold:
	VMOVUPS     (SI), Y10
	VPERMPS     (DI), Y14, Y11
	VFMADD231PS Y10, Y10, Y0
	VFMADD231PS Z11, Z11, Z16
	VADDPS      Y11, Y10, Y1
	VSUBPS      Y11, Y10, Y15
	VSHUFF32X4  $0x00, Z1, Z1, Z10
	VSHUFF32X4  $0x00, Z15, Z15, Z11
	ROW(0, Z2, Z3)
	ROW(1, Z4, Z5)
	ROW(2, Z6, Z7)
	ROW(3, Z8, Z9)
	VSHUFF32X4  $0x55, Z1, Z1, Z10
	VSHUFF32X4  $0x55, Z15, Z15, Z11
	ROW(4, Z2, Z3)
	ROW(5, Z4, Z5)
	ROW(6, Z6, Z7)
	ROW(7, Z8, Z9)
	ADDQ        $32, SI
	SUBQ        $32, DI
	ADDQ        $(8*bankRow__size), BX
	SUBQ        $8, CX
	JNZ         fold

	VADDPS      Z4, Z2, Z2
	VADDPS      Z5, Z3, Z3
	VADDPS      Z8, Z6, Z6
	VADDPS      Z9, Z7, Z7
	VADDPS      Z6, Z2, Z2
	VADDPS      Z7, Z3, Z3
	VMOVUPS     Z2, Projection_Even(AX)
	VMOVUPS     Z3, Projection_Odd(AX)
	VMULPS      Z2, Z2, Z2
	VFMADD231PS Z3, Z3, Z2
	VMOVUPS     Z2, Projection_Power(AX)

	VADDPS       Z16, Z0, Z0
	VEXTRACTF128 $1, Y0, X1
	VADDPS       X1, X0, X0
	VMOVHLPS     X0, X0, X1
	VADDPS       X1, X0, X0
	VMOVSHDUP    X0, X1
	VADDSS       X1, X0, X0
	VMOVSS       X0, Projection_Energy(AX)
	VZEROUPPER
	RET
