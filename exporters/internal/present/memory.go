package present

import (
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/units"
)

func memoryFacts(m *analyze.Memory) []Fact {
	if m == nil || !m.Used.IsKnown() {
		return nil
	}
	note := "in " + m.Name
	if limit, ok := m.Limit.Get(); ok {
		note = "of " + units.Bytes(limit) + " " + note
	}
	if each, ok := m.PerRequest.Get(); ok {
		note += "; " + units.Bytes(each) + " for each request in flight"
	}
	return []Fact{{Label: "Memory", Value: units.Bytes(m.Used.Or(0)), Note: note, Help: "The working set of the container closest to its limit, or else of the machine, at the end."}}
}
