package targets

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/internal/preset"
)

const (
	// maxCallees bounds the callees of one caller at one target. The rest are added up under otherCallees.
	maxCallees   = 64
	otherCallees = "(other)"
)

// sameHost reports whether two names may be one host, as "cart" and "cart.shop.svc.cluster.local" are.
func sameHost(a, b string) bool {
	if len(a) > len(b) {
		a, b = b, a
	}
	return a == b || strings.HasPrefix(b, a+".") && strings.Contains(b, ".svc")
}

// A timing is a call as one rule times it.
type timing struct {
	preset.Call
	rule *preset.Rule
}

func (t timing) bySidecar() bool { return t.rule.Server.Role == preset.External }

// repeats reports whether t times calls that a better rule times too. A sidecar is best, since it names
// the workload, and then whatever has an address.
func (t timing) repeats(better timing) bool {
	_, err := netip.ParseAddr(t.Host)
	sameProtocol := t.Protocol == better.Protocol || better.Protocol == "" && !t.ToDatabase
	switch {
	case t.rule == better.rule, t.bySidecar():
		return false
	case t.Host != "" && better.Host != "" && sameHost(t.Host, better.Host):
		return better.rule.Order < t.rule.Order && (t.Port == better.Port || t.Port == "" || better.Port == "")
	case t.Host == "" && better.Host == "":
		return better.rule.Order < t.rule.Order && sameProtocol
	default: // Istio names the Service behind an IP address
		return sameProtocol && (t.Host == "" || err == nil && better.bySidecar() && better.Port == "")
	}
}

// neighbours returns the streams of the stream's pod, or else of its target.
func (s *stream) neighbours() []*stream {
	if s.pod != nil {
		return s.pod.streams
	}
	return s.streams
}

// hasRequests reports whether the stream's calls have requests to be set against.
func (s *stream) hasRequests() bool {
	return s.servesRequests || slices.ContainsFunc(s.neighbours(), func(other *stream) bool { return other.servesRequests })
}

// timings returns the calls that the stream's own side of them times.
func (s *stream) timings() map[timing]bool {
	all := map[timing]bool{}
	for _, in := range s.inputs {
		for _, b := range in.bindings {
			if ch := b.Term.Choice; ch.Rule.Call != nil && !ch.Rule.SecondHand && ch.Quantity == collect.Completions {
				all[timing{b.Call.Value(), ch.Rule}] = true
			}
		}
	}
	return all
}

func isOwnCall(g *evaluate.Group) bool { return g.Rule.Call != nil && !g.Rule.SecondHand }

// chooseCalls keeps one timing of each of the calls that a service makes.
func (s *stream) chooseCalls(groups []*evaluate.Group) []*evaluate.Group {
	if !slices.ContainsFunc(groups, isOwnCall) {
		return groups
	}
	if !s.hasRequests() {
		return slices.DeleteFunc(groups, isOwnCall)
	}
	byRule := map[*preset.Rule][]timing{}
	for _, other := range s.neighbours() {
		for t := range other.timings() {
			// Past this many, comparing each with each would cost more than a repeat in otherCallees does.
			if len(byRule[t.rule]) < maxPerMetric/5 {
				byRule[t.rule] = append(byRule[t.rule], t)
			}
		}
	}
	return slices.DeleteFunc(groups, func(g *evaluate.Group) bool {
		if !isOwnCall(g) {
			return false
		}
		own := timing{g.CallBinding().Call.Value(), g.Rule}
		for r, timings := range byRule {
			if r != g.Rule && slices.ContainsFunc(timings, own.repeats) {
				return true
			}
		}
		return false
	})
}

// tellNeighbours has the application's streams choose their calls again, since its sidecar's may have changed.
func (s *stream) tellNeighbours(groups []*evaluate.Group) {
	if slices.ContainsFunc(groups, func(g *evaluate.Group) bool { return isOwnCall(g) && g.Role() == preset.External }) {
		for _, other := range s.neighbours() {
			other.needsPlan = other.needsPlan || other != s && slices.ContainsFunc(other.outputs, isAppCall)
		}
	}
}

func isAppCall(o *evaluate.Output) bool {
	return o.Series.Station.Kind == collect.Call && o.Server() != nil && o.Server().Role != preset.External
}

// boundCallees renames the callees that a caller has past maxCallees. Those that had a station keep it, and then the most called get one.
func boundCallees(groups []*evaluate.Group, had []*evaluate.Output) {
	type callee struct{ owner, name string }
	byOwner := map[string][]*evaluate.Group{}
	for _, g := range groups {
		if g.Rule.Kind == collect.Call {
			byOwner[g.Owner] = append(byOwner[g.Owner], g)
		}
	}
	if len(byOwner) == 0 {
		return
	}
	known := map[callee]bool{}
	for _, o := range had {
		if st := o.Series.Station; st.Kind == collect.Call {
			known[callee{name: st.Name}], known[callee{st.Service, st.Name}] = true, true
		}
	}
	isNew := func(g *evaluate.Group) int {
		if known[callee{g.Owner, g.Name}] {
			return 0
		}
		return 1
	}
	for _, calls := range byOwner {
		if len(calls) <= maxCallees {
			continue
		}
		slices.SortStableFunc(calls, func(a, b *evaluate.Group) int {
			return cmp.Or(cmp.Compare(isNew(a), isNew(b)), cmp.Compare(b.Total(collect.Completions), a.Total(collect.Completions)))
		})
		for _, g := range calls[maxCallees:] {
			g.Name = otherCallees
		}
	}
}
