// Package pipeline joins derive, analyze and alerts, for the daemon and for traces alike.
package pipeline

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

// A Mode says what the report's observations cover.
type Mode int

// Live reports cover the current window, and Trace reports everything.
const (
	Live Mode = iota
	Trace
)

// A Pipeline turns samples into reports and alerts. It does no I/O, reads no clock, and is not safe
// for concurrent use. What its methods return is not changed afterwards.
type Pipeline struct {
	// Observe, if set, is shown each interval, which it may not keep.
	Observe func(*derive.Interval)

	cfg     config.Config
	mode    Mode
	deriver *derive.Deriver
	systems map[*derive.System]*system
	// dormant keeps what was learned of the systems that have no replica now.
	dormant map[*derive.System]*system
	// unreachable follows the sources that are down and feed no system, by name.
	unreachable map[string]*watch
	// hosts follows the machines that other work fills, by name.
	hosts map[string]*crowdedHost
	graph *analyze.Graph
	// generation is the deriver's when systems was last brought in line with it.
	generation int
	now        time.Time
	// changes are the alerts that began or ended and have not been returned yet.
	changes []alerts.Alert
	// status is room for that of each interval.
	status analyze.Status
	// saved is what was restored, by ID, until there is newer. refused hears of what cannot be restored.
	saved   map[string]Learned
	refused func(system string, err error)
}

type system struct {
	analyzer *analyze.Analyzer
	watch
	// host is the crowded one whose alerts go by this system's statuses, or nil.
	host *crowdedHost
	// sampledAt is the time of the latest sample from any of its sources, with data or without.
	sampledAt time.Time
	// period is the time between its reads, and window the one that goes with that.
	period, window time.Duration
}

func (s *system) reconfigure(cfg config.Config) {
	cfg.Window = cfg.WindowFor(s.period)
	s.window = cfg.Window
	s.analyzer.Reconfigure(cfg)
	s.tracker.Reconfigure(cfg)
}

// New returns an empty pipeline for a validated config.
func New(cfg config.Config, mode Mode) *Pipeline {
	return &Pipeline{
		graph: analyze.NewGraph(nil),
		cfg:   cfg, mode: mode, deriver: derive.New(cfg, mode == Trace),
		systems: map[*derive.System]*system{}, dormant: map[*derive.System]*system{}, unreachable: map[string]*watch{},
		hosts: map[string]*crowdedHost{},
	}
}

// Reconfigure applies a new config and keeps what was learned.
func (p *Pipeline) Reconfigure(cfg config.Config) {
	p.cfg = cfg
	p.deriver.Reconfigure(cfg)
	for _, systems := range [...]map[*derive.System]*system{p.systems, p.dormant} {
		for _, s := range systems {
			s.reconfigure(cfg)
		}
	}
	for _, w := range p.unreachable {
		w.tracker.Reconfigure(cfg)
	}
}

// Add takes the next sample and returns the alerts that began or ended because of it.
func (p *Pipeline) Add(sample collect.Sample) []alerts.Alert {
	p.now = sample.Time.Round(0)
	var fed []*derive.System
	if sample.End {
		_, fed = p.deriver.Source(sample.Source)
	}
	intervals := p.deriver.Add(sample)
	p.take(intervals)
	p.deriver.Reuse(intervals)
	source, feeds := p.deriver.Source(sample.Source)
	if source == nil {
		feeds = fed // it has ended, which may end its systems' SourceDown
	}
	for _, s := range feeds {
		if state := p.systems[s]; state != nil {
			state.sampledAt = p.now
			p.checkSources(&state.watch, s.Down())
		}
	}
	p.checkUnreachable(sample.Source, source, len(feeds) > 0)
	return p.drain()
}

// Flush takes in what still waits for other sources. Call it at the end of a trace.
func (p *Pipeline) Flush() []alerts.Alert {
	p.take(p.deriver.Flush())
	for _, s := range p.systems {
		s.analyzer.Finish()
	}
	return p.drain()
}

func (p *Pipeline) drain() []alerts.Alert {
	changes := p.changes
	p.changes = nil
	return changes
}

func (p *Pipeline) take(intervals []derive.Interval) {
	p.follow()
	for i := range intervals {
		iv := &intervals[i]
		if s := p.systems[iv.System]; s != nil {
			if s.period = cmp.Or(iv.Period, s.period); s.window != p.cfg.WindowFor(s.period) {
				s.reconfigure(p.cfg)
			}
			if p.Observe != nil {
				p.Observe(iv)
			}
			p.status = s.analyzer.Observe(iv)
			p.changes = append(p.changes, s.tracker.Judge(&p.status, iv.System.Down() != nil)...)
			p.judgeHost(s, &p.status)
		}
	}
}

// follow starts on the deriver's new systems, and ends the alerts of those that have gone or have another name.
func (p *Pipeline) follow() {
	if p.generation == p.deriver.Generation() {
		return
	}
	present := p.deriver.Systems()
	p.generation = p.deriver.Generation()
	before := p.systems
	p.systems = make(map[*derive.System]*system, len(present))
	var ended []alerts.Alert
	analyzers := make([]*analyze.Analyzer, 0, len(present))
	for _, s := range present {
		state := cmp.Or(before[s], p.dormant[s])
		delete(before, s)
		if state == nil {
			state = &system{analyzer: p.newAnalyzer(s), watch: watch{tracker: alerts.NewTracker(s.Name, p.cfg)}}
		} else if state.tracker.System() != s.Name {
			ended = append(ended, state.tracker.Close(p.now)...)
			state.tracker, state.window = alerts.NewTracker(s.Name, p.cfg), 0
		}
		p.systems[s], analyzers = state, append(analyzers, state.analyzer)
	}
	p.graph = analyze.NewGraph(analyzers)
	for s, state := range before {
		ended, p.dormant[s] = slices.Concat(ended, state.tracker.Close(p.now), p.leaveHost(state, p.now)), state
	}
	maps.DeleteFunc(p.dormant, func(s *derive.System, _ *system) bool { return !s.Dormant() })
	p.changes = append(p.changes, sorted(ended)...)
}

// Firing returns the alerts now firing, with current messages.
func (p *Pipeline) Firing() []alerts.Alert {
	var firing []alerts.Alert
	for _, s := range p.systems {
		firing = append(firing, s.tracker.Firing()...)
	}
	for _, w := range p.unreachable {
		firing = append(firing, w.tracker.Firing()...)
	}
	for _, h := range p.hosts {
		firing = append(firing, h.tracker.Firing()...)
	}
	return sorted(firing)
}

func sorted(list []alerts.Alert) []alerts.Alert {
	slices.SortFunc(list, func(a, b alerts.Alert) int {
		return cmp.Or(cmp.Compare(a.System, b.System), cmp.Compare(a.Name, b.Name))
	})
	return list
}
