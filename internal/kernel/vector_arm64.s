//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Instructions that Go's assembler lacks, on four float32 lanes. Operands are
// register numbers, in Go's order: the destination is last.
#define FADD4(m, n, d)  WORD $(0x4E20D400 | (m)<<16 | (n)<<5 | (d))
#define FSUB4(m, n, d)  WORD $(0x4EA0D400 | (m)<<16 | (n)<<5 | (d)) // d = n - m
#define FADDP4(m, n, d) WORD $(0x6E20D400 | (m)<<16 | (n)<<5 | (d)) // d = pairs of n, pairs of m

// d += n × lane k of m
#define FMLALANE(m, k, n, d) WORD $(0x4F801000 | ((k)&1)<<21 | ((k)>>1)<<11 | (m)<<16 | (n)<<5 | (d))

// Sign-extend the low or high four 16-bit lanes; convert with 15 fraction bits.
#define SXTL(n, d)    WORD $(0x0F10A400 | (n)<<5 | (d))
#define SXTL2(n, d)   WORD $(0x4F10A400 | (n)<<5 | (d))
#define SCVTF15(n, d) WORD $(0x4F31E400 | (n)<<5 | (d))

#define ZERO(v) VEOR v.B16, v.B16, v.B16

// TOTAL adds the four lanes of a register into its lowest.
#define TOTAL(n) FADDP4(n, n, n); FADDP4(n, n, n)

// ROW adds the next row, weighted by lane k of the folded samples.
#define ROW(k) \
	VLD1.P 64(R2), [V20.S4, V21.S4, V22.S4, V23.S4]; \
	VLD1.P 64(R2), [V24.S4, V25.S4, V26.S4, V27.S4]; \
	FMLALANE(18, k, 20, 0);                          \
	FMLALANE(18, k, 21, 1);                          \
	FMLALANE(18, k, 22, 2);                          \
	FMLALANE(18, k, 23, 3);                          \
	FMLALANE(19, k, 24, 4);                          \
	FMLALANE(19, k, 25, 5);                          \
	FMLALANE(19, k, 26, 6);                          \
	FMLALANE(19, k, 27, 7)

// POWER sets p to even² + odd².
#define POWER(even, odd, p) \
	ZERO(p);                       \
	VFMLA even.S4, even.S4, p.S4; \
	VFMLA odd.S4, odd.S4, p.S4

// func projectVector(p *Projection, samples *float32, rows *bankRow, n int)
TEXT ·projectVector(SB), NOSPLIT, $0-32
	MOVD p+0(FP), R0
	MOVD samples+8(FP), R1
	MOVD rows+16(FP), R2
	MOVD n+24(FP), R3
	ADD  R3<<3, R1, R4 // the block's end
	ZERO(V0)
	ZERO(V1)
	ZERO(V2)
	ZERO(V3)
	ZERO(V4)
	ZERO(V5)
	ZERO(V6)
	ZERO(V7)
	ZERO(V8)

fold:
	SUB    $16, R4
	VLD1.P 16(R1), [V16.S4]
	VLD1   (R4), [V17.S4]
	VREV64 V17.S4, V17.S4
	VEXT   $8, V17.B16, V17.B16, V17.B16
	VFMLA  V16.S4, V16.S4, V8.S4
	VFMLA  V17.S4, V17.S4, V8.S4
	FADD4(17, 16, 18)
	FSUB4(17, 16, 19)
	ROW(0)
	ROW(1)
	ROW(2)
	ROW(3)
	SUBS   $4, R3
	BNE    fold

	POWER(V0, V4, V20)
	POWER(V1, V5, V21)
	POWER(V2, V6, V22)
	POWER(V3, V7, V23)
	TOTAL(8)
	ADD   $Projection_Even, R0, R1
	VST1  [V0.S4, V1.S4, V2.S4, V3.S4], (R1)
	ADD   $Projection_Odd, R0, R1
	VST1  [V4.S4, V5.S4, V6.S4, V7.S4], (R1)
	ADD   $Projection_Power, R0, R1
	VST1  [V20.S4, V21.S4, V22.S4, V23.S4], (R1)
	FMOVS F8, Projection_Energy(R0)
	RET

// func dotVector(a, b *float32, n int) float32
TEXT ·dotVector(SB), NOSPLIT, $0-28
	MOVD a+0(FP), R0
	MOVD b+8(FP), R1
	MOVD n+16(FP), R2
	ZERO(V0)
	ZERO(V1)

by8:
	VLD1.P 32(R0), [V2.S4, V3.S4]
	VLD1.P 32(R1), [V4.S4, V5.S4]
	VFMLA  V2.S4, V4.S4, V0.S4
	VFMLA  V3.S4, V5.S4, V1.S4
	SUBS   $8, R2
	BNE    by8
	FADD4(1, 0, 0)
	TOTAL(0)
	FMOVS  F0, ret+24(FP)
	RET

// func correlateVector(products *[5]float32, samples, rows *float32, n int)
TEXT ·correlateVector(SB), NOSPLIT, $0-32
	MOVD products+0(FP), R0
	MOVD samples+8(FP), R1
	MOVD rows+16(FP), R2
	MOVD n+24(FP), R6
	ADD  R6<<2, R2, R3
	ADD  R6<<2, R3, R4
	ADD  R6<<2, R4, R5
	ZERO(V0)
	ZERO(V1)
	ZERO(V2)
	ZERO(V3)
	ZERO(V4)

by4:
	VLD1.P 16(R1), [V16.S4]
	VLD1.P 16(R2), [V17.S4]
	VLD1.P 16(R3), [V18.S4]
	VLD1.P 16(R4), [V19.S4]
	VLD1.P 16(R5), [V20.S4]
	VFMLA  V16.S4, V17.S4, V0.S4
	VFMLA  V16.S4, V18.S4, V1.S4
	VFMLA  V16.S4, V19.S4, V2.S4
	VFMLA  V16.S4, V20.S4, V3.S4
	VFMLA  V16.S4, V16.S4, V4.S4
	SUBS   $4, R6
	BNE    by4

	FADDP4(1, 0, 0)
	FADDP4(3, 2, 2)
	FADDP4(2, 0, 0)
	VST1  [V0.S4], (R0)
	TOTAL(4)
	FMOVS F4, 16(R0)
	RET

// func combineVector(dst, src, weights *float32, n, terms, stride int)
TEXT ·combineVector(SB), NOSPLIT, $0-48
	MOVD dst+0(FP), R0
	MOVD src+8(FP), R1
	MOVD n+24(FP), R2
	MOVD stride+40(FP), R3

by8:
	ZERO(V0)
	ZERO(V1)
	MOVD R1, R4
	MOVD weights+16(FP), R5
	MOVD terms+32(FP), R6

term:
	VLD1R.P 4(R5), [V2.S4]
	VLD1    (R4), [V3.S4, V4.S4]
	VFMLA   V2.S4, V3.S4, V0.S4
	VFMLA   V2.S4, V4.S4, V1.S4
	ADD     R3<<2, R4
	SUBS    $1, R6
	BNE     term
	VST1.P  [V0.S4, V1.S4], 32(R0)
	ADD     $32, R1
	SUBS    $8, R2
	BNE     by8
	RET

// func widenVector(dst *float32, src *int16, n int)
TEXT ·widenVector(SB), NOSPLIT, $0-24
	MOVD dst+0(FP), R0
	MOVD src+8(FP), R1
	MOVD n+16(FP), R2

by8:
	VLD1.P 16(R1), [V2.H8]
	SXTL(2, 0)
	SXTL2(2, 1)
	SCVTF15(0, 0)
	SCVTF15(1, 1)
	VST1.P [V0.S4, V1.S4], 32(R0)
	SUBS   $8, R2
	BNE    by8
	RET
