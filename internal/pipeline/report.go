package pipeline

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// maxGeneralNotes bounds the caveats that belong to no system.
const maxGeneralNotes = 50

// Report returns the verdict on every system, by name.
func (p *Pipeline) Report() analyze.Report {
	sources := p.deriver.Sources()
	r := analyze.Report{
		Version: 1, Systems: make([]analyze.System, 0, len(p.systems)), Sources: make([]analyze.Source, 0, len(sources)), Caveats: []collect.Note{},
	}
	for s, state := range p.systems {
		if p.mode == Trace && state.analyzer.Until().IsZero() {
			continue
		}
		report := state.analyzer.Report(p.stale(s, state))
		report.Alerts = p.episodes(state.tracker)
		r.Systems = append(r.Systems, report)
	}
	for _, source := range sources {
		_, feeds := p.deriver.Source(source.Name)
		r.Sources = append(r.Sources, analyze.Source{Name: source.Name, Up: source.Down == "", Error: source.Down, Dropped: source.Dropped})
		if notes := source.Notes(); len(feeds) == 0 && len(r.Caveats) < maxGeneralNotes {
			r.Caveats = append(r.Caveats, notes...)
		}
		if w := p.unreachable[source.Name]; w != nil {
			r.Systems = append(r.Systems, analyze.Unreachable(source, p.episodes(w.tracker)))
		}
	}
	for _, h := range p.hosts {
		if episodes := p.episodes(h.tracker); len(episodes) > 0 {
			r.Systems = append(r.Systems, h.Report(h.from, h.to, episodes))
		}
	}
	slices.SortFunc(r.Systems, func(a, b analyze.System) int { return cmp.Compare(a.Name, b.Name) })
	return r
}

// stale reports whether a live system's sources have all been failing for a window.
func (p *Pipeline) stale(s *derive.System, state *system) bool {
	until := state.analyzer.Until()
	return p.mode == Live && s.Down() != nil && (until.IsZero() || state.sampledAt.Sub(until) > p.cfg.WindowFor(state.period))
}

func (p *Pipeline) episodes(t *alerts.Tracker) []analyze.Episode {
	if p.mode == Trace {
		return episodesOf(t.All())
	}
	return episodesOf(t.Firing())
}

func episodesOf(list []alerts.Alert) []analyze.Episode {
	episodes := make([]analyze.Episode, len(list))
	for i, a := range list {
		episodes[i] = analyze.Episode{Name: a.Name, From: a.From.UTC(), Severity: a.Severity, Message: a.Message}
		if !a.To.IsZero() {
			episodes[i].To = new(a.To.UTC())
		}
	}
	return episodes
}

// Select returns the names of the systems that a user means by a name: the one that has it, or else those that it selects.
func (p *Pipeline) Select(name string) []string {
	if p.named(name) != nil || p.unreachable[name] != nil || p.hosts[name] != nil {
		return []string{name}
	}
	var names []string
	for s := range p.systems {
		if s.Selects(name) {
			names = append(names, s.Name)
		}
	}
	slices.Sort(names)
	return names
}

func (p *Pipeline) named(name string) *system {
	for s, state := range p.systems {
		if s.Name == name {
			return state
		}
	}
	return nil
}

// History returns what the plots of one system need.
func (p *Pipeline) History(name string) analyze.History {
	s := p.named(name)
	if s == nil {
		return analyze.History{}
	}
	h := s.analyzer.History()
	h.Episodes = episodesOf(s.tracker.All())
	return h
}

// Model returns one system as a queueing network, if it has a capacity to build one on.
func (p *Pipeline) Model(name string) (queueing.Network, bool) {
	s := p.named(name)
	if s == nil {
		return queueing.Network{}, false
	}
	return s.analyzer.Model()
}

// Plan sizes the systems for a goal.
func (p *Pipeline) Plan(goal analyze.Goal) (analyze.Plan, error) { return p.graph.Plan(goal) }
