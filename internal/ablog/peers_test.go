//go:build peers

package ablog_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/ablog"
)

func TestReadsWhatSigrokExports(t *testing.T) {
	for _, rateHz := range []int{100, 1000, 3000, 60000} {
		var samples []byte
		for _, wires := range []byte{0b00, 0b01, 0b01, 0b11, 0b11, 0b01} {
			samples = append(samples, slices.Repeat([]byte{wires}, rateHz/10)...)
		}
		raw, session := filepath.Join(t.TempDir(), "a.bin"), filepath.Join(t.TempDir(), "a.sr")
		require.NoError(t, os.WriteFile(raw, samples, 0o600))
		input := fmt.Sprintf("binary:numchannels=2:samplerate=%d", rateHz)
		require.NoError(t, exec.Command("sigrok-cli", "-I", input, "-i", raw, "-o", session).Run())
		for _, options := range []string{"", ":label=off", ":time=true", ":time=true:dedup=true:label=channel", ":time=true:trigger=true:value=;"} {
			export, err := exec.Command("sigrok-cli", "-i", session, "-O", "csv"+options).Output()
			require.NoError(t, err)
			log, err := ablog.Scan(bytes.NewReader(export))
			require.NoError(t, err, "%d Hz %s", rateHz, options)
			assert.Equal(t, wink, changes(t, log), "%d Hz %s", rateHz, options)
		}
	}
}
