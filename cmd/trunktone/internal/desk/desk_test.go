package desk_test

import (
	"errors"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/desk"
	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cad"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
)

// A database knows every number, and answers when it is allowed to.
type database chan struct{}

func (db database) Lookup(number string, _ ali.Request) (string, bool) {
	<-db
	return number + "\r12 Elm St", true
}

type rig struct {
	*desk.Desk
	db       database
	shown    chan desk.Location
	dispatch chan cad.Message
	records  chan cdr.Record // unbuffered, as slow as the test likes
	warnings chan error
}

func newRig(t *testing.T, dispatchListens bool) *rig {
	r := &rig{
		db: make(database), shown: make(chan desk.Location, 8), dispatch: make(chan cad.Message, 8),
		records: make(chan cdr.Record), warnings: make(chan error, 8),
	}
	server, err := ali.NewServer(ali.DefaultServerConfig(), r.db)
	require.NoError(t, err)
	ours, theirs := net.Pipe()
	go func() { _ = server.ServeConn(t.Context(), "test", theirs) }()
	client, err := ali.NewClient(ali.DefaultConfig(), ours)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, client.Close()) })

	toDispatch, atDispatch := net.Pipe()
	sender, err := cad.NewSender(cad.DefaultConfig(), toDispatch)
	require.NoError(t, err)
	go func() {
		defer close(r.dispatch)
		for receiver := cad.NewReceiver(atDispatch); dispatchListens; {
			m, err := receiver.Receive()
			if err != nil {
				return
			}
			if m.Type != cad.Heartbeat {
				r.dispatch <- m
			}
		}
	}()
	r.Desk = desk.New(desk.Config{
		Position: 3, Trunk: 7, Origin: time.Now, ALI: client, CAD: sender,
		Show:   func(l desk.Location) { r.shown <- l },
		Warn:   func(err error) { r.warnings <- err },
		Record: func(record cdr.Record) error { r.records <- record; return nil },
	})
	return r
}

func (r *rig) report(state cama.State, call cama.Call) {
	r.Observe(cama.Event{Event: cama.Report{State: state, Call: call}})
}

func (r *rig) dispatched() (messages []cad.Message) {
	r.Close(time.Minute)
	for m := range r.dispatch {
		messages = append(messages, m)
	}
	return messages
}

func callFrom(number string) cama.Call {
	return cama.Call{Trunk: cama.EMF, ANI: cama.ANI{Kind: cama.Identified, Number: number, AreaCode: number[:3]}, AnsweredAt: time.Second}
}

func TestLocationGoesToScreenDispatchAndRecord(t *testing.T) {
	r, call := newRig(t, true), callFrom("3125550142")
	close(r.db)
	r.report(cama.Ringing, call)
	r.report(cama.Talking, call)
	r.Wait()
	r.Observe(cama.Event{Event: call})
	record := <-r.records
	require.Equal(t, []any{"7", []int{3}, "3125550142\r12 Elm St", ""}, []any{record.Line, record.Positions, record.ALI, record.ALIProblem})
	require.Equal(t, []cad.Message{{Type: '1', Position: 3, Text: record.ALI}, {Type: cad.Erase, Position: 3}}, r.dispatched())
	require.Len(t, r.shown, 1)
}

func TestPseudoANILocatesAndDoubtIsPassedOn(t *testing.T) {
	r, call := newRig(t, true), callFrom("3125550142")
	close(r.db)
	r.report(cama.Outpulsing, call)
	call.PseudoANI = "5550199"
	r.report(cama.Ringing, call)
	l := <-r.shown
	require.Equal(t, "3125550199", l.Number)
	require.Contains(t, l.Problem(), "no area code")
	require.Equal(t, "3125550199\r12 Elm St\rLOCATION IN DOUBT", r.dispatched()[0].Text)
}

func TestSevenDigitsFromAPBXAreInDoubt(t *testing.T) {
	r := newRig(t, true)
	close(r.db)
	r.report(cama.Ringing, cama.Call{Trunk: cama.PBX, ANI: cama.ANI{Kind: cama.Identified, Info: "3", Number: "5550142"}})
	l := <-r.shown
	require.Equal(t, "05550142", l.Number)
	require.Contains(t, l.Doubt, "NPD 0 was assumed")
	r.Close(time.Minute)
}

func TestSlowLinkAndDiskHoldNothingUp(t *testing.T) {
	r := newRig(t, true)
	numbers := []string{"3125550142", "3125550143", "3125550144"}
	for _, number := range numbers {
		r.report(cama.Ringing, callFrom(number))
		r.Observe(cama.Event{Event: callFrom(number)})
	}
	close(r.db)
	for _, number := range numbers {
		record := <-r.records
		require.Equal(t, []string{number, "", "the call ended before the ALI database answered"}, []string{record.ANI, record.ALI, record.ALIProblem})
		shown := <-r.shown
		require.Equal(t, []string{number, "", record.ALIProblem}, []string{shown.Number, shown.Text, shown.Problem()})
	}
	require.Empty(t, r.dispatched(), "a late address is shown to nobody")
	require.Empty(t, r.shown)
}

func TestCloseGivesUpOnADeadDispatchSystem(t *testing.T) {
	r := newRig(t, false)
	close(r.db)
	r.report(cama.Ringing, callFrom("3125550142"))
	r.Wait()
	r.Close(time.Millisecond)
	require.Len(t, r.warnings, 2)
	require.ErrorIs(t, <-r.warnings, cad.ErrLost)
}

func TestAFailedRecordIsReported(t *testing.T) {
	full := errors.New("disk full")
	var warning error
	d := desk.New(desk.Config{Origin: time.Now, Record: func(cdr.Record) error { return full }, Warn: func(err error) { warning = err }})
	d.Observe(cama.Event{Event: cama.Call{}})
	d.Close(0)
	require.ErrorIs(t, warning, full)
}
