package derive_test

import (
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

type amounts map[collect.Quantity]float64

// measure returns the counters of a station that did so much in so many seconds.
func measure(s collect.Station, seconds float64, did amounts) *derive.Counters {
	row := collect.Sample{Source: "table", Time: start, Span: time.Duration(seconds) * time.Second}
	for q, v := range did {
		row.Readings = append(row.Readings, collect.Reading{Series: new(of(s, q)), Value: v})
	}
	return counters(&run(derive.New(config.Default(), true), row)[0], s)
}

func TestLaws(t *testing.T) {
	// 7,200 transactions in an hour, each with 4.5 disk visits of 20 ms that take 25 ms with waiting.
	system := measure(app, 3600, amounts{collect.Arrivals: 7200, collect.Completions: 7200, collect.Residence: 2160, collect.Users: 64})
	disk := measure(sda, 3600, amounts{collect.Completions: 32400, collect.Busy: 648, collect.Residence: 810, collect.Servers: 1})
	equal(t, "λ", system.ArrivalRate(), 2)
	equal(t, "X", system.Throughput(), 2)
	equal(t, "R", system.ResponseTime(), 0.3)
	equal(t, "N", system.Population(), 0.6)
	equal(t, "Z", system.ThinkTime(), 31.7)
	equal(t, "U", disk.Utilization(), 0.18)
	equal(t, "S", disk.ServiceTime(), 0.02)
	equal(t, "V", disk.Visits(system), 4.5)
	equal(t, "D", disk.Demand(system), 0.09)
	equal(t, "V·R", disk.ResidenceTime(system), 0.1125)

	// A CPU has no completions of its own.
	cores := measure(cpu, 3600, amounts{collect.Busy: 1080, collect.Servers: 4})
	equal(t, "the CPU's U", cores.Utilization(), 0.075)
	equal(t, "the CPU's D", cores.Demand(system), 0.15)
	equal(t, "the CPU's V", cores.Visits(system), none)
	equal(t, "the CPU's S", cores.ServiceTime(), none)
	equal(t, "R with nothing completed", measure(app, 10, amounts{collect.Completions: 0, collect.Residence: 0}).ResponseTime(), none)
}

func TestAGapInOneQuantityLowersNoRate(t *testing.T) {
	sum := measure(app, 10, amounts{collect.Completions: 100, collect.Residence: 20})
	sum.Append(measure(app, 30, amounts{collect.Completions: 300}))
	equal(t, "X", sum.Throughput(), 10)
	equal(t, "R", sum.ResponseTime(), 0.2)
}

func TestFlowBalance(t *testing.T) {
	tests := []struct {
		name      string
		did       amounts
		inFlight  collect.Value
		imbalance float64
		balanced  bool
	}{
		{"no arrivals", amounts{collect.Completions: 100}, collect.Value{}, none, false},
		{"within 5%", amounts{collect.Arrivals: 100, collect.Completions: 95}, collect.Value{}, 0.05, true},
		{"beyond 5%", amounts{collect.Arrivals: 100, collect.Completions: 90}, collect.Value{}, 0.1, false},
		{"explained by those in flight", amounts{collect.Arrivals: 100, collect.Completions: 90}, collect.Known(12), 0.1, true},
		{"idle", amounts{collect.Arrivals: 0, collect.Completions: 0}, collect.Value{}, 0, true},
	}
	for _, test := range tests {
		imbalance, balanced := measure(app, 10, test.did).FlowBalance(0.05, test.inFlight)
		equal(t, test.name, imbalance, test.imbalance)
		if balanced != test.balanced {
			t.Errorf("%s: balanced is %t", test.name, balanced)
		}
	}
}

func TestLittle(t *testing.T) {
	// Four requests present for 10 s, 200 completed: 0.2 s each.
	for sampled, want := range map[float64]bool{4.5: true, 40: false} {
		derived, _, holds := measure(app, 10, amounts{collect.Completions: 200, collect.Residence: 40, collect.InFlight: sampled}).Little(10)
		equal(t, "X·R", derived, 4)
		if holds != want {
			t.Errorf("with %g sampled, holds is %t", sampled, holds)
		}
	}
}
