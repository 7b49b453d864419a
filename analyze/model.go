package analyze

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
)

const (
	// restName is the delay station that holds the time spent where nothing is measured.
	restName = "elsewhere"
	// A model has the modelStations that saturate first and one of each of as many roles, less those that are negligible times as far off.
	modelStations = 32
	negligible    = 1000
	// A station that saturates with the bottleneck is put a factor of tie behind it, so that rounding cannot swap them.
	tie = 1 + 1e-5
	// Past largestClosed users a report uses the open model, which is then as good and far cheaper.
	largestClosed = 2000
)

// Model returns the system as a queueing network, if it has a capacity to build one on.
func (a *Analyzer) Model() (queueing.Network, bool) {
	return a.model(a.verdict())
}

func (a *Analyzer) model(v *judge.Verdict) (queueing.Network, bool) {
	ceiling := v.Ceiling()
	if v.Lack != judge.LacksNothing || ceiling == nil {
		return queueing.Network{}, false
	}
	n := queueing.Network{ThinkTime: v.ThinkTime}
	var used []modelled
	for i := range v.Limits {
		for j := range v.Limits[i].Parts {
			if p := &v.Limits[i].Parts[j]; p.Rank < negligible*ceiling.Rank && v.Limits[i].Queues() {
				used = append(used, modelled{p, &v.Limits[i]})
			}
		}
	}
	// The bottleneck's role keeps its place in front.
	slices.SortStableFunc(used, func(a, b modelled) int {
		if a.limit == &v.Limits[0] && b.limit != a.limit {
			return -1
		} else if b.limit == &v.Limits[0] && b.limit != a.limit {
			return 1
		}
		return cmp.Compare(a.Rank, b.Rank)
	})
	used = abridge(used)
	for _, m := range used {
		s := a.modelStation(m)
		if s.Role = limitRole(m.limit, v); !s.Delay && m.Throughput <= ceiling.Throughput*tie && m.Name != ceiling.Name {
			// A pool that fills because of the bottleneck may fill a little sooner, but is not the limit.
			s.Demand *= m.Throughput / (ceiling.Throughput * tie)
		}
		n.Stations = append(n.Stations, s)
	}
	// Stations take their part of R₀, the longest first. What does not fit is the same time counted again.
	order := make([]int, len(used))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(used[j].Demand, used[i].Demand) })
	base := v.BaseResponseTime
	rest := base
	for _, i := range order {
		s := &n.Stations[i]
		s.Overlaps = !s.Delay && (s.Demand > rest+1e-9*base || runsOnCPU(used[i], used))
		if !s.Overlaps {
			rest -= s.Demand
		}
	}
	if rest > base/1000 && !slices.ContainsFunc(used, func(m modelled) bool { return m.Name == restName }) {
		n.Stations = append(n.Stations, queueing.Station{Name: restName, Demand: rest, Delay: true})
	}
	n.Classes = a.modelClasses(v, used)
	return n, n.Validate() == nil
}

// A modelled is an instance that is a station of the model.
type modelled struct {
	*judge.Part
	limit *judge.Limit
}

// abridge keeps the first stations, and the first of each of the first roles, so that one role's many replicas do not hide the next limit.
func abridge(sorted []modelled) (kept []modelled) {
	roles := map[*judge.Limit]bool{}
	for i, m := range sorted {
		if i < modelStations || !roles[m.limit] && len(roles) < modelStations {
			kept, roles[m.limit] = append(kept, m), true
		}
	}
	return kept
}

func runsOnCPU(m modelled, used []modelled) bool {
	r := m.limit.Role
	if r == nil || !r.Computes {
		return false
	}
	// A pod's time is its own containers'; a process's is that of its machine.
	return slices.ContainsFunc(used, func(other modelled) bool {
		o := other.limit.Role
		return o != nil && o.Computes && other.limit.Via == m.limit.Via && o.Site == r.Site && (m.limit.OnNodes() && !o.Machine || !r.Machine && o.Machine && !other.limit.OnNodes())
	})
}

func (a *Analyzer) modelStation(m modelled) queueing.Station {
	if !m.Known() {
		return queueing.Station{Name: m.Name, Demand: m.Demand, Delay: true}
	}
	s := queueing.Station{Name: m.Name, Demand: m.Demand, Servers: math.Round(m.Servers*1e6) / 1e6, Background: m.Background}
	if m.Instance != nil {
		var u running.Usage
		owner, visits := a.system, 1.0
		if via := m.limit.Via; via != nil {
			owner, visits = via.System(), via.Visits
		}
		m.Instance.Over(owner.Covered(), &u)
		s.Visits = visits * u.PerRequest(u.Throughput()).Or(0)
		if scv, ok := m.limit.Role.Variability().Get(); ok {
			s.SCV = &scv
		}
	}
	return s
}

// modelClasses returns the classes, if any station tells them apart.
func (a *Analyzer) modelClasses(v *judge.Verdict, used []modelled) []queueing.Class {
	var classes []queueing.Class
	differ := false
	for c, share := range v.Mix {
		if a.system.Classes.Lifetime[c].Completions == 0 {
			continue
		}
		class := queueing.Class{Name: a.system.Classes.Name(c), Share: max(share, 1e-6), Demands: map[string]float64{}}
		for _, l := range used {
			if d := l.limit.ClassDemand(l.Part, c, &v.Mix); math.Abs(d/l.Demand-1) > 1e-6 {
				class.Demands[l.Name], differ = d, true
			}
		}
		classes = append(classes, class)
	}
	if !differ {
		return nil
	}
	return classes
}

// modelResponseTime returns the model's mean R over the loads that the report covers.
func (a *Analyzer) modelResponseTime(n queueing.Network, v *judge.Verdict) collect.Value {
	points := []Point{{Duration: 1, Population: v.Population, Throughput: running.Throughput(&v.Over.Requests)}}
	if a.system.Trace {
		points = a.curve()
	}
	n.Classes = nil
	var users []int
	for _, p := range points {
		if u := math.Round(p.Population.Or(math.Inf(1))); v.Closed && u <= largestClosed {
			users = append(users, max(1, int(u)))
		}
	}
	var closed []queueing.Solution
	if len(users) == len(points) {
		closed, _ = n.Curve(users) // the open model stands in if this fails
	}
	var r stats.Mean
	for i, p := range points {
		x := p.Throughput.Or(0)
		if closed != nil {
			r.Add(closed[i].ResponseTime, x*p.Duration)
			continue
		}
		open, err := n.Open(x)
		if err != nil || x > learn.Full*open.Bounds.MaxThroughput {
			return collect.Value{} // so near the limit, open traffic has no steady state worth the name
		}
		r.Add(open.ResponseTime, x*p.Duration)
	}
	return collect.Known(r.Sum / r.Weight)
}
