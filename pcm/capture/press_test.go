package capture_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
)

// A habit is a way in which a sender departs from RFC 4733.
type habit struct {
	overstates   int  // its durations by this factor
	oneStamp     bool // for all presses
	advances     bool // the timestamp with every packet
	endsEarlier  int  // ticks by which it stamps its end packets, from the copy firstEarlier on
	firstEarlier int
	noEnd        bool
	noMarker     bool
	allMarked    bool
}

var habits = map[string]habit{
	"none":                        {},
	"durations overlap":           {overstates: 6},
	"one timestamp":               {oneStamp: true},
	"one timestamp, no end":       {oneStamp: true, noEnd: true},
	"one timestamp, all marked":   {oneStamp: true, allMarked: true},
	"last end stamped earlier":    {endsEarlier: 1, firstEarlier: 2},
	"all ends stamped earlier":    {endsEarlier: 160},
	"ends stamped a second early": {endsEarlier: 8000, firstEarlier: 1},
	"advancing":                   {advances: true},
	"advancing, no end":           {advances: true, noEnd: true},
	"advancing, all marked":       {advances: true, allMarked: true},
	"advancing, no end or marker": {advances: true, noEnd: true, noMarker: true},
	"no end":                      {noEnd: true},
	"no end or marker":            {noEnd: true, noMarker: true},
	"overlapping, no end":         {overstates: 6, noEnd: true},
	"overlapping, no marker":      {overstates: 6, noMarker: true},
}

// keys sends presses with a report at each interval, and then two copies of the last.
func (h habit) keys(s *sender, codes []byte, reports int, interval, copyInterval, pause time.Duration) {
	firstStamp := s.stamp
	for _, code := range codes {
		start := s.now
		for i := range reports + 2 {
			copies, stamp := max(0, i+1-reports), s.stamp
			lasted := time.Duration(min(i+1, reports)) * interval
			switch isEnd := i+1 >= reports; {
			case h.oneStamp:
				stamp = firstStamp
			case h.advances:
				stamp += uint32(i) * uint32(pcm.Samples(interval))
			case isEnd && copies >= h.firstEarlier:
				stamp -= uint32(h.endsEarlier)
			}
			s.now, s.marker = start+lasted+time.Duration(copies)*copyInterval, h.allMarked || i == 0 && !h.noMarker
			s.report(code, i+1 >= reports && !h.noEnd, stamp, uint16(pcm.Samples(lasted)*int64(max(1, h.overstates))))
		}
		s.now = start
		s.pause(time.Duration(reports)*interval + 2*copyInterval + pause)
	}
}

func TestPressesAreCountedWhateverTheSendersHabit(t *testing.T) {
	for name, h := range habits {
		for seed := range uint64(60) {
			random := rand.New(rand.NewPCG(seed, 1))
			codes := make([]byte, 3+random.IntN(8))
			for i := range codes {
				codes[i] = []byte{9, 1, 1}[random.IntN(3)]
			}
			interval := []time.Duration{10 * ms, 20 * ms, 30 * ms, 50 * ms}[random.IntN(4)]
			reports, copyInterval := int(40*ms/interval)+2+random.IntN(5), []time.Duration{0, interval}[random.IntN(2)]
			pause := 2*(interval-copyInterval) + time.Duration(4+random.IntN(40))*10*ms
			audio := 20 * random.IntN(2)
			s := newSender().talk(audio)
			h.keys(s, codes, reports, interval, copyInterval, pause)
			packets := s.talk(audio).packets
			if seed%3 == 0 { // a mirror port sends everything twice
				for _, p := range s.packets {
					p.at += time.Duration(random.IntN(200)) * ms
					packets = append(packets, p)
				}
			}
			about := fmt.Sprintf("%s, seed %d: %d reports %v apart, copies %v apart, pause %v, audio %d", name, seed, reports, interval, copyInterval, pause, audio)
			got := hear(t, setUp(""), packets)
			if !assert.Equal(t, codes, got.codes, about) || !assert.Empty(t, doubts(got.signals), about) {
				break
			}
			for i, p := range got.signals[1:] {
				require.LessOrEqual(t, got.signals[i].End(), p.Start, about)
			}
		}
	}
}

func TestALostPacketMiscountsNoHabitInSilence(t *testing.T) {
	for name, h := range habits {
		s := newSender().talk(20)
		h.keys(s, []byte{9, 1, 1}, 5, 20*ms, 0, 100*ms)
		s.talk(20)
		for lost := 20; lost < 41; lost++ {
			got := hear(t, setUp(""), without(s.packets, lost))
			assert.True(t, slices.Equal(got.codes, []byte{9, 1, 1}), "%s, packet %d lost: %v %q", name, lost-20, got.codes, doubts(got.signals))
		}
	}
}

func TestPacketsThatConflictGiveADoubt(t *testing.T) {
	s := newSender().talk(20)
	habit{oneStamp: true, noMarker: true}.keys(s, []byte{1, 1}, 5, 20*ms, 0, 100*ms)
	h := hear(t, s.packets)
	assert.Equal(t, []byte{1, 1}, h.codes, "only the duration and arrival say so")
	assert.Len(t, doubts(h.signals), 1)

	s = newSender().talk(20)
	habit{oneStamp: true}.keys(s, []byte{1, 1}, 5, 20*ms, 0, 100*ms)
	s.packets[27].payload[1] &^= 0x80
	h = hear(t, s.packets)
	assert.Equal(t, []byte{1}, h.codes, "this sender marks a press, and did not")
	assert.Len(t, doubts(h.signals), 1)
}

func TestStatesWithARefreshTime(t *testing.T) {
	for _, audio := range []int{0, 10} {
		for _, refresh := range []uint16{0, 4000, 48000, 65535} {
			s := newSender().talk(audio)
			var want []time.Duration
			for _, code := range []byte{144, 159, 144, 159, 144} {
				want, s.marker = append(want, s.now), true
				for range 3 {
					s.report(code, false, s.stamp, refresh)
				}
				s.pause(250 * ms)
			}
			h := hear(t, setUp(""), without(s.talk(audio).packets, audio+5))
			require.Equal(t, []byte{144, 159, 144, 159, 144}, h.codes)
			for i, p := range h.signals {
				assert.Equal(t, want[i], p.Start)
			}
			assert.Empty(t, h.gaps)
		}
	}
}

func TestStatesPackedInOnePacket(t *testing.T) {
	s := newSender().talk(50)
	stamp := s.stamp
	s.talk(20)
	for range 3 {
		s.send(events, stamp, []byte{159, 0x80, 0x07, 0xD0, 144, 0x80, 0x03, 0x20, 159, 0, 0, 0})
	}
	h := hear(t, setUp(""), s.talk(20).packets)
	assert.Equal(t, []byte{159, 144, 159}, h.codes)
	assert.Equal(t, h.signals, hear(t, s.packets).signals, "without SDP")
	assert.Equal(t, []pcm.Span{{Start: time.Second, Duration: 250 * ms}, {Start: 1250 * ms, Duration: 100 * ms}, {Start: 1350 * ms}}, spans(h.signals))
}
