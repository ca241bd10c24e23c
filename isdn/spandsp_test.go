//go:build peers

package isdn_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/isdn/hdlc"
)

// buildPeer compiles testdata/NAME.c with a library.
func buildPeer(t *testing.T, name, library string) string {
	program := filepath.Join(t.TempDir(), name)
	output, err := exec.Command("gcc", "-o", program, "testdata/"+name+".c", "-l"+library).CombinedOutput()
	require.NoError(t, err, "install lib%s-dev: %s", library, output)
	return program
}

func TestSpandspAndOurHDLCReadEachOther(t *testing.T) {
	program := buildPeer(t, "spandsp", "spandsp")
	run := func(mode string, input []byte) []byte {
		cmd := exec.Command(program, mode)
		cmd.Stdin = bytes.NewReader(input)
		output, err := cmd.Output()
		require.NoError(t, err)
		return output
	}
	var (
		random      = rand.New(rand.NewPCG(1, 2))
		encoder     hdlc.Encoder
		sent, heard []byte
		stream      []byte
	)
	for length := 3; length <= 264; length++ {
		frame := make([]byte, length)
		for i := range frame {
			frame[i] = []byte{0xFF, 0x7E, 0, byte(random.Uint32())}[random.IntN(4)]
		}
		sent = fmt.Appendf(sent, "%x\n", frame)
		require.NoError(t, encoder.Send(frame))
		part := make([]byte, encoder.Pending()+random.IntN(3))
		encoder.Fill(part)
		stream = append(stream, part...)
	}
	assert.Equal(t, string(sent), string(run("receive", stream)))

	for _, frame := range new(hdlc.Decoder).Decode(nil, run("send", sent)) {
		require.NoError(t, frame.Err)
		heard = fmt.Appendf(heard, "%x\n", frame.Data)
	}
	assert.Equal(t, string(sent), string(heard))
}
