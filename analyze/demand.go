package analyze

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/oplawd/oplawd/collect"
)

const (
	// A station is saturated at full of the servers that it has, and crowded from crowded on.
	full    = 0.95
	crowded = 0.85
	// The load has varied when its deviation, beyond that of random arrivals, is leastVariation of its mean.
	leastVariation = 0.1
	// Background is told from demand when its standard error is under backgroundError of the requests' work.
	backgroundError = 0.25
	// bands is the number of slices into which the range of load is cut. Past bandSeconds a band's
	// say in the fit grows only as the root of its time, so the usual load does not drown the rare.
	bands       = 10
	bandSeconds = 3600
	// Blocks follow a line closely when they stray by under closeFit. With more, favouring some only adds noise.
	closeFit = 0.15
	// A station under leastUse at every level is not worth a fit.
	leastUse = 1e-4
)

// A method says how an estimate told background work from demand.
type method int

const (
	// byRatio charges everything to the requests.
	byRatio method = iota
	// byFit takes the background from how busy time varies with load.
	byFit
	// byOwnCounter takes it as what the service's processes did not use.
	byOwnCounter
	// byMemory keeps the background from before a change of demand.
	byMemory
)

// An estimate is one station's cost per request. It is not changed once it is made.
type estimate struct {
	line
	method method
	// unrelated marks a station whose work does not follow the requests.
	unrelated bool
	// top is the highest load that reached the station, and local how the line does in each band up to it.
	top   float64
	local [bands]struct{ seconds, observed, expected, requests float64 }
	// scale corrects the line's demands to those at the highest load, which is nearest to the capacity.
	scale float64
	// reached is the requests' work at that load, and fullness the station's.
	reached, fullness float64
	// saturated is set where that load filled the station for long enough to be a plateau.
	saturated bool
	// scatter is the deviation of a block from the line, relative to the requests' work.
	// wander is the same with slow drift included.
	scatter, wander float64
	steal           float64
	// work is the same estimate for the bytes or operations of a disk that has shown its plateau.
	work *estimate
}

func (e *estimate) band(load float64) int { return min(int(load/e.top*bands), bands-1) }

// demand returns D at a mix, per request that reaches the station.
func (e *estimate) demand(mix *perClass) float64 { return e.scale * e.demands.dot(mix) }

func (a *Analyzer) estimateStation(s *station) *estimate {
	// A parallel disk's busy time flattens out long before the disk does, so it has no slope to fit.
	e := a.estimateOf(s, func(u use) float64 { return u.busy }, !s.isParallel())
	if e == nil {
		return nil
	}
	e.steal = s.usualSteal()
	if s.isParallel() && e.reached+e.background > leastUse {
		if e.work = a.estimateOf(s, func(u use) float64 { return u.work }, true); e.work != nil && e.work.reached+e.work.background > 0 {
			e.unrelated = e.work.unrelated
		}
	}
	return e
}

// rowSpace lends the rows of a fit, which would otherwise be most of a fleet's garbage.
var rowSpace = sync.Pool{New: func() any { return new([2][maxLevels]row) }}

func (a *Analyzer) estimateOf(s *station, y func(use) float64, linear bool) *estimate {
	space, _ := rowSpace.Get().(*[2][maxLevels]row)
	defer rowSpace.Put(space)
	rows := a.rowsOf(s, y, space[0][:0])
	if len(rows) == 0 || rows[len(rows)-1].use.load == 0 {
		return nil
	}
	e := &estimate{top: rows[len(rows)-1].use.load, scale: 1}
	if !slices.ContainsFunc(rows, func(r row) bool { return r.y > leastUse }) && s.Kind != collect.Generic {
		e.unrelated = s.isShared()
		r := newRegression(weigh(rows, e), 0)
		for c := range e.demands {
			e.demands[c] = r.demand
		}
		return e
	}
	// A saturated station's busy time is pinned while its throughput still scatters, which flattens a line.
	open := slices.DeleteFunc(append(space[1][:0], rows...), func(r row) bool { return r.use.fullness() >= full })
	if !a.varied(open) {
		open = append(open[:0], rows...)
	}
	a.fitLine(s, e, weigh(open, e), linear)
	if e.scatter, e.wander = a.scatter(s, e, y); e.method == byFit && !e.unrelated && e.wander <= closeFit {
		e.favourHighLoads(open, a.noise())
	}
	for i := range rows {
		r := &rows[i]
		band := &e.local[e.band(r.use.load)]
		band.seconds += r.seconds
		band.requests += r.use.load * r.seconds
		band.observed += (r.y - e.background) * r.seconds
		band.expected += e.demands.dot(&r.rates) * r.seconds
	}
	e.anchor(rows)
	return e
}

// rowsOf returns the levels at which a station was seen, in order of load. A pool's are those at which
// nothing else was crowded, if there are any: its holders' waiting for another station is not its demand.
func (a *Analyzer) rowsOf(s *station, y func(use) float64, rows []row) []row {
	seen := make([]*level, 0, maxLevels)
	for i := range a.levels.all {
		if l := &a.levels.all[i]; l.use(s.slot).known {
			seen = append(seen, l)
		}
	}
	slices.SortFunc(seen, func(a, b *level) int { return cmp.Compare(a.uses[s.slot].load, b.uses[s.slot].load) })
	for _, l := range seen {
		u := l.uses[s.slot]
		rows = append(rows, row{level: l, use: u, rates: l.reaching(u), y: y(u)})
	}
	if s.Kind == collect.Pool && slices.ContainsFunc(rows, func(r row) bool { return r.use.load > 0 && !a.crowdedBeside(s, r.level) }) {
		return slices.DeleteFunc(rows, func(r row) bool { return a.crowdedBeside(s, r.level) })
	}
	return rows
}

// crowdedBeside reports whether a station that a pool's holders may wait for was crowded at a level.
func (a *Analyzer) crowdedBeside(pool *station, l *level) bool {
	for slot, u := range l.uses {
		s := a.stations.all[slot]
		if s == pool || !u.known || s.Layered || s.isUnrelated() {
			continue
		}
		// Of two pools, the one that is held for less is the inner.
		inner := s.Kind != collect.Pool || u.busy < l.use(pool.slot).busy
		if inner && (u.fullness() >= crowded || s.isParallel() && s.plateau.found && u.work >= crowded*s.plateau.work) {
			return true
		}
	}
	return false
}

// weigh gives each band of load its say.
func weigh(rows []row, e *estimate) []row {
	var seconds [bands]float64
	for i := range rows {
		seconds[e.band(rows[i].use.load)] += rows[i].seconds
	}
	for i := range rows {
		r := &rows[i]
		r.weight = r.seconds * math.Sqrt(min(1, bandSeconds/seconds[e.band(r.use.load)]))
	}
	return rows
}

// favourHighLoads fits again with the levels weighted by their work. Where blocks follow the line closely,
// what is left is mostly the bend of the curve, which matters near the top.
func (e *estimate) favourHighLoads(rows []row, noise float64) {
	most := 0.0
	for i := range rows {
		most = max(most, e.demands.dot(&rows[i].rates))
	}
	for i := range rows {
		work := e.demands.dot(&rows[i].rates) / most
		rows[i].weight *= 0.05 + work*work
	}
	// The doubt and the classes that can be told apart stay those of the even fit, which has more to go on.
	if l := newRegression(rows, noise).solve(true, e.group); l.demands.total() > 0 {
		e.background, e.demands = l.background, l.demands
	}
}

// varied reports whether the load moved by more than chance. A slope fitted to chance is mostly timing error.
func (a *Analyzer) varied(rows []row) bool {
	var load mean
	for i := range rows {
		load.add(rows[i].use.load, min(rows[i].seconds, levelMemory/3))
	}
	if len(rows) < 2 || load.value() == 0 {
		return false
	}
	variation := load.deviation() / load.value()
	chance := 1 / max(load.value()*a.blockSeconds(), blockRequests)
	return variation*variation-chance >= leastVariation*leastVariation
}

func (a *Analyzer) blockSeconds() float64 { return a.recent[len(a.recent)-1].seconds }

// noise returns the scatter to expect of a block, until there are enough to show it.
func (a *Analyzer) noise() float64 {
	if a.blockSeconds() >= longestBlock {
		return 0.01
	}
	return 0.03
}

// fitLine fits the background with the demands where the data tells them apart, and otherwise falls back.
func (a *Analyzer) fitLine(s *station, e *estimate, rows []row, linear bool) {
	noise := a.noise()
	r := newRegression(rows, noise)
	if linear && a.varied(rows) {
		l := r.fit(true)
		last := &rows[len(rows)-1].rates
		work, doubt := l.demands.dot(last), l.doubt.deviation(0, last)
		if l.doubt.deviation(1, &perClass{}) <= backgroundError*work && (s.isShared() || s.Kind == collect.CPU || work > l.background) {
			e.line, e.method = l, byFit
			return
		}
		if s.isShared() && work < 2*doubt {
			e.line, e.method, e.unrelated = l, byFit, true
			return
		}
	}
	background := 0.0
	if own, ok := a.ownWork(s, rows); ok {
		background, e.method = max(0, r.meanY-own), byOwnCounter
	} else if b, ok := s.background.Get(); ok && b < r.meanY && !s.isParallel() {
		background, e.method = b, byMemory
	}
	for i := range rows {
		rows[i].y -= background
	}
	r = newRegression(rows, noise)
	e.line = r.fit(false)
	e.background = background
}

// ownWork returns the mean CPU that the service's processes, or else its one cgroup, used on a CPU's host.
func (a *Analyzer) ownWork(cpu *station, rows []row) (float64, bool) {
	own := a.ownCounters(cpu)
	if len(own) == 0 || a.whole.intervals == 1 {
		return 0, false
	}
	var work mean
	for i := range rows {
		sum, known := 0.0, false
		for _, s := range own {
			u := rows[i].level.use(s.slot)
			sum, known = sum+u.busy, known || u.known
		}
		if known {
			work.add(sum, rows[i].weight)
		}
	}
	return work.value(), work.value() > 0
}

func (a *Analyzer) ownCounters(cpu *station) []*station {
	if cpu.Kind != collect.CPU {
		return nil
	}
	var owned, named, quotas []*station
	for _, s := range a.stations.all {
		switch {
		case s.Host != cpu.Host || s.estimate == nil || s.estimate.unrelated:
		case strings.HasPrefix(s.Name, "thread:"): // found by the host collector, and perhaps nobody's
		case s.Kind == collect.Process && s.Service != "":
			owned = append(owned, s)
		case s.Kind == collect.Process:
			named = append(named, s)
		case s.Kind == collect.CPUQuota:
			quotas = append(quotas, s)
		}
	}
	if len(quotas) == 1 {
		return quotas
	}
	return append(owned, named...)
}
