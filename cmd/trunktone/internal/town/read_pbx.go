package town

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/esa"
	"github.com/trunktone/trunktone/e911/router"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/table"
)

const (
	localDigits = 7
	fullDigits  = 10
	// maxTrunks is the size of a T1, which bounds the work of a simulation.
	maxTrunks = 24
)

// A reader gathers a town from its tables.
type reader struct {
	*folder
	Town
	pbxConfig esa.Config
}

func newReader(files Files) (*reader, error) {
	d, err := files.open()
	return &reader{folder: d, Town: Town{tandem: router.DefaultConfig(), encoding: files.Encoding}, pbxConfig: esa.DefaultConfig()}, err
}

// ReadPBX reads just the tables of the PBX. Only that of the stations is needed.
func ReadPBX(files Files) (*esa.PBX, error) {
	t, err := newReader(files)
	if err != nil {
		return nil, err
	}
	t.readSettings()
	t.readPBX(false)
	return t.pbx, t.err()
}

// readPBX reads the tables that the PBX has a part in. A whole town needs trunks,
// and need have no stations.
func (t *reader) readPBX(whole bool) {
	t.readTrunks(whole)
	t.readLines(whole)
	t.readEntries()
	t.readZones()
	t.readStations(whole)
	if len(t.faults) > 0 {
		return
	}
	var err error
	if t.pbx, err = esa.New(t.pbxConfig); err != nil {
		t.faults = append(t.faults, err)
	}
}

func (t *reader) readSettings() {
	const value = "value"
	cfg := &t.pbxConfig
	var defaultNumber *row
	settings := map[string]func(r *row){
		"emergency number":   func(r *row) { cfg.EmergencyNumber = r.code(value) },
		"access codes":       func(r *row) { cfg.AccessCodes = r.codes(value) },
		"called number":      func(r *row) { cfg.CalledNumber = r.code(value) },
		"default number":     func(r *row) { cfg.DefaultNumber, defaultNumber = r.digits(value), r },
		"listed number":      func(r *row) { cfg.ListedNumber = r.digits(value) },
		"dial plan":          func(r *row) { cfg.DialPlan = r.codes(value) },
		"flexible numbering": func(r *row) { cfg.FlexibleNumbering = r.yes(value, false) },
		"customer":           func(r *row) { cfg.Customer = r.count(value, 0, 0, 99) },
		"area codes": func(r *row) {
			var err error
			if t.tandem.AreaCodes, err = cama.ParseAreaCodes(r.Text(value)); err != nil {
				r.fail(value, "%v", err)
			}
		},
	}
	t.read(sheet{settingsFile, true, []table.Column{needed("setting"), needed(value)}}, func(r *row) {
		name := strings.Join(strings.Fields(strings.ToLower(strings.ReplaceAll(r.Text("setting"), "_", " "))), " ")
		set := settings[r.unique("setting", name)]
		if set == nil {
			r.fail("setting", "is unknown: use %s", plain.List(slices.Sorted(maps.Keys(settings)), "or"))
			return
		}
		// Trying each setting as it comes lets a fault be named by its line. Flexible
		// numbering is assumed until the end, since its row may be still to come.
		before := *cfg
		set(r)
		trial := *cfg
		trial.FlexibleNumbering = true
		if _, err := esa.New(trial); err != nil {
			r.fail(value, "%v", err)
			*cfg = before
		}
	})
	if _, err := esa.New(*cfg); err != nil && defaultNumber != nil {
		t.faults = append(t.faults, fmt.Errorf("%s: %w", t.path(settingsFile), defaultNumber.Errorf(value, "%v", err)))
	}
}

// serviceColumns go with a column that names a PSAP.
var serviceColumns = []table.Column{
	optional("flashing"), optional("*11"), optional("*12"), optional("*13"), optional("*14"), optional("*15"), optional("*16"),
}

// spelling returns a name as its group has it, whatever the case it is typed in.
func spelling(groups []group, name string) string {
	for _, g := range groups {
		if strings.EqualFold(g.name, name) {
			return g.name
		}
	}
	return name
}

func (t *reader) service(r *row, psapColumn string) router.Service {
	s := router.Service{PSAP: spelling(t.psaps, r.Text(psapColumn)), Flashing: r.yes("flashing", false)}
	for i := range s.Selective {
		s.Selective[i] = t.destination(r, fmt.Sprint("*1", i+1))
	}
	return s
}

// destination returns the digits of a phone number, or else a PSAP's name.
func (t *reader) destination(r *row, column string) string {
	if digits, err := r.Phone(column); err == nil && len(digits) >= localDigits {
		return digits
	}
	return spelling(t.psaps, r.Text(column))
}

var groupColumns = []table.Column{needed("name"), optional("kind"), optional("trunks"), optional("dead")}

func (r *row) group(kinds []kind) group {
	var names []string
	for _, k := range kinds {
		names = append(names, k.name)
	}
	g := group{name: r.text("name"), signalling: kinds[r.choice("kind", names...)], trunks: r.count("trunks", 2, 1, maxTrunks)}
	g.kind = g.signalling.carries
	r.unique("name", strings.ToLower(g.name))
	for _, item := range r.list("dead") {
		member, err := strconv.Atoi(item)
		if err != nil || member < 1 || member > g.trunks {
			r.fail("dead", "must list trunks from 1 to %d", g.trunks)
		}
		g.dead = append(g.dead, member)
	}
	return g
}

func (t *reader) readTrunks(whole bool) {
	columns := slices.Concat(groupColumns, serviceColumns, []table.Column{optional("access code", "acod")})
	for _, name := range []string{"office code", "area code", "default psap"} {
		columns = append(columns, table.Column{Name: name, Optional: !whole})
	}
	var routes []esa.Route
	t.read(sheet{trunksFile, !whole, columns}, func(r *row) {
		g := r.group(officeKinds())
		t.offices = append(t.offices, g)
		t.tandem.Offices = append(t.tandem.Offices, router.Office{
			Name: g.name, Trunks: g.trunks, Code: r.digits("office code", 3), AreaCode: r.digits("area code", 3),
			Default: t.service(r, "default psap"), SteadyDefault: !r.yes("flashing", true), Source: r.source,
		})
		if g.kind == cama.PBX {
			routes = append(routes, esa.Route{Name: g.name, AccessCode: r.code("access code"), Trunks: g.trunks})
		}
	})
	if len(routes) > 0 {
		t.pbxConfig.Routes = routes
	}
}

func (t *reader) readEntries() {
	t.pbxConfig.Entries = map[string]esa.Entry{}
	t.read(sheet{clidFile, true, []table.Column{
		needed("entry", "clid"), optional("area code", "hntn"), optional("local code", "esa_hlcl"),
		optional("insert area code", "esa_inhn"), optional("append extension", "esa_apdn"),
	}}, func(r *row) {
		r.text("entry")
		t.pbxConfig.Entries[r.unique("entry", r.key("entry"))] = esa.Entry{
			AreaCode: r.digits("area code"), InsertAreaCode: r.yes("insert area code", true),
			LocalCode: r.digits("local code"), AppendDN: r.yes("append extension", true),
		}
	})
}

func (t *reader) readZones() {
	t.pbxConfig.Zones = map[string]esa.Zone{}
	t.read(sheet{zonesFile, true, []table.Column{needed("zone"), needed("locator"), optional("route"), optional("prefix", "pre dgt")}}, func(r *row) {
		zone := esa.Zone{Locator: r.digits("locator"), Prefix: r.code("prefix")}
		if i := t.route(r.Text("route")); i >= 0 {
			zone.Route = t.pbxConfig.Routes[i].Name
		} else if r.Text("route") != "" {
			r.fail("route", "is no pbx group in %s, nor a group in %s", trunksFile, linesFile)
		}
		trial := esa.DefaultConfig()
		trial.Zones = map[string]esa.Zone{r.Text("zone"): {Prefix: zone.Prefix}}
		if _, err := esa.New(trial); err != nil {
			r.fail("prefix", "%v", err)
		}
		r.text("zone")
		t.pbxConfig.Zones[r.unique("zone", r.key("zone"))] = zone
	})
}

func (t *reader) readStations(whole bool) {
	t.read(sheet{t.stations, whole, []table.Column{
		needed("extension", "dn", "ext", "station"), optional("kind"), optional("name"), optional("location", "des"),
		optional("clid", "entry", "clid entry"), optional("number", "phone number", "did", "ani"), optional("zone"), optional("listed number", "ldn0"),
		optional("incoming route"),
	}}, func(r *row) {
		r.text("extension")
		t.pbxConfig.Stations = append(t.pbxConfig.Stations, esa.Station{
			DN:   r.unique("extension", r.code("extension")),
			Kind: esa.Kind(r.choice("kind", esa.Phone.String(), esa.Attendant.String(), esa.IncomingTrunk.String())),
			Name: r.Text("name"), Location: r.Text("location"), Entry: r.key("clid"), Zone: r.key("zone"),
			Number: r.digits("number"), ListedNumber: r.digits("listed number"), Route: r.code("incoming route"), Source: r.source,
		})
	})
}
