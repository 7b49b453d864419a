package burst

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// These are judgements, held against the simulated services and the recordings of real ones.
const (
	// A block has blockRequests, and lasts blockResponses response times. Requests are compared only within their block and route,
	// so that neither a change of load nor one of mix passes for a queue.
	blockRequests, blockResponses = 150, 30
	// Routes with under routeRequests in a run count as one, but for those that fail or are static.
	routeRequests = 40
	// A route's time without waiting is that of the calmShare of its requests that met the fewest inside.
	calmShare = 1.0 / 3
	// A time is an outlier, such as a slow client's, past outlierFactor times the upperQuantile of its route's calm ones.
	outlierFactor, upperQuantile = 3, 0.9
	// Durations are compared as logs, after adding logOffset of the route's median and the log's resolution. leastVariance is added to their variance.
	logOffset, resolution, leastVariance = 0.1, 0.001, 0.002
	// A wait's effect on the log is averaged over effectQuantiles, and tabulated in effectSteps up to longestWait response times.
	effectQuantiles, effectSteps, longestWait = 8, 256, 50
	// The whole service has paused if pauseInside are inside, and none ends for as long as pauseMissed of the pauseNear around them took.
	pauseInside, pauseMissed, pauseNear = 3, 8, 100
	// The requests at the edges of a run or a pause are those within the edgeQuantile of the durations.
	// A run ends endEdges of them early, since the quick ones there are too many.
	edgeQuantile, endEdges = 0.95, 2
)

// A request has its times in seconds, from the start of its run.
type request struct {
	start, duration float64
	// routeID has its route and flags, and flags the latter alone.
	routeID, flags uint32
}

// A point is a request as the replays see it.
type point struct {
	request
	route *route
	// inside is the number of others that it met.
	inside int
	// cell is its route's place in its block, or skipped. excess is its log duration over the mean of that cell.
	cell   int
	excess float64
}

// capped returns the duration less any outlying part. No queue makes a request wait for longer than all that it met usually take.
func (p *point) capped(usual float64) float64 {
	return min(p.duration, p.route.longest+float64(p.inside)*usual)
}

// skipped is the cell of the requests that are replayed but not compared.
const skipped = -1

// A route is what its requests take when they do not wait.
type route struct {
	index                    int
	points                   []*point
	mean, longest, logOffset float64
	// effect is the rise in the mean log duration that a wait causes, at steps of its root. excesses gathers those of its points.
	effect   [effectSteps + 1]float64
	excesses stats.Mean
}

// A sample is every request that ended in a stretch of time, made ready for replay.
type sample struct {
	points []point
	routes []*route
	// sizes has the number of points in each cell.
	sizes []float64
	// load is the throughput, mean the duration with no wait, and perStep the steps of a route's effect in a unit of the root of a wait.
	load, mean, perStep float64
	// replays counts those so far.
	replays int
}

func newSample(requests []request, seconds float64) *sample {
	s, counts := &sample{points: make([]point, len(requests)), load: float64(len(requests)) / seconds}, map[uint32]int{}
	for i, r := range requests {
		// A log lists requests as they end, so of those that start in one millisecond the slowest would seem to have come last.
		r.start += resolution * math.Exp(-draws[i%len(draws)])
		s.points[i].request = r
		counts[r.routeID]++
	}
	slices.SortFunc(s.points, func(p, q point) int { return cmp.Compare(p.start, q.start) })
	routes := map[uint32]*route{}
	var ends []float64
	for i := range s.points {
		p := &s.points[i]
		if counts[p.routeID] < routeRequests {
			p.routeID = p.flags
		}
		if routes[p.routeID] == nil {
			routes[p.routeID] = &route{index: len(s.routes)}
			s.routes = append(s.routes, routes[p.routeID])
		}
		gone, _ := slices.BinarySearch(ends, p.start)
		at, _ := slices.BinarySearch(ends[gone:], p.start+p.duration)
		p.route, p.inside, ends = routes[p.routeID], len(ends)-gone, slices.Insert(ends[gone:], at, p.start+p.duration)
		p.route.points = append(p.route.points, p)
	}
	s.describeRoutes()
	s.skipEdges(seconds)
	s.cutBlocks()
	return s
}

func sorted(points []*point, of func(*point) float64) []float64 {
	values := make([]float64, len(points))
	for i, p := range points {
		values[i] = of(p)
	}
	slices.Sort(values)
	return values
}

func quantile(sorted []float64, q float64) float64 {
	return sorted[int(math.Round(q*float64(len(sorted)-1)))]
}

func (s *sample) describeRoutes() {
	calm := make([][]float64, len(s.routes))
	for i, r := range s.routes {
		few := int(quantile(sorted(r.points, func(p *point) float64 { return float64(p.inside) }), calmShare))
		calm[i] = sorted(slices.DeleteFunc(slices.Clone(r.points), func(p *point) bool { return p.inside > few }), func(p *point) float64 { return p.duration })
		r.longest, r.logOffset = outlierFactor*quantile(calm[i], upperQuantile), logOffset*quantile(calm[i], 0.5)+resolution
		for _, d := range calm[i] {
			r.mean += max(resolution/2, min(d, r.longest)) / float64(len(calm[i]))
		}
		s.mean += r.mean * float64(len(r.points)) / float64(len(s.points))
	}
	s.perStep = effectSteps / math.Sqrt(longestWait*s.mean)
	for i, r := range s.routes {
		for k := range effectQuantiles {
			usual := quantile(calm[i], (float64(k)+0.5)/effectQuantiles) + r.logOffset
			for step := range r.effect {
				r.effect[step] += math.Log1p(stats.Square(float64(step)/s.perStep)/usual) / effectQuantiles
			}
		}
	}
}

// skipEdges leaves out the requests at the start of the run, whose queue is not all in it, those at its end, of which
// only the quick ones are in it, and those around a pause, such as one for garbage collection.
func (s *sample) skipEdges(seconds float64) {
	all := slices.Collect(s.compared)
	ends, long := sorted(all, func(p *point) float64 { return p.start + p.duration }), quantile(sorted(all, func(p *point) float64 { return p.duration }), edgeQuantile)
	started := func(by float64) int {
		n, _ := slices.BinarySearchFunc(all, by, func(p *point, t float64) int { return cmp.Compare(p.start, t) })
		return n
	}
	skip := func(from, to float64) {
		for i := started(from); i < len(all) && all[i].start < to; i++ {
			all[i].cell = skipped
		}
	}
	skip(math.Inf(-1), long)
	skip(seconds-endEdges*long, math.Inf(1))
	for i := 1; i < len(ends); i++ {
		gap, first, last := ends[i]-ends[i-1], max(0, i-pauseNear/2), min(len(ends)-1, i+pauseNear/2)
		if gap > s.mean && gap*float64(last-first) > pauseMissed*(ends[last]-ends[first]) && started(ends[i]-gap/2)-i >= pauseInside {
			skip(ends[i-1]-long, ends[i]+gap)
		}
	}
}

// compared yields the points that are not skipped.
func (s *sample) compared(yield func(*point) bool) {
	for i := range s.points {
		if s.points[i].cell != skipped && !yield(&s.points[i]) {
			return
		}
	}
}

func (s *sample) cutBlocks() {
	var sums []float64
	size, n := int(max(blockRequests, blockResponses*s.load*s.mean)), 0
	for p := range s.compared {
		if n++; n%size == 1 {
			s.sizes, sums = append(s.sizes, make([]float64, len(s.routes))...), append(sums, make([]float64, len(s.routes))...)
		}
		p.cell, p.excess = len(sums)-len(s.routes)+p.route.index, math.Log(p.capped(s.mean)+p.route.logOffset)
		s.sizes[p.cell]++
		sums[p.cell] += p.excess
	}
	for p := range s.compared {
		if p.excess -= sums[p.cell] / s.sizes[p.cell]; s.sizes[p.cell] > 1 {
			p.route.excesses.Add(p.excess/math.Sqrt(1-1/s.sizes[p.cell]), 1)
		}
	}
}

// dispersion returns the variance of the number inside over its mean, within blocks. Random arrivals make it 1 or more.
func (s *sample) dispersion() float64 {
	blocks := make([]stats.Mean, len(s.sizes)/len(s.routes))
	for p := range s.compared {
		blocks[p.cell/len(s.routes)].Add(float64(p.inside), 1)
	}
	var variance, mean float64
	for _, b := range blocks {
		variance, mean = variance+b.Weight*stats.Square(b.Deviation()), mean+b.Sum
	}
	return variance / mean
}
