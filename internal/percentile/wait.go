package percentile

import (
	"cmp"
	"math"
	"sort"
)

// A Station is a queue that the requests pass through.
type Station struct {
	// Servers is m, and Background those of them that other work takes.
	Servers, Background float64
	// Demand is D, the seconds of a server that each of the system's requests takes, in so many Visits.
	Demand, Visits float64
	// Overlapped is the share of the visits that add nothing to the response time, since they are made at once with longer ones.
	Overlapped float64
	// Spread is the C² of the number of the other visits, where that varies more than between two neighbouring whole numbers.
	// WithTime is the covariance of that number with the response time, over the means of both.
	Spread, WithTime float64
	// Copies is the number of such stations among which the visits are divided at random. 0 means 1.
	// Skew is the share by which the busiest has more than its part.
	Copies, Skew float64
	// Variability is the C² of its service times, or Unknown.
	Variability float64
	// Shared is set where all who are present are served at once, more slowly, as under a CPU's scheduler.
	Shared bool
	// Around lists, for a pool, the places in the list of stations of those that may be visited while it is held.
	Around []int
}

// fullest stands for a utilisation of 1, at which a queue has no mean.
const fullest = 0.9999

// A pool only moves the queue of a station inside it, unless it is full before heldFor of the throughput at which that one is.
const heldFor = 0.85

// moves returns the station whose queue the ith only moves, or -1.
func moves(stations []Station, i int) int {
	for _, j := range stations[i].Around {
		if heldFor*stations[j].Saturation() <= stations[i].Saturation() {
			return j
		}
	}
	return -1
}

// waitAt returns the wait at the ith station, unless it is counted at another.
func waitAt(stations []Station, i int, throughput, burstiness float64) moments {
	if moves(stations, i) >= 0 {
		return moments{}
	}
	return stations[i].wait(throughput, burstiness)
}

// Unknown is the Variability of a station at which it is not measured.
const Unknown = -1

func (s *Station) copies() float64 { return cmp.Or(s.Copies, 1) }

// busiest returns the share of the demand that falls on the busiest copy.
func (s *Station) busiest() float64 { return min(1, (1+s.Skew)/s.copies()) }

// Saturation returns the throughput at which the busiest copy is full.
func (s *Station) Saturation() float64 { return (s.Servers - s.Background) / (s.Demand * s.busiest()) }

// moments are E[T] and E[T²] of a time.
type moments struct{ mean, square float64 }

func (m moments) variance() float64 { return m.square - m.mean*m.mean }

// wait returns the moments of a request's wait over all its visits.
func (s *Station) wait(throughput, burstiness float64) moments {
	share := s.busiest()
	visit, chance := s.visit(throughput*share, burstiness)
	if s.Skew > 0 && s.copies() > 1 {
		others, _ := s.visit(throughput*(1-share)/(s.copies()-1), burstiness)
		visit = moments{share*visit.mean + (1-share)*others.mean, share*visit.square + (1-share)*others.square}
	}
	// A long queue is still there at the request's next visit, if that goes to the same copy.
	return overVisits(visit, s.Visits*(1-s.Overlapped), s.Spread, chance*share)
}

// visit returns the moments of one visit's wait at a copy that has the demand of so many requests a second, and the chance of any.
// Arrivals that are b times as bursty as random ones make it b times as long (Kingman), and make m servers fill as often as m/b would (Hayward).
func (s *Station) visit(throughput, burstiness float64) (wait moments, chance float64) {
	used := min((s.Background+throughput*s.Demand)/s.Servers, fullest)
	chance = erlangC(max(1, s.Servers/max(1, burstiness)), used)
	// One who waits, waits an exponential time. With less than one server, service is that much slower.
	mean := burstiness * s.Demand / s.Visits / (s.Servers * (1 - used))
	if s.Shared {
		// The mean does not depend on C². The variance is that of M/M/1-PS (Coffman, Muntz and Trotter) for C² = 1, and that of heavy traffic for any.
		return moments{chance * mean, 2 * chance * mean * mean * (1 + s.Variability/(2-chance))}, chance
	}
	mean *= (1 + s.Variability) / 2
	return moments{chance * mean, 2 * chance * mean * mean}, chance
}

// overVisits returns the moments of the sum of some visits' times, which are so correlated.
func overVisits(visit moments, visits, spread, correlation float64) moments {
	whole, part := math.Modf(visits)
	pairs := max(whole*(whole-1+2*part), (1+spread)*visits*visits-visits)
	return moments{visits * visit.mean, visits*visit.square + pairs*(visit.mean*visit.mean+correlation*visit.variance())}
}

// erlangC returns the chance of waiting at M/M/m, for any m from 1 on. With a fraction of a server it is near, and within 3% from half load on.
func erlangC(servers, used float64) float64 {
	const least = 1e-9
	if used <= 0 || servers == 1 {
		return max(0, used)
	}
	// With a load a, the inverse of Erlang's B is 1 + m/a·(1 + (m−1)/a·(1 + …)).
	perLoad, inverse, term := 1/(servers*used), 0.0, 1.0
	for ; servers >= 1 && term > least && inverse < 1/least; servers-- {
		inverse, term = inverse+term, term*servers*perLoad
	}
	if servers > 0 && servers < 1 {
		term *= (2 + (1+servers)*perLoad) / (2 + (1-servers)*perLoad) // which is exact at 0 and at 1
	}
	lost := 1 / (inverse + term)
	return lost / (1 - used*(1-lost))
}

// A delay is time that is added to the requests: a fixed part, and with some chance an exponential one.
type delay struct{ fixed, chance, mean float64 }

// appendDelays appends up to mostStages delays whose sum has a mean and a variance. For the rise in the wait of M/M/1 from one load to another, that is exact.
func appendDelays(delays []delay, mean, variance float64) []delay {
	const mostStages = 4
	if mean == 0 {
		return delays
	}
	stages := min(math.Ceil(mean*mean/max(variance, 1e-300)), mostStages)
	mean, variance = mean/stages, max(0, variance)/stages
	d := delay{fixed: mean - math.Sqrt(variance), chance: 1, mean: math.Sqrt(variance)}
	if d.fixed < 0 {
		d = delay{mean: (variance + mean*mean) / (2 * mean)}
		d.chance = mean / d.mean
	}
	for range int(stages) {
		delays = append(delays, d)
	}
	return delays
}

func (d delay) scaled(factor float64) delay {
	return delay{factor * d.fixed, d.chance, factor * d.mean}
}

// A path is the delays that a share of the requests meet. Their other time is that between two quantiles of a shape.
type path struct {
	share, from, to float64
	delays          []delay
}

// gridPoints puts a quantile within about 0.5%.
const gridPoints = 256

// quantileOfPaths returns a quantile of the sum of a shape and the delays of one of some paths. It looks for it around a guess.
func quantileOfPaths(base shape, paths []path, q, guess float64) float64 {
	const mostTries, coarsest = 64, gridPoints / 16
	var grid [gridPoints]float64
	step := 2 * guess / gridPoints
	for range mostTries {
		var sum [gridPoints]float64
		for _, p := range paths {
			var fixed float64
			base.onGrid(grid[:], step)
			for i := 0; i < gridPoints && p.to-p.from < 1; i++ {
				grid[i] = min(1, max(0, grid[i]-p.from)/(p.to-p.from))
			}
			for _, d := range p.delays {
				fixed += d.fixed
				d.convolve(grid[:], step)
			}
			whole, part := math.Modf(min(fixed/step, gridPoints))
			for i, before := int(whole), 0.0; i < gridPoints; i++ {
				sum[i], before = sum[i]+p.share*((1-part)*grid[i-int(whole)]+part*before), grid[i-int(whole)]
			}
		}
		switch i := sort.SearchFloat64s(sum[:], q); {
		case i == gridPoints:
			step *= 2
		case i < coarsest:
			step /= 8
		default:
			return step * (float64(i) - (sum[i]-q)/(sum[i]-sum[i-1]))
		}
	}
	return step * gridPoints
}

// convolve adds the delay's exponential part to the distribution on a grid. The result G follows G′ = (F − G)/mean, which is solved exactly for each step.
func (d delay) convolve(grid []float64, step float64) {
	if d.mean == 0 {
		return
	}
	forgotten := -math.Expm1(-step / d.mean)
	ofRise := 1 - forgotten*d.mean/step
	delayed, before := 0.0, grid[0]
	for i, share := range grid {
		if i > 0 {
			delayed += forgotten*(before-delayed) + ofRise*(share-before)
		}
		grid[i], before = share+d.chance*(delayed-share), share
	}
}
