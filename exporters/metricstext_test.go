package exporters_test

import (
	"bytes"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters"
)

func TestTheMetricsAreThoseOfARegistry(t *testing.T) {
	system := func(name string, use float64) analyze.System {
		return analyze.System{Name: name, Stations: []analyze.Station{
			{Name: "vda", Kind: collect.Disk, Utilization: collect.Known(use), Demand: collect.Known(1e-9)},
			{Name: "cpu", Kind: collect.CPU, Utilization: collect.Known(0)},
		}}
	}
	encode := exporters.NewMetricsEncoder()
	for _, report := range []analyze.Report{
		{Systems: []analyze.System{system("shop", 0.25), system("a \"b\"\\\n\xff", 1)}, Sources: []analyze.Source{{Name: "host", Up: true, Dropped: 3}}},
		{Systems: []analyze.System{{Name: "shop", Stale: true}}},
		{},
	} {
		registry := prometheus.NewPedanticRegistry()
		registry.MustRegister(exporters.NewCollector(func() analyze.Report { return report }))
		if err := testutil.GatherAndCompare(registry, bytes.NewReader(bytes.Join(encode(report), nil))); err != nil {
			t.Error(err)
		}
	}
}
