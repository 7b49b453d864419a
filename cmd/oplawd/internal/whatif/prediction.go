package whatif

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
	"github.com/oplawd/oplawd/collect"
)

// maxPercentileWork is the most points × stations × classes for which percentiles are given, which takes about a second.
const maxPercentileWork = 20_000

// A Prediction is the answer of oplawd predict. After a change it describes the changed model.
type Prediction struct {
	Summary string `json:"summary"`
	// The point is that of the one load. For a curve, or with no load, it holds only the limits.
	point
	BaseResponseTime collect.Value `json:"base_response_time"`
	ThinkTime        collect.Value `json:"think_time"`
	// Exact is false if any figure rests on an approximation.
	Exact bool `json:"exact"`

	StableWith []stationRemedies `json:"stable_with,omitempty"`
	Entries    []entry           `json:"outside_rates,omitempty"`
	Objective  *objective        `json:"objective,omitempty"`
	Curve      []point           `json:"curve,omitempty"`
	Changes    []string          `json:"changes,omitempty"`
	Before     *Prediction       `json:"before,omitempty"`

	network queueing.Network
	open    bool
}

type stationRemedies struct {
	Station string `json:"station"`
	remedies
}

// An entry is a station that gets requests from outside.
type entry struct {
	Station string        `json:"station"`
	Rate    collect.Value `json:"rate"`
	// MaxRate is where the network becomes unstable while the other entries keep their rates.
	MaxRate collect.Value `json:"max_rate"`
}

// An objective is the most load that keeps the mean response time within a limit.
type objective struct {
	MaxResponseTime collect.Value `json:"max_response_time"`
	Met             bool          `json:"met"`
	Users           collect.Value `json:"users"`
	ArrivalRate     collect.Value `json:"arrival_rate"`
	Throughput      collect.Value `json:"throughput"`
	ResponseTime    collect.Value `json:"response_time"`
	// Reason says why no load, or any load, meets it.
	Reason string `json:"reason,omitempty"`
}

func predict(m modelfile.Model, l load, maxResponse float64) (*Prediction, error) {
	p := &Prediction{network: m.Network, open: l.open, Exact: true}
	if maxResponse > 0 {
		if err := p.findMaxLoad(maxResponse); err != nil {
			return nil, flagError("max-response-time", err)
		}
		if most, ok := p.Objective.Users.Else(p.Objective.ArrivalRate).Get(); ok && l.Values == nil {
			l.Values = []float64{most}
		}
	}
	loads := l.Values
	if loads == nil {
		loads = []float64{p.lightestLoad()} // the limits are the same at any
	}
	solutions, err := p.solve(loads)
	if err != nil {
		return nil, l.wrapError(err)
	}
	for i, sol := range solutions {
		p.point = newPoint(m.Network, sol, loads[i])
		if len(solutions)*len(m.Network.Stations)*max(1, len(m.Network.Classes)) <= maxPercentileWork {
			p.Percentiles = percentilesOf(m.Network, sol)
		}
		p.BaseResponseTime, p.ThinkTime = collect.Known(sol.Bounds.BaseResponseTime), collect.Known(sol.Bounds.ThinkTime)
		p.Exact = p.Exact && (sol.Exact || l.Values == nil)
		if l.IsRange {
			p.Curve = append(p.Curve, p.point)
		}
	}
	if l.IsRange || l.Values == nil {
		p.point = p.limitsOnly()
	} else if l.open {
		p.findRemedies(loads[0])
		err = p.findEntries(m, loads[0])
	}
	return p, err
}

func (p *Prediction) lightestLoad() float64 {
	if p.open {
		return 0
	}
	return 1
}

func (p *Prediction) solve(loads []float64) ([]queueing.Solution, error) {
	if !p.open {
		users := make([]int, len(loads))
		for i, u := range loads {
			users[i] = int(u)
		}
		return p.network.Curve(users)
	}
	n := p.network
	var points int
	for _, s := range n.Stations {
		points += len(s.Speeds) + len(n.Classes) + int(math.Sqrt(s.Servers))*10
	}
	if steps, limit := float64(len(loads))*float64(points), 2e8; steps > limit {
		return nil, fmt.Errorf("too large: %d rates take %.2g steps on this model; the limit is %.2g", len(loads), steps, limit)
	}
	solutions := make([]queueing.Solution, len(loads))
	for i, rate := range loads {
		var err error
		if solutions[i], err = n.Open(rate); err != nil {
			return nil, err
		}
	}
	return solutions, nil
}

func (p *Prediction) findMaxLoad(limit float64) error {
	p.Objective = &objective{MaxResponseTime: collect.Known(limit)}
	bounds, err := p.network.Bounds()
	if err != nil {
		return err
	}
	if math.IsInf(bounds.MaxThroughput, 1) && bounds.BaseResponseTime <= limit {
		p.Objective.Met, p.Objective.Reason = true, "no station queues"
		return nil
	}
	var most float64
	if p.open {
		most, err = p.network.MostRate(limit)
	} else {
		var users int
		users, err = p.network.MostUsers(limit)
		most = float64(users)
	}
	if errors.Is(err, queueing.ErrUnreachable) {
		p.Objective.Reason = err.Error()
		return nil
	} else if err != nil {
		return err
	}
	solutions, err := p.solve([]float64{most})
	if err != nil {
		return err
	}
	at := newPoint(p.network, solutions[0], most)
	p.Exact = solutions[0].Exact
	p.Objective = &objective{collect.Known(limit), true, at.Users, at.ArrivalRate, at.Throughput, at.ResponseTime, ""}
	return nil
}

// findRemedies lists every station that the rate overloads, since curing only the first would not do.
func (p *Prediction) findRemedies(rate float64) {
	for i, s := range p.network.Stations {
		limit, ok := p.Stations[i].MaxThroughput.Get()
		if *p.Stable || !ok || rate < limit*(1-1e-12) {
			continue
		}
		r := newRemedies(rate, limit, cmp.Or(s.Servers, 1)-s.Background, s.Background)
		if len(s.Speeds) > 0 {
			r.Servers = collect.Value{}
		}
		p.StableWith = append(p.StableWith, stationRemedies{s.Name, *r})
	}
}

func (p *Prediction) findEntries(m modelfile.Model, rate float64) error {
	if m.Routing == nil {
		return nil
	}
	outside, capacities := make([]float64, len(m.Entries)), make([]float64, len(m.Entries))
	for i, s := range p.Stations {
		outside[i], capacities[i] = rate*m.Entries[i], s.MaxThroughput.Scale(m.Network.Stations[i].Visits).Or(math.Inf(1))
	}
	limits, err := m.Routing.MaxOutsideRates(outside, capacities)
	if err != nil {
		return err
	}
	for i, s := range p.Stations {
		if m.Entries[i] > 0 {
			p.Entries = append(p.Entries, entry{s.Name, collect.Known(outside[i]), collect.Known(limits[i])})
		}
	}
	return nil
}
