// Package town runs a whole 911 system in memory: a PBX, an end office, a tandem,
// PSAPs and an ALI database, all described by a folder of tables.
//
// Every trunk is two cama.Lines, so each digit and character is sent as audio and
// has to be detected. Time is counted in samples, and a town does the same on
// every run. The trunks have no noise, and nobody speaks.
package town

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/esa"
	"github.com/trunktone/trunktone/e911/router"
)

// The tables of a town.
const (
	settingsFile  = "settings.csv"
	stationsFile  = "stations.csv"
	clidFile      = "clid.csv"
	zonesFile     = "zones.csv"
	trunksFile    = "trunks.csv"
	psapsFile     = "psaps.csv"
	routesFile    = "routes.csv"
	transfersFile = "transfers.csv"
	aliFile       = "ali.csv"
	callsFile     = "calls.csv"
)

//go:embed builtin/*.csv
var embedded embed.FS

// Files says where a town's tables are.
type Files struct {
	// Path is their folder, or empty for the built-in town. For [ReadPBX] it may
	// also be a table of stations, whose folder holds the rest.
	Path string
	// Encoding names the code page of tables that are not Unicode.
	Encoding string
	// Warn, if not nil, is told of columns that are not used.
	Warn func(message string)
}

// A Town is the tables of a town, read and checked.
type Town struct {
	// Calls is the story, which may be changed before [Town.Run].
	Calls []Call

	pbx *esa.PBX
	// overflow holds the PBX's groups of ordinary lines, by name.
	overflow map[string]lineGroup

	tandem router.Config
	// offices holds the groups of trunks into the tandem, and psaps those out of it.
	offices, psaps []group
	shifts         []shiftChange
	ali            []byte
	encoding       string
}

// A group is the trunks between two places.
type group struct {
	name       string
	signalling kind
	// kind is signalling.carries.
	kind   cama.Trunk
	trunks int
	// dead lists the members whose far end never sees a seizure.
	dead []int

	// noANI and sharing describe the PSAP that a group goes to.
	noANI   bool
	sharing sharing
}

// A Call is what one caller does, and what is done about it.
type Call struct {
	Start time.Duration
	// Station is the DN of a caller on the PBX. Otherwise the call comes from the
	// end office called Office, with Number as its ANI if that is set. With neither,
	// it comes from an ordinary line, and Dials is the ten digits of a PSAP.
	Station, Office string
	// Number is also what an incoming trunk of the PBX brings.
	Number string
	Dials  string
	// Member is the attendant's console, or the trunk in its incoming route.
	Member int
	// PseudoANI is the pANI of a wireless call, from an office with fgd or emf trunks.
	PseudoANI string
	// Test, if set, is the trunk that the tandem tests. There is then no caller.
	Test router.Port
	// Talk, if not zero, is how long the first call taker talks, and Hold how long the
	// caller is then put on hold.
	Talk, Hold time.Duration
	// TTY is what is typed by turns, the call taker first.
	TTY []string
	// Transfers are dialled in order, each by the PSAP that then has the call. It
	// leaves the call to the added party, or with Drop it drops that party.
	Transfers []string
	Drop      bool
	// CallerLeaves, if not zero, is how long after Start the caller hangs up, come
	// what may. The others are the same for the first PSAP and the first added party.
	CallerLeaves, PSAPLeaves, AddedLeaves time.Duration
}

// WriteBuiltin writes the built-in town's tables into a folder, and returns their
// paths. If any of them is there already, it writes none.
func WriteBuiltin(dir string) (written []string, err error) {
	entries, err := embedded.ReadDir("builtin")
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if err = writeNew(path, "builtin/"+entry.Name()); err != nil {
			for _, path := range written {
				_ = os.Remove(path) // err is the one to report
			}
			if errors.Is(err, fs.ErrExist) {
				err = fmt.Errorf("%s is there already, so nothing was written: name a new folder", path)
			}
			return nil, err
		}
		written = append(written, path)
	}
	return written, nil
}

func writeNew(path, name string) error {
	data, err := embedded.ReadFile(name)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Close()); err != nil {
		_ = os.Remove(path) // err is the one to report
	}
	return err
}
