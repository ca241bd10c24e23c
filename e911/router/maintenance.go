package router

import (
	"errors"
	"fmt"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// ErrBusy is wrapped by the error for a test call on a trunk that is not idle.
var ErrBusy = errors.New("the trunk is in use")

// Test starts a maintenance test call on one trunk of a PSAP (section 3.4), whatever
// the PSAP's status. An action gives the result as its Reason. A trunk that does not
// wink is taken out of service, and one that passes is put back.
func (r *Router) Test(actions []Action, now time.Duration, port Port) ([]Action, error) {
	p, t := r.psap(port.Group), r.trunks[port]
	switch {
	case p == nil || t == nil:
		return actions, fmt.Errorf("%v is no trunk of a PSAP", port)
	case p.NoANI:
		return actions, fmt.Errorf("%s has no ANI display, and so cannot tell a test call", p.Name)
	case !t.idle():
		return actions, fmt.Errorf("%v: %w", port, ErrBusy)
	}
	return r.step(actions, now, func() {
		r.lastCall++
		t.test, t.claimed = &call{number: r.lastCall}, true
		r.do(t.test, port, cama.Command{Op: cama.Place, Address: cama.Address{Test: true}}, fmt.Sprint("a test call is made on ", port))
	}), nil
}

func (r *Router) testEnded(port Port, t *trunk, outcome cama.Outcome) {
	result := fmt.Sprintf("%v has failed its test (%s)", port, outcome)
	switch outcome {
	case cama.TestPassed:
		t.maintenance, result = false, fmt.Sprintf("%v has passed its test", port)
	case cama.NoWink:
		t.maintenance, result = true, result+", and goes on the maintenance list"
	}
	r.act(t.test, port, "", result)
	t.test = nil
}
