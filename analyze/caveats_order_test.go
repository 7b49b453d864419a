package analyze

import (
	"slices"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

func TestCaveatsThatChangeTheAnswerComeFirst(t *testing.T) {
	var caveats notes
	for _, code := range []string{"smt", "a new code", "unmeasured-time", "another new code", "oom-killed", "source-down"} {
		caveats.add(code, "")
	}
	sortCaveats(caveats)
	want := []string{"source-down", "oom-killed", "unmeasured-time", "a new code", "another new code", "smt"}
	if !slices.EqualFunc(caveats, want, func(n collect.Note, code string) bool { return n.Code == code }) {
		t.Errorf("got %v, want %v", caveats, want)
	}
}
