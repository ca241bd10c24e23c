package desk_test

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/desk"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
)

// A position that only keeps records. The events would come from a cama.Line.
func Example() {
	d := desk.New(desk.Config{
		PSAP: "Police", Position: 1, Trunk: 2, Origin: time.Now,
		Record: func(r cdr.Record) error {
			fmt.Println(r.PSAP, "line", r.Line, r.ANI, "abandoned:", r.Abandoned)
			return nil
		},
	})
	d.Observe(cama.Event{Event: cama.Call{
		Trunk: cama.PSAP, Outcome: cama.Abandoned,
		ANI: cama.ANI{Kind: cama.Identified, Info: "0", AreaCode: "312", Number: "5550142"},
	}})
	d.Close(time.Second)
	// Output: Police line 2 3125550142 abandoned: true
}
