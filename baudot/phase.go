package baudot

import "math/cmplx"

// Most senders keep their phase from bit to bit. Then a character's marks add up
// as one long tone, once each is turned back by what the spaces before it added,
// and so do its spaces. In heavy noise that is worth about 2 dB.

// fitPhase measures how far the phase of mark turns across one bit of space, from
// the patterns mark-space-mark and space-mark-space.
func (t *trellis) fitPhase(s, known *sender, characters []character) {
	s.turn, s.turnSize = known.turn*complex(phaseMemory, 0), known.turnSize*phaseMemory
	var off toneReading
	for i := range characters {
		bits := &characters[i].bits
		for _, b := range bits {
			r := t.filters[1-b.tone].read(b.to-t.bitEnds[1], b.to)
			off.steady, off.band = off.steady+r.steady, off.band+r.band
		}
		for k := 2; k < frameBits && characters[i].slip == 0; k++ {
			first, last := bits[k-2], bits[k]
			if first.tone != last.tone || bits[k-1].tone == last.tone {
				continue
			}
			f := &t.filters[last.tone]
			turn := turnFrom(f.phasor(first.from, first.to), f.phasor(last.from, last.to))
			if last.tone == space {
				turn = conj(turn)
			}
			s.turn, s.turnSize = s.turn+turn, s.turnSize+sqrt(power(turn))
		}
	}
	s.flatNoise = off.steady < 2*otherShare*off.band
}

// phaseHelps reports whether the sender keeps its phase, on a line noisy enough to
// need it.
func (s *sender) phaseHelps() bool {
	bitPower := s.amplitude[space] * s.amplitude[mark]
	return s.flatNoise && s.noiseShare() > phaseNoise && s.turnSize > phaseTurns*bitPower && sqrt(power(s.turn)) > phaseKept*s.turnSize
}

// decideTogether decides a character's data bits again, by scoring every code with
// its phase.
func (t *trellis) decideTogether(c *character) {
	s := &t.sender
	turn := complex64(cmplx.Rect(1, cmplx.Phase(complex128(s.turn))))
	back := [2]complex64{space: turn, mark: conj(turn)}
	var heard [frameBits][2]complex64
	for i, b := range c.bits {
		heard[i] = [2]complex64{t.filters[space].phasor(b.from, b.to), t.filters[mark].phasor(b.from, b.to)}
	}

	var best [frameBits][2]float32 // of the codes that have each tone in each bit
	for i := range best {
		best[i] = [2]float32{impossible, impossible}
	}
	for value := range 1 << dataBits {
		tones := value<<1 | mark<<stopBit
		sum, undo := [2]complex64{}, [2]complex64{1, 1}
		var score float32
		for i := range heard {
			tone := tones >> i & 1
			sum[tone] += heard[i][tone] * undo[tone]
			undo[1-tone] *= back[1-tone]
			score -= square(s.amplitude[tone])
		}
		score += 2 * (s.amplitude[space]*sqrt(power(sum[space])) + s.amplitude[mark]*sqrt(power(sum[mark])))
		for i := range best {
			best[i][tones>>i&1] = larger(best[i][tones>>i&1], score)
		}
	}

	// The two opinions are averaged, since this one takes a voice for noise.
	for i := 1; i < stopBit; i++ {
		b := &c.bits[i]
		if b.margin = (b.margin + (best[i][b.tone]-best[i][1-b.tone])/s.meanNoise()) / 2; b.margin < 0 {
			b.tone, b.margin = 1-b.tone, -b.margin
		}
	}
}

func conj(z complex64) complex64 { return complex(real(z), -imag(z)) }
