//go:build !purego

#include "go_asm.h"
#include "textflag.h"

DATA reversed<>+0(SB)/8, $0x0000000600000007
DATA reversed<>+8(SB)/8, $0x0000000400000005
DATA reversed<>+16(SB)/8, $0x0000000200000003
DATA reversed<>+24(SB)/8, $0x0000000000000001
GLOBL reversed<>(SB), RODATA|NOPTR, $32

// TOTAL adds the eight lanes of Y0 into the lowest, using X1.
#define TOTAL \
	VEXTRACTF128 $1, Y0, X1; \
	VADDPS       X1, X0, X0; \
	VMOVHLPS     X0, X0, X1; \
	VADDPS       X1, X0, X0; \
	VMOVSHDUP    X0, X1;     \
	VADDSS       X1, X0, X0

// ROW adds row k, weighted by a folded sample from Y10 and Y11, to four sums.
// Spreading it within a register leaves the load ports to the table.
#define ROW(k, e0, e1, o0, o1) \
	VPERMILPS    $(0x55*(k&3)), Y10, Y12;    \
	VPERMILPS    $(0x55*(k&3)), Y11, Y13;    \
	VFMADD231PS  (128*k)(BX), Y12, e0;       \
	VFMADD231PS  (128*k+32)(BX), Y12, e1;    \
	VFMADD231PS  (128*k+64)(BX), Y13, o0;    \
	VFMADD231PS  (128*k+96)(BX), Y13, o1

// func projectVector(p *Projection, samples *float32, rows *bankRow, n int)
TEXT ·projectVector(SB), NOSPLIT, $0-32
	MOVQ    p+0(FP), AX
	MOVQ    samples+8(FP), SI
	MOVQ    rows+16(FP), BX
	MOVQ    n+24(FP), CX
	LEAQ    -32(SI)(CX*8), DI // the block's last eight samples
	VMOVDQU reversed<>(SB), Y14

	// Y0 is the energy. Alternate rows go to Y2-Y5 and Y6-Y9, so that eight
	// chains of FMAs hide each other's latency.
	VXORPS Y0, Y0, Y0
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
	VFMADD231PS Y11, Y11, Y0
	VADDPS      Y11, Y10, Y1
	VSUBPS      Y11, Y10, Y15
	VPERM2F128  $0x00, Y1, Y1, Y10
	VPERM2F128  $0x00, Y15, Y15, Y11
	ROW(0, Y2, Y3, Y4, Y5)
	ROW(1, Y6, Y7, Y8, Y9)
	ROW(2, Y2, Y3, Y4, Y5)
	ROW(3, Y6, Y7, Y8, Y9)
	VPERM2F128  $0x11, Y1, Y1, Y10
	VPERM2F128  $0x11, Y15, Y15, Y11
	ROW(4, Y2, Y3, Y4, Y5)
	ROW(5, Y6, Y7, Y8, Y9)
	ROW(6, Y2, Y3, Y4, Y5)
	ROW(7, Y6, Y7, Y8, Y9)
	ADDQ        $32, SI
	SUBQ        $32, DI
	ADDQ        $(8*bankRow__size), BX
	SUBQ        $8, CX
	JNZ         fold

	VADDPS      Y6, Y2, Y2
	VADDPS      Y7, Y3, Y3
	VADDPS      Y8, Y4, Y4
	VADDPS      Y9, Y5, Y5
	VMOVUPS     Y2, Projection_Even(AX)
	VMOVUPS     Y3, (Projection_Even+32)(AX)
	VMOVUPS     Y4, Projection_Odd(AX)
	VMOVUPS     Y5, (Projection_Odd+32)(AX)
	VMULPS      Y2, Y2, Y2
	VMULPS      Y3, Y3, Y3
	VFMADD231PS Y4, Y4, Y2
	VFMADD231PS Y5, Y5, Y3
	VMOVUPS     Y2, Projection_Power(AX)
	VMOVUPS     Y3, (Projection_Power+32)(AX)
	TOTAL
	VMOVSS      X0, Projection_Energy(AX)
	VZEROUPPER
	RET

// func dotVector(a, b *float32, n int) float32
TEXT ·dotVector(SB), NOSPLIT, $0-28
	MOVQ   a+0(FP), SI
	MOVQ   b+8(FP), DI
	MOVQ   n+16(FP), CX
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3
	JMP    test32

by32:
	VMOVUPS     (SI), Y4
	VMOVUPS     32(SI), Y5
	VMOVUPS     64(SI), Y6
	VMOVUPS     96(SI), Y7
	VFMADD231PS (DI), Y4, Y0
	VFMADD231PS 32(DI), Y5, Y1
	VFMADD231PS 64(DI), Y6, Y2
	VFMADD231PS 96(DI), Y7, Y3
	ADDQ        $128, SI
	ADDQ        $128, DI
	SUBQ        $32, CX

test32:
	CMPQ CX, $32
	JGE  by32
	JMP  test8

by8:
	VMOVUPS     (SI), Y4
	VFMADD231PS (DI), Y4, Y0
	ADDQ        $32, SI
	ADDQ        $32, DI
	SUBQ        $8, CX

test8:
	TESTQ  CX, CX
	JNZ    by8
	VADDPS Y2, Y1, Y1
	VADDPS Y3, Y1, Y1
	VADDPS Y1, Y0, Y0
	TOTAL
	VMOVSS X0, ret+24(FP)
	VZEROUPPER
	RET

// func correlateVector(products *[5]float32, samples, rows *float32, n int)
TEXT ·correlateVector(SB), NOSPLIT, $0-32
	MOVQ   products+0(FP), AX
	MOVQ   samples+8(FP), SI
	MOVQ   rows+16(FP), BX
	MOVQ   n+24(FP), CX
	MOVQ   CX, R8
	LEAQ   (BX)(CX*8), DX // the third row
	VXORPS Y0, Y0, Y0
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3
	VXORPS Y4, Y4, Y4
	VXORPS Y5, Y5, Y5

by8:
	VMOVUPS     (SI), Y1
	VFMADD231PS (BX), Y1, Y2
	VFMADD231PS (BX)(R8*4), Y1, Y3
	VFMADD231PS (DX), Y1, Y4
	VFMADD231PS (DX)(R8*4), Y1, Y5
	VFMADD231PS Y1, Y1, Y0
	ADDQ        $32, SI
	ADDQ        $32, BX
	ADDQ        $32, DX
	SUBQ        $8, CX
	JNZ         by8

	VHADDPS      Y3, Y2, Y2
	VHADDPS      Y5, Y4, Y4
	VHADDPS      Y4, Y2, Y2
	VEXTRACTF128 $1, Y2, X3
	VADDPS       X3, X2, X2
	VMOVUPS      X2, (AX)
	TOTAL
	VMOVSS       X0, 16(AX)
	VZEROUPPER
	RET

// func combineVector(dst, src, weights *float32, n, terms, stride int)
TEXT ·combineVector(SB), NOSPLIT, $0-48
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ weights+16(FP), BX
	MOVQ n+24(FP), CX
	MOVQ terms+32(FP), R8
	MOVQ stride+40(FP), R9
	SHLQ $2, R9
	JMP  test40

	// Five vectors at a time, because the receivers work in 10 ms blocks.
by40:
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3
	VXORPS Y4, Y4, Y4
	MOVQ   SI, DX
	XORQ   AX, AX

term40:
	VBROADCASTSS (BX)(AX*4), Y5
	VFMADD231PS  (DX), Y5, Y0
	VFMADD231PS  32(DX), Y5, Y1
	VFMADD231PS  64(DX), Y5, Y2
	VFMADD231PS  96(DX), Y5, Y3
	VFMADD231PS  128(DX), Y5, Y4
	ADDQ         R9, DX
	INCQ         AX
	CMPQ         AX, R8
	JLT          term40
	VMOVUPS      Y0, (DI)
	VMOVUPS      Y1, 32(DI)
	VMOVUPS      Y2, 64(DI)
	VMOVUPS      Y3, 96(DI)
	VMOVUPS      Y4, 128(DI)
	ADDQ         $160, SI
	ADDQ         $160, DI
	SUBQ         $40, CX

test40:
	CMPQ CX, $40
	JGE  by40
	JMP  test8

by8:
	VXORPS Y0, Y0, Y0
	MOVQ   SI, DX
	XORQ   AX, AX

term8:
	VBROADCASTSS (BX)(AX*4), Y5
	VFMADD231PS  (DX), Y5, Y0
	ADDQ         R9, DX
	INCQ         AX
	CMPQ         AX, R8
	JLT          term8
	VMOVUPS      Y0, (DI)
	ADDQ         $32, SI
	ADDQ         $32, DI
	SUBQ         $8, CX

test8:
	TESTQ CX, CX
	JNZ   by8
	VZEROUPPER
	RET

// func widenVector(dst *float32, src *int16, n int)
TEXT ·widenVector(SB), NOSPLIT, $0-24
	MOVQ         dst+0(FP), DI
	MOVQ         src+8(FP), SI
	MOVQ         n+16(FP), CX
	MOVL         $0x38000000, AX // 1/32768 as a float32
	VMOVD        AX, X1
	VBROADCASTSS X1, Y1

by8:
	VPMOVSXWD (SI), Y0
	VCVTDQ2PS Y0, Y0
	VMULPS    Y1, Y0, Y0
	VMOVUPS   Y0, (DI)
	ADDQ      $16, SI
	ADDQ      $32, DI
	SUBQ      $8, CX
	JNZ       by8
	VZEROUPPER
	RET
