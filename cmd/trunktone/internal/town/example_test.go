package town_test

import (
	"context"
	"fmt"
	"log"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/town"
)

// The built-in town, with a story of our own.
func Example() {
	t, err := town.Read(town.Files{})
	if err != nil {
		log.Fatal(err)
	}
	t.Calls = []town.Call{{Station: "3008", Dials: "9911"}}
	result, err := t.Run(context.Background(), town.Options{Tell: func(e town.Event) error {
		if e.Kind == "spill" {
			fmt.Println(e.Trunk, e.Signals)
		}
		return nil
	}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("records:", result.Records)
	// Output:
	// Library-1 KP 911 ST
	// Library-1 KP 03125550144 ST
	// Police-1 KP 05550144 ST
	// records: 1
}
