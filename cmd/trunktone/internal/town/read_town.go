package town

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/router"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/table"
)

// Read reads a town. The error names the file and the line of each fault.
func Read(files Files) (*Town, error) {
	t, err := newReader(files)
	if err != nil {
		return nil, err
	}
	if t.dir != files.Path {
		return nil, fmt.Errorf("%s is not a folder: a town is a folder of tables", files.Path)
	}
	t.readSettings()
	t.readPSAPs()
	t.readPBX(true)
	t.readRoutes()
	t.readALI()
	if len(t.faults) == 0 { // or the faults of these would only be echoes
		t.readTransfers()
		t.readCalls()
		t.readPositions()
		if _, err := router.New(t.tandem); err != nil {
			t.faults = append(t.faults, err)
		}
	}
	if len(t.faults) > 0 {
		return nil, t.err()
	}
	return &t.Town, nil
}

// withAreaCode returns a number as ten digits. Seven will do in a town of one
// area code.
func (t *reader) withAreaCode(r *row, column string) string {
	number := r.digits(column, localDigits, fullDigits)
	if len(number) == localDigits {
		return t.areaCode(r, column) + number
	}
	return number
}

func (t *reader) areaCode(r *row, column string) string {
	codes := t.tandem.AreaCodes
	listed := slices.DeleteFunc(codes[:], func(code string) bool { return code == "" })
	if len(listed) != 1 {
		r.fail(column, "needs its area code, unless %s has just one under area codes", settingsFile)
		return ""
	}
	return listed[0]
}

func (t *reader) readRoutes() {
	const officeDigits = 3
	columns := append([]table.Column{needed("number", "from", "first"), optional("through", "to", "last"), needed("psap")}, serviceColumns...)
	t.read(sheet{routesFile, true, columns}, func(r *row) {
		route := router.Route{Service: t.service(r, "psap"), Source: r.source}
		r.text("number")
		switch code := r.digits("number", officeDigits, 2*officeDigits, localDigits, fullDigits); {
		case len(code) >= localDigits:
			route.First = t.withAreaCode(r, "number")
			route.Last = cmp.Or(t.withAreaCode(r, "through"), route.First)
		case r.Text("through") != "":
			r.fail("number", "must be a whole number, to start a number group")
		default:
			if len(code) == officeDigits {
				code = t.areaCode(r, "number") + code
			}
			route.First, route.Last = code+"0000", code+"9999"
		}
		t.tandem.Routes = append(t.tandem.Routes, route)
	})
}

func (t *reader) readTransfers() {
	t.read(sheet{transfersFile, true, []table.Column{needed("psap"), needed("code"), needed("to")}}, func(r *row) {
		from, code, to := t.psapNamed(r.Text("psap")), "*"+strings.TrimPrefix(r.Text("code"), "*"), t.destination(r, "to")
		switch {
		case from < 0:
			r.fail("psap", "is not in %s", psapsFile)
		case cama.Transfer{Code: code}.Kind() != "fixed":
			r.fail("code", "must be from *20 to *99")
		case t.psapNamed(to) < 0 && cama.Transfer{Code: to}.Kind() != "manual":
			r.fail("to", "is neither in %s nor a number of 7 or 10 digits", psapsFile)
		default:
			r.unique("code", fmt.Sprint(from, code))
			t.tandem.PSAPs[from].Fixed[code] = to
		}
	})
}

func (t *reader) readALI() {
	file, err := t.file(aliFile)
	if err != nil {
		t.faults = append(t.faults, err)
		return
	}
	defer file.Close()
	var records *ali.Records
	if t.ali, err = io.ReadAll(file); err == nil {
		records, err = t.records(time.Now)
	}
	if err != nil {
		for line := range strings.Lines(err.Error()) {
			t.faults = append(t.faults, fmt.Errorf("%s: %s", t.path(aliFile), strings.TrimSpace(line)))
		}
		return
	}
	t.warnOfComments(aliFile, records.CommentedLines())
	if lossy := records.LossyLines(); len(lossy) > 0 && t.Warn != nil {
		t.Warn(fmt.Sprintf("%s: characters with no ASCII form are sent as ? in %s, starting at line %d",
			t.path(aliFile), plain.Count(len(lossy), "record"), lossy[0]))
	}
}

// records returns the ALI database, on a clock.
func (t *Town) records(now func() time.Time) (*ali.Records, error) {
	return ali.ReadRecords(bytes.NewReader(t.ali), ali.RecordsConfig{AreaCodes: t.tandem.AreaCodes, Encoding: t.encoding, Now: now})
}

func (t *reader) readCalls() {
	const maxText, maxDialed = 2000, 16
	t.read(sheet{callsFile, false, []table.Column{
		{Name: "start", NoHash: true}, needed("from"), optional("dials"), optional("ani"), optional("tty"), optional("transfer"), optional("drop"),
		optional("caller leaves"), optional("psap leaves"), optional("added leaves"),
		optional("member", "console"), optional("pani"), optional("test"), optional("talk"), optional("hold"),
	}}, func(r *row) {
		c := Call{
			Start: r.seconds("start"), Dials: r.digits("dials"), Number: r.digits("ani"), Drop: r.yes("drop", false),
			CallerLeaves: r.seconds("caller leaves"), PSAPLeaves: r.seconds("psap leaves"), AddedLeaves: r.seconds("added leaves"),
		}
		if r.Text("test") != "" {
			t.Calls = append(t.Calls, Call{Start: c.Start, Test: t.testedTrunk(r)})
			return
		}
		c.Talk, c.Hold = r.secondsUpTo("talk", longestWait), r.secondsUpTo("hold", longestWait)
		if len(c.Dials) > maxDialed {
			r.fail("dials", "is over %d digits", maxDialed)
		}
		t.caller(r, &c)
		c.PseudoANI = r.digits("pani", localDigits, fullDigits)
		if wireless := func(g group) bool { return g.name == c.Office && g.kind != cama.Office }; c.PseudoANI != "" && !slices.ContainsFunc(t.offices, wireless) {
			r.fail("pani", "needs a call from an fgd or emf group in %s", trunksFile)
		}
		if text := r.Text("tty"); len(baudot.Transliterate(text)) > maxText {
			r.fail("tty", "is over %d characters", maxText)
		} else if text != "" && c.Station == "" && c.Office == "" {
			r.fail("tty", "needs a call to 911: a call to a PSAP's own number has no audio")
		} else if text != "" {
			c.TTY = strings.Split(text, "|")
		}
		c.Transfers = r.transfers("transfer")
		t.Calls = append(t.Calls, c)
	})
}

// transfers returns the codes and numbers in a cell. Bars part them, as spaces
// cannot: a number may hold those.
func (r *row) transfers(column string) (codes []string) {
	for item := range strings.FieldsFuncSeq(r.Text(column), func(c rune) bool { return c == '|' }) {
		code, starred := strings.CutPrefix(strings.TrimSpace(item), "*")
		code, err := table.Phone(code)
		if starred {
			code = "*" + code
		}
		if err != nil || len(code) > fullDigits || starred && len(code) != len("*11") {
			r.fail(column, "must be a code such as *11 or a phone number, or several with | between")
		}
		codes = append(codes, code)
	}
	return codes
}

// caller reads who makes a call: a station, an end office, or one of its lines.
func (t *reader) caller(r *row, c *Call) {
	from := r.text("from")
	digits, _ := table.Phone(from) // empty if it is a name
	_, isStation := t.pbx.Station(digits)
	office := slices.IndexFunc(t.offices, func(g group) bool { return g.kind != cama.PBX && strings.EqualFold(g.name, from) })
	switch {
	case isStation:
		c.Station, c.Dials = digits, cmp.Or(c.Dials, t.pbxConfig.EmergencyNumber)
		c.Member = r.count("member", 1, 1, maxMember)
		if !slices.ContainsFunc(t.offices, func(g group) bool { return g.kind == cama.PBX }) {
			r.fail("from", "is a station, but %s has no pbx trunks", trunksFile)
		}
		return
	case office >= 0:
		if c.Number = r.digits("ani", localDigits, fullDigits); len(c.Number) == localDigits && t.offices[office].kind == cama.EMF {
			c.Number = t.tandem.Offices[office].AreaCode + c.Number
		}
	case len(digits) != localDigits && len(digits) != fullDigits:
		r.fail("from", "is not an extension in %s, an office in %s or a phone number", t.stations, trunksFile)
		return
	case c.Number != "":
		r.fail("ani", "is for a call from an office or a tie trunk: leave it empty")
		return
	default:
		c.Number, office = digits, t.officeOf(digits)
	}
	if c.Dials != "" && c.Dials != "911" {
		c.Dials = t.psapNumber(r, c.Dials)
		return
	}
	if office < 0 {
		r.fail("from", "is a phone number, but %s has no office trunks", trunksFile)
		return
	}
	c.Office, c.Dials = t.offices[office].name, "911"
}

// psapNumber returns the ten digits of the PSAP that a caller dials directly.
func (t *reader) psapNumber(r *row, dialed string) string {
	if len(dialed) == localDigits {
		dialed = t.areaCode(r, "dials") + dialed
	}
	if !slices.ContainsFunc(t.tandem.PSAPs, func(p router.PSAP) bool { return p.Number == dialed }) {
		r.fail("dials", "must be 911, or the number of a PSAP in %s", psapsFile)
	}
	return dialed
}

// officeOf returns the end office with a number's office code, or else the first.
func (t *reader) officeOf(number string) int {
	for i, o := range t.tandem.Offices {
		if t.offices[i].kind == cama.Office && strings.HasSuffix(o.AreaCode+o.Code, number[:len(number)-len("0142")]) {
			return i
		}
	}
	return slices.IndexFunc(t.offices, func(g group) bool { return g.kind == cama.Office })
}
