package whatif

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// A queueAnswer is the answer of oplawd queue. queueing.QueueSolution defines its figures.
type queueAnswer struct {
	// Model is in Kendall's notation.
	Model   string `json:"model"`
	Summary string `json:"summary"`
	Stable  bool   `json:"stable"`
	Exact   bool   `json:"exact"`

	Utilization  collect.Value `json:"utilization"`
	Throughput   collect.Value `json:"throughput"`
	InSystem     collect.Value `json:"in_system"`
	InQueue      collect.Value `json:"in_queue"`
	ResponseTime collect.Value `json:"response_time"`
	WaitTime     collect.Value `json:"wait_time"`
	PIdle        collect.Value `json:"p_idle"`
	PWait        collect.Value `json:"p_wait"`
	PLoss        collect.Value `json:"p_loss"`

	MaxThroughput collect.Value `json:"max_throughput"`
	ServiceTime   collect.Value `json:"service_time"`
	SCV           collect.Value `json:"scv"`
	// Slowdown is null both where it is unknown and where it is unbounded.
	Slowdown          collect.Value `json:"slowdown"`
	SlowdownUnbounded bool          `json:"slowdown_unbounded"`
	WaitVariance      struct {
		FIFO   collect.Value `json:"fifo"`
		Random collect.Value `json:"random"`
		LIFO   collect.Value `json:"lifo"`
	} `json:"wait_variance"`
	// Percentiles are those of the response time, by names such as "p99".
	Percentiles map[string]collect.Value `json:"percentiles"`
	// States runs from nobody present until the rest are negligible, unless --states gives its length.
	States []collect.Value `json:"state_probabilities"`

	StableWith *remedies     `json:"stable_with,omitempty"`
	Sizing     *sizing       `json:"sizing,omitempty"`
	Comparison []arrangement `json:"comparison,omitempty"`

	queue     queueing.Queue
	allStates bool
}

// remedies are the changes of which any one makes an unstable load stable.
type remedies struct {
	ArrivalRateBelow collect.Value `json:"arrival_rate_below"`
	// Servers is null for load-dependent service.
	Servers      collect.Value `json:"servers"`
	SpeedUpAbove collect.Value `json:"speed_up_above"`
}

// newRemedies is for a station that gives out at limit with working servers, beside those lost to background work.
func newRemedies(rate, limit, working, background float64) *remedies {
	needed := background + working*rate/limit
	return &remedies{collect.Known(limit), collect.Known(math.Floor(needed*(1+1e-12)) + 1), collect.Known(rate / limit)}
}

var percentiles = []struct {
	name  string
	share float64
}{{"p50", 0.5}, {"p90", 0.9}, {"p95", 0.95}, {"p99", 0.99}, {"p99.9", 0.999}}

func newQueueAnswer(q queueing.Queue, s queueing.QueueSolution, states int) *queueAnswer {
	k := collect.Known
	a := &queueAnswer{
		Model: q.Kendall(), Stable: s.Stable, Exact: s.Exact, queue: q, allStates: states > 0,
		Utilization: k(s.Utilization), Throughput: k(s.Throughput), InSystem: k(s.InSystem), InQueue: k(s.InQueue),
		ResponseTime: k(s.ResponseTime), WaitTime: k(s.WaitTime), PIdle: k(s.PIdle), PWait: k(s.PWait), PLoss: k(s.PLoss),
		MaxThroughput: k(s.MaxThroughput), ServiceTime: k(q.Service.Mean()), SCV: k(q.Service.SCV()),
		Slowdown: k(s.Slowdown), SlowdownUnbounded: math.IsInf(s.Slowdown, 1), Percentiles: map[string]collect.Value{},
	}
	a.WaitVariance.FIFO, a.WaitVariance.Random, a.WaitVariance.LIFO = k(s.WaitVarianceFIFO), k(s.WaitVarianceRandom), k(s.WaitVarianceLIFO)
	for _, p := range percentiles {
		a.Percentiles[p.name] = k(s.Percentile(p.share))
	}
	// Unless more are asked for, the list ends where the rest no longer matter.
	const defaultStates, negligible = 1000, 1e-6
	rest := 1.0
	for _, p := range s.Probabilities(cmp.Or(states, defaultStates)) {
		if rest < negligible && states == 0 && q.Capacity == 0 && q.Users == 0 {
			break
		}
		a.States, rest = append(a.States, k(p)), rest-p
	}
	if !s.Stable {
		a.StableWith = newRemedies(q.ArrivalRate, s.MaxThroughput, float64(cmp.Or(q.Servers, 1)), 0)
		if len(q.Speeds) > 0 {
			a.StableWith.Servers = collect.Value{}
		}
	}
	return a
}

func (a *queueAnswer) summary() string {
	var lead string
	if a.Sizing != nil {
		lead = a.Sizing.Message + " "
	}
	if !a.Stable {
		return lead + a.instability()
	}
	outcome := fmt.Sprintf("%s: the response time is %s, of which %s is waiting, at %s utilization and a throughput of %s.",
		a.Model, seconds(a.ResponseTime), seconds(a.WaitTime), percent(a.Utilization), rate(a.Throughput))
	if a.PLoss.Or(0) > 0 {
		outcome += fmt.Sprintf(" %s of arrivals are turned away.", chance(a.PLoss))
	}
	if !a.Exact {
		outcome += fmt.Sprintf(" This is an approximation: the wait is that of M/M/%d times (1+C²)/2.", a.queue.Servers)
	}
	return lead + outcome
}

func (a *queueAnswer) instability() string {
	cures := []string{"an arrival rate under " + roundedDown(units.Rate, orNaN(a.MaxThroughput))}
	if servers, ok := a.StableWith.Servers.Get(); ok {
		cures = append(cures, units.Count(servers)+" servers",
			"a service time under "+roundedDown(units.Seconds, orNaN(a.ServiceTime.Div(a.StableWith.SpeedUpAbove))))
	}
	cures = append(cures, "a --capacity that turns the excess away")
	return fmt.Sprintf("%s is unstable: %s arrive but at most %s are served, so the queue grows without end. It would be stable with %s.",
		a.Model, units.Rate(a.queue.ArrivalRate), rate(a.MaxThroughput), list(cures, "or"))
}

func (a *queueAnswer) Text() string {
	if !a.Stable {
		return paragraph(a.Summary)
	}
	return sections(paragraph(a.Summary), comparisonTable(a.Comparison), a.figures(), a.variability(), a.stateTable())
}

func (a *queueAnswer) figures() string {
	t := units.Table{Align: "lr"}
	t.Row("Utilization", percent(a.Utilization))
	t.Row("Throughput", rate(a.Throughput))
	t.Row("Response time", seconds(a.ResponseTime))
	t.Row("Wait", seconds(a.WaitTime))
	t.Row("In the system", number(a.InSystem))
	t.Row("In the queue", number(a.InQueue))
	t.Row("Chance of being idle", chance(a.PIdle))
	t.Row("Chance of waiting", chance(a.PWait))
	if a.queue.Capacity > 0 {
		t.Row("Chance of loss", chance(a.PLoss))
	}
	if a.SlowdownUnbounded {
		t.Row("Mean slowdown", "unbounded", "(some requests need next to no service)")
	} else if a.Slowdown.IsKnown() {
		t.Row("Mean slowdown", number(a.Slowdown))
	}
	return t.String()
}

// variability gives the percentiles and the wait's variances, as far as they are exact.
func (a *queueAnswer) variability() string {
	names, times := []string{"Percentile (FIFO)"}, []string{"Response time"}
	for _, p := range percentiles {
		names, times = append(names, p.name), append(times, seconds(a.Percentiles[p.name]))
	}
	tail := units.Table{Align: "lrrrrr"}
	if a.Percentiles["p50"].IsKnown() {
		tail.Row(names...)
		tail.Row(times...)
	}
	orders := units.Table{Align: "lrrr"}
	if v := a.WaitVariance; v.FIFO.Or(0) > 0 {
		deviation := func(v collect.Value) string { return units.Seconds(math.Sqrt(orNaN(v))) }
		orders.Row("Order of service", "FIFO", "random", "LIFO")
		orders.Row("Variance of the wait (s²)", number(v.FIFO), number(v.Random), number(v.LIFO))
		orders.Row("Its standard deviation", deviation(v.FIFO), deviation(v.Random), deviation(v.LIFO))
	}
	var hint string
	if a.Exact && a.States == nil {
		hint = paragraph("C² alone gives only the means. Name a --distribution for percentiles, variances and state probabilities.")
	}
	return sections(tail.String(), orders.String(), hint)
}

// stateTable shows the ten states around the likeliest, or all that were asked for.
func (a *queueAnswer) stateTable() string {
	const shown = 10
	const minPeak = 0.001 // below it, the states shown would hold under 1% of the probability
	if len(a.States) == 0 {
		return ""
	}
	from, to := 0, len(a.States)
	if !a.allStates {
		likeliest := slices.MaxFunc(a.States, func(p, q collect.Value) int { return cmp.Compare(orNaN(p), orNaN(q)) })
		if orNaN(likeliest) < minPeak {
			return ""
		}
		mode := slices.Index(a.States, likeliest)
		from = max(0, min(mode-shown/2, len(a.States)-shown))
		to = min(from+shown, len(a.States))
	}
	t := units.Table{Align: "rrr"}
	t.Row("Present", "Chance", "At most")
	var total float64
	for k, p := range a.States[:to] {
		if total += orNaN(p); k >= from {
			t.Row(strconv.Itoa(k), chance(p), chance(collect.Known(min(1, math.Round(total*1e12)/1e12))))
		}
	}
	return t.String()
}
