package evaluate

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/preset"
)

// DropRepeats keeps the first of the rules that measure one pool or device, as two libraries in one process may.
func DropRepeats(groups []*Group) []*Group {
	var partitions []string
	for _, g := range groups {
		if g.Rule.Amend == preset.KafkaTopics {
			partitions = append(partitions, g.Name)
		}
	}
	seen, repeated := map[collect.Station]bool{}, oldSpellings(slices.Values(partitions))
	return slices.DeleteFunc(groups, func(g *Group) bool {
		if g.Rule.Amend == preset.KafkaTopics {
			return repeated[g.Name]
		}
		st := collect.Station{Kind: g.Rule.Kind, Name: g.Name}
		if g.Role() == preset.Mapped || !slices.Contains([]collect.Kind{collect.Pool, collect.CPU, collect.Disk, collect.Network}, st.Kind) {
			return false
		}
		repeat := seen[st]
		seen[st] = true
		return repeat
	})
}

// DropPartial keeps a quantity that covers only some of a service's requests from being taken for all of them.
func DropPartial(counting []*Group) {
	for _, g := range counting {
		for _, other := range counting {
			if other.Rule.Service != g.Rule.Service {
				continue
			}
			for _, q := range []collect.Quantity{collect.Arrivals, collect.InFlight} {
				if !other.Has(q) {
					delete(g.Picked, q)
				}
			}
			if g.Has(collect.Residence) && !g.Has(collect.Timed) && (other.Has(collect.Timed) || !other.Has(collect.Residence)) {
				g.Picked[collect.Timed] = g.Picked[collect.Completions]
			}
		}
	}
}
