// Package layout has no code, only the test of which packages may import which.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/trunktone/trunktone/"

// layers lists the top-level folders, highest first. A package may import from its
// own folder, from a lower layer, and from internal.
var layers = [][]string{
	{"cmd"},
	{"recording"},
	{"e911"},
	{"isdn"},
	{"pipeline"},
	{"mf", "dtmf", "tones", "baudot", "supervision"},
	{"dsp"},
	{"testvectors"}, // so that it can share no code with the generators
	{"pcm"},
}

// testHelpers are the packages in internal that only tests use. Like the tests,
// they may import anything.
var testHelpers = []string{"internal/cardtest", "internal/fixture", "internal/link/linktest", "internal/peers", "internal/peers/compare", "internal/trial"}

func topFolder(pkg string) string {
	folder, _, _ := strings.Cut(pkg, "/")
	return folder
}

// depth counts the layers above a package. It is −1 for one that is in no layer.
func depth(pkg string) int {
	return slices.IndexFunc(layers, func(folders []string) bool { return slices.Contains(folders, topFolder(pkg)) })
}

func mayImport(importer, imported string) bool {
	switch {
	case slices.Contains(testHelpers, importer):
		return true
	case slices.Contains(testHelpers, imported):
		return false
	case topFolder(imported) == topFolder(importer), topFolder(imported) == "internal":
		return true
	case topFolder(importer) == "internal":
		return depth(imported) > depth("pipeline") // it holds foundations only
	}
	return depth(imported) > depth(importer)
}

// The files are parsed, not built, so that every build tag and system is covered.
func TestImportsPointDown(t *testing.T) {
	root := os.DirFS("../..")
	imports := 0
	require.NoError(t, fs.WalkDir(root, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && file != "." && (entry.Name() == "testdata" || strings.HasPrefix(entry.Name(), ".")):
			return fs.SkipDir
		case path.Ext(file) != ".go" || strings.HasSuffix(file, "_test.go"):
			return nil
		}
		pkg := path.Dir(file)
		assert.True(t, depth(pkg) >= 0 || topFolder(pkg) == "internal", "%s is in no layer", file)
		source, err := fs.ReadFile(root, file)
		require.NoError(t, err)
		parsed, err := parser.ParseFile(token.NewFileSet(), file, source, parser.ImportsOnly)
		require.NoError(t, err)
		for _, spec := range parsed.Imports {
			if imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module); ours {
				imports++
				assert.True(t, mayImport(pkg, imported), "%s must not import %s", file, imported)
			}
		}
		return nil
	}))
	require.NotZero(t, imports, "no package of the module was found")
}
