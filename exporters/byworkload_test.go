package exporters_test

import (
	"fmt"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters"
)

// cart has so many pods. The pool of the second saturates first, the first uses the most CPU, and the last cannot be scraped.
func cart(pods int) *fixture {
	s := workload("shop/cart", 0.5, "shop/stock")
	s.Stations = []analyze.Station{
		{Name: "shop/stock", Kind: collect.Call, Visits: k(2)},
		{Name: "shop/stock/stock-pod-0/db", Kind: collect.Pool, Utilization: k(0.1)},
	}
	s.Bottleneck = &analyze.Bottleneck{Station: "pod-1/db", Kind: collect.Pool, System: s.Name}
	s.Ranking = []analyze.Limit{
		{Station: "pod-1/db", Kind: collect.Pool, System: s.Name, MaxThroughput: k(200)},
		{Station: "shop/stock/stock-pod-0/db", Kind: collect.Pool, System: "shop/stock", MaxThroughput: k(1000)},
	}
	s.Classes, s.Replicas = []analyze.Class{{Name: "/buy", Demands: map[string]collect.Value{}}}, &analyze.Replicas{Needed: k(3)}
	var sources []analyze.Source
	for i := range pods {
		pod, n := fmt.Sprint("pod-", i), float64(i+1)
		s.Stations = append(s.Stations,
			analyze.Station{Name: pod + "/db", Kind: collect.Pool, Utilization: k(1 / n)},
			analyze.Station{Name: pod + "/process", Kind: collect.Process, Utilization: k(0.4 / n)})
		s.Classes[0].Demands[pod+"/db"] = k(n)
		s.Replicas.Members = append(s.Replicas.Members, analyze.Replica{Name: pod, Share: k(0.1)})
		sources = append(sources, analyze.Source{Name: "cart/" + pod, Up: true})
	}
	return &fixture{report: analyze.Report{Systems: []analyze.System{s}, Sources: append(sources, analyze.Source{Name: "cart/last"})}}
}

func TestMetricsByWorkload(t *testing.T) {
	byWorkload := func(f *fixture) string { return metrics(t, &fixture{report: exporters.ByWorkload(f.report)}) }
	f := cart(3)
	before, got := metrics(t, f), byWorkload(f)
	inOrder(t, got,
		`oplawd_class_demand_seconds{class="/buy",station="db",system="shop/cart"} 2`,
		`oplawd_source_up{source="cart/last"} 0`,
		`oplawd_station_bottleneck{station="db",system="shop/cart"} 1`,
		`oplawd_station_saturation_throughput_per_second{station="db",system="shop/cart"} 200`,
		`oplawd_station_saturation_throughput_per_second{station="shop/stock/db",system="shop/cart"} 1000`,
		`oplawd_station_utilization_ratio{station="db",system="shop/cart"} 0.5`,
		`oplawd_station_utilization_ratio{station="process",system="shop/cart"} 0.4`,
		`oplawd_station_visits{station="shop/stock",system="shop/cart"} 2`,
		`oplawd_system_replicas_needed{system="shop/cart"} 3`)
	lacks(t, got, "pod-")
	if byWorkload(cart(50)) != got {
		t.Error("more pods give other series")
	}
	if metrics(t, f) != before {
		t.Error("the report was changed")
	}
	outside := pool()
	if outside.report.Sources = nil; byWorkload(outside) != metrics(t, outside) {
		t.Error("a system that is no workload was changed")
	}
}
