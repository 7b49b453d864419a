package comparison

import (
	"fmt"
	"math"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/change"
	"github.com/oplawd/oplawd/internal/units"
)

func (s *System) add(q Quantity, station *string, means [2]float64, r change.Ratio) {
	s.Changes = append(s.Changes, Change{
		q, station, collect.Known(means[before]), collect.Known(means[after]), collect.Known(r.Mid), collect.Known(r.Low), collect.Known(r.High), r.Shown(),
	})
	s.judged = s.judged || q != Throughput
}

// lose notes a loss, if it is shown and the largest so far.
func (s *System) lose(isShown bool, share float64, what string) {
	if isShown && share > s.Loss.Or(0) {
		s.Loss, s.Lost = collect.Known(share), what
	}
}

func (p *pair) describe(figures int) System {
	s := System{Name: p.name, reaches: len(p.reached())}
	s.add(Throughput, nil, p.throughput.means, p.throughput.Ratio(1))
	if p.response.Known() {
		r := p.responseTime(figures)
		s.add(ResponseTime, nil, p.response.means, r)
		s.lose(r.Low > 1, r.Mid-1, "its response time is "+upOrDown(r.Mid))
	}
	capacity, limited := p.capacity(figures)
	if limited {
		s.add(Capacity, nil, [2]float64{p.reports[before].Capacity.MaxThroughput.Or(math.NaN()), p.reports[after].Capacity.MaxThroughput.Or(math.NaN())}, capacity)
		s.lose(capacity.High < 1, 1-capacity.Mid, "its capacity is "+upOrDown(capacity.Mid))
	}
	for _, at := range p.stations {
		if at.demand.Known() {
			r := p.cost(at, &at.demand, figures)
			s.add(Demand, &at.name, at.demand.means, r)
			s.lose(r.Low > 1 && !limited, r.Mid-1, "its cost per request at "+at.name+" is "+upOrDown(r.Mid))
		}
		if at.visits.Known() {
			s.add(Visits, &at.name, at.visits.means, p.cost(at, &at.visits, figures))
		}
	}
	failing := p.failsMore(figures)
	s.lose(failing, 1-p.succeeded.means[after]/p.succeeded.means[before], units.Percent(1-p.succeeded.means[after])+" of its requests fail")

	c := p.findCause(figures, map[*pair]bool{})
	s.Summary = p.speedInWords(figures, c != nil) + " " + p.loadInWords()
	if c != nil {
		s.Cause = &Cause{c.name, string(collect.Unmeasured)}
		if c.station != nil {
			s.Cause.Station = c.station.name
		}
		s.Summary += "; " + c.inWords(figures)
	} else if changedCost := p.changedCost(figures); changedCost != nil {
		s.Summary += "; " + changedCost.inWords(figures)
	}
	s.Summary += "."
	if limited && capacity.Shown() {
		s.Summary += " Its capacity is " + upOrDown(capacity.Mid) + "."
	}
	if failing {
		s.Summary += fmt.Sprintf(" %s of its requests fail, up from %s.", units.Percent(1-p.succeeded.means[after]), units.Percent(1-p.succeeded.means[before]))
	}
	return s
}

func (p *pair) failsMore(figures int) bool {
	if f := &p.succeeded; !f.Known() {
		return f.means[before] > 0 && f.means[after] == 0
	}
	return p.succeeded.Ratio(figures).High < 1
}

// changedCost returns the fullest station whose demand is shown to have changed.
func (p *pair) changedCost(figures int) *cause {
	for _, s := range p.stations {
		if s.demand.Known() && p.cost(s, &s.demand, figures).Shown() {
			return &cause{p, s, &s.demand}
		}
	}
	return nil
}

// Up to percentUpTo, a factor is easier to read as a percentage.
const percentUpTo = 1.95

func times(factor float64) string {
	if factor >= 10 {
		return units.Count(factor) + " times"
	}
	return fmt.Sprintf("%.1f times", factor)
}

func upOrDown(factor float64) string {
	switch {
	case factor >= percentUpTo:
		return times(factor) + " what it was"
	case factor >= 1:
		return "up " + units.RoughPercent(factor-1)
	}
	return "down " + units.RoughPercent(1-factor)
}

// compared words a factor, as in "2.9 times as long", "12% longer" or "8% less".
func compared(factor float64, as, more, less string) string {
	switch {
	case factor >= percentUpTo:
		return times(factor) + " " + as
	case factor >= 1:
		return units.RoughPercent(factor-1) + " " + more
	}
	return units.RoughPercent(1-factor) + " " + less
}

func (p *pair) speedInWords(figures int, caused bool) string {
	if !p.response.Known() {
		return p.name + "'s response time is not measured in both runs."
	}
	r, measured := p.responseTime(figures), p.response.means[after]/p.response.means[before]
	switch {
	case r.Shown() && 1/r.Mid >= percentUpTo:
		return fmt.Sprintf("%s is %s faster.", p.name, times(1/r.Mid))
	case r.Shown():
		return fmt.Sprintf("%s is %s.", p.name, compared(r.Mid, "slower", "slower", "faster"))
	case caused:
		return fmt.Sprintf("%s is %s; the load may explain part of it.", p.name, compared(math.Exp(p.response.Log), "slower", "slower", "faster"))
	case p.response.Ratio(figures).Shown() || p.mixShown() && math.Abs(p.mix) > p.response.Error*2:
		return fmt.Sprintf("%s's requests take %s, but the change in load or request mix can explain it.", p.name, compared(measured, "as long", "longer", "less time"))
	}
	return p.name + " shows no change in response time."
}

func (p *pair) loadInWords() string {
	r := p.throughput.Ratio(1)
	switch {
	case !r.Shown() && p.served == 0:
		return "Its load is the same"
	case !r.Shown():
		return "Its mean load is about the same"
	case p.closed && p.load == 0:
		return "With the same number of users, its throughput is " + upOrDown(r.Mid)
	}
	return "Its load is " + upOrDown(r.Mid)
}

func (c *cause) inWords(figures int) string {
	s := c.station
	switch {
	case s == nil:
		return "the time is added in " + c.name + ", and no measured resource explains it, so look for a lock, a pool or a slow dependency"
	case c.what == nil && s.kind == collect.Call:
		return fmt.Sprintf("%s waits %s for %s", c.name, compared(s.timeIn(after)/s.timeIn(before), "as long", "longer", "less"), s.name)
	case c.what == nil:
		return fmt.Sprintf("the size of %s in %s went from %s to %s", s.name, c.name, units.Number(s.servers[before]), units.Number(s.servers[after]))
	case !c.what.Known():
		return fmt.Sprintf("%s now calls %s", c.name, s.name)
	}
	factor, subject := c.cost(s, c.what, figures).Mid, analyze.Gauge{Name: s.name, Kind: s.kind}.Subject()
	switch {
	case s.kind == collect.Call:
		return fmt.Sprintf("%s calls %s %s", c.name, s.name, compared(factor, "as often", "more often", "less often"))
	case c.what == &s.visits:
		return fmt.Sprintf("%s uses %s %s", c.name, subject, compared(factor, "as often", "more often", "less often"))
	case s.kind == collect.Pool:
		return fmt.Sprintf("%s holds %s %s for each request", c.name, subject, compared(factor, "as long", "longer", "less"))
	}
	text := fmt.Sprintf("a request to %s costs %s at %s", c.name, compared(factor, "as much", "more", "less"), subject)
	if s.shared {
		text += ", unless other work there changed"
	}
	return text
}
