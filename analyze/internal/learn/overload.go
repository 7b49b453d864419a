package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	// Errors are more than usual when their share is up by excessErrors, and by errorScore standard errors.
	excessErrors = 0.05
	errorScore   = 3
	// errorMemory is the seconds over which a share of errors that does not come with load becomes the usual one.
	errorMemory = 600
	// Errors come with load when more is offered than pastPeak times the most ever carried, or pastSummit times what was carried before them.
	pastPeak   = 1.05
	pastSummit = 1.15
	// In a collapse throughput is under collapseFall of the summit's, with collapseGrowth times its population and response time.
	collapseFall   = 0.8
	collapseGrowth = 1.5
	// The summit moves summitGain of the way to each block that it follows. After summitLife seconds without one, the workload has changed.
	summitGain = 0.3
	summitLife = 6 * 3600
)

// A Strain is a way in which a system fails to carry its load.
type Strain int

// The strains.
const (
	Coping Strain = iota
	// Failing is more errors than usual at a load that is not: an outage, which says nothing of capacity.
	Failing
	// Shedding is errors that rise with load: the excess is turned away.
	Shedding
	// Collapsed is throughput that fell while the number inside rose.
	Collapsed
)

// An Overload is how a system stood in a stretch, against what it carried before.
type Overload struct {
	Strain Strain
	// Offered is X, and Carried what is left of it without the errors that are more than usual.
	Offered, Carried float64
	// Before is the throughput that was carried before the strain.
	Before float64
	// Inside is N, and Ratio how many times too much the load is.
	Inside, Ratio float64
}

// PastKnee reports whether the system has shown that it has more load than it can carry.
func (o Overload) PastKnee() bool { return o.Strain == Shedding || o.Strain == Collapsed }

// A summit is the best that the system has done since its population last eased.
type summit struct {
	throughput, inside float64
	// thinking is the users who were not inside, for each request a second.
	thinking float64
	seen     float64
}

// An errorWatch follows the share of requests that fail whatever the load, which is part of the mix.
type errorWatch struct {
	usual float64
	known bool
	// onsetShare and onsetGoodput are those at which errors last became more than usual.
	onsetShare, onsetGoodput float64
}

// errorShare returns the share of a stretch's requests that failed, and how far chance may move it.
func errorShare(c *derive.Counters) (share, chance float64) {
	n := max(1, c.Total(collect.Completions).Or(0))
	share = min(1, c.Total(collect.Errors).Or(0)/n)
	return share, errorScore * math.Sqrt(max(share*(1-share), 1/n)/n)
}

// Overload judges a stretch of requests.
func (k *Knowledge) Overload(c *derive.Counters) Overload {
	x, s := running.Throughput(c).Or(0), &k.summit
	o := Overload{Offered: x, Carried: x, Before: s.throughput}
	// Requests that have not completed are not yet in W, but they are in a gauge, and their users are not thinking.
	stuck := c.Rate(collect.Users).Sub(collect.Known(x * s.thinking)).Or(0)
	o.Inside = max(c.Population().Or(0), c.Rate(collect.InFlight).Or(0))
	if share, chance := errorShare(c); k.errors.known && share-k.errors.usual > max(excessErrors, chance) {
		o.Strain, o.Carried = Failing, x*(1-share)/(1-k.errors.usual)
		if most := min(pastPeak*k.Peak, pastSummit*s.throughput); x > most && most > 0 {
			o.Strain, o.Ratio = Shedding, x/max(o.Carried, min(k.Peak, s.throughput))
			return o
		}
	}
	slower := c.ResponseTime().Else(collect.Known(o.Inside/x)).Or(math.Inf(1)) > collapseGrowth*s.inside/s.throughput
	if slower && x < collapseFall*s.throughput && running.Throughput(c).IsKnown() {
		if o.Inside = max(o.Inside, stuck); o.Inside > collapseGrowth*s.inside+standingQueue && o.Inside > 2*standingQueue {
			o.Strain, o.Ratio = Collapsed, max(1, o.Inside/(s.inside+standingQueue))
		}
	}
	return o
}

// followStrain moves the summit and the usual errors on by a block, and returns how the block stood.
func (l *Learner) followStrain(c *derive.Counters, seconds float64) Overload {
	o := l.Overload(c)
	l.errors.follow(c, o, seconds)
	s := &l.summit
	gain := summitGain
	if s.throughput == 0 || l.system.Age-s.seen > summitLife || seconds >= longestBlock/2 {
		gain = 1
	}
	erring := o.Carried < o.Offered
	better := o.Carried >= s.throughput || l.system.Age-s.seen > summitLife
	if !better && (erring || o.Inside > plateauGain*s.inside) {
		return o
	}
	s.throughput += gain * (o.Carried - s.throughput)
	if better || o.Inside < s.inside { // or a slow collapse would take the summit with it
		s.inside += gain * (o.Inside - s.inside)
	}
	s.thinking, s.seen = c.ThinkTime().Or(l.system.ThinkTime.Or(0)), l.system.Age
	return o
}

func (w *errorWatch) follow(c *derive.Counters, o Overload, seconds float64) {
	share, chance := errorShare(c)
	goodput := o.Offered * (1 - share)
	switch {
	case goodput == 0: // an outage, or nothing at all
	case !w.known || share < w.usual-chance:
		*w = errorWatch{usual: share, known: true}
	case o.Carried == o.Offered:
		w.usual, w.onsetGoodput = w.usual+(share-w.usual)*min(1, seconds/errorMemory), 0
	case w.onsetGoodput == 0 || share > w.onsetShare+max(excessErrors, chance):
		w.onsetShare, w.onsetGoodput = share, goodput
	case goodput > plateauGain*w.onsetGoodput:
		*w = errorWatch{usual: share, known: true} // the successes rise with the load, so the errors are no limit
	case o.Strain != Shedding:
		w.usual += (share - w.usual) * min(1, seconds/errorMemory)
	}
}

// sheddingLimit returns the throughput past which the system has been seen to turn requests away, or nil.
func (l *Learner) sheddingLimit() *Hidden {
	var carried, blocks, replicas float64
	for level := range l.past.all() {
		// Where it served far less than its best meanwhile, it had failed, and did not merely shed.
		if level.shedding > 0.5 && level.throughput >= collapseFall*l.Peak {
			carried, replicas, blocks = max(carried, level.throughput), level.replicas, blocks+level.evidence()
		}
	}
	if blocks < leastBlocks || l.Peak > plateauGain*carried {
		return nil
	}
	h := plateauAt(l.Peak)
	h.Sheds, h.Replicas = true, replicas
	return h
}
