package released

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
	"golang.org/x/exp/apidiff"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

const modulePath = "github.com/oplawd/oplawd"

// A release's API is kept as Go declarations, in an archive with a file for each package. The
// compiler's export data would not last: Go's tools read only that of the last two Go releases.
func TestGoAPI(t *testing.T) {
	present, dependencies := loadPublicPackages(t)
	describe := func() string {
		var archive txtar.Archive
		for _, pkg := range present.Packages {
			archive.Files = append(archive.Files, txtar.File{Name: pkg.Path(), Data: []byte(declarations(pkg))})
		}
		text := string(txtar.Format(&archive))
		if report := apidiff.ModuleChanges(parseAPI(t, text, dependencies), present); len(report.Changes) > 0 {
			t.Fatalf("the declarations differ from the packages that they were written from:\n%s", report)
		}
		return text
	}
	forEachRelease(t, "api.txtar", describe, func(t *testing.T, pinned string) {
		for _, message := range incompatible(parseAPI(t, pinned, dependencies), present) {
			t.Error(message)
		}
	})
}

func TestOnlyIncompatibleChangesCount(t *testing.T) {
	const archive = "-- " + modulePath + "/p --\npackage p\n"
	earlier := parseAPI(t, archive+"const Limit = 1\ntype T struct{ A, B int }\nfunc F(int)", nil)
	for source, want := range map[string][]string{
		"const Limit = 1\ntype T struct{ A, B, C int }\nfunc F(int)\nfunc G()": nil,
		"const Limit = 2\ntype T struct{ A, B int }\nfunc F(int)":              {"./p.Limit: value changed from 1 to 2"},
		"const Limit = 1\ntype T struct{ A int }\nfunc F(int)":                 {"./p.T.B: removed"},
		"const Limit = 1\ntype T struct{ A, B int }\nfunc F(int, ...int)":      {"./p.F: changed from func(int) to func(int, ...int)"},
	} {
		if got := incompatible(earlier, parseAPI(t, archive+source, nil)); !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", source, got, want)
		}
	}
}

func incompatible(earlier, later *apidiff.Module) (messages []string) {
	for _, change := range apidiff.ModuleChanges(earlier, later).Changes {
		if !change.Compatible {
			messages = append(messages, change.Message)
		}
	}
	slices.Sort(messages)
	return messages
}

// loadPublicPackages returns the packages that another module can import, and an importer of all that they use.
func loadPublicPackages(t *testing.T) (*apidiff.Module, types.Importer) {
	goList := func(args ...string) []string {
		cmd := exec.Command("go", append([]string{"list"}, args...)...)
		cmd.Dir = testrig.Root(t)
		return strings.Split(strings.TrimSpace(testrig.Run(t, cmd)), "\n")
	}
	public := slices.DeleteFunc(goList("-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./..."),
		func(path string) bool { return strings.Contains(path+"/", "/internal/") })
	exportFiles := map[string]string{}
	for _, line := range goList(append([]string{"-deps", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, public...)...) {
		path, file, _ := strings.Cut(line, " ")
		exportFiles[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		if exportFiles[path] == "" {
			return nil, fmt.Errorf("no public package uses %s any longer", path)
		}
		return os.Open(exportFiles[path])
	})
	module := &apidiff.Module{Path: modulePath}
	for _, path := range public {
		pkg, err := compiled.Import(path)
		must(t, err)
		module.Packages = append(module.Packages, pkg)
	}
	return module, compiled
}

// parseAPI type-checks an archive of declarations. Packages that are not in it come from dependencies.
func parseAPI(t *testing.T, text string, dependencies types.Importer) *apidiff.Module {
	files := txtar.Parse([]byte(text)).Files
	from := &archiveImporter{files: files, dependencies: dependencies, fset: token.NewFileSet(), checked: map[string]*types.Package{}}
	module := &apidiff.Module{Path: modulePath}
	for _, file := range files {
		pkg, err := from.Import(file.Name)
		must(t, err)
		module.Packages = append(module.Packages, pkg)
	}
	return module
}

type archiveImporter struct {
	files        []txtar.File
	dependencies types.Importer
	fset         *token.FileSet
	checked      map[string]*types.Package
}

func (a *archiveImporter) Import(path string) (*types.Package, error) {
	if pkg, ok := a.checked[path]; ok {
		return pkg, nil
	}
	i := slices.IndexFunc(a.files, func(f txtar.File) bool { return f.Name == path })
	if i < 0 {
		return a.dependencies.Import(path)
	}
	file, err := parser.ParseFile(a.fset, path, a.files[i].Data, 0)
	if err != nil {
		return nil, err
	}
	checker := types.Config{Importer: a, IgnoreFuncBodies: true}
	a.checked[path], err = checker.Check(path, a.fset, []*ast.File{file}, nil)
	return a.checked[path], err
}
