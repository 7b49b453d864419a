package pipeline

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/derive"
)

// absentRetention is how long what was learned of a system is kept after its last data: the two weeks over which peaks are kept.
const absentRetention = 14 * 24 * time.Hour

// Learned is what was learned of one system, in the form in which it is saved.
type Learned struct {
	// ID says which system it is. Its name will not do, since that depends on which others there are.
	ID string `json:"id"`
	// Until is the end of the last interval that it rests on.
	Until time.Time       `json:"until"`
	State json.RawMessage `json:"state"`
}

// Restore has each system that is formed from now on start from what was learned of it.
// One whose state is refused starts from nothing, and is passed to refused.
func (p *Pipeline) Restore(learned []Learned, refused func(system string, err error)) {
	p.saved, p.refused = make(map[string]Learned, len(learned)), refused
	for _, l := range learned {
		p.saved[l.ID] = l
	}
}

func (p *Pipeline) newAnalyzer(s *derive.System) *analyze.Analyzer {
	a := analyze.New(s, p.cfg, p.mode == Trace)
	if saved, ok := p.saved[s.ID()]; ok {
		if err := a.RestoreState(saved.State); err != nil {
			delete(p.saved, s.ID())
			p.refused(s.Name, err)
			return analyze.New(s, p.cfg, p.mode == Trace)
		}
	}
	return a
}

// Learned returns what has been learned, the latest first. That includes what was restored for systems
// that have given no newer data yet, so that a source that is down at a restart loses nothing.
// The error is that of a system that is left out; the others are returned all the same.
func (p *Pipeline) Learned() (all []Learned, failed error) {
	for _, systems := range [...]map[*derive.System]*system{p.systems, p.dormant} {
		for s, state := range systems {
			until := state.analyzer.Until()
			if !until.After(p.saved[s.ID()].Until) {
				continue
			}
			text, err := state.analyzer.MarshalState()
			if err != nil {
				failed = fmt.Errorf("%s is left out: %w", s.Name, err)
				continue
			}
			all = append(all, Learned{s.ID(), until.UTC(), text})
			delete(p.saved, s.ID())
		}
	}
	all = slices.DeleteFunc(slices.AppendSeq(all, maps.Values(p.saved)), func(l Learned) bool { return p.now.Sub(l.Until) > absentRetention })
	slices.SortFunc(all, func(a, b Learned) int { return cmp.Or(b.Until.Compare(a.Until), cmp.Compare(a.ID, b.ID)) })
	return all, failed
}
