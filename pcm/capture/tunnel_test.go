package capture_test

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

const ipv4, ipv6, mpls = 0x0800, 0x86DD, 0x8847

func ethernet(kind uint16, parts ...[]byte) []byte {
	return append(be.AppendUint16([]byte("\x00\x1B\x21\x00\x00\x01\x00\x1B\x21\x00\x00\x02"), kind), slices.Concat(parts...)...)
}

var mirror = sent{from: netip.MustParseAddrPort("198.51.100.1:50000"), to: netip.MustParseAddrPort("198.51.100.2:0")}

func overIP(protocol byte, parts ...[]byte) []byte {
	return ethernet(ipv4, mirror.ip(protocol, 0, slices.Concat(parts...)))
}

func overUDP(port uint16, parts ...[]byte) []byte {
	return overIP(17, sent{0, mirror.from, withPort(mirror.to, port), slices.Concat(parts...)}.udp())
}

func overGRE(header string, parts ...[]byte) []byte {
	return overIP(47, []byte(header), slices.Concat(parts...))
}

func vxlan(frame []byte) []byte { return overUDP(4789, []byte{8, 0, 0, 0, 0, 0, 9, 0}, frame) }

const erspanII = "\x10\x00\x88\xBE\x00\x00\x00\x01" + "\x10\x01\x00\x01\x00\x00\x00\x00"

// tunnels each take an Ethernet frame of IPv4, and return another.
var tunnels = map[string]func(frame []byte) []byte{
	"GRE":              func(f []byte) []byte { return overGRE("\x00\x00\x08\x00", f[14:]) },
	"GRE with options": func(f []byte) []byte { return overGRE("\xB0\x00\x65\x58....key.seq.", f) },
	"ERSPAN I":         func(f []byte) []byte { return overGRE("\x00\x00\x88\xBE", f) },
	"ERSPAN II":        func(f []byte) []byte { return overGRE(erspanII, f) },
	"ERSPAN III":       func(f []byte) []byte { return overGRE("\x00\x00\x22\xEB\x20\x01\x00\x01time\x00\x00\x00\x00", f) },
	"ERSPAN III with a platform header": func(f []byte) []byte {
		return overGRE("\x10\x00\x22\xEBseq.\x20\x01\x00\x01time\x00\x00\x00\x01\x0C\x00\x00\x00\x00\x00\x00\x00", f)
	},
	"VXLAN":                                vxlan,
	"VXLAN of Linux":                       func(f []byte) []byte { return overUDP(8472, []byte{8, 0, 0, 0, 0, 0, 9, 0}, f) },
	"Geneve":                               func(f []byte) []byte { return overUDP(6081, []byte{0, 0, 0x65, 0x58, 0, 0, 9, 0}, f) },
	"IP in IP":                             func(f []byte) []byte { return overIP(4, f[14:]) },
	"MPLS":                                 func(f []byte) []byte { return ethernet(mpls, []byte{0, 9, 0, 64, 0, 8, 1, 64}, f[14:]) },
	"MPLS pseudowire":                      func(f []byte) []byte { return ethernet(mpls, []byte{0, 8, 1, 64, 0, 0, 0, 0}, f) },
	"MPLS pseudowire with no control word": func(f []byte) []byte { return ethernet(mpls, []byte{0, 8, 1, 64}, f) },
	"MPLS in GRE":                          func(f []byte) []byte { return overGRE("\x00\x00\x88\x47\x00\x08\x01\x40", f[14:]) },
	"VXLAN in ERSPAN":                      func(f []byte) []byte { return overGRE(erspanII, vxlan(f)) },
	"GRE over IPv6": func(f []byte) []byte {
		host := netip.MustParseAddrPort("[2001:db8::1]:0")
		return ethernet(ipv6, sent{from: host, to: host}.ip(47, 0, append([]byte("\x00\x00\x65\x58"), f...)))
	},
}

func wrapped(wrap func([]byte) []byte, packets ...[]sent) []byte {
	all := records(packets...)
	for i := range all {
		all[i].data = wrap(ethernet(ipv4, all[i].data))
	}
	return pcapFile(1, all)
}

func TestTunnelsAreLookedInto(t *testing.T) {
	s := newSender().talk(10).press(9).talk(10)
	bare := hear(t, setUp(""), s.packets)
	for name, wrap := range tunnels {
		assert.Equal(t, bare, read(t, wrapped(wrap, setUp(""), s.packets)), name)
	}
}

func TestTunnelFragmentsAreJoined(t *testing.T) {
	s := newSender().talk(10)
	var all []record
	for _, r := range records(s.packets) {
		gre := append([]byte(erspanII), ethernet(ipv4, r.data)...)
		all = append(all, record{r.at, mirror.ip(47, 0x2000, gre[:64])}, record{r.at, mirror.ip(47, 64/8, gre[64:])})
	}
	h := read(t, pcapFile(rawIP, all))
	requireAudio(t, s.audio, h.audio[1])
	assert.Empty(t, h.warnings)
	assert.Contains(t, read(t, pcapFile(rawIP, all[:len(all)-1])).warnings, "IP packets with a fragment missing were not read")
}

func TestRTPMayUseATunnelsPort(t *testing.T) {
	for _, port := range []uint16{4789, 8472, 6081, 4754, 6635, 37008} {
		s := newSender()
		s.to = withPort(psap, port)
		h := hear(t, s.talk(10).packets)
		requireAudio(t, s.audio, h.audio[1])
		assert.Empty(t, h.warnings)
	}
}

func TestWhatIsNotLookedIntoIsNamed(t *testing.T) {
	tcp := func(port uint16, payload string) []byte {
		return ethernet(ipv4, segment(0, port, 1, []byte(payload)).data)
	}
	for want, c := range map[string]struct {
		wrap       func([]byte) []byte
		incomplete bool
	}{
		"nested more than 32": {func(f []byte) []byte {
			for range 8 {
				f = vxlan(f)
			}
			return f
		}, true},
		"GRE protocol 0x880B":     {func(f []byte) []byte { return overGRE("\x00\x00\x88\x0B", f) }, true},
		"IPsec":                   {func(f []byte) []byte { return overIP(50, f) }, false},
		"GTP":                     {func(f []byte) []byte { return overUDP(2152, []byte("\x30\xFF......"), f[14:]) }, false},
		"MACsec":                  {func(f []byte) []byte { return ethernet(0x88E5, f) }, false},
		"IPv4 header is damaged":  {func(f []byte) []byte { return f[:24] }, false},
		"SIP over TLS":            {func([]byte) []byte { return tcp(5061, "\x17\x03\x03") }, false},
		"inside another protocol": {func([]byte) []byte { return tcp(8080, "\x81\x7E..SIP/2.0 200 OK\r\nVia: SIP/2.0/WS a") }, false},
	} {
		h := read(t, wrapped(c.wrap, newSender().talk(5).packets))
		assert.Contains(t, h.warnings[0], want)
		assert.Equal(t, c.incomplete, h.incomplete, want)
	}
}

func TestPcapngVersions(t *testing.T) {
	s := newSender().talk(5)
	for minor, known := range []bool{true, false, true, false} {
		little, big := pcapngFile(le, rawIP, records(s.packets[:3])), pcapngFile(be, rawIP, records(s.packets[3:]))
		little[14], big[15] = byte(minor), byte(minor)
		if h := read(t, append(little, big...)); known {
			requireAudio(t, s.audio, h.audio[1])
		} else {
			assert.ErrorContains(t, h.err, "only 1.0 and 1.2")
		}
	}
}
