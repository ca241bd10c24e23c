package main

import (
	"encoding/csv"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const cdrLog = `{"version":1,"ani":"3125550142","ring_time":"2026-03-01T23:59:00-06:00","answer_time":"2026-03-01T23:59:04-06:00","release_time":"2026-03-02T00:00:04-06:00","positions":[2,1],"transfers":[{"time":"2026-03-01T23:59:30-06:00","to":"*12"}],"holds":[{"start":"2026-03-01T23:59:10-06:00","end":"2026-03-01T23:59:20-06:00","position":1}],"released_by":"caller","ali":"=1+1\r12 Elm St"}
{"version":1,"ring_ti
{"version":1,"ring_time":"2026-03-02T08:00:00-06:00","answer_time":"2026-03-02T08:00:11-06:00","release_time":"2026-03-02T08:00:41-06:00","positions":[1]}
{"version":1,"psap":"@SUM(A1)","line":"\u001b[2J","ring_time":"2026-03-02T09:00:00-06:00","release_time":"2026-03-02T09:00:07-06:00","abandoned":true}
`

func reportCDRs(t *testing.T, log string, args ...string) outcome {
	return trunktoneReading(t, strings.NewReader(log), append([]string{"cdr", "report", "-"}, args...)...)
}

func TestCDRReportText(t *testing.T) {
	got := reportCDRs(t, cdrLog)
	require.Zero(t, got.status)
	require.Contains(t, got.stderr, "line 2")
	require.Equal(t, `Calls from 2026-03-01 23:59:00 to 2026-03-02 09:00:00

Offered                 3
Answered                2
Abandoned               1
Transferred             1
Average time to answer  7.5 s
Longest time to answer  11.0 s
Average length of call  45.0 s
Put on hold             1
Queued                  0
Average time in queue   -
Longest time in queue   -
Overflowed              0

Not counted: 0 test calls, 1 damaged line
`, got.stdout)

	require.Regexp(t, `\n2026-03-01 +1 +1 +0 +1 +4.0 s.*\n2026-03-02 +2 +1 +1 +0 +11.0 s.*\ntotal +3 `, reportCDRs(t, cdrLog, "--by", "day").stdout)
	require.NotContains(t, reportCDRs(t, cdrLog, "--by", "line").stdout, "\x1b")
}

func TestCDRReportJSON(t *testing.T) {
	lines := strings.Split(reportCDRs(t, cdrLog, "--json", "--by", "position", "--from", "2026-03-02", "--to", "2026-03-02").stdout, "\n")
	require.Len(t, lines, 4)
	const noQueue = `"held":0,"queued":0,"average_queue_s":null,"longest_queue_s":null,"overflowed":0,"outgoing_calls":0}`
	require.JSONEq(t, `{"type":"cdr-group","position":"","offered":1,"answered":0,"abandoned":1,"transferred":0,"test_calls":0,
		"average_answer_s":null,"longest_answer_s":null,"average_length_s":null,`+noQueue, lines[0])
	require.JSONEq(t, `{"type":"cdr-total","offered":2,"answered":1,"abandoned":1,"transferred":0,"test_calls":0,"damaged_lines":1,
		"average_answer_s":11,"longest_answer_s":11,"average_length_s":30,`+noQueue, lines[2])
}

func TestCDRReportCSV(t *testing.T) {
	rows, err := csv.NewReader(strings.NewReader(reportCDRs(t, cdrLog, "--csv").stdout)).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 4)
	require.Equal(t, []string{
		"", "", "3125550142", "", "2026-03-01T23:59:00-06:00", "2026-03-01T23:59:04-06:00", "2026-03-02T00:00:04-06:00",
		"4.000", "60.000", "2 then 1", "false", "caller", "2026-03-01T23:59:30-06:00 to *12",
		"2026-03-01T23:59:10-06:00 until 2026-03-01T23:59:20-06:00 by 1", "'=1+1 / 12 Elm St", "", "", "0.000", "false", "",
	}, rows[1])
	require.Equal(t, []string{"'@SUM(A1)", `\x1b[2J`}, rows[3][:2])
}

func TestCDRReportExitStatus(t *testing.T) {
	for _, log := range []string{"", `{"vers`, `{"version":1,"ring_ti`, "\x00\x00"} {
		require.Zero(t, reportCDRs(t, log).status, "a crash at the first record leaves a log")
	}
	for _, log := range []string{"number,name\n", cdrLog + `{"version":2}`} {
		require.Equal(t, 2, reportCDRs(t, log).status)
	}
	for _, args := range [][]string{{"--by", "moon"}, {"--from", "1/3/26"}, {"--csv", "--json"}} {
		require.Equal(t, 2, reportCDRs(t, cdrLog, args...).status)
	}
	got := reportCDRs(t, cdrLog, filepath.Join(t.TempDir(), "absent"))
	require.Equal(t, 2, got.status)
	require.Contains(t, got.stdout, "Offered                 3", "the other files are still done")
}

func TestCDRReportByPositionAndQueueTime(t *testing.T) {
	const call = `{"version":1,"ring_time":"2026-03-02T08:00:00Z","release_time":"2026-03-02T08:02:00Z",`
	const answered = call + `"answer_time":"2026-03-02T08:00:30Z",`
	log := strings.Join([]string{
		answered + `"positions":[1],"queue_s":10}`, answered + `"positions":[1],"queue_s":20}`, answered + `"positions":[2]}`,
		call + `"queue_s":90,"overflowed":true}`, answered + `"positions":[2],"dialed":"3125550142"}`,
	}, "\n")
	requireInOrder(t, reportCDRs(t, log, "--by", "position").stdout,
		"none 1 0 0 0 - - - 0 1 90.0 s 90.0 s 1", "01 2 2 0 0 30.0 s 30.0 s 90.0 s 0 2 15.0 s 20.0 s 0", "02 1 1",
		"total 4 3 0 0 30.0 s 30.0 s 90.0 s 0 3 40.0 s 90.0 s 1", "1 outgoing call")
	requireInOrder(t, reportCDRs(t, log, "--by", "queue").stdout, "0 s 1 1", "0-10 s 1 1", "10-20 s 1 1", "over 60 s 1 0", "total 4")
}
