package derive

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

// A Deriver follows any number of sources and cuts their samples into the intervals of systems.
type Deriver struct {
	rules topology.Rules
	// thinkTime and objective are the config's, for the systems that have none of their own.
	objective config.Objective
	thinkTime collect.Value
	// threadsPerCore is the config's, for the sources that do not say.
	threadsPerCore int
	trace          bool
	sources        map[string]*Source
	systems        map[string]*System
	// dormant holds the replicated systems that have no replica now.
	dormant map[string]*System
	now     time.Time
	// regroup is set when the stations have changed since the systems were formed.
	regroup    bool
	generation int
	// samples counts those taken, and formedAt is that count when the systems were last formed.
	samples, formedAt int
	// stations is how many there were then.
	stations  int
	workspace workspace
}

// New returns a Deriver for a validated config. A trace keeps its finished sources and
// systems, and cuts a system to the time that its request counter covers.
func New(cfg config.Config, trace bool) *Deriver {
	d := &Deriver{trace: trace, sources: map[string]*Source{}, systems: map[string]*System{}, dormant: map[string]*System{}}
	d.Reconfigure(cfg)
	return d
}

// Reconfigure applies another config from the next sample on.
func (d *Deriver) Reconfigure(cfg config.Config) {
	d.rules, d.thinkTime, d.threadsPerCore = topology.Compile(cfg), secondsOf(cfg.ThinkTime), cfg.ThreadsPerCore
	d.objective = cfg.Objective
	d.regroup, d.formedAt = true, -len(d.sources) // at the next sample, however many sources there are
	for _, s := range d.sources {
		for _, n := range s.nodes {
			n.declared = d.rules.Declared(n.station, s.podAddress())
		}
	}
}

// Add takes a sample and returns the intervals that it completes.
func (d *Deriver) Add(sample collect.Sample) []Interval {
	sample.Time = sample.Time.Round(0) // a replay has no monotonic reading, and must come out the same
	s := d.source(&sample)
	d.workspace.listNodes(sample.Nodes)
	if sample.Span < 0 {
		s.untimed, sample.Span = true, time.Second
	}
	var sp *span
	switch {
	case sample.End:
		s.hasBaseline = false
		s.setState(true, "")
	case sample.Down != "":
		s.hasBaseline = false
		s.setState(false, sample.Down)
		d.formInTime(s)
	case sample.Span == 0 && s.hasBaseline && sample.Time.Equal(s.clock.wall):
		return nil // the same read again
	case len(sample.Readings) > 0 || len(sample.Notes) == 0:
		sp = d.read(s, &sample)
	}
	var out []Interval
	if sp != nil {
		d.formInTime(s)
		if s.latest == nil {
			s.began = sp.from
		} else {
			s.latest.release()
		}
		s.latest = sp.hold()
		for _, f := range s.feeds {
			out = f.push(sp, d.trace, out)
		}
	}
	horizon := sample.Time.Add(-sample.Span)
	for _, f := range s.feeds {
		out = f.system.cut(horizon, f, d.trace, out)
	}
	if sample.End && !d.trace {
		delete(d.sources, s.Name)
		if d.regroup = true; len(d.sources) == 0 {
			d.form() // no other sample is coming that would
		}
	}
	return out
}

// Reuse gives back what Add returned, as room for later intervals. A caller need not, and may then keep them.
// Without it, the recording, openmetrics and pods sections of `make bench` take 6% to 9% more CPU time.
func (d *Deriver) Reuse(intervals []Interval) {
	if len(intervals) > 0 {
		d.workspace.intervals, d.workspace.stations = intervals[:0], intervals[0].Stations
		clear(intervals) // or a long list would keep systems that have gone
	}
}

// Flush returns the intervals that were waiting for more samples.
func (d *Deriver) Flush() []Interval {
	var out []Interval
	for _, s := range d.Systems() {
		out = s.drain(d.trace, out)
	}
	if d.forgetPods() {
		d.regroup = true
		d.form()
	}
	return out
}

// Generation counts the times that the systems were formed, so a caller knows when to ask for them again.
func (d *Deriver) Generation() int { return d.generation }

// Systems returns the present systems, by name.
func (d *Deriver) Systems() []*System {
	d.form()
	return slices.SortedFunc(maps.Values(d.systems), func(a, b *System) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.id, b.id))
	})
}

// Sources returns the present sources, by name.
func (d *Deriver) Sources() []*Source {
	return slices.SortedFunc(maps.Values(d.sources), func(a, b *Source) int { return cmp.Compare(a.Name, b.Name) })
}

// Source returns the source of that name, or nil, and the systems that it feeds.
func (d *Deriver) Source(name string) (*Source, []*System) {
	s := d.sources[name]
	if s == nil {
		return nil, nil
	}
	systems := make([]*System, len(s.feeds))
	for i, f := range s.feeds {
		systems[i] = f.system
	}
	return s, systems
}

func (d *Deriver) source(sample *collect.Sample) *Source {
	s := d.sources[sample.Source]
	if s == nil {
		s = &Source{Name: sample.Source, vanished: map[collect.Series]bool{}, nodes: map[collect.Station]*node{}}
		d.sources[s.Name] = s
	}
	d.samples++
	d.now, s.now, s.serial = sample.Time, sample.Time, d.samples
	if sample.Labels != nil && !sameLabels(s.labels, sample.Labels) {
		s.labels, d.regroup = sample.Labels, true
	}
	for _, n := range sample.Notes {
		s.putNote(datedNote{Note: n})
	}
	return s
}

func (d *Deriver) read(s *Source, sample *collect.Sample) *span {
	s.setState(false, "")
	if was, is := &s.placement, &sample.Placement; was.Workload != is.Workload || was.Pod != is.Pod {
		// Its stations were those of another pod, or had the name of a workload that was guessed.
		clear(s.nodes)
		s.plan, s.hasBaseline, s.latest, s.placed, d.regroup = plan{}, false, nil, false, true
	} else if was.Node != is.Node {
		d.regroup = true
	}
	s.hardware, s.placement = sample.Hardware, sample.Placement
	s.hardware.ThreadsPerCore = cmp.Or(s.hardware.ThreadsPerCore, d.threadsPerCore)
	nodeFor := func(station collect.Station) *node {
		n := s.nodes[station]
		if n == nil {
			n = &node{station: station, source: s, declared: d.rules.Declared(station, s.podAddress())}
			s.nodes[station], d.regroup = n, true
		}
		n.seen = sample.Time
		return n
	}
	if !s.plan.fits(sample.Readings) {
		s.replan(sample, nodeFor)
	}
	for i := range s.plan.groups {
		s.plan.groups[i].node.seen = sample.Time
	}
	if !d.trace && s.expire() {
		d.regroup = true
	}
	var sp *span
	if sample.Span > 0 {
		sp = s.spanOfAmounts(sample)
	} else {
		sp = s.spanOfCounters(sample)
	}
	if sp != nil {
		sp.addHotCores(nodeFor)
		sp.excerpts, sp.histograms, sp.memory = sample.Excerpts, sample.Histograms, s.memoryIn(sample)
	}
	return sp
}

// sameLabels is quick where a source passes the same map each time, as most do.
func sameLabels(a, b map[string]string) bool {
	return reflect.ValueOf(a).Pointer() == reflect.ValueOf(b).Pointer() || maps.Equal(a, b)
}
