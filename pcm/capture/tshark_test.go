//go:build peers

package capture_test

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTsharkFindsTheSameRTPInTheTunnels(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("install tshark to run this test")
	}
	file, count := pcapFile(1, nil), 0
	for name, wrap := range tunnels {
		if name != "VXLAN of Linux" && name != "MPLS pseudowire with no control word" { // which it must be told of
			file, count = append(file, wrapped(wrap, newSender().talk(1).packets)[24:]...), count+1
		}
	}
	tshark := exec.CommandContext(t.Context(), "tshark", "-r", "-", "-d", "udp.port==6000,rtp", "-T", "fields", "-e", "rtp.ssrc")
	tshark.Stdin = bytes.NewReader(file)
	out, err := tshark.Output()
	require.NoError(t, err)
	assert.Equal(t, strings.Repeat("0x00000911\n", count), string(out))
}
