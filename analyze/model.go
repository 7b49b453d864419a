package analyze

import (
	"fmt"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// restName is the delay station that holds the time spent where nothing is measured.
	restName = "elsewhere"
	// A model has the modelStations that give out first, less those that are negligible times as far off.
	modelStations = 32
	negligible    = 1000
	// Past largestClosed users a report uses the open model, which is then as good and far cheaper.
	largestClosed = 2000
	// waitTarget is the chance of waiting for which a pool is sized, and comfort the load for other stations.
	waitTarget = 0.05
	comfort    = 0.7
)

// Model returns the system as a queueing network, if it has a capacity to build one on.
func (a *Analyzer) Model() (queueing.Network, bool) {
	v := a.judge(a.latest())
	return a.model(&v)
}

func (a *Analyzer) model(v *verdict) (queueing.Network, bool) {
	ceiling := v.ceiling()
	if v.lack != lacksNothing || ceiling == nil {
		return queueing.Network{}, false
	}
	n := queueing.Network{ThinkTime: v.capacity.ThinkTime.Or(0)}
	var used []*limit
	for i := range v.limits[:min(len(v.limits), modelStations)] {
		if l := &v.limits[i]; l.rank < negligible*ceiling.rank {
			used = append(used, l)
			n.Stations = append(n.Stations, a.modelStation(l))
		}
	}
	// Stations take their part of R₀, the longest first. What does not fit is the same time counted again.
	order := make([]int, len(used))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return descending(used[i].demand, used[j].demand) })
	base := v.capacity.BaseResponseTime.Or(0)
	rest := base
	for _, i := range order {
		s := &n.Stations[i]
		s.Overlaps = !s.Delay && (s.Demand > rest+1e-9*base || runsOnCPU(used[i], used))
		if !s.Overlaps {
			rest -= s.Demand
		}
	}
	if rest > base/1000 && !slices.ContainsFunc(used, func(l *limit) bool { return l.name == restName }) {
		n.Stations = append(n.Stations, queueing.Station{Name: restName, Demand: rest, Delay: true})
	}
	n.Classes = a.modelClasses(v, used)
	return n, n.Validate() == nil
}

func runsOnCPU(l *limit, used []*limit) bool {
	return l.station != nil && l.station.computes() && l.kind != collect.CPU && slices.ContainsFunc(used, func(cpu *limit) bool {
		return cpu.kind == collect.CPU && cpu.station.Host == l.station.Host
	})
}

func (a *Analyzer) modelStation(l *limit) queueing.Station {
	if !l.known() {
		return queueing.Station{Name: l.name, Demand: l.demand, Delay: true}
	}
	s := queueing.Station{Name: l.name, Demand: l.demand, Servers: math.Round(l.servers*1e6) / 1e6, Background: l.background}
	if l.station != nil {
		covered := a.covered()
		s.Visits = covered.station(l.station.slot).Visits(&covered.requests).Or(0)
		if scv, ok := l.station.variability().Get(); ok {
			s.SCV = &scv
		}
	}
	return s
}

// modelClasses returns the classes, if any station tells them apart.
func (a *Analyzer) modelClasses(v *verdict, used []*limit) []queueing.Class {
	var classes []queueing.Class
	differ := false
	for c, share := range v.mix {
		if a.classes.life[c].completions == 0 {
			continue
		}
		class := queueing.Class{Name: a.classes.name(c), Share: max(share, 1e-6), Demands: map[string]float64{}}
		for _, l := range used {
			if d := l.classDemand(c, &v.mix); math.Abs(d/l.demand-1) > 1e-6 {
				class.Demands[l.name], differ = d, true
			}
		}
		classes = append(classes, class)
	}
	if !differ {
		return nil
	}
	return classes
}

// classDemand returns one class's part in the limit's demand.
func (l *limit) classDemand(class int, mix *perClass) float64 {
	if l.station == nil {
		return l.demand
	}
	demands := &l.station.estimate.demands
	if mixed := demands.dot(mix); mixed > 0 {
		return l.demand * demands[class] / mixed
	}
	return l.demand
}

// modelResponseTime returns the model's mean R over the loads that the report covers.
func (a *Analyzer) modelResponseTime(n queueing.Network, v *verdict) collect.Value {
	points := []Point{{Duration: 1, Population: v.capacity.Population, Throughput: v.capacity.Throughput}}
	if a.trace {
		points = a.curve()
	}
	n.Classes = nil
	var users []int
	for _, p := range points {
		if u := math.Round(p.Population.Or(math.Inf(1))); v.capacity.Closed && u <= largestClosed {
			users = append(users, max(1, int(u)))
		}
	}
	var closed []queueing.Solution
	if len(users) == len(points) {
		closed, _ = n.Curve(users) // the open model stands in if this fails
	}
	var r mean
	for i, p := range points {
		x := p.Throughput.Or(0)
		if closed != nil {
			r.add(closed[i].ResponseTime, x*p.Duration)
			continue
		}
		open, err := n.Open(x)
		if err != nil || x > full*open.Bounds.MaxThroughput {
			return collect.Value{} // so near the limit, open traffic has no steady state worth the name
		}
		r.add(open.ResponseTime, x*p.Duration)
	}
	return collect.Known(r.sum / r.weight)
}

// advice says what would help, for the present load.
func (a *Analyzer) advice(v *verdict) []collect.Note {
	advice := []collect.Note{}
	x := v.capacity.Throughput.Or(0)
	if v.lack != lacksNothing || x == 0 {
		return advice
	}
	for i := range v.limits[:min(len(v.limits), 3)] {
		l := &v.limits[i]
		load := x*l.demand + l.background
		switch {
		case !l.known() || l.station == nil:
		case l.kind == collect.Pool:
			if size, err := queueing.LeastServers(load, waitTarget); err == nil && float64(size) > l.servers+0.5 {
				advice = append(advice, collect.Note{Code: "pool-size", Message: fmt.Sprintf(
					"A size of %d for %s, instead of %s, would keep the chance of waiting under 5%% at %s, if what it is held for can take as many at once.",
					size, l.name, units.Number(l.servers), units.Rate(x))})
			}
		case i == 0 && load > comfort*l.servers:
			advice = append(advice, collect.Note{Code: "make-room", Message: roomAdvice(l, x, load)})
		}
	}
	return advice
}

func roomAdvice(l *limit, x, load float64) string {
	more := fmt.Sprintf("%s times its capacity", units.Number(math.Ceil(10*load/comfort/l.servers)/10))
	switch l.kind {
	case collect.CPU:
		more = fmt.Sprintf("%.0f CPUs instead of %s", math.Ceil(load/comfort), units.Number(l.servers))
	case collect.CPUQuota:
		more = fmt.Sprintf("a quota of %s CPUs instead of %s", units.Number(math.Ceil(10*load/comfort)/10), units.Number(l.servers))
	}
	text := fmt.Sprintf("To carry %s with %s under 70%% used would take %s", units.Rate(x), l.name, more)
	if demand := (comfort*l.servers - l.background) / x; demand > 0 {
		text += fmt.Sprintf(", or a demand of %s instead of %s", units.Seconds(demand), units.Seconds(l.demand))
	}
	return text + "."
}
