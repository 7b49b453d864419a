package derive

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/oplawd/oplawd/collect"
)

// A service is where requests are counted.
type service struct{ host, name string }

func serviceOf(n *node) service { return service{n.station.Host, n.station.Service} }

// An inventory indexes the stations of all sources.
type inventory struct {
	all      []*node
	services []service
	requests map[service][]*node
	// owned are the stations of a service, and shared those of a host.
	owned  map[service][]*node
	shared map[string][]*node
	hosts  []string
}

// A draft is a system being put together.
type draft struct {
	id, name, host string
	rule           *systemRule
	replicas       int
	nodes          []*node
	has            map[*node]bool
	// tier marks the stations that all requests reach, whichever replica serves them.
	tier map[*node]bool
}

func (dr *draft) add(nodes []*node) {
	if dr.has == nil {
		dr.has = map[*node]bool{}
	}
	for _, n := range nodes {
		if !dr.has[n] {
			dr.has[n] = true
			dr.nodes = append(dr.nodes, n)
		}
	}
}

func (d *Deriver) takeInventory() inventory {
	inv := inventory{requests: map[service][]*node{}, owned: map[service][]*node{}, shared: map[string][]*node{}}
	own := map[*Source]service{}
	for _, s := range d.Sources() {
		for _, n := range slices.SortedFunc(maps.Values(s.nodes), compareNodes) {
			if n.declared.Ignore {
				continue
			}
			inv.all = append(inv.all, n)
			if n.station.Kind != collect.Requests {
				continue
			}
			key := serviceOf(n)
			if inv.requests[key] == nil {
				inv.services = append(inv.services, key)
			}
			inv.requests[key], own[s] = append(inv.requests[key], n), key
		}
	}
	for _, n := range inv.all {
		key := serviceOf(n)
		if table, ok := own[n.source]; ok && key == (service{}) {
			key = table // the rows of a table belong to its own requests
		}
		switch {
		case n.station.Kind == collect.Requests:
		case inv.requests[key] != nil && (key.name != "" || key.host == ""):
			inv.owned[key] = append(inv.owned[key], n)
		default:
			inv.shared[key.host] = append(inv.shared[key.host], n)
		}
	}
	inv.hosts = slices.Sorted(maps.Keys(inv.shared))
	return inv
}

func compareNodes(a, b *node) int {
	x, y := a.station, b.station
	return cmp.Or(cmp.Compare(x.Host, y.Host), cmp.Compare(x.Service, y.Service),
		cmp.Compare(x.Kind, y.Kind), cmp.Compare(x.Name, y.Name))
}

// stationsOf returns what a service's requests use. An empty host stands for every host.
func (inv *inventory) stationsOf(key service) []*node {
	nodes := slices.Clone(inv.owned[key])
	if key.host != "" {
		return slices.Concat(inv.shared[key.host], inv.shared[""], nodes)
	}
	for _, host := range inv.hosts {
		nodes = append(nodes, inv.shared[host]...)
	}
	return nodes
}

// drafts makes the configured systems, then one for each service left, then one for each host left.
func (d *Deriver) drafts(inv *inventory) []*draft {
	var drafts []*draft
	taken := map[service]bool{}
	for i := range d.rules.systems {
		drafts = append(drafts, inv.expand(&d.rules.systems[i], i, taken)...)
	}
	for _, key := range inv.services {
		if !taken[key] {
			dr := &draft{id: "service\x00" + key.host + "\x00" + key.name, name: cmp.Or(key.name, key.host, "system"), host: key.host, replicas: 1}
			dr.add(inv.requests[key])
			dr.add(inv.stationsOf(key))
			drafts = append(drafts, dr)
		}
	}
	used := map[*node]bool{}
	for _, dr := range drafts {
		maps.Copy(used, dr.has)
	}
	for _, host := range inv.hosts {
		if nodes := inv.shared[host]; !used[nodes[0]] {
			dr := &draft{id: "host\x00" + host, name: cmp.Or(host, nodes[0].source.Name)}
			dr.add(nodes)
			drafts = append(drafts, dr)
		}
	}
	return drafts
}

// expand makes the systems of one config entry: from the services that it selects, or else from the hosts.
func (inv *inventory) expand(rule *systemRule, index int, taken map[service]bool) []*draft {
	var drafts []*draft
	byValue := map[string]*draft{}
	draftFor := func(n *node) *draft {
		value := ""
		if rule.ForEach != "" {
			if value = n.label(rule.ForEach); value == "" {
				return nil
			}
		}
		if byValue[value] == nil {
			byValue[value] = &draft{id: "rule\x00" + rule.Name + "\x00" + value, name: rule.Name + value, host: strconv.Itoa(index + 1), rule: rule}
			drafts = append(drafts, byValue[value])
		}
		return byValue[value]
	}
	for _, key := range inv.services {
		n := inv.requests[key][0]
		if taken[key] || !rule.match.selects(n) || len(rule.match) == 0 && rule.inTier(n) {
			continue
		}
		if dr := draftFor(n); dr != nil {
			taken[key] = true
			dr.replicas++
			dr.add(inv.requests[key])
			dr.add(inv.stationsOf(key))
		}
	}
	if len(drafts) == 0 {
		for _, host := range inv.hosts {
			if i := slices.IndexFunc(inv.shared[host], rule.match.selects); i >= 0 {
				if dr := draftFor(inv.shared[host][i]); dr != nil {
					dr.add(inv.shared[host])
				}
			}
		}
	}
	inv.addTiers(rule, drafts, byValue)
	return drafts
}

func (r *systemRule) inTier(n *node) bool {
	return slices.ContainsFunc(r.tiers, func(m matcher) bool { return m.selects(n) })
}

// addTiers gives the systems the hosts and services that a tier selects.
func (inv *inventory) addTiers(rule *systemRule, drafts []*draft, byValue map[string]*draft) {
	type visit struct {
		service
		source *Source
	}
	done := map[visit]bool{}
	for _, n := range inv.all {
		key := serviceOf(n)
		if done[visit{key, n.source}] || !rule.inTier(n) {
			continue
		}
		done[visit{key, n.source}] = true
		users := drafts
		if own := byValue[n.label(rule.ForEach)]; own != nil {
			users = []*draft{own}
		} else if rule.ForEach != "" && n.source.labels[rule.ForEach] != "" && rule.ForEach != "instance" && rule.ForEach != "job" {
			continue // it is another system's
		}
		for _, dr := range users {
			before := len(dr.nodes)
			dr.add(inv.shared[key.host])
			dr.add(inv.owned[key])
			if dr.tier == nil {
				dr.tier = map[*node]bool{}
			}
			for _, added := range dr.nodes[before:] {
				dr.tier[added] = true
			}
		}
	}
}
