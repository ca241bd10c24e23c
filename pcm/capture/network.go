package capture

import (
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/trunktone/trunktone/internal/pcapfile"
)

var be = binary.BigEndian

// maxHeaders bounds the headers of one packet, and so the nesting of tunnels. VXLAN
// within ERSPAN, with VLAN tags at every level, has 15.
const maxHeaders = 32

// EtherTypes that gopacket does not name.
const (
	oldQinQ   layers.EthernetType = 0x9100
	erspanIII layers.EthernetType = 0x22EB
)

// A flow is one direction between two ports.
type flow struct{ from, to netip.AddrPort }

// A datagram is the payload of a UDP packet or of a TCP segment.
type datagram struct {
	flow
	payload []byte
	cut     bool // by the capture's snap length

	tcp      bool
	syn      bool
	sequence uint32
}

// A network takes the headers off frames, down to the innermost UDP or TCP. Its
// layers are used again for each packet, and for each level of a tunnel.
type network struct {
	reader    *Reader
	fragments []fragment

	found    datagram
	from, to netip.Addr // of the last IP header

	ethernet   layers.Ethernet
	vlan       layers.Dot1Q
	ip4        layers.IPv4
	ip6        layers.IPv6
	ip6Options layers.IPv6ExtensionSkipper
	gre        layers.GRE
	erspan     layers.ERSPANII
	vxlan      layers.VXLAN
	geneve     layers.Geneve
	udp        layers.UDP
	tcp        layers.TCP
}

// A header takes one header off data. It returns what follows and the header that
// this starts with, which is nil if there is no more to take off.
type header func(n *network, data []byte) (next header, rest []byte)

// datagram returns what a frame carries, if that is UDP or TCP.
func (n *network) datagram(f pcapfile.Frame) (datagram, bool) {
	n.found = datagram{}
	next, data := n.link(f)
	for headers := 0; next != nil && len(data) > 0; headers++ {
		if headers == maxHeaders {
			n.reader.warnUnread("packets in tunnels nested more than %d headers deep were not read", maxHeaders)
			return datagram{}, false
		}
		next, data = next(n, data)
	}
	return n.found, n.found.from.IsValid()
}

// SetTruncated implements gopacket.DecodeFeedback.
func (n *network) SetTruncated() { n.found.cut = true }

// A layer is one of gopacket's that can be decoded in place.
type layer interface {
	DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error
	LayerType() gopacket.LayerType
}

func (n *network) decode(l layer, data []byte) bool {
	err := l.DecodeFromBytes(data, n)
	if err != nil {
		n.reader.warn("packets whose %v header is damaged or cut short were not read", l.LayerType())
	}
	return err == nil
}

func after(b []byte, n int) []byte { return b[min(n, len(b)):] }

func (n *network) link(f pcapfile.Frame) (header, []byte) {
	const bsdRaw, openBSDRaw = 12, 14
	// gopacket refuses a cooked header whose interface has an address of over 8 bytes,
	// as an IPv6 tunnel has, so those are read here.
	cooked := func(typeAt, headerBytes int) (header, []byte) {
		if len(f.Data) < headerBytes {
			return nil, nil
		}
		return byEtherType(layers.EthernetType(be.Uint16(f.Data[typeAt:]))), f.Data[headerBytes:]
	}
	wasReadable := n.reader.readable
	n.reader.readable = true
	switch f.Link {
	case layers.LinkTypeEthernet:
		return (*network).ethernetHeader, f.Data
	case layers.LinkTypeLinuxSLL:
		return cooked(14, 16)
	case layers.LinkTypeLinuxSLL2:
		return cooked(0, 20)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return (*network).ipHeader, after(f.Data, 4)
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, bsdRaw, openBSDRaw:
		return (*network).ipHeader, f.Data
	}
	n.reader.readable = wasReadable
	n.reader.warnUnread("packets of link type %d (%v) cannot be read", int(f.Link), f.Link)
	return nil, nil
}

// byEtherType returns nil for what carries no IP, such as ARP.
func byEtherType(kind layers.EthernetType) header {
	switch kind {
	case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
		return (*network).ipHeader
	case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, oldQinQ:
		return (*network).vlanHeader
	case layers.EthernetTypePPPoESession:
		return (*network).pppoeHeader
	case layers.EthernetTypeMPLSUnicast, layers.EthernetTypeMPLSMulticast:
		return (*network).mplsHeader
	case layers.EthernetTypeTransparentEthernetBridging:
		return (*network).ethernetHeader
	}
	if name := unreadEtherTypes[kind]; name != "" {
		return func(n *network, _ []byte) (header, []byte) { return n.unreadTunnel(name) }
	}
	return nil
}

func (n *network) ethernetHeader(data []byte) (header, []byte) {
	if !n.decode(&n.ethernet, data) {
		return nil, nil
	}
	return byEtherType(n.ethernet.EthernetType), n.ethernet.Payload
}

func (n *network) vlanHeader(data []byte) (header, []byte) {
	if !n.decode(&n.vlan, data) {
		return nil, nil
	}
	return byEtherType(n.vlan.Type), n.vlan.Payload
}

func (n *network) pppoeHeader(data []byte) (header, []byte) {
	const withPPPBytes = 8
	return (*network).ipHeader, after(data, withPPPBytes)
}

func (n *network) ipHeader(data []byte) (header, []byte) {
	switch version := data[0] >> 4; {
	case version == 4 && n.decode(&n.ip4, data):
		ip := &n.ip4
		n.from, n.to = netip.AddrFrom4([4]byte(ip.SrcIP)), netip.AddrFrom4([4]byte(ip.DstIP))
		return n.defragment(fragment{
			fragmentKey{n.from, n.to, ip.Protocol, uint32(ip.Id)}, ip.Payload, int(ip.FragOffset) * 8, ip.Flags&layers.IPv4MoreFragments != 0,
		})
	case version == 6 && n.decode(&n.ip6, data):
		ip, protocol := &n.ip6, n.ip6.NextHeader
		if ip.HopByHop != nil {
			protocol = ip.HopByHop.NextHeader
		}
		n.from, n.to = netip.AddrFrom16([16]byte(ip.SrcIP)), netip.AddrFrom16([16]byte(ip.DstIP))
		return n.byProtocol(protocol), ip.Payload
	}
	return nil, nil
}

func (n *network) byProtocol(protocol layers.IPProtocol) header {
	switch protocol {
	case layers.IPProtocolUDP:
		return (*network).udpHeader
	case layers.IPProtocolTCP:
		return (*network).tcpHeader
	case layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
		return (*network).ip6OptionsHeader
	case layers.IPProtocolIPv6Fragment:
		return (*network).ip6FragmentHeader
	case layers.IPProtocolGRE:
		return (*network).greHeader
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		return (*network).ipHeader
	case layers.IPProtocolMPLSInIP:
		return (*network).mplsHeader
	}
	if name := unreadProtocols[protocol]; name != "" {
		n.unreadTunnel(name)
	}
	return nil
}

func (n *network) ip6OptionsHeader(data []byte) (header, []byte) {
	if n.ip6Options.DecodeFromBytes(data, n) != nil {
		n.reader.warn("packets whose IPv6 header is damaged or cut short were not read")
		return nil, nil
	}
	return n.byProtocol(n.ip6Options.NextHeader), n.ip6Options.Payload
}

func (n *network) udpHeader(data []byte) (header, []byte) {
	n.found.cut = false // only a cut within the datagram matters
	if !n.decode(&n.udp, data) {
		return nil, nil
	}
	if next := n.byTunnelPort(n.udp.DstPort, n.udp.Payload); next != nil {
		return next, n.udp.Payload
	}
	n.found.flow, n.found.payload = n.flow(uint16(n.udp.SrcPort), uint16(n.udp.DstPort)), n.udp.Payload
	return nil, nil
}

func (n *network) tcpHeader(data []byte) (header, []byte) {
	if n.decode(&n.tcp, data) {
		n.found.flow, n.found.payload = n.flow(uint16(n.tcp.SrcPort), uint16(n.tcp.DstPort)), n.tcp.Payload
		n.found.tcp, n.found.syn, n.found.sequence = true, n.tcp.SYN, n.tcp.Seq
	}
	return nil, nil
}

func (n *network) flow(fromPort, toPort uint16) flow {
	return flow{netip.AddrPortFrom(n.from, fromPort), netip.AddrPortFrom(n.to, toPort)}
}

func (f flow) hasPort(port uint16) bool { return f.from.Port() == port || f.to.Port() == port }
