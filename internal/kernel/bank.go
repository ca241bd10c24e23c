package kernel

// Lanes is the number of frequencies that a Bank listens to at once.
const Lanes = 16

// BlockStep is the number that the length of a Bank's block is a multiple of.
const BlockStep = 2 * width

// A Bank is the gate: it correlates a block of samples with a pair of waveforms
// in each lane, usually a cosine and a sine. It does the work of a Goertzel
// filter for each, but from a table, so no step waits for the one before.
//
// One waveform of each pair is even about the block's centre and the other odd.
// Folding the block in half therefore halves the multiplications.
//
// A Bank is read-only once made, so detectors can share one.
type Bank struct {
	rows []bankRow // one for each sample of the block's first half
}

type bankRow struct{ even, odd [Lanes]float32 }

// A Projection is what a Bank found in one block.
type Projection struct {
	Even, Odd [Lanes]float32 // the correlations
	Power     [Lanes]float32 // Even² + Odd²
	Energy    float32        // the sum of the squared samples
}

// NewBank returns a bank for blocks of the given length, rounded down to a
// multiple of BlockStep. wave gives a lane's two waveforms at sample i of the block,
// and is asked about the first half only.
func NewBank(length int, wave func(lane, i int) (even, odd float64)) *Bank {
	rows := make([]bankRow, length/2&^(width-1))
	for i := range rows {
		for lane := range Lanes {
			even, odd := wave(lane, i)
			rows[i].even[lane], rows[i].odd[lane] = float32(even), float32(odd)
		}
	}
	return &Bank{rows}
}

// Project correlates the first block of samples with every lane.
func (b *Bank) Project(p *Projection, samples []float32) {
	samples = samples[:2*len(b.rows)]
	switch {
	case !useVector():
		projectGo(p, samples, b.rows)
	case inUse == wide:
		projectWide(p, &samples[0], &b.rows[0], len(b.rows))
	default:
		projectVector(p, &samples[0], &b.rows[0], len(b.rows))
	}
}

func projectGo(p *Projection, samples []float32, rows []bankRow) {
	// Four lanes at a time keep every sum in a register.
	for lane := 0; lane < Lanes; lane += 4 {
		var e0, e1, e2, e3, o0, o1, o2, o3 float32
		for i := range rows {
			early, late := samples[i], samples[len(samples)-1-i]
			sum, difference := early+late, early-late
			e, o := rows[i].even[lane:lane+4], rows[i].odd[lane:lane+4]
			e0, e1, e2, e3 = e0+sum*e[0], e1+sum*e[1], e2+sum*e[2], e3+sum*e[3]
			o0, o1, o2, o3 = o0+difference*o[0], o1+difference*o[1], o2+difference*o[2], o3+difference*o[3]
		}
		*(*[4]float32)(p.Even[lane:]) = [4]float32{e0, e1, e2, e3}
		*(*[4]float32)(p.Odd[lane:]) = [4]float32{o0, o1, o2, o3}
	}
	for lane := range Lanes {
		p.Power[lane] = p.Even[lane]*p.Even[lane] + p.Odd[lane]*p.Odd[lane]
	}
	p.Energy = dotGo(samples, samples)
}
