package learn

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/prior"
)

const (
	// Unexplained response time has grown when it is up by leastGrowth of the whole, by leastRise seconds,
	// and by growthScore standard errors.
	leastGrowth = 0.2
	leastRise   = 0.0003
	growthScore = 2
	// Beside a long queue at a measured station, up to edgeShare of the whole rise is only that queue's edge.
	edgeShare = 0.2
	// Under a population of standingQueue nothing can be saturated, however the points lie.
	standingQueue = 1.5
	// Two throughputs are alike within sameLoad, and one is well past another at pastLoad times it.
	sameLoad = 1.08
	pastLoad = 1.25
	// On a plateau the population grew plateauGrowth times, and throughput by under plateauGain.
	plateauGrowth = 1.8
	plateauGain   = 1.1
	// Points are merged down to curvePoints, and until their populations are pointSpacing apart.
	curvePoints  = 12
	pointSpacing = 0.12
	// Past explainsQueue of a measured station, it could be to blame for any queue that is not on a plateau.
	explainsQueue = 0.75
)

// A Hidden is a station that nobody measures, inferred from response time.
type Hidden struct {
	Throughput float64
	Spread     prior.Spread
	// Servers is how many it behaves like.
	Servers float64
	// Observed is set where throughput stayed flat while the population rose.
	Observed bool
	// Callee names it, where the time grew in calls to something that nobody measures.
	Callee string
	// Sheds is set where it turns the excess away instead of queueing it.
	Sheds bool
	// GrowthFactor is how many times longer the unmeasured time has become.
	GrowthFactor float64
	// Replicas is the number that the system had when it was seen.
	Replicas float64
}

func (p *point) calm(base *point) bool {
	return p.unexplained(base, p.waiting) < leastGrowth*base.responseTime()
}

// queued reports whether the point's response time is above the base's by a share of it, beyond all that the stations could explain.
func (p *point) queued(base *point, share float64) bool {
	chance := growthScore / math.Sqrt(min(base.requests, p.requests))
	edge := edgeShare * ((p.inside-p.poolWaiting)/p.throughput - base.responseTime())
	return p.unexplained(base, p.mostWaiting) >= max(leastRise, (share+chance)*base.responseTime(), edge)
}

// findHidden looks for a limit in the response time that the stations do not explain.
// Once one is known it takes less to keep it, so that the verdict does not come and go at a threshold.
func findHidden(points []point, base *point, known bool) *Hidden {
	share := leastGrowth
	if known {
		share /= 2
	}
	if !slices.ContainsFunc(points, func(p point) bool { return p.queued(base, share) }) {
		return nil
	}
	points = thin(credible(points, base))
	var queued point
	loads := 0
	for i := range points {
		if p := &points[i]; p.queued(base, share) {
			if loads++; loads == 1 {
				queued = *p
			} else {
				queued.merge(p)
			}
		}
	}
	// A queue in two runs of a load test is no chance, however short they were.
	evident := queued.blocks >= leastBlocks || loads > 1 && !math.IsNaN(queued.users)
	if len(points) < 2 || !evident || !known && !points[len(points)-1].queued(base, share) {
		return nil
	}
	top := &points[len(points)-1]
	flatAt, steps := flatTop(points, base)
	var h *Hidden
	switch {
	case slices.ContainsFunc(points, func(p point) bool { return p.calm(base) && p.sameDemand(&queued, steps) }):
		// Response time that rose under a steady load is a slow spell, not a limit.
	case flatAt > 0 && top.fullness < Crowded:
		h = plateauAt(flatAt)
	case top.fullness < explainsQueue && (loads > 1 || known || !climbing(points)):
		h = fitQueue(points, base, known)
	}
	if h != nil {
		delay := max(base.inside-base.serving-base.calling-base.waiting, 0) / base.throughput
		h.Servers, h.Replicas = max(1, math.Round(h.Throughput*delay)), queued.replicas
		h.GrowthFactor = 1 + top.unexplained(base, top.waiting)/delay
	}
	return h
}

// climbing reports whether the last rise in population brought at least its root in throughput. One such
// step cannot tell a queue near its limit from a response time that merely grows, as under group commit.
func climbing(points []point) bool {
	top, before := &points[len(points)-1], &points[len(points)-2]
	return top.throughput/before.throughput > math.Sqrt(top.inside/before.inside)
}

func plateauAt(throughput float64) *Hidden {
	return &Hidden{Throughput: throughput, Spread: prior.Spread{Below: prior.Plateau, Above: prior.Plateau}, Observed: true}
}

// sameDemand reports whether the point had as much load as a queued one. Where users are not counted,
// a population that rose in several steps is the only sign that more was asked.
func (p *point) sameDemand(queued *point, steps int) bool {
	asked := steps < 2
	if !math.IsNaN(queued.users) {
		asked = sameLoad*p.users >= queued.users
	}
	return asked && p.throughput*math.Sqrt(sameLoad) >= queued.throughput
}

// credible drops the points that a limit cannot explain: those with a long response time at a
// throughput that the system has well exceeded with a short one, or has matched with one since.
func credible(points []point, base *point) []point {
	return slices.DeleteFunc(slices.Clone(points), func(p point) bool {
		var calmSince float64
		for i := range points {
			q := &points[i]
			if q.responseTime() >= p.responseTime()/2 || q.replicas > pastLoad*p.replicas && q.seen < p.seen {
				continue // more replicas may well have carried more
			}
			// A few seconds in which a backlog drains are not a throughput that was reached.
			if q.throughput > pastLoad*p.throughput && (q.seconds >= plateauSeconds || q.calm(base)) {
				return math.IsNaN(p.users)
			}
			if sameLoad*q.throughput > p.throughput && q.seen > p.seen && q.calm(base) {
				calmSince += q.seconds
			}
		}
		return calmSince >= longestBlock && math.IsNaN(p.users)
	})
}

// thin merges points of a like population, down to curvePoints that each rest on a few seconds.
func thin(points []point) []point {
	for len(points) > 1 {
		at, least := 0, math.Inf(1)
		for i := range points[1:] {
			gap := points[i+1].inside/points[i].inside - 1
			if min(points[i].seconds, points[i+1].seconds) < plateauSeconds {
				gap /= 4
			}
			if !(gap >= least) {
				at, least = i, gap
			}
		}
		if len(points) <= curvePoints && least > pointSpacing {
			break
		}
		points[at].merge(&points[at+1])
		points = slices.Delete(points, at+1, at+2)
	}
	// A point that is far briefer than both its neighbours is only the passage from one step of load to the next.
	const farBriefer = 10
	for i := len(points) - 2; i > 0; i-- {
		if farBriefer*points[i].seconds < min(points[i-1].seconds, points[i+1].seconds) {
			points = slices.Delete(points, i, i+1)
		}
	}
	return points
}

// flatTop returns the throughput of a plateau, or 0, and how many steps of population lie on it beyond the calm ones.
func flatTop(points []point, base *point) (throughput float64, steps int) {
	const stepGrowth = 1.4 // of the population from one step to the next, and of R from the base's
	top := &points[len(points)-1]
	best, found, last := 0.0, false, math.Inf(1)
	for i := range points {
		if points[i].seconds >= plateauSeconds && !points[i].collapsed {
			best = max(best, points[i].throughput)
		}
	}
	for i := len(points) - 1; i >= 0; i-- {
		p := &points[i]
		if p.seconds < plateauSeconds || p != top && plateauGain*p.throughput < min(best, top.throughput) {
			continue
		}
		found = found || top.inside >= max(standingQueue, plateauGrowth*p.inside) && plateauGain*p.throughput >= best
		if stepGrowth*p.inside < last && p.responseTime() > stepGrowth*base.responseTime() {
			steps, last = steps+1, p.inside
		}
	}
	if !found || top.throughput > pastLoad*best && !top.collapsed { // the latest load, though brief, has already gone past it
		return 0, steps
	}
	return best, steps
}
