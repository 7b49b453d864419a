package exporters_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

// workload serves 100 requests a second at the given load ratio, and calls each callee twice a request.
func workload(name string, load float64, callees ...string) analyze.System {
	most := k(100 / load)
	s := *one(analyze.System{
		Name: name, Workload: &name, Summary: name + " has an answer.",
		Observed:   analyze.Observed{Throughput: k(100)},
		Bottleneck: &analyze.Bottleneck{Station: "cpu", Kind: collect.CPU, System: name},
		Capacity:   analyze.Capacity{MaxThroughput: most, Ceiling: most, Basis: analyze.BasisExtrapolated, LoadRatio: k(load), Throughput: k(100)},
		Ranking:    []analyze.Limit{{Station: "cpu", Kind: collect.CPU, System: name, MaxThroughput: most, Basis: analyze.BasisExtrapolated, Utilization: k(load)}},
	}).system()
	for _, callee := range callees {
		s.Calls = append(s.Calls, analyze.Call{System: callee, Visits: k(2), ResponseTime: k(0.015)})
	}
	return s
}

// cluster limits each workload by the fullest that it reaches.
func cluster(systems ...analyze.System) *fixture {
	for changed := true; changed; {
		changed = false
		for i := range systems {
			s := &systems[i]
			for _, call := range s.Calls {
				j := slices.IndexFunc(systems, func(callee analyze.System) bool { return callee.Name == call.System })
				if j < 0 || systems[j].Capacity.LoadRatio.Or(0) <= s.Capacity.LoadRatio.Or(0) {
					continue
				}
				limit := systems[j].Ranking[0]
				limit.Station = limit.System + "/cpu"
				s.Ranking, s.Capacity, changed = slices.Insert(s.Ranking, 0, limit), systems[j].Capacity, true
				s.Bottleneck = &analyze.Bottleneck{Station: limit.Station, Kind: limit.Kind, System: limit.System}
			}
		}
	}
	for i := range systems {
		calls := func(caller analyze.System) bool {
			return slices.ContainsFunc(caller.Calls, func(c analyze.Call) bool { return c.System == systems[i].Name })
		}
		systems[i].FrontDoor = systems[i].Workload != nil && !slices.ContainsFunc(systems, calls)
	}
	return &fixture{report: analyze.Report{Version: 1, Systems: systems}}
}

// shop is limited by stock, two calls down and in another namespace. Orders and mail call each other, and nobody measures the bank.
func shop() *fixture {
	return cluster(
		workload("shop/web", 0.2, "shop/orders", "shop/search"),
		workload("shop/orders", 0.3, "depot/stock", "api.bank.example", "shop/mail"),
		workload("shop/mail", 0.05, "shop/orders"),
		workload("shop/search", 0.1),
		workload("depot/stock", 0.9),
		workload("tools/wiki", 0.15),
		*host().system(),
	)
}

// autoscaled is at 75% of what its replicas carry now, and its autoscaler may triple them.
func autoscaled(name string) analyze.System {
	s := workload(name, 0.75)
	s.Capacity.ScaledThroughput, s.Capacity.ScaledLoadRatio = k(400), k(0.25)
	return s
}

// largeCluster has n workloads in five tiers and eight namespaces. A few are nearly full, and a few calls go back up.
func largeCluster(n int) *fixture {
	random := rand.New(rand.NewPCG(3, 4))
	spaces := strings.Fields("shop search billing accounts media logistics platform analytics")
	jobs := strings.Fields("api gateway worker cache recommendations ledger indexer")
	name := func(i int) string { return fmt.Sprintf("%s/%s-%d", spaces[i%len(spaces)], jobs[i%len(jobs)], i) }
	tiers := []int{0, n / 20, n / 5, n / 2, 4 * n / 5, n}
	var systems []analyze.System
	for tier := range len(tiers) - 1 {
		for i := tiers[tier]; i < tiers[tier+1]; i++ {
			var callees []string
			for range max(4-tier, 0) {
				next := min(tier+1+random.IntN(5)/4, len(tiers)-2)
				callees = append(callees, name(tiers[next]+random.IntN(tiers[next+1]-tiers[next])))
			}
			load := 0.02 + 0.4*random.Float64()
			switch {
			case i%47 == 46:
				load += 0.6
			case i%31 == 30:
				callees = append(callees, fmt.Sprintf("db-%d.example", i%3))
			case i%53 == 52:
				callees = append(callees, name(tiers[1]+i%5))
			}
			systems = append(systems, workload(name(i), load, callees...))
		}
	}
	return cluster(systems...)
}
