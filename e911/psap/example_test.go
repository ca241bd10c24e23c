package psap_test

import (
	"fmt"
	"log"
	"time"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/psap"
)

// A caller hangs up before the database has answered, and is called back.
func Example() {
	cfg := psap.DefaultConfig(2)
	cfg.Lines = []psap.Line{{Number: 1, Appearances: 2, DialsOut: true}}
	m, err := psap.NewMachine(cfg)
	if err != nil {
		log.Fatal(err)
	}
	line := psap.Appearance{Line: 1}
	for i, input := range []psap.Input{
		psap.Clock{Time: time.Now()},
		psap.Signal{Kind: psap.Offered, Appearance: line, Caller: psap.Caller{ANI: cama.ANI{Kind: cama.Identified, Number: "3125550142"}}},
		psap.Signal{Kind: psap.Cleared, Appearance: line, By: cdr.Caller},
		psap.Located{ID: 1, Result: ali.Result{Response: ali.Response{Type: ali.OnePath, Text: "12 Elm St"}}},
		psap.Command{Position: 1, Op: psap.CallBack},
	} {
		for _, action := range m.Step(nil, time.Duration(i)*time.Second, input) {
			switch a := action.(type) {
			case psap.Lookup:
				fmt.Println("request", a.ID, "is for", a.Request.Number)
			case psap.Record:
				fmt.Println("record:", a.ALI, "abandoned:", a.Abandoned)
			case psap.Order:
				fmt.Println(a.Op, a.Digits)
			}
		}
	}
	// Output:
	// request 1 is for 3125550142
	// record: 12 Elm St abandoned: true
	// dial 3125550142
}
