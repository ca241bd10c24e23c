package batch_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/batch"
)

func ExampleRun() {
	_ = batch.Run(4, 4, func(i int, turn *batch.Turn) { fmt.Fprint(turn.Writer(os.Stdout), i) })
	// Output: 0123
}

func TestASlowFirstJobHoldsBackBoundedOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const jobs, lines = 6, 1000
		var out bytes.Buffer
		var written, started atomic.Int64
		line := func(i int) string { return fmt.Sprintf("%999d\n", i) }
		require.NoError(t, batch.Run(jobs, 3, func(i int, turn *batch.Turn) {
			if started.Add(1); i == 0 {
				time.Sleep(time.Hour) // until every other goroutine is blocked
				require.EqualValues(t, 3, started.Load())
				require.Less(t, written.Load(), int64(1100), "two jobs may be half a megabyte ahead")
			}
			for range lines {
				_, _ = io.WriteString(turn.Writer(&out), line(i))
				written.Add(1)
			}
		}))
		for i := range jobs {
			require.Equal(t, strings.Repeat(line(i), lines), string(out.Next(1000*lines)))
		}
	})
}

func TestAWriteThatWasPutOffCanFail(t *testing.T) {
	r, w := io.Pipe()
	full := errors.New("disk full")
	r.CloseWithError(full)
	second := make(chan struct{})
	require.ErrorIs(t, batch.Run(2, 2, func(i int, turn *batch.Turn) {
		if i == 0 {
			<-second
			return
		}
		fmt.Fprint(turn.Writer(w), "late")
		close(second)
	}), full)
}

func TestProgressComesLateAndMakesRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var terminal strings.Builder
		progress := batch.NewProgress(&terminal, 100)
		progress.Add(10)
		require.Empty(t, terminal.String())
		time.Sleep(time.Second)
		progress.Add(40)
		require.Contains(t, terminal.String(), "50%")
		fmt.Fprintln(progress.Beside(&terminal), "result")
		progress.Close()
		require.Regexp(t, `\r +\rresult\n$`, terminal.String())
	})
}
