package evaluate

import (
	"maps"
	"slices"
	"testing"

	"github.com/oplawd/oplawd/internal/preset"
)

func TestEveryAmendmentHasItsFunction(t *testing.T) {
	if got, want := slices.Sorted(maps.Keys(amendments)), slices.Sorted(slices.Values(preset.Amendments)); !slices.Equal(got, want) {
		t.Errorf("there are functions for %v, want %v", got, want)
	}
}
