package learn

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

const (
	// The load has varied when its deviation, beyond that of random arrivals, is leastVariation of its mean.
	leastVariation = 0.1
	// timingError is the most by which counters that are read at different moments make a block's load seem to move.
	timingError = 0.15
	// Background is told from demand when its standard error is under backgroundError of the requests' work.
	backgroundError = 0.25
	// Work is unrelated to the requests while the part that follows them is under unrelatedScore standard errors.
	unrelatedScore = 2
	// Past bandSeconds a band's say in the fit grows only as the root of its time, so the usual load does not drown the rare.
	bandSeconds = 3600
	// A level is an outlier beyond outlierScore standard deviations.
	outlierScore = 2.5
	// A role under leastUse at every level is not worth a fit.
	leastUse = 1e-4
	// A thread or container is a bystander if a request would cost bystanderFactor times more there than on its whole machine.
	bystanderFactor = 1.3
)

// fitRole returns a role's curve, or nil if it has not been seen beside requests.
func (l *Learner) fitRole(r *role) *Curve {
	// A parallel disk's busy time flattens out long before the disk does, so it has no slope to fit.
	c := l.fitCurve(r, func(u use) float64 { return u.busy }, !r.Parallel)
	if c == nil {
		return nil
	}
	if r.Parallel && c.Reached+c.Background > leastUse {
		if c.DiskWork = l.fitCurve(r, func(u use) float64 { return u.work }, true); c.DiskWork.Reached+c.DiskWork.Background > 0 {
			c.Unrelated = c.DiskWork.Unrelated
		}
	}
	return c
}

func (l *Learner) fitCurve(r *role, y func(use) float64, hasSlope bool) *Curve {
	if !r.Declared && r.Optional && l.unused(r, y) {
		return &Curve{Unrelated: true}
	}
	space := rowSpace.Get().(*[2][maxRows]row)
	defer rowSpace.Put(space)
	rows := l.rowsOf(r, y, space[0][:0])
	if len(rows) == 0 || rows[len(rows)-1].use.load == 0 {
		return nil
	}
	c := &Curve{Steal: r.usualSteal(), topLoad: rows[len(rows)-1].use.load}
	// A saturated station's busy time is pinned while its throughput still scatters, which flattens a line.
	open := slices.DeleteFunc(append(space[1][:0], rows...), func(r row) bool { return r.use.fullness >= Full })
	varied := l.varied(r, rows)
	openVaried := len(open) < len(rows) && l.varied(r, open)
	if !openVaried {
		open = append(open[:0], rows...)
	}
	c.weigh(open)
	l.fitLine(r, c, open, hasSlope && (openVaried || varied))
	c.scatter = l.blockScatter(r, &c.line, y)
	if c.Method == ByFit && !c.Unrelated && (r.Computes || r.Calls) {
		l.fitBend(r, c, open, rows)
	}
	c.Background, c.Identifiable = c.line.background, c.line.identifiable
	c.anchor(rows, !varied && !slices.ContainsFunc(rows, func(r row) bool { return r.use.fullness >= Full && r.use.load >= anchorDepth*c.topLoad }))
	for i := range rows {
		row := &rows[i]
		band, seconds := &c.profile[c.band(row.use.load)], row.use.seconds
		c.blocks += row.level.blocks
		band.seconds += seconds
		band.requests += row.requests()
		band.observed += (row.y - c.Background) * seconds
		band.expected += c.workAt(row.level, row.use.load) * seconds
	}
	return c
}

// unused reports whether a role was seen beside requests, and never did anything.
func (l *Learner) unused(r *role, y func(use) float64) (seen bool) {
	for level := range l.past.all() {
		u := level.use(r)
		if y(u) > leastUse {
			return false
		}
		seen = seen || u.load > 0
	}
	return seen
}

// weigh gives each band of load its say.
func (c *Curve) weigh(rows []row) {
	var seconds [bands]float64
	for i := range rows {
		seconds[c.band(rows[i].use.load)] += rows[i].use.seconds
	}
	for i := range rows {
		r := &rows[i]
		r.weight = r.use.seconds * math.Sqrt(min(1, bandSeconds/seconds[c.band(r.use.load)]))
	}
}

// varied reports whether the load moved by more than chance. A slope fitted to chance is mostly timing error.
func (l *Learner) varied(r *role, rows []row) bool {
	var load, instances stats.Mean
	for i := range rows {
		weight := min(rows[i].use.seconds, levelMemory/3)
		load.Add(rows[i].use.load, weight)
		instances.Add(rows[i].use.instances, weight)
	}
	if len(rows) < 2 || load.Value() == 0 {
		return false
	}
	variation := load.Deviation() / load.Value()
	chance := 1 / max(load.Value()*instances.Value()*l.blockSeconds(), blockRequests)
	// Load that only jitters from block to block may be the timing of the counters, up to a point.
	var steps stats.Mean
	for i := 1; i < len(l.past.recent); i++ {
		if before, now := l.past.recent[i-1].use(r), l.past.recent[i].use(r); before.seconds > 0 && now.seconds > 0 {
			steps.Add((now.load-before.load)/load.Value(), 1)
		}
	}
	chance = max(chance, min(steps.MeanSquare()/2, stats.Square(timingError)))
	return variation*variation-chance >= leastVariation*leastVariation
}

// fitLine fits the background with the demands where the data tells them apart, and otherwise falls back.
func (l *Learner) fitLine(r *role, c *Curve, rows []row, hasSlope bool) {
	noise := l.expectedScatter()
	fit := newRegression(rows, noise)
	if hasSlope {
		line := fit.fit(true)
		if discountOutliers(rows, &line, noise*fit.meanY) {
			fit = newRegression(rows, noise)
			line = fit.fit(true)
		}
		top := &rows[len(rows)-1].rates
		work := line.demands.Dot(top)
		if line.covariance.deviation(1, &running.PerClass{}) <= backgroundError*work && (r.Shared || work > line.background) {
			c.line, c.Method = line, ByFit
			return
		}
		if r.Optional && work < unrelatedScore*line.covariance.deviation(0, top) {
			c.line, c.Method, c.Unrelated = line, ByFit, true
			return
		}
	}
	background := 0.0
	if own := l.ownWork(r, rows); own > 0 {
		background, c.Method = max(0, fit.meanY-own), ByOwnCounter
	}
	for i := range rows {
		rows[i].y -= background
	}
	c.line = newRegression(rows, noise).fit(false)
	c.line.background = background
}

// discountOutliers takes weight from the rows that a line misses by far more than it does the others, such as
// those in which a batch job ran, and reports whether there were any. leastScatter is the least usual miss.
func discountOutliers(rows []row, fitted *line, leastScatter float64) (found bool) {
	misses := make([]float64, len(rows))
	for i := range rows {
		misses[i] = math.Abs(rows[i].y - fitted.background - fitted.demands.Dot(&rows[i].rates))
	}
	most := outlierScore * max(stats.RobustDeviation(misses), leastScatter)
	for i, miss := range misses {
		if miss > most {
			rows[i].weight, found = rows[i].weight*(most/miss)*(most/miss), true
		}
	}
	return found
}

// ownWork returns the mean CPU that the service's own counters show on one instance of a machine, or 0.
func (l *Learner) ownWork(machine *role, rows []row) float64 {
	own := l.OwnCounters(machine.Role)
	if len(own) == 0 || l.system.Whole.Intervals == 1 {
		return 0
	}
	var work stats.Mean
	for i := range rows {
		sum, known := 0.0, false
		for _, r := range own {
			u := rows[i].level.use(l.roles[r.Slot])
			sum, known = sum+u.busy*u.instances, known || u.seconds > 0
		}
		if known {
			work.Add(sum/rows[i].use.instances, rows[i].weight)
		}
	}
	return work.Value()
}

// OwnCounters returns the roles that count the service's own CPU time on a machine: its one quota, or else its processes.
func (k *Knowledge) OwnCounters(machine *running.Role) []*running.Role {
	var processes, quotas []*running.Role
	for r := range k.eachRole {
		switch {
		case !machine.Machine || r.Site != machine.Site || !r.ServiceCounter || r.curve == nil || r.curve.Unrelated:
		case r.Group:
			quotas = append(quotas, r.Role)
		default:
			processes = append(processes, r.Role)
		}
	}
	if len(quotas) == 1 {
		return quotas
	}
	return processes
}

// dismissBystanders marks as unrelated a thread or container that was seen at one load only, and
// did more work than all the requests are known to cause on its machine: a backup, say.
func (l *Learner) dismissBystanders() {
	mix := l.system.Classes.Mix(&l.system.Now)
	for machine := range l.eachRole {
		// The older curve is the one that the newcomer has not yet spoiled.
		known := cmp.Or(machine.watch.reference, machine.curve)
		if !machine.Machine || known == nil || known.Method != ByFit {
			continue
		}
		for r := range l.eachRole {
			if c := r.curve; c != nil && r.Site == machine.Site && r.Computes && r.Optional && c.Method == ByRatio {
				c.Unrelated = c.Unrelated || c.Demand(&mix) > bystanderFactor*known.Demand(&mix)
			}
		}
	}
}
