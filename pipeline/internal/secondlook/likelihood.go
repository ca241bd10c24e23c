package secondlook

import "math"

// A toneModel weighs two accounts of the power that a filter gives. Without the sender's tone
// it is noise, and has a Lomax distribution. With the tone, its logarithm has Student's
// distribution about the sender's level, unless the tone has faded. Both have heavy tails,
// since a voice or a click is often much louder than the noise that was measured beside it.
type toneModel struct {
	// weight is how many independent observations one output of the filter is worth.
	weight float64
	// fadeChance is how often a codec or a room takes up to fadeRange from a tone.
	fadeChance float64
	// noiseShare is the part of the measured noise that disturbs a tone's level.
	noiseShare float64
	// No observation counts for more than these, whatever the distributions say. A missing
	// tone counts for more than a present one, so that one tone alone is no pulse.
	mostFor, mostAgainst float64
}

// evidence returns the log-likelihood ratio that a tone is there. expected is its power, and
// spread is the standard deviation of its level in nepers.
func (m *toneModel) evidence(power, noise, expected, spread float64) float64 {
	const studentPeak = 0.3676 // of the density with three degrees of freedom
	variance := spread*spread + m.noiseShare*noise/(2*expected)
	miss := quickLog((power+noise)/(expected+noise)) / 2
	tail := 1 + miss*miss/(3*variance)
	with := studentPeak / (tail * tail * math.Sqrt(variance))
	if miss < 0 && miss > -fadeRange {
		with += m.fadeChance / fadeRange
	}
	with /= 2 * (power + noise)
	excess := 1 + power/(2*noise)
	without := 1 / (noise * excess * excess * excess)
	return m.weight * max(-m.mostAgainst, min(quickLog(with/without), m.mostFor))
}

// quickLog is the natural logarithm of a positive number to within 0.0001, which is all that a
// score needs. It takes the exponent from the bits, and a short series for the rest.
func quickLog(x float64) float64 {
	const fractionBits, bias = 52, 1023
	bits := math.Float64bits(x)
	exponent := int64(bits>>fractionBits) - bias
	fraction := math.Float64frombits(bits&(1<<fractionBits-1) | bias<<fractionBits)
	z := (fraction - math.Sqrt2) / (fraction + math.Sqrt2)
	return (float64(exponent)+0.5)*math.Ln2 + z*(2+z*z*(2.0/3))
}
