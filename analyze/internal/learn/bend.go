package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

const (
	// Bends are tried in bendSteps steps to each side, out to mostBend.
	bendSteps = 12
	mostBend  = 0.3
	// The points show a bend when they are bendOdds times as likely with one as without.
	bendOdds = 2
	// With over mostSteal of the CPUs stolen, a guest books its ticks too roughly to show a bend.
	mostSteal = 0.1
	// A line that misses its points by under straightEnough of their expected error leaves nothing to explain.
	straightEnough = 0.1
)

// A bendPoint is the mean of one band of load.
type bendPoint struct {
	// work is what the line's demands give, relative to the highest of any point.
	work float64
	// busy is what was measured, and weight the inverse of its variance.
	busy, weight float64
}

// fitBend gives the curve a bend if the rows show one, and fits its line again with the rows' rates bent to match.
func (l *Learner) fitBend(r *role, c *Curve, open, all []row) {
	if c.Steal > mostSteal*open[len(open)-1].use.servers && r.Machine {
		return
	}
	points, top := c.bendPoints(open)
	backgroundSpread, expected := math.Inf(1), prior.SmallBend
	if r.ServiceCounter {
		backgroundSpread = prior.IdleWork
	}
	if open[len(open)-1].use.servers > prior.SmallMachine {
		expected = prior.LargeBend
	}
	if r.Calls {
		expected = prior.CallBend
	}
	c.Bend = likelyBend(points, expected, backgroundSpread)
	if own := l.OwnCounters(r.Role); c.Bend == 0 && len(own) == 1 && !straight(points) {
		c.Bend = l.Curve(own[0]).Bend // the same work, without the noise of other work
	}
	if c.Bend == 0 {
		return
	}
	for _, rows := range [][]row{open, all} {
		for i := range rows {
			if work := c.line.demands.Dot(&rows[i].rates); work > 0 {
				rows[i].rates = rows[i].rates.Scaled(math.Pow(work/top, c.Bend))
			}
		}
	}
	if line := newRegression(open, l.expectedScatter()).fit(true); line.demands.Total() > 0 {
		c.line = line
	}
}

func (c *Curve) bendPoints(rows []row) (points []bendPoint, top float64) {
	for i := range rows {
		top = max(top, c.line.demands.Dot(&rows[i].rates))
	}
	var works, busy [bands]stats.Mean
	var blocks [bands]float64
	for i := range rows {
		r := &rows[i]
		work := c.line.demands.Dot(&r.rates) / top
		band := min(int(work*bands), bands-1)
		works[band].Add(work, r.use.seconds)
		busy[band].Add(r.y, r.use.seconds)
		blocks[band] += r.level.blocks * r.use.seconds / r.level.seconds
	}
	for band := range works {
		if y := busy[band].Value(); y > 0 {
			relative := prior.PointError*prior.PointError + c.scatter*c.scatter/(blocks[band]*max(works[band].Value(), 1.0/bands))
			points = append(points, bendPoint{works[band].Value(), y, 1 / (relative * y * y)})
		}
	}
	return points, top
}

// likelyBend returns the posterior mean of the bend, or 0 if the points show none.
func likelyBend(points []bendPoint, expected prior.Normal, backgroundSpread float64) float64 {
	const terms = 3 // background, demand and bend
	if len(points) < terms || straight(points) {
		return 0
	}
	var bends, misses, penalties [2*bendSteps + 1]float64
	least := math.Inf(1)
	for i := range bends {
		bends[i] = float64(i-bendSteps) / bendSteps * mostBend
		var background float64
		background, misses[i] = fitPower(points, 1+bends[i])
		penalties[i] = math.Log1p(stats.Square(background / backgroundSpread)) // Cauchy: some services do much by themselves
		least = min(least, misses[i])
	}
	// Points that no curve fits are noisier than was thought.
	inflation := max(1, least/float64(len(points)-terms+1))
	var weight, priorWeight, sum float64
	likelihood := func(i int) float64 { return math.Exp(-(misses[i]-least)/inflation/2 - penalties[i]) }
	for i, bend := range bends {
		p := math.Exp(-stats.Square((bend-expected.Mean)/expected.Deviation) / 2)
		priorWeight, weight, sum = priorWeight+p, weight+p*likelihood(i), sum+p*likelihood(i)*bend
	}
	if !(weight/priorWeight > bendOdds*likelihood(bendSteps)) {
		return 0
	}
	return sum / weight
}

func straight(points []bendPoint) bool {
	_, miss := fitPower(points, 1)
	return miss < straightEnough*straightEnough*float64(len(points))
}

// fitPower fits busy = background + k·work^power with no negative background, and returns that with the weighted squared miss.
func fitPower(points []bendPoint, power float64) (background, miss float64) {
	var x, y stats.Mean
	var xy float64
	for _, p := range points {
		bent := math.Pow(p.work, power)
		x.Add(bent, p.weight)
		y.Add(p.busy, p.weight)
		xy += p.weight * bent * p.busy
	}
	k := (xy/x.Weight - x.Value()*y.Value()) / stats.Square(x.Deviation())
	if background = y.Value() - k*x.Value(); !(background > 0) {
		background, k = 0, xy/x.Squares
	}
	for _, p := range points {
		miss += p.weight * stats.Square(p.busy-background-k*math.Pow(p.work, power))
	}
	return background, miss
}
