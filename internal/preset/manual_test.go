package preset

import (
	"flag"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

var update = flag.Bool("update", false, "rewrite the manual's list of servers")

const manualPath = "../../docs/presets.md"

// summary says what a file gives.
func (f *file) summary() string {
	var parts []string
	for _, r := range f.rules {
		part := map[collect.Kind]string{collect.Requests: "requests", Served: "requests", collect.Call: "calls", collect.CPU: "CPUs", collect.CPUQuota: "CPU quotas",
			collect.Disk: "disks", collect.Network: "links", collect.Process: "CPU time", collect.Pool: "pools"}[r.Kind]
		switch {
		case part == "requests" && len(r.Choices[collect.Completions]) == 0:
			part = "backlog"
		case part == "requests" && len(r.Choices[collect.Residence]) == 0:
			part = "requests with no response time"
		}
		if part != "" && !slices.Contains(parts, part) {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, ", ")
}

func TestTheManualListsEveryServer(t *testing.T) {
	files, err := withBuiltIn(map[string]*file{})
	if err != nil {
		t.Fatal(err)
	}
	list := "| Group | Server | Gives | Sample page |\n|---|---|---|---|\n"
	for i, f := range files {
		if len(f.Metrics) == 0 {
			continue
		}
		group, page := "", "written from its docs"
		if i == 0 || files[i-1].Group != f.Group {
			group = "`" + f.Group + "`"
		}
		pages, _ := os.ReadFile("builtin/" + f.id + ".prom")
		for line := range strings.SplitSeq(string(pages), "\n") {
			if from, ok := strings.CutPrefix(line, "# from: "); ok && !strings.HasPrefix(from, "written") {
				page, _, _ = strings.Cut(from, ";")
				break
			}
		}
		list += fmt.Sprintf("| %s | [%s](../internal/preset/builtin/%s.yml) | %s | %s |\n", group, f.Name, f.id, f.summary(), page)
	}
	manual, err := os.ReadFile(manualPath)
	if err != nil {
		t.Fatal(err)
	}
	const start, end = " -update -->\n", "<!-- end -->"
	before, rest, _ := strings.Cut(string(manual), start)
	listed, after, _ := strings.Cut(rest, end)
	switch {
	case *update:
		if err := os.WriteFile(manualPath, []byte(before+start+list+end+after), 0o644); err != nil {
			t.Fatal(err)
		}
	case listed != list:
		t.Error("the list in docs/presets.md is out of date; run go test ./internal/preset -update")
	}
}

func TestTheManualShowsItsExample(t *testing.T) {
	manual, _ := os.ReadFile(manualPath)
	if example, err := os.ReadFile("../../docs/examples/presets/varnish.yml"); err != nil || !strings.Contains(string(manual), "```yaml\n"+string(example)+"```") {
		t.Errorf("docs/presets.md does not show varnish.yml as it is: %v", err)
	}
}

func TestTheManualHasEveryKey(t *testing.T) {
	manual, err := os.ReadFile(manualPath)
	if err != nil {
		t.Fatal(err)
	}
	for _, typ := range []reflect.Type{reflect.TypeFor[file](), reflect.TypeFor[entry]()} {
		for field := range typ.Fields() {
			if key := field.Tag.Get("yaml"); key != "" && !field.Anonymous && !strings.Contains(string(manual), "`"+key+"`") {
				t.Errorf("docs/presets.md lacks the key %s", key)
			}
		}
	}
}
