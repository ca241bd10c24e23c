package picture_test

import (
	"context"
	"fmt"
	"log"
	"regexp"
	"strings"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/picture"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/recording"
)

func Example() {
	const hookLog = "time,channel,a,b\n0,1,0,0\n0,2,0,0\n1,1,1,1\n1.2,2,1,1\n1.8,2,0,0\n3,1,0,0\n"
	in, opts := recording.Input{Name: "hook.csv", Reader: strings.NewReader(hookLog)}, recording.Options{Duplex: true}

	page := picture.New(picture.Options{Inputs: 1})
	recorder := page.Recorder(0, in.Name, &opts)
	recorder.Finish(report.Decode(context.Background(), in, opts, recorder))

	var html strings.Builder
	if err := page.Write(&html); err != nil {
		log.Fatal(err)
	}
	fmt.Println(regexp.MustCompile(`FAIL[^<]*`).FindString(html.String()))
	// Output: FAIL: 1 limit broken, by the terminating end
}
