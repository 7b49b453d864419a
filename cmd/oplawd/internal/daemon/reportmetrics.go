package daemon

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters"
)

// metricsAhead is how many series the collector may make before they are written.
const metricsAhead = 128

// A metricsEncoder writes each series of a report as the collector makes it. A registry would hold them
// all at once, at ten times the size of their text, to sort them and to check what the collector ensures.
type metricsEncoder struct {
	mu        sync.Mutex
	report    analyze.Report
	collector prometheus.Collector
	families  map[*prometheus.Desc]*metricFamily
	byName    []*metricFamily
}

type metricFamily struct {
	name, help string
	// text is the family's part of the page being made, and lastSize that of the page before.
	text     exposition
	lastSize int
}

// reportEncoder returns a function that writes a report as metrics. It may be called from any goroutine.
func reportEncoder() func(analyze.Report) ([]byte, error) {
	e := &metricsEncoder{families: map[*prometheus.Desc]*metricFamily{}}
	e.collector = exporters.NewCollector(func() analyze.Report { return e.report })
	return e.encode
}

func (e *metricsEncoder) encode(report analyze.Report) (page []byte, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.report = report
	metrics := make(chan prometheus.Metric, metricsAhead)
	go func() {
		defer close(metrics)
		e.collector.Collect(metrics)
	}()
	var scratch dto.Metric
	for m := range metrics {
		err = cmp.Or(err, e.add(m, &scratch))
	}
	parts := make([][]byte, len(e.byName))
	for i, f := range e.byName {
		parts[i], f.lastSize, f.text = f.text, len(f.text), nil
	}
	return bytes.Join(parts, nil), err
}

// add writes a gauge or a counter, which are all that a report has.
func (e *metricsEncoder) add(m prometheus.Metric, series *dto.Metric) error {
	f, err := e.familyOf(m)
	if err = cmp.Or(err, m.Write(series)); err != nil {
		return err
	}
	if f.text == nil {
		f.text = make(exposition, 0, f.lastSize+f.lastSize/8)
		f.text.family(f.name, f.help)
	}
	labels := make([]string, 0, 8)
	for _, l := range series.GetLabel() {
		labels = append(labels, l.GetName(), l.GetValue())
	}
	f.text.name(f.name, labels)
	f.text = append(strconv.AppendFloat(f.text, cmp.Or(series.GetGauge().GetValue(), series.GetCounter().GetValue()), 'g', -1, 64), '\n')
	return nil
}

// familyOf asks a registry for a new family's name and help, since a descriptor tells nobody else.
func (e *metricsEncoder) familyOf(m prometheus.Metric) (*metricFamily, error) {
	if f := e.families[m.Desc()]; f != nil {
		return f, nil
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.CollectorFunc(func(ch chan<- prometheus.Metric) { ch <- m }))
	gathered, err := registry.Gather()
	if err != nil {
		return nil, err
	}
	f := &metricFamily{name: gathered[0].GetName(), help: gathered[0].GetHelp()}
	e.families[m.Desc()], e.byName = f, append(e.byName, f)
	slices.SortFunc(e.byName, func(a, b *metricFamily) int { return cmp.Compare(a.name, b.name) })
	return f, nil
}
