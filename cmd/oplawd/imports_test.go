package main

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// layers lists the packages from left to right. A trailing slash stands for everything below a folder.
var layers = [][]string{
	{
		"collect", "analyze/queueing", "internal/units", "internal/textfile", "internal/strictyaml",
		"internal/exposition", "internal/httpclient", "internal/logformat", "internal/lazyregexp", "internal/label", "internal/latency", "internal/testbed/testrig",
	},
	{"internal/backlog", "internal/forecast", "internal/change"},
	{"config", "internal/doubt", "internal/memory", "internal/schedule", "internal/percentile", "internal/demoload", "internal/testbed/sim"},
	{"collect/", "internal/preset", "internal/recording"},
	{"derive", "derive/"},
	{"analyze", "analyze/"},
	{"alerts", "alerts/", "internal/comparison", "internal/prediction"},
	{"internal/pipeline"},
	{"exporters", "exporters/"},
	{"cmd/", "deploy", "internal/testbed/"},
}

// pure are the packages that do no I/O.
var pure = []string{"collect", "derive", "derive/", "analyze", "analyze/", "alerts", "internal/pipeline"}

func among(patterns []string, pkg string) bool {
	return slices.ContainsFunc(patterns, func(p string) bool { return p == pkg || strings.HasSuffix(p, "/") && strings.HasPrefix(pkg, p) })
}

func layerOf(pkg string) int {
	return slices.IndexFunc(layers, func(layer []string) bool { return among(layer, pkg) })
}

func TestImportsPointOneWay(t *testing.T) {
	const root, module = "../..", "github.com/oplawd/oplawd/"
	checked := 0
	err := filepath.WalkDir(root, func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		pkg := path.Dir(strings.TrimPrefix(filepath.ToSlash(name), root+"/"))
		if layerOf(pkg) < 0 {
			t.Errorf("%s is in no layer; give it one here and in docs/architecture.md", pkg)
		}
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			if ours, ok := strings.CutPrefix(imported, module); ok {
				checked++
				if layerOf(ours) > layerOf(pkg) {
					t.Errorf("%s imports %s, which lies to its right", name, ours)
				}
			} else if among(pure, pkg) && slices.Contains([]string{"os", "net", "net/http", "os/exec", "log"}, imported) {
				t.Errorf("%s imports %s, but its package does no I/O", name, imported)
			}
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d imports: %v", checked, err)
	}
}
