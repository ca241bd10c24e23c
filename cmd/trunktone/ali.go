package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/link"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/table"
)

const defaultALIAddress = "127.0.0.1:9110"

func newALICommand() *cobra.Command {
	return newGroupCommand("ali", "Be an ALI database, or ask one for a caller's address",
		newALIServeCommand(), newALIQueryCommand())
}

type aliServeFlags struct {
	records, layout, encoding, areaCodes string
	listen                               []string
	paired                               bool
	dialect                              ali.Dialect
	notice                               time.Duration
}

// ameritechNotice is the time that Ameritech's type 5 message promises.
const ameritechNotice = 5 * time.Minute

func newALIServeCommand() *cobra.Command {
	var flags aliServeFlags
	cmd := &cobra.Command{
		Use:   "serve --records FILE",
		Short: "Answer ALI requests from a CSV file, over TCP or a serial port",
		Long: `Answer ALI requests from a CSV file until interrupted. Its "number" column is the
key, and its other columns appear in the text:

  number,name,address
  312-555-0142,Town Library,12 Elm St

Requests, alarms and recoveries are logged to standard error.

The protocol has no authentication: whoever can connect can read every address.
An address without a host listens on loopback only.

A layout is a Go template. Each column is a field, such as {{.name}}, beside
.Number, .NPA, .NXX, .TN, .Position, .Trunk, .Time and .Columns. The default is:

` + ali.DefaultLayout,
		Example: `  trunktone ali serve --records ali.csv --area-codes 0=312 --listen 127.0.0.1:9110
  trunktone ali serve --records ali.csv --area-codes 0=312,1=708 --layout layout.txt \
      --paired --listen /dev/ttyS0,9600 --listen /dev/ttyS1,9600`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if flags.records == "" {
				return usageError(cmd, errors.New("--records is needed: a CSV file with a number column"))
			}
			if flags.notice < 0 {
				return usageError(cmd, errors.New("--notice cannot be negative"))
			}
			if flags.dialect == ali.Ameritech && !cmd.Flags().Changed("notice") {
				flags.notice = ameritechNotice
			}
			return flags.serve(cmd.Context(), cmd.ErrOrStderr())
		},
	}
	f := cmd.Flags()
	f.StringVar(&flags.records, "records", "", "CSV `file` of numbers and addresses")
	f.StringVar(&flags.areaCodes, "area-codes", "", "`table` of what each NPD stands for, as in 0=312,1=708")
	f.StringArrayVar(&flags.listen, "listen", []string{defaultALIAddress},
		"`address` to serve: HOST:PORT, or a serial port such as /dev/ttyS0,9600,8N1; may be repeated")
	f.BoolVar(&flags.paired, "paired", false, "the links are one PSAP's redundant pair: answer each request on only one")
	addDialectFlag(cmd, "dialect", &flags.dialect)
	f.DurationVar(&flags.notice, "notice", 0, "when interrupted, say so on each link and go on serving for this `time` (default 0, or 5m with --dialect ameritech)")
	f.StringVar(&flags.layout, "layout", "", "template `file` for the text")
	f.StringVar(&flags.encoding, "encoding", "", "code `page` of a CSV file that is not Unicode, such as windows-1252")
	return cmd
}

func (flags aliServeFlags) readRecords(codes cama.AreaCodes) (*ali.Records, error) {
	cfg := ali.RecordsConfig{AreaCodes: codes, Encoding: flags.encoding, Dialect: flags.dialect}
	name := flags.records
	if flags.layout != "" {
		layout, err := os.ReadFile(flags.layout)
		if err != nil {
			return nil, err
		}
		cfg.Layout, name = string(layout), name+" with "+flags.layout
	}
	file, err := os.Open(flags.records)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	records, err := ali.ReadRecords(file, cfg)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return records, nil
}

func (flags aliServeFlags) serve(interrupt context.Context, stderr io.Writer) (err error) {
	cfg := ali.DefaultServerConfig()
	cfg.Paired, cfg.Dialect = flags.paired, flags.dialect
	if cfg.AreaCodes, err = cama.ParseAreaCodes(flags.areaCodes); err != nil {
		return fmt.Errorf("--area-codes: %w", err)
	}
	records, err := flags.readRecords(cfg.AreaCodes)
	if err != nil {
		return err
	}
	server, err := ali.NewServer(cfg, records)
	if err != nil {
		return err
	}
	fmt.Fprintf(stderr, "read %s from %s\n", plain.Count(records.Len(), "record"), plain.Text(flags.records))
	if lines := records.LossyLines(); len(lines) > 0 {
		fmt.Fprintf(stderr, "warning: characters with no ASCII form will be sent as ? in %s, starting at line %d\n",
			plain.Count(len(lines), "record"), lines[0])
	}
	if lines := records.CommentedLines(); len(lines) > 0 {
		fmt.Fprintln(stderr, "warning:", table.CommentWarning(lines))
	}
	if cfg.AreaCodes == (cama.AreaCodes{}) {
		fmt.Fprintln(stderr, "warning: without --area-codes, only ten-digit requests will find a record")
	}

	ctx, stop := context.WithCancel(context.WithoutCancel(interrupt))
	defer stop()
	ended, running := make(chan error, len(flags.listen)), 0
	for _, address := range flags.listen {
		var serve func() error
		if serve, err = aliListen(ctx, server, address, stderr); err != nil {
			stop()
			break
		}
		running++
		go func() { ended <- serve() }()
	}
	defer logALIEvents(server.Events(), stderr)()
	defer context.AfterFunc(interrupt, func() { flags.goDown(server, stop, stderr) })()
	for range running {
		err = errors.Join(err, <-ended)
		stop()
	}
	return err
}

// goDown gives notice on every link, and calls stop when that has run out.
func (flags aliServeFlags) goDown(server *ali.Server, stop func(), stderr io.Writer) {
	time.AfterFunc(flags.notice, stop)
	if flags.notice > 0 {
		_ = server.Announce(ali.GoingDown, "") // it fails only for another type, or with a text
		fmt.Fprintf(stderr, "going down in %v; interrupt again to stop at once\n", flags.notice)
	}
}

// aliListen returns the function that serves an address.
func aliListen(ctx context.Context, server *ali.Server, address string, stderr io.Writer) (func() error, error) {
	if link.IsSerial(address) {
		return func() error { return server.ServeSerial(ctx, address) }, nil
	}
	address, err := link.TCPAddress(address)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	if bound, ok := listener.Addr().(*net.TCPAddr); ok && !bound.IP.IsLoopback() {
		fmt.Fprintf(stderr, "warning: whoever can reach %s can read every address\n", bound)
	}
	return func() error { return server.Serve(ctx, listener) }, nil
}

// logALIEvents prints events until the function it returns is called. That
// waits for the last of them, but not for an output that nobody reads.
func logALIEvents(events <-chan ali.Event, w io.Writer) (finish func()) {
	stop, done := make(chan struct{}), make(chan struct{})
	show := func(e ali.Event) { fmt.Fprintln(w, time.Now().Format(time.DateTime), plain.Text(e.String())) }
	go func() {
		defer close(done)
		for {
			select {
			case e := <-events:
				show(e)
			case <-stop:
				for len(events) > 0 {
					show(<-events)
				}
				return
			}
		}
	}()
	return func() {
		close(stop)
		select {
		case <-done:
		case <-time.After(2 * time.Second):
		}
	}
}
