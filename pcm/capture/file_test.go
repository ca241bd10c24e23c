package capture_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/pcm/capture"
)

func zipped(tb testing.TB, b []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write(b)
	require.NoError(tb, err)
	require.NoError(tb, w.Close())
	return out.Bytes()
}

func TestEveryFileAndLinkLayer(t *testing.T) {
	pad := func(n int) []byte { return make([]byte, n) }
	for _, v6 := range []bool{false, true} {
		s, kind := newSender(), []byte{0x08, 0x00}
		if v6 {
			s.from, s.to, kind = netip.MustParseAddrPort("[2001:db8::1]:4000"), netip.MustParseAddrPort("[2001:db8::2]:6000"), []byte{0x86, 0xDD}
		}
		s.talk(10).press(9).talk(10)
		for name, c := range map[string]struct {
			link   uint16
			header []byte
		}{
			"Ethernet":  {1, slices.Concat(pad(12), kind)},
			"VLAN":      {1, slices.Concat(pad(12), []byte{0x81, 0, 0, 5}, kind)},
			"two VLANs": {1, slices.Concat(pad(12), []byte{0x88, 0xA8, 0, 5, 0x81, 0, 0, 6}, kind)},
			"PPPoE":     {1, slices.Concat(pad(12), []byte{0x88, 0x64}, pad(8))},
			"cooked":    {113, slices.Concat(pad(14), kind)},
			"cooked v2": {276, slices.Concat(kind, pad(18))},
			"loopback":  {0, []byte{2, 0, 0, 0}},
			"raw":       {rawIP, nil},
		} {
			all := records(s.packets)
			for i := range all {
				all[i].data = slices.Concat(c.header, all[i].data, pad(4)) // with a frame check
			}
			plain := pcapFile(uint32(c.link), all)
			for _, file := range [][]byte{plain, zipped(t, plain), pcapngFile(le, c.link, all), pcapngFile(be, c.link, all)} {
				assert.True(t, capture.Sniff(bufio.NewReader(bytes.NewReader(file))))
				h := read(t, file)
				require.NoError(t, h.err, name)
				require.Equal(t, []capture.Stream{{Channel: 1, From: s.from, To: s.to, SSRC: s.ssrc, Codec: "PCMU", Decoded: true}}, h.streams, name)
				requireAudio(t, s.audio, h.audio[1])
				assert.Equal(t, []byte{9}, h.codes)
				assert.Empty(t, h.warnings)
			}
		}
	}
}

func TestSniffRefusesOtherFiles(t *testing.T) {
	for _, file := range [][]byte{nil, []byte("RIFF\x00\x00\x00\x00WAVE"), []byte("\n\r\r\nsome text here"), zipped(t, []byte("some text here"))} {
		assert.False(t, capture.Sniff(bufio.NewReader(bytes.NewReader(file))), "%q", file)
		assert.Error(t, read(t, file).err)
	}
}

func TestFragmentsAreJoined(t *testing.T) {
	offer := invite(sdp(pbx, "RTP/AVP", strings.Repeat("a=x:y\r\n", 200)))
	udp := offer.udp()
	v4 := []record{{0, offer.ip(17, 128/8, udp[128:])}, {0, offer.ip(17, 0x2000, udp[:128])}}
	offer.from = netip.MustParseAddrPort("[2001:db8::1]:5060")
	offer.to = offer.from
	v6 := []record{
		{0, offer.ip(0, 0, slices.Concat([]byte{44, 0, 0, 0, 0, 0, 0, 0}, []byte{17, 0, 0, 1, 0, 0, 0, 9}, udp[:128]))},
		{0, offer.ip(44, 0, slices.Concat([]byte{17, 0, 0, 128, 0, 0, 0, 9}, udp[128:]))},
	}
	for _, fragments := range [][]record{v4, v6} {
		h := read(t, pcapFile(rawIP, append(fragments, records(newSender().talk(5).packets)...)))
		assert.Equal(t, capture.Originating, h.streams[0].Role)
	}
}

func TestDamagedFiles(t *testing.T) {
	s := newSender().talk(50)
	plain, ng := pcapFile(rawIP, records(s.packets)), pcapngFile(le, rawIP, records(s.packets))
	for _, file := range [][]byte{plain[:len(plain)-10], plain[:len(plain)-200], ng[:len(ng)-100]} {
		h := read(t, file)
		require.NoError(t, h.err)
		requireAudio(t, s.audio[:49*160], h.audio[1])
		assert.Equal(t, []string{"the capture is cut short after packet 49"}, h.warnings)
	}
	for want, file := range map[string][]byte{
		"a packet claims 2000000000 bytes": slices.Concat(plain, words(le, 0, 0, 2e9, 2e9)),
		"a block claims 2000000000 bytes":  slices.Concat(ng, words(le, 6, 2e9, 0)),
		"in a block of 32":                 slices.Concat(ng, block(le, 6, words(le, 1, 0, 0, 2e9, 2e9))),
		"more than 1024 interfaces":        slices.Concat(ng, bytes.Repeat(block(le, 1, make([]byte, 8)), 1024)),
	} {
		h := read(t, file)
		require.ErrorContains(t, h.err, want)
		requireAudio(t, s.audio, h.audio[1])
	}
	assert.ErrorContains(t, read(t, plain[:10]).err, "ends inside its header")
	assert.ErrorContains(t, read(t, pcapFile(105, records(s.packets))).err, "link layer")

	snapped := records(s.packets)
	for i := range snapped {
		snapped[i].data = snapped[i].data[:96]
	}
	assert.Contains(t, read(t, pcapFile(rawIP, snapped)).warnings[0], "snap length")
}

func TestClockSteppingBack(t *testing.T) {
	s := newSender().talk(100)
	all := records(s.packets)
	for i := 50; i < len(all); i++ {
		all[i].at -= time.Hour
	}
	h := read(t, pcapFile(rawIP, all))
	requireAudio(t, s.audio, h.audio[1])
	assert.Contains(t, h.warnings[0], "clock jumps")
}

func readPath(t *testing.T, path string) heard {
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	h := read(t, file)
	require.NoError(t, h.err)
	assert.Empty(t, h.gaps)
	return h
}

func TestThirdPartyCaptures(t *testing.T) {
	for name, want := range map[string]struct {
		codes   []byte
		codecs  []string
		warning string
	}{
		"events-and-audio": {[]byte{2, 0, 1, 3, 7, 8, 5, 4, 9, 6}, []string{"PCMU"}, ""},
		"events-with-opus": {[]byte{3, 1, 2, 5, 8, 9, 4, 6, 0, 7}, []string{"payload type 96"}, "Opus"},
		"two-calls":        {nil, []string{"PCMU", "PCMA"}, ""},
		"g729":             {nil, []string{"G.729"}, "G.729 audio was not decoded"},
	} {
		h := readPath(t, fixture.Recording(t, "captures/"+name+".pcap"))
		assert.Equal(t, want.codes, h.codes, name)
		require.Len(t, h.streams, len(want.codecs), name)
		for i, stream := range h.streams {
			assert.Equal(t, want.codecs[i], stream.Codec)
			assert.Zero(t, stream.Peer)
		}
		assert.Equal(t, want.warning == "", len(h.warnings) == 0, name)
		assert.Contains(t, strings.Join(h.warnings, "\n"), want.warning)
	}
}

func TestSIPTesterCaptures(t *testing.T) {
	const dir = "/usr/share/sip-tester"
	if _, err := os.Stat(filepath.Join(dir, "dtmf_2833_0.pcap")); err != nil {
		t.Skip("install Debian's sip-tester to run this test")
	}
	for code, key := range strings.Fields("0 1 2 3 4 5 6 7 8 9 star pound") {
		assert.Equal(t, []byte{byte(code)}, readPath(t, filepath.Join(dir, "dtmf_2833_"+key+".pcap")).codes)
	}
	h := readPath(t, filepath.Join(dir, "g711a.pcap"))
	assert.Empty(t, h.codes)
	assert.Equal(t, 236*240, len(h.audio[1]))
}
