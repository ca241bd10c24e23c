package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/link/linktest"
)

func aliTable(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "ali.csv")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// serveALI runs the server until the test ends, and returns its address. Nothing
// reads its log after that, which must not hold it up.
func serveALI(t *testing.T, table string, flags ...string) string {
	ctx, stop := context.WithCancel(t.Context())
	log, stderr := io.Pipe()
	status := make(chan int, 1)
	args := []string{"ali", "serve", "--records", aliTable(t, table), "--area-codes", "0=312", "--listen", ":0"}
	go func() { status <- run(ctx, append(args, flags...), nil, io.Discard, stderr) }()
	t.Cleanup(func() {
		log.Close()
		stop()
		require.Zero(t, linktest.Await(t, status))
	})
	lines := bufio.NewScanner(log)
	for range 2 {
		require.True(t, lines.Scan())
		require.NotContains(t, lines.Text(), "trunktone:")
	}
	require.Regexp(t, ` 127\.0\.0\.1:\d+: listening$`, lines.Text())
	return strings.TrimSuffix(strings.Fields(lines.Text())[2], ":")
}

func TestALIServeAnswersRawBytes(t *testing.T) {
	conn, err := net.Dial("tcp", serveALI(t, "number,name,address\n555-1212,Town Hall,1 Main St\n"))
	require.NoError(t, err)
	defer conn.Close()
	in := bufio.NewReader(conn)
	for range 300 { // more than the log's backlog
		linktest.Say(t, conn, "0555121201020\r")
		got, err := in.ReadString('\x03')
		require.NoError(t, err)
		require.Regexp(t, `^\x06\x02101\(312\) 555-1212 \d\d/\d\d \d\d:\d\d\rNAME: Town Hall\rADDRESS: 1 Main St\rEND \(312\) 555-1212\x03$`, got)
	}
}

func TestALIQuery(t *testing.T) {
	server := serveALI(t, "number,name\n(312) 555-0142,Library\n708-555-0142,Firehouse\n")
	query := func(args ...string) outcome {
		return trunktone(t, append([]string{"ali", "query", "--server", server, "--timeout", "2m"}, args...)...)
	}
	for number, want := range map[string]string{"555-0142": "Library", "1 (708) 555-0142": "Firehouse", "4 555 0142": "Library"} {
		got := query(strings.Fields(number)...)
		require.Zero(t, got.status, got.stderr)
		require.Contains(t, got.stdout, "\nNAME: "+want+"\n")
	}

	got := query("555-0199", "--json", "--position", "7")
	require.Equal(t, 1, got.status)
	require.JSONEq(t, `{"type":"ali","number":"05550199","position":7,"found":false,"response_type":"9","text":"312-555-0199 No Record Found"}`, got.stdout)

	got = query("--repair")
	require.Zero(t, got.status)
	require.Contains(t, got.stdout, "acknowledged")

	for _, args := range [][]string{{}, {"0142"}, {"library"}, {"5550142", "--position", "0"}, {"5550142", "--form", "npa"}, {"5550142", "--form", "x"}} {
		got := query(args...)
		require.Equal(t, 2, got.status, args)
		require.Empty(t, got.stdout)
	}
}

func TestALIQueryWithoutALinkExits1(t *testing.T) {
	got := trunktone(t, "ali", "query", "555-0142", "--server", filepath.Join(t.TempDir(), "unplugged"))
	require.Equal(t, 1, got.status)
	require.Empty(t, got.stdout)
	require.Contains(t, got.stderr, "unplugged")
}

func TestALIServeNamesABadRow(t *testing.T) {
	got := trunktone(t, "ali", "serve", "--listen", ":0", "--records", aliTable(t, "number\n3125550142\n312-555-0142\n"))
	require.Equal(t, 2, got.status)
	require.Contains(t, got.stderr, "ali.csv: line 3")
}

func TestALIServeAsAmeritechGivesNotice(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	log, stderr := io.Pipe()
	status := make(chan int, 1)
	args := []string{"ali", "serve", "--records", aliTable(t, "number,name\n555-1212,Hall\n"), "--area-codes", "0=312", "--listen", ":0"}
	go func() {
		status <- run(ctx, append(args, "--dialect", "ameritech", "--notice", "2s"), nil, io.Discard, stderr)
	}()
	lines := bufio.NewScanner(log)
	for range 2 {
		require.True(t, lines.Scan())
	}
	log.Close()
	address := strings.TrimSuffix(strings.Fields(lines.Text())[2], ":")

	got := trunktone(t, "ali", "query", "555-1212", "--server", address, "--dialect", "Ameritech", "--timeout", "2m")
	require.Contains(t, got.stdout, "NAME: Hall")
	require.Contains(t, got.stderr, "ALI operational")

	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	defer conn.Close()
	linktest.Expect(t, conn, "\x02300\x03")
	interrupt()
	linktest.Expect(t, conn, "\x02500\x03")
	linktest.Say(t, conn, "0555014201027\r")
	linktest.Expect(t, conn, "\x06\x02901312-555-0142 NO RECORD FOUND\x03")
	require.Zero(t, linktest.Await(t, status))

	long := aliTable(t, "number,name\n3125550142,"+strings.Repeat("A", 300))
	require.Contains(t, trunktone(t, "ali", "serve", "--listen", ":0", "--dialect", "ameritech", "--records", long).stderr, "over 320 characters")
	require.Contains(t, trunktone(t, "ali", "query", "555-1212", "--server", address, "--dialect", "bell").stderr, "nena or ameritech")
}

func TestAnswerAsksAnAmeritechDatabase(t *testing.T) {
	server := serveALI(t, "number,name\n555-0142,Library\n", "--dialect", "ameritech", "--notice", "0s")
	_, got := inMemory(t, party{args: "call --ani 5550142 --hold 1h"},
		party{"answer --calls 1 --auto-answer 0s --ali-dialect ameritech --ali " + server, "wait location\nhangup\n"})
	require.Contains(t, got.stdout, "ALI operational")
	require.Contains(t, got.stdout, "NAME: Library")
}
