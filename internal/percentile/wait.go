package percentile

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/oplawd/oplawd/internal/latency"
)

// A Station is a queue that the requests pass through.
type Station struct {
	// Servers is m, and Background those of them that other work takes.
	Servers, Background float64
	// Demand is D, the seconds of a server that each of the system's requests takes, in so many Visits.
	Demand, Visits float64
	// Copies is the number of such stations among which the visits are divided at random. 0 means 1.
	Copies float64
	// Variability is the C² of its service times, or Unknown.
	Variability float64
	// Shared is set where all who are present are served at once, more slowly, as under a CPU's scheduler.
	Shared bool
}

// Unknown is the Variability of a station at which it is not measured.
const Unknown = -1

func (s Station) copies() float64 { return max(1, s.Copies) }

func (s Station) utilization(throughput float64) float64 {
	return (s.Background + throughput*s.Demand/s.copies()) / s.Servers
}

// Saturation returns the throughput at which the station is full.
func (s Station) Saturation() float64 { return (s.Servers - s.Background) * s.copies() / s.Demand }

// moments are E[T] and E[T²] of a time.
type moments struct{ mean, square float64 }

func (m moments) variance() float64 { return m.square - m.mean*m.mean }

// wait returns the moments of a request's wait over all its visits. Arrivals that are b times as bursty as random ones make
// it b times as long (Kingman), and make m servers fill as often as m/b would (Hayward). A visit that waits, waits an exponential time.
func (s Station) wait(throughput, burstiness float64) moments {
	const fullest = 0.9999
	used, servers := min(s.utilization(throughput), fullest), max(1, s.Servers)
	chance := erlangC(max(1, servers/max(1, burstiness)), used)
	// With less than one server, service is that much slower.
	gap := burstiness * s.Demand / s.Visits / (s.Servers * (1 - used))
	var visit moments
	if s.Shared {
		// The mean does not depend on C². The variance is that of M/M/1-PS (Coffman, Muntz and Trotter) for C² = 1, and that of heavy traffic for any.
		visit = moments{chance * gap, 2 * chance * gap * gap * (1 + s.Variability*chance/(2-chance))}
	} else {
		gap *= (1 + s.Variability) / 2
		visit = moments{chance * gap, 2 * chance * gap * gap}
	}
	// The visits are the whole part of their mean, and one more by chance.
	whole, part := math.Modf(s.Visits)
	return moments{s.Visits * visit.mean, s.Visits*visit.square + whole*(whole-1+2*part)*visit.mean*visit.mean}
}

// erlangC returns the chance of waiting at M/M/m, for any m from 1 on.
func erlangC(servers, used float64) float64 {
	if used <= 0 {
		return 0
	}
	load := servers * used
	logFactorial, _ := math.Lgamma(servers + 1)
	lost := math.Exp(servers*math.Log(load)-load-logFactorial) / mathext.GammaIncRegComp(servers+1, load)
	return lost / (1 - used*(1-lost))
}

// A delay is time that is added to the requests: a fixed part, and with some chance an exponential one.
type delay struct{ fixed, chance, mean float64 }

// delaysOf returns up to mostStages delays whose sum has a mean and a variance. For the rise in the wait of M/M/1 from one load to another, that is exact.
func delaysOf(mean, variance float64) []delay {
	const mostStages = 4
	stages := min(math.Ceil(mean*mean/max(variance, 1e-300)), mostStages)
	mean, variance = mean/stages, max(0, variance)/stages
	d := delay{fixed: mean - math.Sqrt(variance), chance: 1, mean: math.Sqrt(variance)}
	if d.fixed < 0 {
		d = delay{mean: (variance + mean*mean) / (2 * mean)}
		d.chance = mean / d.mean
	}
	delays := make([]delay, int(stages))
	for i := range delays {
		delays[i] = d
	}
	return delays
}

// gridPoints puts a quantile within about 0.5%.
const gridPoints = 256

// quantileWith returns a quantile of the sum of a shape and some independent delays.
func quantileWith(base shape, delays []delay, q float64) float64 {
	var fixed, mean float64
	for _, d := range delays {
		fixed, mean = fixed+d.fixed, mean+d.chance*d.mean
	}
	if q == latency.Mean || mean == 0 {
		return base.quantile(q) + fixed + mean
	}
	var grid [gridPoints]float64
	for step := 2 * (base.quantile(q) + mean) / gridPoints; step < math.MaxFloat64; step *= 2 {
		base.onGrid(grid[:], step)
		for _, d := range delays {
			d.convolve(grid[:], step)
		}
		for i := 1; i < gridPoints; i++ {
			if grid[i] >= q {
				return fixed + step*(float64(i)-(grid[i]-q)/(grid[i]-grid[i-1]))
			}
		}
	}
	return math.Inf(1)
}

// convolve adds the delay's exponential part to the distribution on a grid. The result G follows G′ = (F − G)/mean, which is solved exactly for each step.
func (d delay) convolve(grid []float64, step float64) {
	if d.mean == 0 {
		return
	}
	forgotten := -math.Expm1(-step / d.mean)
	ofRise := 1 - forgotten*d.mean/step
	var delayed, before float64
	for i, share := range grid {
		delayed += forgotten*(before-delayed) + ofRise*(share-before)
		grid[i], before = share+d.chance*(delayed-share), share
	}
}
