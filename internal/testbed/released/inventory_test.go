package released

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

// An inventory holds names that users rely on, each with its traits: a metric's type and labels,
// a flag's choices, a field's JSON type. A later build may add names and traits, but lose none.
type inventory map[string][]string

func (inv inventory) add(name string, traits ...string) {
	inv[name] = slices.Compact(slices.Sorted(slices.Values(append(inv[name], traits...))))
}

// String gives a line for each name, as "NAME" or "NAME: TRAIT TRAIT".
func (inv inventory) String() string {
	var b strings.Builder
	for _, name := range slices.Sorted(maps.Keys(inv)) {
		b.WriteString(name)
		if traits := inv[name]; len(traits) > 0 {
			b.WriteString(": " + strings.Join(traits, " "))
		}
		b.WriteByte('\n')
	}
	return b.String()
}

// lost says what the text of an earlier inventory has and this one lacks.
func (inv inventory) lost(earlier string) (losses []string) {
	for line := range strings.Lines(earlier) {
		name, traits, _ := strings.Cut(strings.TrimSpace(line), ": ")
		present, ok := inv[name]
		if !ok {
			losses = append(losses, name+" is gone")
			continue
		}
		for trait := range strings.FieldsSeq(traits) {
			if !slices.Contains(present, trait) {
				losses = append(losses, fmt.Sprintf("%s has lost %s, and now has %v", name, trait, present))
			}
		}
	}
	return losses
}

// wantKept fails for whatever a release's file lists and the present build lacks.
func wantKept(t *testing.T, file string, present inventory) {
	t.Helper()
	forEachRelease(t, file, present.String, func(t *testing.T, pinned string) {
		for _, loss := range present.lost(pinned) {
			t.Error(loss)
		}
	})
}

func TestOnlyLossesCount(t *testing.T) {
	earlier := inventory{"kept": {"a"}, "grown": {"a"}, "shrunk": {"a", "b"}, "removed": nil}
	present := inventory{"kept": {"a"}, "grown": {"a", "b"}, "shrunk": {"a"}, "added": nil}
	want := []string{"removed is gone", "shrunk has lost b, and now has [a]"}
	if got := present.lost(earlier.String()); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
