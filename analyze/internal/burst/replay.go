package burst

import (
	"math"
	"math/rand/v2"

	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// A route that takes under cheapShare of the mean time may pass the queue by, as static files do.
// It costs a queue no more than bypassLoss in a run that such a route does not wait for it. Both are judgements.
const cheapShare, bypassLoss = 0.5, 0.5

// draws are exponential with a mean of 1, and always the same.
var draws = func() (all [1 << 12]float64) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range all {
		all[i] = random.ExpFloat64()
	}
	return all
}()

// A cell gathers the effects of a queue's waits on the requests of one route in one block.
type cell struct{ sum, squares, products float64 }

// replay sends the arrivals through a queue, first come first served. Each holds a server for ofRoute times its route's mean time, and ofOwn
// times the time that it took itself, less its wait. replay returns the mean of the latter, and the gain: the log of the queue's likelihood over that of no queue.
func (s *sample) replay(servers int, ofRoute, ofOwn float64) (mean, gain float64) {
	free, cells := make([]float64, servers), make([]cell, len(s.sizes)) // the times at which the servers come free, the soonest first
	s.replays++
	for i := range free {
		free[i] = math.Inf(-1)
	}
	for i := range s.points {
		p := &s.points[i]
		begins := p.start
		if free[0] > begins {
			if begins = free[0]; p.cell != skipped {
				c, effect := &cells[p.cell], p.route.effect[min(effectSteps, int(math.Sqrt(begins-p.start)*s.perStep+0.5))]
				c.sum, c.squares, c.products = c.sum+effect, c.squares+effect*effect, c.products+effect*p.excess
			}
		}
		own := p.start + p.duration - begins
		if own > p.route.longest {
			own = p.route.longest
		} else if own < 0 {
			own = 0
		}
		end, k := begins+ofRoute*p.route.mean+ofOwn*own, 1
		for ; k < len(free) && free[k] < end; k++ {
			free[k-1] = free[k]
		}
		free[k-1], mean = end, mean+own
	}
	for _, r := range s.routes {
		explained, n := 0.0, max(1, r.excesses.Weight)
		for i := r.index; i < len(cells); i += len(s.routes) {
			if c := &cells[i]; c.sum > 0 {
				explained += 2*c.products - c.squares + c.sum*c.sum/s.sizes[i]
			}
		}
		ofRoute := -n / 2 * math.Log1p(-explained/n/(r.excesses.MeanSquare()+leastVariance))
		if r.mean < cheapShare*s.mean {
			ofRoute = max(ofRoute, -bypassLoss)
		}
		gain += ofRoute
	}
	return mean / float64(len(s.points)), gain
}

// likelyGain returns about the most gain that a queue could have, whose servers have some number busy under arrivals of some dispersion.
// Clumps act as fewer servers would. The share that waits is by Sakasegawa for few servers, and by the normal distribution for many.
func (s *sample) likelyGain(servers, busy, dispersion float64) (gain float64) {
	use := busy / servers
	waiting, wait := math.Pow(use, math.Sqrt(2*(max(1, servers/dispersion)+1))-1), dispersion*use/s.load/(1-use)
	waiting = min(waiting, math.Exp(-stats.Square(max(0, servers-1-busy))/(2*servers*dispersion)))
	for _, r := range s.routes {
		effect := r.effect[min(effectSteps, int(math.Sqrt(wait)*s.perStep+1))]
		gain += r.excesses.Weight * waiting * effect * effect / (r.excesses.MeanSquare() + leastVariance)
	}
	return gain
}
