package topology

import (
	"slices"
	"strconv"
)

// expand makes the systems of one config entry: from the services that it selects, or else from the hosts.
func (inv *inventory) expand(rule *systemRule, index int, taken map[service]bool) []*draft {
	var drafts []*draft
	byValue := map[string]*draft{}
	draftFor := func(n *Node) *draft {
		value := ""
		if rule.ForEach != "" {
			if value = n.label(rule.ForEach); value == "" {
				return nil
			}
		}
		if byValue[value] == nil {
			byValue[value] = newDraft(System{
				ID: "rule\x00" + rule.Name + "\x00" + value, Name: rule.Name + value, Qualifier: strconv.Itoa(index + 1), Entry: &rule.System,
			})
			drafts = append(drafts, byValue[value])
		}
		return byValue[value]
	}
	for _, key := range inv.services {
		n := inv.requests[key][0]
		if taken[key] || !rule.match.selects(n) || len(rule.match) == 0 && rule.inTier(n) {
			continue
		}
		if d := draftFor(n); d != nil {
			taken[key] = true
			d.addService(inv, key)
		}
	}
	if len(drafts) == 0 {
		for _, host := range inv.hosts {
			if i := slices.IndexFunc(inv.shared[host], rule.match.selects); i >= 0 {
				if d := draftFor(inv.shared[host][i]); d != nil {
					d.add(inv.shared[host], false)
				}
			}
		}
	}
	if len(rule.tiers) > 0 {
		inv.addTiers(rule, drafts, byValue)
	}
	return drafts
}

// addTiers gives the systems the hosts and services that a tier selects.
func (inv *inventory) addTiers(rule *systemRule, drafts []*draft, byValue map[string]*draft) {
	type visit struct {
		service
		source string
	}
	done := map[visit]bool{}
	for _, n := range inv.all {
		key := n.service()
		if done[visit{key, n.Source}] || !rule.inTier(n) {
			continue
		}
		done[visit{key, n.Source}] = true
		users := drafts
		if own := byValue[n.label(rule.ForEach)]; own != nil {
			users = []*draft{own}
		} else if rule.ForEach != "" && n.Labels[rule.ForEach] != "" && rule.ForEach != "instance" && rule.ForEach != "job" {
			continue // it is another system's
		}
		for _, d := range users {
			d.add(inv.shared[key.host], true)
			d.add(inv.owned[key], true)
		}
	}
}
