package capture

import (
	"fmt"

	"github.com/gopacket/gopacket/layers"
)

// The tunnels that are known and not read, by where they show themselves.
var (
	unreadEtherTypes = map[layers.EthernetType]string{
		0x88E5: "MACsec", 0x88E7: "provider backbone bridging", 0x8909: "Cisco Meta Data", 0x8926: "VN-Tag", 0x894F: "NSH", 0x22F3: "TRILL",
	}
	unreadProtocols = map[layers.IPProtocol]string{
		layers.IPProtocolESP: "IPsec", layers.IPProtocolAH: "IPsec", layers.IPProtocolEtherIP: "EtherIP", layers.IPProtocolSCTP: "SCTP", 115: "L2TP",
	}
	unreadPorts = map[layers.UDPPort]string{
		1194: "OpenVPN", 1701: "L2TP", 2152: "GTP", 4500: "IPsec", 4790: "VXLAN-GPE", 5247: "CAPWAP", 37008: "TZSP", 51820: "WireGuard",
	}
)

// unreadTunnel warns of packets that could hold a call. Whether they do cannot be told.
func (n *network) unreadTunnel(name string) (header, []byte) {
	n.reader.warn("%s packets were not read, and could hold calls", name)
	return nil, nil
}

// unreadMirror warns of what is inside a tunnel of the kind that mirror ports use, and
// so is likely to be what the capture was made for.
func (n *network) unreadMirror(name string) (header, []byte) {
	n.reader.incomplete = true
	return n.unreadTunnel(name)
}

// byTunnelPort returns the header that a UDP payload starts with, if it is a tunnel's.
// RTP may use any of these ports, but starts in a way that none of the tunnels does.
func (n *network) byTunnelPort(port layers.UDPPort, payload []byte) header {
	const (
		vxlanPort, linuxVXLANPort, genevePort, grePort, mplsPort = 4789, 8472, 6081, 4754, 6635
		vxlanFlag, rtpVersion, leastBytes                        = 0x08, 2, 22
	)
	if len(payload) < leastBytes {
		return nil
	}
	switch {
	case (port == vxlanPort || port == linuxVXLANPort) && payload[0]&0x7F == vxlanFlag:
		return (*network).vxlanHeader
	case payload[0]>>6 == rtpVersion:
	case port == genevePort && payload[0]>>6 == 0:
		return (*network).geneveHeader
	case port == grePort && payload[1] == 0:
		return (*network).greHeader
	case port == mplsPort:
		return (*network).mplsHeader
	case unreadPorts[port] != "":
		n.unreadTunnel(unreadPorts[port])
	}
	return nil
}

func (n *network) vxlanHeader(data []byte) (header, []byte) {
	if !n.decode(&n.vxlan, data) {
		return nil, nil
	}
	return (*network).ethernetHeader, n.vxlan.Payload
}

func (n *network) geneveHeader(data []byte) (header, []byte) {
	if !n.decode(&n.geneve, data) {
		return nil, nil
	}
	return byEtherType(n.geneve.Protocol), n.geneve.Payload
}

func (n *network) greHeader(data []byte) (header, []byte) {
	const keepAlive, nhrp = 0, 0x2001
	if !n.decode(&n.gre, data) {
		return nil, nil
	}
	switch kind, rest := n.gre.Protocol, n.gre.Payload; {
	case kind == layers.EthernetTypeERSPAN && n.gre.SeqPresent:
		return (*network).erspanIIHeader, rest
	case kind == layers.EthernetTypeERSPAN: // type I has no header of its own
		return (*network).ethernetHeader, rest
	case kind == erspanIII:
		return (*network).erspanIIIHeader, rest
	case byEtherType(kind) != nil || kind == keepAlive || kind == nhrp || kind == layers.EthernetTypeARP:
		return byEtherType(kind), rest
	default:
		return n.unreadMirror(fmt.Sprintf("GRE protocol 0x%04X", uint16(kind)))
	}
}

func (n *network) erspanIIHeader(data []byte) (header, []byte) {
	if !n.decode(&n.erspan, data) {
		return n.unreadMirror("ERSPAN")
	}
	return (*network).ethernetHeader, n.erspan.Payload
}

// erspanIIIHeader reads a header for which gopacket has no layer.
func (n *network) erspanIIIHeader(data []byte) (header, []byte) {
	const headerBytes, platformBytes, ethernetFrame, ipPacket = 12, 8, 0, 2
	if len(data) < headerBytes {
		return n.unreadMirror("ERSPAN")
	}
	frameType, hasPlatformHeader, rest := data[10]>>2&0x1F, data[11]&1 != 0, data[headerBytes:]
	if hasPlatformHeader {
		rest = after(rest, platformBytes)
	}
	switch frameType {
	case ethernetFrame:
		return (*network).ethernetHeader, rest
	case ipPacket:
		return (*network).ipHeader, rest
	}
	return n.unreadMirror("ERSPAN")
}

// mplsHeader takes off one label. gopacket's layer for it cannot be decoded in place,
// and does not know pseudowires.
//
// Nothing says what follows the last label. It is IP if it has IP's version and length,
// and otherwise an Ethernet pseudowire (RFC 4448), whose control word is optional.
func (n *network) mplsHeader(data []byte) (header, []byte) {
	const labelBytes, controlWordBytes, etherTypeAt = 4, 4, 12
	if len(data) < labelBytes+controlWordBytes+etherTypeAt+2 {
		return nil, nil
	}
	isBottom, rest := data[2]&1 != 0, data[labelBytes:]
	isEthernet := func(b []byte) bool { return byEtherType(layers.EthernetType(be.Uint16(b[etherTypeAt:]))) != nil }
	switch version := rest[0] >> 4; {
	case !isBottom:
		return (*network).mplsHeader, rest
	case isWholeIP(rest):
		return (*network).ipHeader, rest
	case version == 0 && isEthernet(rest[controlWordBytes:]):
		return (*network).ethernetHeader, rest[controlWordBytes:]
	case isEthernet(rest):
		return (*network).ethernetHeader, rest
	case version == 4 || version == 6:
		return (*network).ipHeader, rest
	}
	return n.unreadTunnel("MPLS pseudowire")
}

// isWholeIP reports whether b is as long as its IP header says, give or take a frame check.
func isWholeIP(b []byte) bool {
	const ip6Bytes, frameCheckBytes = 40, 4
	var size int
	switch b[0] >> 4 {
	case 4:
		size = int(be.Uint16(b[2:]))
	case 6:
		size = ip6Bytes + int(be.Uint16(b[4:]))
	}
	return size == len(b) || size == len(b)-frameCheckBytes
}
