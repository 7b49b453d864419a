package queueing

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// A Change is a what-if. Its maps are by the name of a station or a class, and whatever it leaves out stays.
type Change struct {
	// Servers sets the number of servers.
	Servers map[string]float64
	// SpeedUp divides the demand, of every class: 2 is twice as fast. Background work keeps its servers.
	SpeedUp map[string]float64
	// ThinkTime sets the think time, of every class.
	ThinkTime *float64
	// Mix sets the share of requests, and so takes away the classes' own users. If it names every
	// class, the shares are weights. Otherwise the others divide the rest of 1 as they did before.
	Mix map[string]float64
}

// With returns the network after a change. It leaves n as it was.
func (n Network) With(c Change) (Network, error) {
	if err := n.Validate(); err != nil {
		return Network{}, err
	}
	n.Stations, n.Classes = slices.Clone(n.Stations), slices.Clone(n.Classes)
	if err := n.setMix(c.Mix); err != nil {
		return Network{}, err
	}
	for _, name := range slices.Sorted(maps.Keys(c.Servers)) {
		if err := n.setServers(name, c.Servers[name]); err != nil {
			return Network{}, err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.SpeedUp)) {
		if err := n.speedUp(name, c.SpeedUp[name]); err != nil {
			return Network{}, err
		}
	}
	if c.ThinkTime != nil {
		n.ThinkTime = *c.ThinkTime
		for j := range n.Classes {
			n.Classes[j].ThinkTime = nil
		}
	}
	return n, n.Validate()
}

func (n Network) setServers(name string, servers float64) error {
	s, err := find(n.Stations, "station", name, func(s Station) string { return s.Name })
	if err != nil {
		return err
	}
	if s.Delay {
		return fmt.Errorf("%q is a delay station, which has no servers to change", name)
	}
	s.Servers = servers
	return positive(fmt.Sprintf("the number of servers of %q", name), servers)
}

func (n Network) speedUp(name string, factor float64) error {
	s, err := find(n.Stations, "station", name, func(s Station) string { return s.Name })
	if err != nil {
		return err
	}
	s.Demand /= factor
	for j, c := range n.Classes {
		if _, ok := c.Demands[name]; ok {
			n.Classes[j].Demands = maps.Clone(c.Demands)
			n.Classes[j].Demands[name] /= factor
		}
	}
	return positive(fmt.Sprintf("the speed-up of %q", name), factor)
}

func (n Network) setMix(mix map[string]float64) error {
	if len(mix) == 0 {
		return nil
	}
	var named, others float64
	for _, name := range slices.Sorted(maps.Keys(mix)) {
		if _, err := find(n.Classes, "class", name, func(c Class) string { return c.Name }); err != nil {
			return err
		}
		named += mix[name]
	}
	before := n.mix()
	for j, c := range n.Classes {
		if _, ok := mix[c.Name]; !ok {
			others += before[j]
		}
	}
	if len(mix) < len(n.Classes) && (named > 1+roundingOfSums || others == 0 && named < 1-roundingOfSums) {
		return fmt.Errorf("the shares add up to %g; make that 1, or name every class", named)
	}
	for j, c := range n.Classes {
		share, ok := mix[c.Name]
		if !ok && named < 1-roundingOfSums {
			share = (1 - named) * before[j] / others
		}
		n.Classes[j].Share, n.Classes[j].Users = share, 0
	}
	return nil
}

// find returns the item with a name, or an error that lists the names there are.
func find[T any](items []T, what, name string, nameOf func(T) string) (*T, error) {
	var names []string
	for i, item := range items {
		if nameOf(item) == name {
			return &items[i], nil
		}
		names = append(names, strconv.Quote(nameOf(item)))
	}
	const shown = 10
	if len(names) > shown {
		names = append(names[:shown], "…")
	} else if len(names) == 0 {
		names = []string{"none"}
	}
	return nil, fmt.Errorf("there is no %s %q; the model has %s", what, name, strings.Join(names, ", "))
}
