package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/internal/preset"
)

// resolve decides what the stream's inputs stand for. The groups come in the order of their rules.
func (s *stream) resolve() []*evaluate.Group {
	groups := slices.DeleteFunc(evaluate.Gather(s.members), func(g *evaluate.Group) bool {
		return !g.IsComplete() && (s.within == nil || !g.Has(collect.Busy)) // a pod's container counts with no limit too
	})
	groups = s.chooseCalls(evaluate.DropRepeats(s.chooseRequests(groups)))
	evaluate.MarkLayers(groups)
	return groups
}

func (s *stream) members(yield func(evaluate.Member) bool) {
	for _, in := range s.listed {
		for _, b := range in.bindings {
			if !yield(evaluate.Member{Point: &in.Point, Binding: b}) {
				return
			}
		}
	}
}

// chooseRequests keeps one count of the target's requests, and the page's own process only if it serves them.
func (s *stream) chooseRequests(groups []*evaluate.Group) []*evaluate.Group {
	var counting []*evaluate.Group
	for _, g := range groups {
		if !g.IsRequests() || len(g.Members(collect.Completions)) == 0 {
			continue
		}
		first := len(counting) == 0 && (g.Role() == preset.Mapped || !s.countedElsewhere())
		if first || g.Role() == preset.Mapped || len(counting) > 0 && g.Role() == preset.Alongside && counting[0].Role() == preset.InProcess {
			counting = append(counting, g)
		}
	}
	isExternal := func(g *evaluate.Group) bool { return g.Role() == preset.External }
	if len(counting) == 0 && !s.countedElsewhere() {
		// A service that has had nothing but probes is idle. An exporter's own are not worth a system.
		exporter := slices.ContainsFunc(groups, isExternal) || slices.ContainsFunc(s.streams, func(s *stream) bool { return s.container })
		if i := slices.IndexFunc(groups, func(g *evaluate.Group) bool { return len(g.Skipped) > 0 && isExternal(g) == exporter }); i >= 0 {
			counting = groups[i : i+1 : i+1]
		}
	}
	counting = slices.Clone(counting)
	evaluate.DropPartial(counting)
	// Jobs come on top of web requests, though not of a mapping's, which may be those jobs.
	if len(counting) > 0 && counting[0].Role() != preset.Mapped && !counting[0].Rule.Server.RunsJobs {
		if i := slices.IndexFunc(groups, func(g *evaluate.Group) bool { return g.IsRequests() && g.Rule.Server.RunsJobs }); i >= 0 {
			counting = append(counting, groups[i])
		}
	}
	counts := func(server *preset.Server) bool {
		return slices.ContainsFunc(counting, func(g *evaluate.Group) bool { return g.Rule.Server == server })
	}
	servesItself := slices.ContainsFunc(counting, func(g *evaluate.Group) bool { return g.Role() == preset.InProcess || g.Role() == preset.Alongside })
	foreign := !servesItself && slices.ContainsFunc(groups, isExternal)
	return slices.DeleteFunc(groups, func(g *evaluate.Group) bool {
		switch {
		case g.Role() == preset.OwnProcess:
			return foreign || g.Rule.Kind != "" && (len(counting) == 0 && !s.countedElsewhere() || s.isUnrelatedProcess())
		case g.Rule.Server.StandsAlone && len(counting) > 0 && !counts(g.Rule.Server):
			return true
		case g.Rule.Kind == collect.Queue && len(g.Rule.QueueFrom) == 0 && g.Role() != preset.Mapped:
			return !counts(g.Rule.Server)
		case g.IsQueue() && g.Role() != preset.Mapped:
			return len(counting) == 0 && !s.countedElsewhere()
		case g.IsRequests() && g.Role() != preset.Mapped:
			return !slices.Contains(counting, g)
		}
		return false
	})
}
