package recording_test

import (
	"iter"
	"log"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
	"github.com/trunktone/trunktone/pcm/t1"
)

// dir holds the files that the examples read. They are made afresh, since a T1 takes
// 193 kB a second.
var dir string

func TestMain(m *testing.M) {
	dir = must(os.MkdirTemp("", "recording"))
	defer os.RemoveAll(dir)
	for name, content := range map[string][]byte{
		"gateway.pcap": pcap(psapCall()),
		"tandem.t1":    t1File(t1.D4, 4, sound(8, 900*ms, "KP 0 5550142 ST"), 100*ms, 5000*ms),
		"psap.t1":      t1File(t1.D4, 4, make([]float32, 8*pcm.Rate), 300*ms, 700*ms, 3000*ms, 5300*ms),
	} {
		check(os.WriteFile(filepath.Join(dir, name), content, 0o666))
	}
	m.Run()
}

func arriving() iter.Seq[capture.Packet] { return slices.Values(rtpPackets(psapCall())) }

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
