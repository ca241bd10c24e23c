package t1_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm/t1"
)

func TestClearChannelsCarryEveryOctet(t *testing.T) {
	const frames, robbedSlot = 2400, 9
	for _, format := range formats {
		var stream bytes.Buffer
		framer, err := t1.NewFramer(&stream, format)
		require.NoError(t, err)
		deframer := t1.NewDeframer(&stream)
		sent, octet := make([][]byte, t1.Slots), noise(24)
		for slot := range sent {
			for frame := range frames {
				sent[slot] = append(sent[slot], octet(frame, slot))
			}
			if slot != robbedSlot {
				require.NoError(t, framer.SetClear(slot))
				require.NoError(t, deframer.SetClear(slot))
			}
		}
		_, err = framer.WriteOctets(sent, []t1.Change{{Slot: robbedSlot, ABCD: 0b1111}})
		require.NoError(t, err)
		require.NoError(t, framer.Flush())

		got := make([][]byte, t1.Slots)
		var changes []t1.Change
		block, err := deframer.Read()
		for ; err == nil; block, err = deframer.Read() {
			changes = append(changes, block.Changes...)
			for slot := range got {
				got[slot] = deframer.AppendOctets(got[slot], slot)
			}
		}
		require.ErrorIs(t, err, io.EOF)
		for frame := 5; frame < frames; frame += 6 {
			sent[robbedSlot][frame] |= 1
		}
		assert.Equal(t, sent, got)
		assert.Equal(t, []t1.Change{{Slot: robbedSlot, ABCD: 0b1111}}, changes)
		assert.Zero(t, deframer.Stats().CRCErrors)

		assert.ErrorContains(t, framer.SetClear(24), "slots 0 to 23")
		assert.ErrorContains(t, deframer.SetClear(-1), "slots 0 to 23")
		assert.Empty(t, deframer.AppendOctets(nil, 24))
	}
}
