package internal_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/counterfoil-iap/counterfoil/"

// layers lists the folders of internal/ from the top. A folder may import only those on later lines.
// docs/architecture.md has the same list.
var layers = [][]string{
	{"testenv"},
	{"cli"},
	{"lambda"},
	{"api"},
	{"wire"},
	{"jobs"},
	{"appstore", "googleplay"},
	{"ledger"},
	{"process"},
	{"storage"},
	{"config"},
	{"metrics"},
	{"purchase"},
	{"text"},
}

// storeNeutral are the folders that know a store only as a ledger.Store.
var storeNeutral = []string{"internal/jobs", "internal/ledger", "internal/storage", "internal/purchase"}

// testSupport is code that only tests use, though its files do not end in _test.go.
var testSupport = []string{"internal/testenv", "shared/internal/prooftest"}

func within(pkg string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(pkg+"/", folder+"/") })
}

// layerOf returns the folder of internal/ that holds a package, and its line in layers or -1.
func layerOf(pkg string) (folder string, line int) {
	folder, _, _ = strings.Cut(strings.TrimPrefix(pkg, "internal/"), "/")
	return folder, slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, folder) })
}

// forbidden says why one of the module's packages may not import another, or returns "".
func forbidden(from, to string) string {
	switch {
	case within(from, testSupport...):
		return ""
	case within(to, testSupport...):
		return "that is only for tests"
	case within(from, "shared") && !within(to, "shared"):
		return "shared/ must work without the service"
	case within(from, storeNeutral...) && (within(to, "internal/appstore", "internal/googleplay") || within(to, "shared") && to != "shared/status"):
		return "it may know a store only through ledger.Store"
	case within(from, "internal") && within(to, "internal"):
		fromFolder, fromLine := layerOf(from)
		if toFolder, toLine := layerOf(to); fromFolder != toFolder && toLine <= fromLine {
			return toFolder + "/ is not below " + fromFolder + "/"
		}
	}
	return ""
}

func TestEveryFolderHasALayer(t *testing.T) {
	entries, err := os.ReadDir(".")
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		if _, line := layerOf(entry.Name()); entry.IsDir() && line < 0 {
			t.Errorf("internal/%s has no layer: move it into a folder that has one, or add it here and to docs/architecture.md", entry.Name())
		}
	}
}

// The files are parsed, because go list would leave out those for other systems and build tags.
func TestImportsPointDown(t *testing.T) {
	root := os.DirFS("..")
	for _, top := range []string{"cmd", "functions", "internal", "shared"} {
		var checked int
		err := fs.WalkDir(root, top, func(name string, _ fs.DirEntry, err error) error {
			if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") || strings.Contains(name, "/testdata/") {
				return err
			}
			file, err := parser.ParseFile(token.NewFileSet(), path.Join("..", name), nil, parser.ImportsOnly)
			if err != nil {
				return err
			}
			for _, spec := range file.Imports {
				if to, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, "\"`"), module); ours {
					checked++
					if reason := forbidden(path.Dir(name), to); reason != "" {
						t.Errorf("%s imports %s, but %s", name, to, reason)
					}
				}
			}
			return nil
		})
		if err != nil || checked == 0 {
			t.Errorf("%s/: checked %d imports of %s, with error %v", top, checked, module, err)
		}
	}
}
