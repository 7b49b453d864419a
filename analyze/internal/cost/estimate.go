package cost

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// An Estimate is the mean of a model's beliefs.
type Estimate struct {
	// Background is the servers that other work takes.
	Background float64
	// Demands is each class's cost at the highest load seen, and Failed that of a request that fails or is rejected.
	Demands running.PerClass
	Failed  float64
	// Outside is the part of a request's demand that the service's own counter does not show, if it has one.
	Outside float64
	// Identifiable marks the classes whose demand the data tells from the others'. The rest share one.
	Identifiable [running.ClassSlots]bool
	// Bend is the power of the load by which the cost of a request grows, as far as the data shows it.
	Bend float64
	// Reached is the requests' work at the highest load seen, in servers.
	Reached float64
	// Error is the standard error of the capacity, and DemandError that of the demand, each relative to it and at the last mix.
	Error, DemandError float64
}

// Estimate returns what is believed now. There must have been load.
func (m *Model) Estimate() Estimate {
	var mean [len(vector{})]stats.Mean
	var demand, full stats.Mean
	likeliest, mix := &m.Beliefs[0], rates(&m.Mix, 0)
	// atCapacity gives the busy servers at the load that fills the station.
	scaled := m.Mix.Scaled(max(m.Size-likeliest.Mean[background], m.Reached) / likeliest.expect(&mix))
	atCapacity := rates(&scaled, 0)
	atCapacity[background] = 1
	for i := range m.Beliefs {
		b := &m.Beliefs[i]
		weight := math.Exp(b.Weight - likeliest.Weight)
		for part, x := range b.Mean {
			mean[part].Add(x, weight)
		}
		demand.Add(b.expect(&mix), weight)
		full.Add(b.expect(&atCapacity), weight)
	}
	deviation := func(h *vector, among stats.Mean) float64 {
		_, variance := likeliest.covariance(h)
		return math.Sqrt(variance + stats.Square(among.Deviation()))
	}
	e := Estimate{
		Background: max(0, mean[background].Value()), Failed: max(0, mean[failed].Value()), Reached: m.Reached, Bend: mean[bend].Value(),
		Outside: mean[outside].Value(),
		Error:   deviation(&atCapacity, full) / (full.Value() - mean[background].Value()), DemandError: deviation(&mix, demand) / demand.Value(),
	}
	e.Bend *= e.Bend * e.Bend / (e.Bend*e.Bend + stats.Square(prior.BendScore*deviation(unit(bend), mean[bend])))
	// A demand that is lost in its doubt is not next to nothing: of a normal distribution about 0, the positive half has a mean of 0.8 deviations.
	least := math.Sqrt(2/math.Pi) * deviation(&mix, demand)
	if m.Response > 0 {
		least = min(least, prior.MostOverlap*m.Response)
	}
	lift := max(0, least-demand.Value())
	e.Reached += lift * m.Top.Total()
	var merged stats.Mean
	for c, known := range m.Known {
		e.Demands[c] = max(0, mean[classes+c].Value())
		if e.Identifiable[c] = known && deviation(unit(classes+c), mean[classes+c]) < prior.ClassError*max(e.Demands[c], demand.Value()); !e.Identifiable[c] {
			merged.Add(e.Demands[c], m.Mix[c])
		}
	}
	if merged.Weight == 0 {
		merged = demand
	}
	for c, apart := range e.Identifiable {
		if !apart {
			e.Demands[c] = max(0, merged.Value())
		}
		e.Demands[c] += lift
	}
	return e
}

// Change returns the mean demand before and after a change by some factor or more since the last Rebase, and the chance of one.
// A belief has one only if that is beyond its own doubt and the usual wander.
func (m *Model) Change(factor float64) (before, after, chance float64) {
	var sides [2]struct{ before, after stats.Mean }
	total, usual := 0.0, rates(&m.Usual, 0)
	for i := range m.Beliefs {
		b := &m.Beliefs[i]
		weight, after := math.Exp(b.Weight-m.Beliefs[0].Weight), b.expect(&usual)
		before, side := after-b.Mean[drift], &sides[0]
		if total += weight; after > before {
			side = &sides[1]
		}
		_, variance := b.covariance(unit(drift))
		doubt := math.Hypot(prior.ChangeScore*math.Sqrt(variance), prior.WanderScore*before*m.wander())
		if before > 0 && max(after/before, before/after) >= factor && math.Abs(after-before) > doubt {
			side.before.Add(before, weight)
			side.after.Add(after, weight)
		}
	}
	if sides[1].after.Weight > sides[0].after.Weight {
		sides[0] = sides[1]
	}
	return sides[0].before.Value(), sides[0].after.Value(), sides[0].after.Weight / total
}

// Rebase makes the present demands those that changes are measured from. It moves no estimate.
// If the last change is undone, that is a change only if it was reported.
func (m *Model) Rebase(reported bool) {
	if usual := rates(&m.Usual, 0); m.Earlier != nil && reported {
		m.Earlier.replace(drift, &vector{}, m.Earlier.expect(&usual)-m.Beliefs[0].expect(&usual))
	}
	for i := range m.Beliefs {
		m.Beliefs[i].replace(drift, &vector{}, 0)
	}
}

// Valid reports whether a model that was read from a file can be used.
func (m *Model) Valid() bool {
	all := m.Beliefs
	if m.Earlier != nil {
		all = append(slices.Clip(all), *m.Earlier)
	}
	for _, b := range all {
		if n := len(b.Mean); n <= classes || n > len(vector{}) || len(b.Covariance) != n*n || !(m.Reached > 0) {
			return false
		}
	}
	return len(m.Beliefs) <= maxBeliefs
}
