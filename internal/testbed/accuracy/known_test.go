package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A knownCase is a command line, and what its report must say.
type knownCase struct {
	Topic, Why, System string
	Args               []string
	// Want holds, for a dotted path into a system, a range or a pattern for the value's JSON. A leading ! negates a pattern.
	Want map[string]json.RawMessage
}

func TestCasesWithAKnownAnswer(t *testing.T) {
	path := testrig.SharedData(t, "cases/cases.json")
	var cases []knownCase
	if text, err := os.ReadFile(path); err != nil || json.Unmarshal(text, &cases) != nil || len(cases) == 0 {
		t.Fatalf("cannot read %s: %v", path, err)
	}
	for _, c := range cases {
		t.Run(c.Topic+"/"+filepath.Base(c.Args[0]), func(t *testing.T) { c.check(t, filepath.Dir(path)) })
	}
}

func (c *knownCase) check(t *testing.T, dir string) {
	cmd := exec.CommandContext(t.Context(), testrig.Binary(t), slices.Concat([]string{"analyze", "--format", "json"}, c.Args)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "TZ=UTC")
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	var systems []json.RawMessage
	if err := json.Unmarshal(follow(out, "systems"), &systems); err != nil {
		t.Fatal(err)
	}
	systems = slices.DeleteFunc(systems, func(s json.RawMessage) bool { return !strings.Contains(string(follow(s, "name")), c.System) })
	if len(systems) == 0 || len(systems) > 1 && c.System != "" {
		t.Fatalf("%d systems are named %q", len(systems), c.System)
	}
	for _, s := range systems {
		for path, want := range c.Want {
			if got := follow(s, strings.Split(path, ".")...); !meets(got, want) {
				t.Errorf("%s: %s is %s, want %s", c.Why, path, got, want)
			}
		}
	}
}

// follow returns the value at a path. In a list, a key picks the first entry whose name holds it.
func follow(value json.RawMessage, path ...string) json.RawMessage {
	for _, key := range path {
		var list []json.RawMessage
		var object map[string]json.RawMessage
		if json.Unmarshal(value, &list) == nil && list != nil {
			i := slices.IndexFunc(list, func(entry json.RawMessage) bool { return strings.Contains(string(follow(entry, "name")), key) })
			if i < 0 {
				return nil
			}
			value = list[i]
		} else if json.Unmarshal(value, &object) == nil {
			value = object[key]
		}
	}
	return value
}

func meets(got, want json.RawMessage) bool {
	var pattern string
	if json.Unmarshal(want, &pattern) == nil {
		pattern, negated := strings.CutPrefix(pattern, "!")
		return regexp.MustCompile(pattern).Match(got) != negated
	}
	var x *float64
	var bounds [2]*float64
	return json.Unmarshal(got, &x) == nil && json.Unmarshal(want, &bounds) == nil && x != nil && *bounds[0] <= *x && (bounds[1] == nil || *x <= *bounds[1])
}
