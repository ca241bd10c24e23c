package capture

import (
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket/layers"
)

// maxFragments is how many wait to be joined. Those that came last are kept.
const maxFragments = 64

// A fragment is the whole or a part of what follows the headers of an IP packet. A long
// INVITE often comes in parts, and so does a full-sized packet in a tunnel.
type fragment struct {
	fragmentKey
	data   []byte
	offset int
	more   bool
}

type fragmentKey struct {
	from, to netip.Addr
	protocol layers.IPProtocol
	id       uint32
}

// ip6FragmentHeader reads a header that gopacket cannot decode in place.
func (n *network) ip6FragmentHeader(data []byte) (header, []byte) {
	const headerBytes = 8
	if len(data) < headerBytes {
		return nil, nil
	}
	key := fragmentKey{n.from, n.to, layers.IPProtocol(data[0]), be.Uint32(data[4:])}
	return n.defragment(fragment{key, data[headerBytes:], int(be.Uint16(data[2:]) &^ 7), data[3]&1 != 0})
}

// defragment returns the packet's payload once f makes it whole.
func (n *network) defragment(f fragment) (header, []byte) {
	next := n.byProtocol(f.protocol)
	if f.offset == 0 && !f.more {
		return next, f.data
	}
	if next == nil || len(f.data) == 0 {
		return nil, nil
	}
	if len(n.fragments) == maxFragments {
		n.dropFragments(1)
	}
	f.data = slices.Clone(f.data)
	n.fragments = append(n.fragments, f)
	var whole []byte
	for more := true; more; {
		i := slices.IndexFunc(n.fragments, func(g fragment) bool { return g.fragmentKey == f.fragmentKey && g.offset == len(whole) })
		if i < 0 {
			return nil, nil
		}
		whole, more = append(whole, n.fragments[i].data...), n.fragments[i].more
	}
	n.fragments = slices.DeleteFunc(n.fragments, func(g fragment) bool { return g.fragmentKey == f.fragmentKey })
	return next, whole
}

// dropFragments gives up on the oldest fragments.
func (n *network) dropFragments(count int) {
	// A mirror port that doubles each packet leaves a spare copy of every last fragment.
	if slices.ContainsFunc(n.fragments[:count], func(f fragment) bool { return f.more }) {
		n.reader.warn("IP packets with a fragment missing were not read")
	}
	n.fragments = slices.Delete(n.fragments, 0, count)
}
