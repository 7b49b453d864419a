package exporters

import (
	"slices"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/units"
)

// NewCollector returns a collector that calls report once a scrape. A figure that
// is unknown, or belongs to a stale system or an idle device, has no series.
func NewCollector(report func() analyze.Report) prometheus.Collector {
	return &collector{report: report, series: newSeries()}
}

type collector struct {
	report func() analyze.Report
	*series
}

func (c *collector) Describe(ch chan<- *prometheus.Desc) {
	for _, d := range c.all {
		ch <- d.desc
	}
}

func (c *collector) Collect(ch chan<- prometheus.Metric) {
	scrape{c.series, func(f *family, value float64, labels labelValues) {
		kind := prometheus.GaugeValue
		if exposition.IsCounter(f.name) {
			kind = prometheus.CounterValue
		}
		ch <- prometheus.MustNewConstMetric(f.desc, kind, value, labels[:len(f.labels)]...)
	}}.report(c.report())
}

func (o scrape) report(r analyze.Report) {
	systems := labelSet{}
	for i := range r.Systems {
		if name, ok := systems.add(r.Systems[i].Name); ok {
			o.system(name, &r.Systems[i])
		}
	}
	sources := make(labelSet, len(r.Sources))
	for _, s := range r.Sources {
		if name, ok := sources.add(s.Name); ok {
			o.gauge(o.sourceUp, oneIf(s.Up), name)
			o.take(o.sourceDropped, float64(s.Dropped), labelValues{name})
		}
	}
}

// A labelSet holds the values a label has had, since one repeated series fails a whole scrape.
type labelSet map[string]struct{}

// add returns name as a label value, and whether it is new.
func (s labelSet) add(name string) (string, bool) {
	name = label(name)
	_, seen := s[name]
	s[name] = struct{}{}
	return name, !seen
}

func label(name string) string {
	if utf8.ValidString(name) {
		return name
	}
	return units.Printable(name)
}

func oneIf(b bool) collect.Value {
	if b {
		return collect.Known(1)
	}
	return collect.Known(0)
}

// A scrape is one pass over a report.
type scrape struct {
	*series
	take func(f *family, value float64, labels labelValues)
}

// labelValues are those of one series, in the order of its family's labels. An array keeps them off the heap.
type labelValues [3]string

func (o scrape) gauge(f *family, v collect.Value, labels ...string) {
	if x, ok := v.Get(); ok {
		var values labelValues
		copy(values[:], labels)
		o.take(f, x, values)
	}
}

func emit[T any](o scrape, gauges []gauge[T], of *T, labels ...string) {
	for _, g := range gauges {
		o.gauge(g.desc, g.read(of), labels...)
	}
}

func (o scrape) system(name string, s *analyze.System) {
	for _, alert := range alerts.Names() {
		firing := slices.ContainsFunc(s.Alerts, func(e analyze.Episode) bool { return e.Name == alert && e.To == nil })
		o.gauge(o.alertFiring, oneIf(firing), name, alert)
	}
	o.gauge(o.stale, oneIf(s.Stale), name)
	if s.Stale {
		return
	}
	emit(o, o.ofSystem, s, name)
	o.percentiles(name, s.Observed.Percentiles)
	if s.Capacity.Basis != "" {
		o.gauge(o.basis, oneIf(true), name, label(string(s.Capacity.Basis)))
	}
	codes := labelSet{}
	for _, note := range s.Caveats {
		if code, ok := codes.add(note.Code); ok {
			o.gauge(o.caveat, oneIf(true), name, code)
		}
	}
	idle := o.stations(name, s)
	o.classes(name, s.Classes, idle)
	o.calls(name, s.Calls)
	if s.Replicas != nil {
		o.replicas(name, s.Replicas)
	}
}

// stations returns the names of those it left out as idle.
func (o scrape) stations(system string, s *analyze.System) (idle map[string]bool) {
	idle = map[string]bool{}
	seen := make(labelSet, len(s.Stations))
	for i := range s.Stations {
		st := &s.Stations[i]
		bottleneck := s.Bottleneck != nil && s.Bottleneck.Station == st.Name
		if st.Idle && !bottleneck {
			idle[st.Name] = true
		} else if name, ok := seen.add(st.Name); ok {
			emit(o, o.ofStation, st, system, name)
			o.gauge(o.bottleneck, oneIf(bottleneck), system, name)
			o.gauge(o.stationInfo, oneIf(true), system, name, label(string(st.Kind)))
		}
	}
	if b := s.Bottleneck; b != nil { // an unmeasured bottleneck may have no row of its own
		if name, ok := seen.add(b.Station); ok {
			o.gauge(o.bottleneck, oneIf(true), system, name)
			o.gauge(o.stationInfo, oneIf(true), system, name, label(string(b.Kind)))
		}
	}
	ranked := labelSet{}
	for _, limit := range s.Ranking {
		if name, ok := ranked.add(limit.Station); ok && !idle[limit.Station] {
			o.gauge(o.saturation, limit.MaxThroughput, system, name)
		}
	}
	return idle
}

func (o scrape) classes(system string, classes []analyze.Class, idle map[string]bool) {
	seen := labelSet{}
	for _, class := range classes {
		name, ok := seen.add(class.Name)
		if !ok {
			continue
		}
		o.gauge(o.classThroughput, class.Throughput, system, name)
		o.gauge(o.classResponseTime, class.ResponseTime, system, name)
		stations := make(labelSet, len(class.Demands))
		for station, demand := range class.Demands {
			if value, ok := stations.add(station); ok && !idle[station] {
				o.gauge(o.classDemand, demand, system, name, value)
			}
		}
	}
}

func (o scrape) calls(system string, calls []analyze.Call) {
	seen := labelSet{}
	for _, call := range calls {
		if callee, ok := seen.add(call.System); ok {
			o.gauge(o.callVisits, call.Visits, system, callee)
			o.gauge(o.callResponseTime, call.ResponseTime, system, callee)
		}
	}
}

func (o scrape) replicas(system string, r *analyze.Replicas) {
	o.gauge(o.replicasNeeded, r.Needed, system)
	seen := make(labelSet, len(r.Members))
	for _, m := range r.Members {
		if name, ok := seen.add(m.Name); ok {
			o.gauge(o.replicaShare, m.Share, system, name)
			o.gauge(o.replicaUnbalanced, oneIf(m.Unbalanced), system, name)
		}
	}
}
