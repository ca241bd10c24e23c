package recording_test

import (
	"context"
	"fmt"
	"log"
	"path/filepath"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
	"github.com/trunktone/trunktone/recording"
)

// Print the calls in a WAV file that has one channel for each end.
func Example() {
	in := recording.Input{Name: "../testvectors/sample/call.wav"}
	for ev, err := range recording.Decode(context.Background(), in, recording.Options{}) {
		if err != nil {
			log.Fatal(err)
		}
		if call, ok := ev.Event.(analysis.Result); ok {
			fmt.Println(call.ANI, call.Outcome)
			for _, turn := range call.TTY {
				fmt.Printf("%s: %s\n", call.Trunk.Equipment(turn.From), turn.Text)
			}
		}
	}
	// Output:
	// ANI 555-0142 answered
	// PSAP: 911 GA
	// tandem: FIRE GA
}

// Print the calls in a packet capture, and anything that is wrong with it.
func ExampleDecode_capture() {
	in := recording.Input{Name: filepath.Join(dir, "gateway.pcap")}
	for ev, err := range recording.Decode(context.Background(), in, recording.Options{}) {
		if err != nil {
			log.Fatal(err)
		}
		switch found := ev.Event.(type) {
		case recording.Warning:
			fmt.Println("warning:", found)
		case analysis.Result:
			fmt.Println(ev.Channel.Label)
			fmt.Println(found)
		}
	}
	// Output:
	// 192.0.2.1:4000 to 192.0.2.2:4000, PCMU, paired with channel 2
	// call, ANI 555-0142, answered, released by the originating end
}

// Print the calls on the 24 trunks of a T1, from a file for each direction, and the
// limits that they broke.
func ExampleDecode_t1Pair() {
	in := recording.Input{
		Name: filepath.Join(dir, "tandem.t1"),
		Far:  &recording.Input{Name: filepath.Join(dir, "psap.t1")},
	}
	for ev, err := range recording.Decode(context.Background(), in, recording.Options{Check: true}) {
		if err != nil {
			log.Fatal(err)
		}
		switch found := ev.Event.(type) {
		case analysis.Result:
			fmt.Printf("time slot %d: %v\n", ev.Channel.Number, found)
		case recording.Finding:
			fmt.Printf("the %s broke the limit on %s\n", found.Trunk.Equipment(found.End), found.Name)
		}
	}
	// Output:
	// time slot 5: call, ANI 555-0142, answered, released by the originating end
	// the terminating end broke the limit on wink length
}

// Decode RTP as it arrives. The function arriving stands for the sockets of a gateway.
func ExampleRTPDecoder() {
	decoder, err := recording.NewRTPDecoder(capture.ReceiverConfig{}, recording.Options{})
	if err != nil {
		log.Fatal(err)
	}
	show := func(events []recording.Event) {
		for _, ev := range events {
			switch found := ev.Event.(type) {
			case mf.Spill:
				fmt.Println(ev.Channel.End, "end sent", found.Signals)
			case dtmf.Event:
				if found.Phase == pcm.Ended {
					fmt.Println(ev.Channel.End, "end pressed", found.Key)
				}
			case analysis.Result:
				fmt.Println(found)
			}
		}
	}
	var now time.Duration
	for packet := range arriving() { // each a capture.Packet, with From and Arrival set
		now = packet.Arrival
		show(decoder.Decode(nil, packet))
	}
	show(decoder.Advance(nil, now+time.Second)) // from a timer, while no packets come
	show(decoder.Flush(nil))                    // when the call is torn down
	// Output:
	// originating end sent KP 05550142 ST
	// terminating end pressed *
	// call, ANI 555-0142, answered, released by the originating end
}
