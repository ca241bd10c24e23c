package lapdfile_test

import (
	"bytes"
	"io"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/lapdfile"
)

var (
	when  = time.Unix(1000, 2000).UTC()
	sabme = []byte{0x02, 0x01, 0x7F}
)

func readAll(file []byte) (records []lapdfile.Record, err error) {
	next, err := lapdfile.Open(bytes.NewReader(file))
	for err == nil {
		var r lapdfile.Record
		if r, err = next(); err == nil {
			records = append(records, lapdfile.Record{Time: r.Time.UTC(), From: r.From, Frame: bytes.Clone(r.Frame)})
		}
	}
	return records, err
}

func TestWhatIsWrittenIsRead(t *testing.T) {
	var file bytes.Buffer
	w, err := lapdfile.NewWriter(&file)
	require.NoError(t, err)
	want := []lapdfile.Record{{Time: when, From: lapdfile.User, Frame: sabme}, {Time: when, From: lapdfile.Network, Frame: sabme}}
	for _, r := range want {
		require.NoError(t, w.Write(r))
	}
	assert.ErrorContains(t, w.Write(lapdfile.Record{Time: when}), "user or the network")
	assert.ErrorContains(t, w.Write(lapdfile.Record{From: lapdfile.User}), "cannot hold the time")

	got, err := readAll(file.Bytes())
	assert.ErrorIs(t, err, io.EOF)
	assert.Equal(t, want, got)
	got, err = readAll(file.Bytes()[:file.Len()-1])
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
	assert.Equal(t, want[:1], got)
}

// mixedPcapng has Ethernet, link type 203, and link type 177 as a terminal captures it.
func mixedPcapng(tb testing.TB) []byte {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, layers.LinkTypeEthernet)
	require.NoError(tb, err)
	for _, link := range []layers.LinkType{203, 177} {
		_, err := w.AddInterface(pcapgo.NgInterface{LinkType: link})
		require.NoError(tb, err)
	}
	headed := func(packetType byte) []byte { return append([]byte{1: packetType, 15: 0x30}, sabme...) }
	for i, data := range [][]byte{sabme, sabme, headed(4), headed(0), headed(3), sabme} {
		info := gopacket.CaptureInfo{Timestamp: when, CaptureLength: len(data), Length: len(data), InterfaceIndex: min(i, 2)}
		require.NoError(tb, w.WritePacket(info, data))
	}
	require.NoError(tb, w.Flush())
	return file.Bytes()
}

func TestPcapngOfSeveralLinkTypes(t *testing.T) {
	got, err := readAll(mixedPcapng(t))
	assert.ErrorIs(t, err, io.EOF)
	assert.Equal(t, []lapdfile.Record{
		{Time: when, Frame: sabme},
		{Time: when, From: lapdfile.User, Frame: sabme},
		{Time: when, From: lapdfile.Network, Frame: sabme},
		{Time: when, Frame: sabme},
		{Time: when},
	}, got)
}

func FuzzOpen(f *testing.F) {
	f.Add(mixedPcapng(f))
	f.Fuzz(func(t *testing.T, file []byte) {
		records, _ := readAll(file)
		for _, r := range records {
			require.LessOrEqual(t, r.From, lapdfile.Network)
		}
	})
}
