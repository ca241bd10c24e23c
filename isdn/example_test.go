package isdn_test

import (
	"fmt"
	"log"
	"net"

	"github.com/trunktone/trunktone/isdn"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
)

// A PBX places a call on a PRI, and the network answers it.
func Example() {
	a, b := net.Pipe()
	pbx, err := isdn.Start(isdn.PRI(lapd.User), a)
	if err != nil {
		log.Panic(err)
	}
	defer pbx.Close()
	network, err := isdn.Start(isdn.PRI(lapd.Network), b)
	if err != nil {
		log.Panic(err)
	}
	defer network.Close()

	for {
		select {
		case event := <-network.Events():
			if event.Kind == q931.EventOffered {
				number, _ := event.Message.Find(q931.IECalledNumber).Number()
				fmt.Println("a call to", number.Digits)
				_, err = network.Do(q931.Command{Op: q931.OpAnswer, Call: event.Call})
			}
		case event := <-pbx.Events():
			switch event.Kind {
			case q931.EventReady:
				called := q931.Number{Digits: "5550110"}.Element(q931.IECalledNumber)
				_, err = pbx.Do(q931.Command{Op: q931.OpDial, Elements: []q931.Element{called}})
			case q931.EventConnected:
				fmt.Println(event)
				return
			}
		}
		if err != nil {
			log.Panic(err)
		}
	}
	// Output:
	// a call to 5550110
	// call 1 connected on B1
}
