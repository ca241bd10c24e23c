package ablog_test

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/ablog"
	"github.com/trunktone/trunktone/supervision"
)

const header = "time,channel,a,b\n"

func record(ms time.Duration, channel int, state supervision.State) ablog.Record {
	return ablog.Record{Channel: channel, Change: supervision.Change{At: ms * time.Millisecond, State: state}}
}

func changes(tb testing.TB, log ablog.Log) (all []ablog.Record) {
	for rec, err := range log.Changes {
		require.NoError(tb, err)
		all = append(all, rec)
	}
	return all
}

func TestALongLogIsNotKeptInMemory(t *testing.T) {
	const rows, channels = 120000, 3
	var byTime, byChannel strings.Builder
	var want []ablog.Record
	for i := range rows {
		fmt.Fprintf(&byTime, "%d,%d,%d,%[3]d\n", i/2, 1+i%channels, i/channels%2)
		k := i%(rows/channels)*channels + i/(rows/channels)
		fmt.Fprintf(&byChannel, "%d,%d,%d,%[3]d\n", k/2, 1+k%channels, k/channels%2)
		want = append(want, record(time.Duration(i/2)*1000, 1+i%channels, supervision.State(i/channels%2*0b1111)))
	}
	byTimeAndChannel := func(a, b ablog.Record) int { return cmp.Or(cmp.Compare(a.At, b.At), a.Channel-b.Channel) }
	wantByChannel := slices.SortedStableFunc(slices.Values(want), byTimeAndChannel)
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	dir := t.TempDir()
	for _, c := range []struct {
		text, tempDir string
		want          []ablog.Record
	}{
		{byTime.String(), dir, want},
		{byChannel.String(), dir, wantByChannel},
		{byChannel.String(), filepath.Join(dir, "missing"), wantByChannel},
	} {
		t.Setenv("TMPDIR", c.tempDir)
		before := heap()
		log, err := ablog.Scan(io.MultiReader(strings.NewReader(header), strings.NewReader(c.text)))
		require.NoError(t, err)
		if c.tempDir == dir {
			assert.Less(t, heap()-before, int64(4*rows), "bytes held")
		}
		assert.True(t, slices.Equal(c.want, changes(t, log)))
		log.Close()
		left, err := os.ReadDir(dir)
		require.NoError(t, err)
		assert.Empty(t, left)
	}

	log, err := ablog.Scan(strings.NewReader(header + byTime.String() + "0,1,0,0\n"))
	t.Cleanup(log.Close)
	assert.ErrorContains(t, err, "line 120002")
	assert.Len(t, changes(t, log), rows)
}

func TestEveryFormGivesTheSameChanges(t *testing.T) {
	want := []ablog.Record{record(0, 1, 0), record(0, 2, 0), record(100, 1, 0b1111), record(350, 2, 0b1010), record(1250, 1, 0)}
	for name, text := range map[string]string{
		"plain":       header + "0,1,0,0\n0,2,0,0\n0.1,1,1,1\n0.35,2,1,0\n1.25,1,0,0\n",
		"polled":      header + "0,1,0,0\n0,2,0,0\n0.1,1,1,1\n0.1,2,0,0\n0.35,1,1,1\n0.35,2,1,0\n1.25,1,0,0\n",
		"by channel":  header + "0,1,0,0\n0.1,1,1,1\n1.25,1,0,0\n0,2,0,0\n0.35,2,1,0\n",
		"pre-trigger": header + "-0.1,1,0,0\n-0.1,2,0,0\n0,1,1,1\n2.5e-1,2,1,0\n1.15,1,0,0\n",
		"Unix time":   header + "1700000000,1,0,0\n1700000000,2,0,0\n1700000000.1,1,1,1\n1700000000.35,2,1,0\n1700000001.25,1,0,0\n",
		"spreadsheet": "\ufeffTrunk 4;;;\r\n\r\nB;A;Ch;Time [s]\r\n0;0;1;0\r\n0;0;2;0\r\n;;;\r\nTRUE;TRUE;1;0,1\r\n0,0;1,0;2,0;0,35\r\n0;0;1;1,250",
		"millisecond": "time_ms,channel,a,b,c,d\n0,1,0,0,0,0\n0,2,0,0,,\n100,1,1,1,1,1\n350,2,1,0,1,0\n1250,1,0,0,0,0\n",
	} {
		log, err := ablog.Scan(strings.NewReader(text))
		require.NoError(t, err, name)
		assert.Equal(t, want, changes(t, log), name)
		assert.Equal(t, 1250*time.Millisecond, log.End, name)
		assert.Equal(t, name == "pre-trigger" || name == "Unix time", log.Shift != 0, name)
		assert.True(t, ablog.Sniff([]byte(text)), name)
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		header + "2,1,0,0\n\n1,1,1,1":                      `line 4: time "1": runs backwards, from 2 s on line 2`,
		header + "0,1,0,0\n0,2,0,0\n2,1,1,1\n1,2,1,1":      `line 5: time "1": runs backwards`,
		header + "2,1,1,1\n1,2,1,1\n3,1,0,0":               `line 3: time "1": runs backwards`,
		header + "0,1,0,0\n0,2,0,0\n2,1,1,1\n1,3,1,1":      `line 5: time "1": runs backwards`,
		header + "-1,1,0,0\n-2,2,0,0":                      `line 3: time "-2": runs backwards, from -1 s`,
		header + "NaN,1,0,0":                               `line 2: time "NaN": is not a number`,
		header + "1e300,1,0,0":                             `line 2: time "1e300": is too large`,
		header + "12:00:01,1,0,0":                          `line 2: time "12:00:01": is a time of day`,
		header + "0,0,0,0":                                 `line 2: channel "0": is out of range`,
		header + "0,1,2,0":                                 `line 2: a "2": is not a bit`,
		header + "0,1,1":                                   `line 2: b "": is not a bit`,
		header + "0,5,1,1,1":                               `line 2: 5 cells where the header has 4`,
		"time,channel,hook\n0,1,1":                         `lacks a column: add or rename one as a`,
		"time,x,y\n0,0,0\n1,1,2":                           `line 3: in the column "y", the value "2": is not a bit`,
		"time,x,y\n1,0,0\n0,1,1":                           `line 3: time "0": runs backwards`,
		"Time [min],x\n0,0":                                `line 1: time unit "min": is not known`,
		"Time[s],x,Time[s],y\n0,0,0,0":                     `line 1: both "Time[s]" and "Time[s]"`,
		"logic,logic\n0,0\n":                               `line 2: the rows have no times`,
		"Sample,Channel 0\n0,0\n":                          `line 2: the rows have no times`,
		"META samplerate: 1000\nsamples,logic\n0,0\n0,1\n": `every row has the time 0`,
		"time,x\nNaN,0\n1,1":                               `line 2: "NaN,0" is not a row of numbers`,
		"time [min],channel,a,b":                           `line 1: time unit "min": is not known`,
		"time,line,a,b\n0,1,1,1":                           `line 1: the header "time,line,a,b" lacks a column: add or rename one as channel`,
		"time (\xb5s),channel,a,b\n0,1,0,0\n1000,1,1,1\n":  `line 1: time unit "\xb5s"`,
	} {
		_, err := ablog.Scan(strings.NewReader(text))
		assert.ErrorContains(t, err, want)
		assert.True(t, ablog.Sniff([]byte(text)), text)
	}
}

func TestSniffPassesOverOtherFiles(t *testing.T) {
	assert.False(t, ablog.Sniff(nil))
	assert.False(t, ablog.Sniff([]byte("number,name\n5550142,Town Hall\n")))
	assert.False(t, ablog.Sniff([]byte("extension,zone\n142,1\n")))
	assert.False(t, ablog.Sniff([]byte("0,1\n1,1\n")))
	assert.False(t, ablog.Sniff(bytes.Repeat([]byte{0xff}, 100_000)))
	rng, head := rand.NewChaCha8([32]byte{}), make([]byte, ablog.SniffLen)
	for range 200 {
		_, _ = rng.Read(head)
		require.False(t, ablog.Sniff(head))
	}
}

func TestWriter(t *testing.T) {
	var out strings.Builder
	w := ablog.NewWriter(&out, true)
	require.NoError(t, w.Write(record(1500, 24, 0b1001)))
	require.ErrorContains(t, w.Write(record(1499, 1, 0)), "backwards")
	require.ErrorContains(t, w.Write(record(1500, 0, 0)), "channel 0")
	require.NoError(t, w.Flush())
	assert.Equal(t, "time,channel,a,b,c,d\n1.500000,24,1,0,0,1\n", out.String())
}

func FuzzReader(f *testing.F) {
	f.Add([]byte(header + "-1,1,0,0\n0.5,1,1,1\n0,2,1,0\n"))
	f.Add([]byte("sep=;\nt [ms];ch;a;b;c;d\n1,5;1;1;1;0;0\n"))
	f.Add([]byte("Time [s],Channel 0,Channel 1\n-0.5,0,1\n0.5,1,1\n"))
	f.Add([]byte("time,b,a\n2024-05-01T10:00:00Z,0,1\n"))
	f.Add([]byte("; CSV generated by libsigrok 0.5.2\n; Samplerate: 3 kHz\nTime,0,1\n333,0,0\n666,1,0\n"))
	f.Add([]byte("META samplerate: 1000\n0,0\n1,0\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		log, err := ablog.Scan(bytes.NewReader(data))
		t.Cleanup(log.Close)
		require.NotErrorIs(t, err, io.EOF)
		w := ablog.NewWriter(io.Discard, true)
		for _, rec := range changes(t, log) {
			require.NoError(t, w.Write(rec), "channels are in range, and time runs on from zero")
		}
	})
}

func Example() {
	log, err := ablog.Scan(strings.NewReader("Time [ms];Channel;A;B\n0;1;0;0\n250;1;0;0\n500;1;1;1\n"))
	if err != nil {
		fmt.Println(err)
	}
	w := ablog.NewWriter(os.Stdout, false)
	for rec, err := range log.Changes {
		if err == nil {
			_ = w.Write(rec)
		}
	}
	_ = w.Flush()
	// Output:
	// time,channel,a,b
	// 0.000000,1,0,0
	// 0.500000,1,1,1
}
