package trial

import (
	"fmt"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/testvectors"
)

// A TextReader returns the TTY text in some audio, and whether any of it is in doubt.
type TextReader func(samples []float32) (text string, doubted bool, err error)

// ReadText is the [TextReader] of package baudot, at its defaults.
func ReadText(samples []float32) (text string, doubted bool, err error) {
	detector, err := baudot.NewDetector(baudot.DefaultConfig())
	if err != nil {
		return "", false, err
	}
	for _, ev := range detectortest.Run(detector, samples) {
		if ev.Phase == pcm.Ended {
			text, doubted = text+ev.Text, doubted || ev.Doubt != ""
		}
	}
	return text, doubted, nil
}

// A TextScore is how one reader did on one line. Each message is one run of text.
type TextScore struct {
	// Characters were sent, and Errors is the edit distance to what was read.
	Characters, Errors int
	// Runs were sent. Of those, WrongWithoutDoubt were misread or missed with no doubt
	// given, and RightWithDoubt were doubted needlessly.
	Runs, WrongWithoutDoubt, RightWithDoubt int
}

// ErrorRate returns the errors as a share of the characters.
func (s TextScore) ErrorRate() float64 { return float64(s.Errors) / float64(max(s.Characters, 1)) }

// UndoubtedRate returns the share of the runs that were wrong with no doubt.
func (s TextScore) UndoubtedRate() float64 {
	return float64(s.WrongWithoutDoubt) / float64(max(s.Runs, 1))
}

// Text sends some messages of eight words over a line, and returns a score for each reader.
// All the readers get the same audio. Speech is for the lines that need it.
func Text(line testvectors.Line, speech []float32, messages int, readers ...TextReader) ([]TextScore, error) {
	scores := make([]TextScore, len(readers))
	for seed := range uint64(max(messages, 0)) {
		message := testvectors.Message(testvectors.TTY, seed)
		samples, err := line.Carry(message.Samples(), speech, seed)
		if err != nil {
			return nil, err
		}
		for i, read := range readers {
			text, doubted, err := read(samples)
			if err != nil {
				return nil, fmt.Errorf("message %d on the line %s: %w", seed, line.Name, err)
			}
			scores[i].add(message, text, doubted)
		}
	}
	return scores, nil
}

func (s *TextScore) add(message testvectors.Case, text string, doubted bool) {
	wrong := message.Errors(text)
	s.Characters, s.Errors, s.Runs = s.Characters+len(message.Want), s.Errors+wrong, s.Runs+1
	switch {
	case wrong > 0 && !doubted:
		s.WrongWithoutDoubt++
	case wrong == 0 && doubted:
		s.RightWithDoubt++
	}
}
