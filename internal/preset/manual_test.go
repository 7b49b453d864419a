package preset

import (
	"flag"
	"os"
	"reflect"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the manual's list of servers")

const manualPath = "../../docs/presets.md"

func TestTheManualListsEveryServer(t *testing.T) {
	files, err := withBuiltIn(map[string]*file{})
	if err != nil {
		t.Fatal(err)
	}
	list, group := "| Group | Servers |\n|---|---", ""
	for _, f := range files {
		if len(f.Metrics) == 0 {
			continue
		}
		if f.Group != group {
			group = f.Group
			list += "|\n| `" + group + "` | "
		} else {
			list = strings.TrimSuffix(list, " ") + ", "
		}
		list += "[" + f.Name + "](../internal/preset/builtin/" + f.id + ".yml)"
		pages, _ := os.ReadFile("builtin/" + f.id + ".prom")
		if strings.Count(string(pages), "# from: ") == strings.Count(string(pages), "# from: written") {
			list += "†"
		}
		list += " "
	}
	list += "|\n"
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
