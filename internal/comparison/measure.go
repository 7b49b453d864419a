package comparison

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/change"
)

const (
	before, after = change.Before, change.After
	// ownClasses is how many of the most frequent classes have a cost of their own.
	ownClasses = 8
	// A station that is less used than leastUse in both runs is left out, and so is one that so few of the requests visit.
	leastUse = 0.01
	// A count differs by chance up to chanceScore standard errors.
	chanceScore = 3
)

// A pair is one system in both runs, and what was measured of it.
type pair struct {
	name    string
	reports [2]*analyze.System
	records [2]*record
	// matched weighs the blocks to the same load, and whole does not.
	matched, whole change.Design
	seconds, done  change.Pair

	throughput, succeeded figure
	// load is the users of a closed run, or else the throughput, and served is the throughput. Both are the logarithm of the change that matching has left.
	load, served float64
	closed       bool
	// response is at the same mix, and mix is the logarithm of what the mix adds to it.
	response figure
	mix      float64
	stations []*station
}

// A figure is one that was measured in both runs, with its change.
type figure struct {
	means [2]float64
	change.Estimate
}

// A station is one role of a pair, or its calls to another system.
type station struct {
	role
	demand, visits figure
	// inside is the seconds that a request spends there, servers is m, and used is U. Each is 0 if it is not known.
	inside, servers, used [2]float64
	// stretch is the modelled time there over the demand: 1/(1−U^m) in each block, which is near that of m servers with random arrivals.
	stretch [2]float64
	callee  *pair
}

func (p *pair) column(read func(run int, b *block) float64) (values change.Pair) {
	for run, rec := range p.records {
		values[run] = make([]float64, len(rec.blocks))
		for i := range rec.blocks {
			values[run][i] = read(run, &rec.blocks[i])
		}
	}
	return values
}

func (p *pair) means(amounts, per change.Pair) [2]float64 {
	return [2]float64{p.whole.Mean(before, amounts, per), p.whole.Mean(after, amounts, per)}
}

func (p *pair) measure() {
	p.seconds, p.done = p.column(func(_ int, b *block) float64 { return b.seconds }), p.column(func(_ int, b *block) float64 { return b.done })
	p.whole = change.Whole(p.done)
	load := p.column(func(_ int, b *block) float64 { return b.users })
	users := p.means(load, p.seconds)
	if p.closed = min(users[before], users[after]) > 0; !p.closed {
		load = p.done
	}
	p.matched = change.Matched(load, p.seconds, p.done)
	p.load, p.served = p.moved(load), p.moved(p.done)
	p.throughput = figure{p.means(p.done, p.seconds), p.whole.Means(p.done, p.seconds)}
	good := p.column(func(_ int, b *block) float64 { return max(0, b.done-b.failed) })
	p.succeeded = figure{p.means(good, p.done), p.matched.Means(good, p.done)}

	classes := p.classes()
	spent, timed := p.byClass(classes, func(_ *block, c classSum) float64 { return c.spent }), p.byClass(classes, func(_ *block, c classSum) float64 { return c.timed })
	allSpent, allTimed := sumOf(spent), sumOf(timed)
	p.response = figure{p.means(allSpent, allTimed), p.matched.AtSameMix(spent, timed)}
	if plain := p.matched.Means(allSpent, allTimed); p.response.Known() {
		p.mix = plain.Log - p.response.Log
	} else {
		p.response.Estimate = plain // the runs have no class in common
	}

	// Requests that fail are a class of their own, since they often cost little.
	counts := p.byClass(classes, func(b *block, c classSum) float64 {
		return c.done * max(0, 1-b.failed/max(b.done, math.SmallestNonzeroFloat64))
	})
	counts = append(counts, p.column(func(_ int, b *block) float64 { return min(b.done, b.failed) }))
	counts = slices.DeleteFunc(counts, func(c change.Pair) bool { return slices.Max(c[before])+slices.Max(c[after]) == 0 })
	for _, r := range p.records[after].roles {
		if s := p.measureStation(r, counts); s != nil {
			p.stations = append(p.stations, s)
		}
	}
	slices.SortStableFunc(p.stations, func(a, b *station) int {
		return cmp.Or(cmp.Compare(b.used[after], a.used[after]), cmp.Compare(a.name, b.name))
	})
}

// moved returns the logarithm of the change in the load that the average request met, or 0 if counting alone explains that.
// So a ramp is a higher load than its mean.
func (p *pair) moved(load change.Pair) float64 {
	met, requests := change.Pair{slices.Clone(load[before]), slices.Clone(load[after])}, [2]float64{}
	for run := range met {
		for i, done := range p.done[run] {
			met[run][i], requests[run] = met[run][i]/p.seconds[run][i]*done, requests[run]+done
		}
	}
	moved := math.Log(p.matched.Mean(after, met, p.done) / p.matched.Mean(before, met, p.done))
	if math.Abs(moved) > max(sameLoad, chanceScore*math.Sqrt(1/requests[before]+1/requests[after])) {
		return moved
	}
	return 0
}

// addDeclaredCalls adds the calls that only the config tells of. They are followed, but not compared.
func (p *pair) addDeclaredCalls() {
	unknown := change.Estimate{Log: math.NaN()}
	for _, call := range p.reports[after].Calls {
		key, visits := roleKey{call.System, collect.Call}, call.Visits.Or(0)
		if _, measured := p.records[after].slots[key]; !measured {
			p.stations = append(p.stations, &station{role: role{roleKey: key}, demand: figure{Estimate: unknown}, visits: figure{[2]float64{visits, visits}, unknown}})
		}
	}
}

// classes returns the names of the most frequent ones, and the empty name for the rest.
func (p *pair) classes() []string {
	counts := map[string]float64{}
	for _, rec := range p.records {
		for _, b := range rec.blocks {
			for i, c := range b.classes {
				counts[rec.classes[i]] += c.done
			}
		}
	}
	delete(counts, "")
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b)) })
	return append([]string{""}, names[:min(len(names), ownClasses)]...)
}

func (p *pair) byClass(classes []string, read func(*block, classSum) float64) []change.Pair {
	columns := make([]change.Pair, len(classes))
	for c := range classes {
		columns[c] = p.column(func(run int, b *block) (sum float64) {
			for i, class := range b.classes {
				if max(0, slices.Index(classes, p.records[run].classes[i])) == c {
					sum += read(b, class)
				}
			}
			return sum
		})
	}
	return columns
}

func sumOf(columns []change.Pair) (sum change.Pair) {
	for run := range sum {
		sum[run] = make([]float64, len(columns[0][run]))
		for _, column := range columns {
			for i, x := range column[run] {
				sum[run][i] += x
			}
		}
	}
	return sum
}

// measureStation returns nil for a role that does next to nothing for the requests.
func (p *pair) measureStation(r role, counts []change.Pair) *station {
	// column fills in the part of a block for which the role is not known.
	column := func(read func(roleSum) float64) change.Pair {
		return p.column(func(run int, b *block) float64 {
			i, ok := p.records[run].slots[r.roleKey]
			switch {
			case !ok || i >= len(b.roles) || b.roles[i].seconds == 0:
				return 0
			case b.roles[i].done > 0:
				return read(b.roles[i]) * b.done / b.roles[i].done
			}
			return read(b.roles[i]) * b.seconds / b.roles[i].seconds
		})
	}
	seconds, done := column(func(r roleSum) float64 { return r.seconds }), column(func(r roleSum) float64 { return r.done })
	busy, visits := column(func(r roleSum) float64 { return r.busy }), column(func(r roleSum) float64 { return r.visits })
	s := &station{role: r, inside: p.means(column(func(r roleSum) float64 { return r.inside }), done)}
	s.demand.means, s.visits.means = p.means(busy, done), p.means(visits, done)
	servers := column(func(r roleSum) float64 { return r.servers })
	s.servers, s.used = p.means(servers, seconds), p.means(busy, seconds)
	for run := range s.stretch {
		const fullest = 0.98
		var waited, all float64
		for i, n := range done[run] {
			if use := min(fullest, busy[run][i]/servers[run][i]); servers[run][i] > 0 {
				waited, all = waited+n/(1-math.Pow(use, max(1, servers[run][i]/seconds[run][i]))), all+n
			}
		}
		s.stretch[run] = collect.Known(waited / all).Or(1)
	}
	most := 0.0
	for run := range s.used {
		// Of a call that one run does not make, there are none.
		s.inside[run], s.visits.means[run] = collect.Known(s.inside[run]).Or(0), collect.Known(s.visits.means[run]).Or(0)
		s.servers[run] = collect.Known(s.servers[run]).Or(0)
		most = max(most, collect.Known(s.used[run]/cmp.Or(s.servers[run], 1)).Or(0))
		s.used[run] = collect.Known(s.used[run] / s.servers[run]).Or(0)
	}
	ranked := slices.ContainsFunc(p.reports[after].Ranking, func(l analyze.Limit) bool { return l.Station == r.station })
	visited := !r.shared && max(s.visits.means[before], s.visits.means[after]) >= leastUse
	if r.discovered && !ranked || most < leastUse && !visited {
		return nil
	}
	s.demand.Estimate = p.matched.Cost(change.Work{Amount: busy, Seconds: seconds, Counts: counts, Shared: r.shared})
	s.visits.Estimate = p.matched.Cost(change.Work{Amount: visits, Seconds: seconds, Counts: counts, Shared: r.shared})
	return s
}
