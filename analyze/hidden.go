package analyze

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

const (
	// Unexplained response time has grown when it is up by leastGrowth of the whole, and by leastRise seconds.
	leastGrowth = 0.2
	leastRise   = 0.0003
	// Under a population of standingQueue nothing can be saturated, however the points lie.
	standingQueue = 1.5
	// curvePoints is the most points to which the hidden station is fitted.
	curvePoints = 12
)

// A hidden is a station that nobody measures, inferred from response time.
type hidden struct {
	throughput, low, high float64
	servers               float64
	// observed is set where throughput stayed flat while the population rose.
	observed bool
	// swell is the factor by which the unexplained response time has grown.
	swell float64
}

// A point is the part of a level's population that the measured stations do not explain.
type point struct {
	throughput mean
	// inside is what they likely do not explain, beyond what they cannot, and excess what of that lasted.
	inside, beyond, excess mean
	// fullness is that of the fullest measured station.
	fullness mean
	// whole is the level's entire population, and admitted that less those who wait for a pool.
	whole, admitted mean
	users           bool
	seen            float64
	requests        float64
}

func (p *point) merge(q *point) {
	p.throughput.merge(q.throughput)
	p.inside.merge(q.inside)
	p.beyond.merge(q.beyond)
	p.excess.merge(q.excess)
	p.fullness.merge(q.fullness)
	p.whole.merge(q.whole)
	p.admitted.merge(q.admitted)
	p.users, p.seen, p.requests = p.users || q.users, max(p.seen, q.seen), p.requests+q.requests
}

// perRequest turns one of the point's populations into seconds a request, by Little's law.
func (p *point) perRequest(population mean) float64 { return population.sum / p.throughput.sum }

func (p *point) responseTime() float64 { return p.perRequest(p.inside) }

// servers returns how many servers give a capacity if each is held for the point's whole response time.
func (p *point) servers(capacity float64) float64 {
	return max(1, math.Round(capacity*p.responseTime()))
}

func (p *point) calm(base *point) bool { return p.responseTime() < (1+leastGrowth)*base.responseTime() }

// grown reports whether the point's unexplained response time is above the base's by a share of
// the whole, and by more than chance. Beside a long queue at a measured station, a little is only its edge.
func (p *point) grown(base *point, share float64) bool {
	before := base.perRequest(base.beyond)
	chance := 2 / math.Sqrt(min(base.requests, p.requests))
	calm := base.perRequest(base.whole)
	enough := max(leastRise, (share+chance)*calm)
	edge := (p.perRequest(p.admitted) - calm) / 5
	// The lasting part is the least of a few blocks, so it trails a rise.
	return p.perRequest(p.beyond)-before >= max(enough, edge) && p.perRequest(p.excess)-before >= 0.75*enough
}

// points returns the levels with requests and a population, by that population.
func (a *Analyzer) points() []point {
	var slowness perClass
	var usual mean
	for c, life := range a.classes.life {
		slowness[c] = life.responseTime().Or(math.NaN())
		usual.add(life.responseTime().Or(0), life.timed)
	}
	for c := range slowness {
		if slowness[c] -= usual.value(); math.IsNaN(slowness[c]) {
			slowness[c] = 0
		}
	}
	points := make([]point, 0, len(a.levels.all))
	for i := range a.levels.all {
		l := &a.levels.all[i]
		if l.throughput == 0 || math.IsNaN(l.inside) {
			continue
		}
		// A mix that moves toward slow routes is not a queue.
		byMix := max(0, slowness.dot(&l.classes))
		held := a.account(l)
		p := point{users: l.users > 0, seen: l.seen, requests: l.requests()}
		weight := min(l.seconds, levelMemory)
		p.throughput.add(l.throughput, weight)
		p.whole.add(l.inside, weight)
		p.admitted.add(l.inside-held.pooled, weight)
		p.inside.add(max(0, l.inside-held.serving-held.waiting), weight)
		p.beyond.add(max(0, l.inside-held.most), weight)
		p.excess.add(max(0, l.excess-byMix), weight)
		p.fullness.add(held.fullness, weight)
		points = append(points, p)
	}
	slices.SortFunc(points, func(p, q point) int { return cmp.Compare(p.whole.value(), q.whole.value()) })
	return points
}

// lightest merges the first points, until they are enough to give a response time.
func lightest(points []point) (base point) {
	total := 0.0
	for i := range points {
		total += points[i].requests
	}
	for i := 0; i < len(points) && (i == 0 || base.requests < min(total/4, 1000)); i++ {
		base.merge(&points[i])
	}
	return base
}

// estimateHidden looks for a bottleneck in the response time that the stations do not explain.
func (a *Analyzer) estimateHidden() {
	k := &a.learned
	share := leastGrowth
	if k.hidden != nil {
		share /= 2 // so that the verdict does not come and go at the threshold
	}
	k.hidden, k.delay = nil, collect.Value{}
	points := a.points()
	if len(points) == 0 {
		return
	}
	base := lightest(points)
	if k.timed && (len(a.recent) > 1 || a.whole.intervals != 1) {
		k.calm, k.delay = collect.Known(base.perRequest(base.whole)), collect.Known(base.responseTime())
	}
	if !slices.ContainsFunc(points, func(p point) bool { return p.grown(&base, share) }) {
		return
	}
	points = thin(credible(points, &base))
	if len(points) < 2 || !points[len(points)-1].grown(&base, share) {
		return
	}
	top := &points[len(points)-1]
	flatAt, steps := flatTop(points, &base)
	var grown mean
	for i := range points {
		if points[i].grown(&base, share) {
			grown.merge(points[i].throughput)
		}
	}
	calmAtTop := slices.ContainsFunc(points, func(p point) bool { return p.calm(&base) && p.throughput.value() >= 0.96*grown.value() })
	switch {
	case calmAtTop && steps < 2 && !top.users:
		// One step up in response time under a steady load is a slow spell, not a limit.
	case flatAt > 0 && top.fullness.value() < crowded:
		k.hidden = &hidden{
			throughput: flatAt, low: flatAt * (1 - plateauError), high: flatAt * (1 + plateauError),
			servers: base.servers(flatAt), observed: true,
		}
	case top.fullness.value() < 0.75:
		k.hidden = fitHidden(points, &base)
	}
	if k.hidden != nil {
		k.hidden.swell = top.responseTime() / base.responseTime()
	}
}

// credible drops the points that a limit cannot explain: those with a long response time at a
// throughput that the system has well exceeded with a short one, or has matched with one since.
func credible(points []point, base *point) []point {
	return slices.DeleteFunc(slices.Clone(points), func(p point) bool {
		return !p.users && slices.ContainsFunc(points, func(q point) bool {
			ratio := q.throughput.value() / p.throughput.value()
			// A few seconds in which a backlog drains are not a throughput that was reached.
			return (q.throughput.weight >= plateauSeconds || q.calm(base)) && q.whole.value()/ratio < p.whole.value()/2 &&
				(ratio > 1.25 || ratio > 0.92 && q.calm(base) && q.throughput.weight >= longestBlock && q.seen > p.seen)
		})
	})
}

// thin merges points of a like population, down to curvePoints that each rest on a few seconds.
func thin(points []point) []point {
	for len(points) > 1 {
		at, least := 0, math.Inf(1)
		for i := range points[1:] {
			gap := points[i+1].whole.value()/points[i].whole.value() - 1
			if min(points[i].throughput.weight, points[i+1].throughput.weight) < plateauSeconds {
				gap /= 4
			}
			if gap < least {
				at, least = i, gap
			}
		}
		if len(points) <= curvePoints && least > 0.12 {
			break
		}
		points[at].merge(&points[at+1])
		points = slices.Delete(points, at+1, at+2)
	}
	return points
}

// flatTop returns the throughput of a plateau, or 0, and how many steps of population lie on it beyond
// the calm ones. On a plateau the population nearly doubled and brought next to no more throughput.
func flatTop(points []point, base *point) (throughput float64, steps int) {
	top := &points[len(points)-1]
	best, found, last := 0.0, false, math.Inf(1)
	for i := range points {
		if points[i].throughput.weight >= plateauSeconds {
			best = max(best, points[i].throughput.value())
		}
	}
	for i := len(points) - 1; i >= 0; i-- {
		p := &points[i]
		if p.throughput.weight < plateauSeconds || i < len(points)-1 && 1.1*p.throughput.value() < min(best, top.throughput.value()) {
			continue
		}
		found = found || top.whole.value() >= max(standingQueue, 1.8*p.whole.value()) && 1.1*p.throughput.value() >= best
		if p.whole.value() < last/1.4 && p.responseTime() > 1.5*base.responseTime() {
			steps, last = steps+1, p.whole.value()
		}
	}
	if !found || top.throughput.value() > 1.25*best { // the latest load, though brief, has already gone past it
		return 0, steps
	}
	return best, steps
}
