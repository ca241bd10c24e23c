package report_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/recording"
)

const sample = "../../../../testvectors/sample/"

func TestMessagesNameFlagsAndNotOptions(t *testing.T) {
	audio, log := recording.Input{Name: sample + "call.wav"}, recording.Input{Name: sample + "call.ab.csv"}
	for _, c := range []struct {
		in   recording.Input
		opts recording.Options
		want string
	}{
		{recording.Input{Name: log.Name, ABLog: &log}, recording.Options{}, log.Name + ": --ab goes with an audio file, and this is an A/B log"},
		{audio, recording.Options{Kind: recording.T1, Duplex: true}, audio.Name + ": --duplex needs two T1 files in a row"},
		{recording.Input{Name: "-", Reader: strings.NewReader("hello")}, recording.Options{}, "standard input: not a known kind of recording; if it has no header, try --format"},
		{audio, recording.Options{Raw: audiofile.Format{RateHz: 16000}}, "--rate and --channels are for headerless audio; its header says ulaw, 8000 Hz, 2 channels"},
		{audio, recording.Options{Raw: audiofile.Format{Encoding: audiofile.ULaw}}, "it seems to have a header, but is read as --format says"},
	} {
		var said []string
		printer := report.NewJSON(io.Discard, report.Options{Warn: func(message string) { said = append(said, message) }})
		if err := report.Decode(t.Context(), c.in, c.opts, printer); err != nil {
			said = append(said, err.Error())
		}
		assert.True(t, strings.HasPrefix(strings.Join(said, "\n"), c.want), "%q", said)
	}
}

func TestOutputThatFailsStopsTheDecoding(t *testing.T) {
	full := errors.New("disk full")
	r, w := io.Pipe()
	r.CloseWithError(full)
	tally := &report.Tally{}
	err := report.Decode(t.Context(), recording.Input{Name: sample + "call.wav"}, recording.Options{}, report.Tee(report.NewText(w, report.Options{}), tally))
	assert.ErrorIs(t, err, full)
	assert.Zero(t, tally.Calls)
}
