package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	// deviationMemory is the number of blocks over which an instance is compared with its peers.
	deviationMemory = 30
	// An instance differs from its peers at deviationScore standard errors, which none of a thousand
	// reaches by chance, and by leastDeviation of its work.
	deviationScore = 4.5
	leastDeviation = 0.05
)

// An instance is the little that is learned of one by itself.
type instance struct {
	block instanceBlock
	// work is what the role's curve expects of it in a block, and excess what it did beyond that and
	// beyond its peers. product is the two multiplied, and requests the number in a block.
	work, excess, product, requests stats.Mean
	// plateau is nil but for a parallel disk.
	plateau *plateau
}

// An instanceBlock is one instance's part of the open block. Each mean is over the seconds for which it was known.
type instanceBlock struct{ load, busy, servers, stolen, inside, work, throttled stats.Mean }

func (b *instanceBlock) add(in *running.Instance, load, loadSeconds float64) {
	c := in.Latest
	seconds := c.Duration()
	add := func(m *stats.Mean, v collect.Value) {
		if x, ok := v.Get(); ok {
			m.Add(x, seconds)
		}
	}
	b.load.Add(load, loadSeconds)
	if in.Role.Calls {
		add(&b.busy, c.Throughput())
	} else {
		add(&b.busy, c.Rate(collect.Busy))
	}
	add(&b.throttled, c.Total(collect.ThrottledPeriods).Div(c.Total(collect.Periods)))
	add(&b.servers, c.Rate(collect.Servers))
	add(&b.stolen, c.Rate(collect.Stolen))
	add(&b.inside, c.Population())
	add(&b.work, collect.Known(workOf(c)))
}

// compareInstances notes how far each instance strayed from the curve in a block, beyond what all did.
func compareInstances(c *Curve, block *level, parts []*instance) {
	works := make([]float64, len(parts))
	var expected, observed float64
	for i, own := range parts {
		works[i] = c.workAt(block, own.block.load.Value())
		expected, observed = expected+c.Background+works[i], observed+own.block.busy.Value()
	}
	if expected <= 0 {
		return
	}
	for i, own := range parts {
		excess := own.block.busy.Value() - (c.Background+works[i])*observed/expected
		values := [...]float64{works[i], excess, works[i] * excess, own.block.load.Sum}
		for j, m := range [...]*stats.Mean{&own.work, &own.excess, &own.product, &own.requests} {
			m.Fade(deviationMemory)
			m.Add(values[j], 1)
		}
	}
}

// Deviation returns how an instance differs from its role's curve: the further servers that other work
// takes, and the factor on the cost of a request. One that differs by no more than chance has 0 and 1.
func (k *Knowledge) Deviation(in *running.Instance) (background, factor float64) {
	own := k.instances[in]
	if own == nil || own.excess.Weight < leastBlocks || len(in.Role.Instances) < 2 {
		return 0, 1
	}
	n, work, excess := own.excess.Weight, own.work.Value(), own.excess.Value()
	scatter := max(own.excess.Deviation(), work*costVariation/math.Sqrt(max(1, own.requests.Value())))
	if math.Abs(excess) <= max(leastDeviation*work, deviationScore*scatter/math.Sqrt(n)) {
		return 0, 1
	}
	// Fit excess = background + slope·work. Under steady load the priors decide how it is split.
	backgroundSpread := prior.IdleWork
	if in.Role.Shared && !in.Role.ServiceCounter {
		backgroundSpread = prior.ReplicaBackgroundSpread * in.Servers.Or(1)
	}
	// The blocks count as one: they follow each other closely, and a slope fitted to chance is mostly timing error.
	noise, variation := scatter*scatter+math.SmallestNonzeroFloat64, own.work.Deviation()
	evidence := work*excess/(backgroundSpread*backgroundSpread) + (own.product.Value()-work*excess)/noise
	precision := stats.Square(work/backgroundSpread) + math.Pow(prior.ReplicaCostSpread, -2) + variation*variation/noise
	slope := max(evidence/precision, leastDeviation-1)
	return excess - slope*work, 1 + slope
}

// PlateauWork returns the most work a second that a parallel disk can do, if it has shown that
// with operations like those of a stretch, and the share of it that the stretch used.
func (k *Knowledge) PlateauWork(in *running.Instance, c *derive.Counters) (most float64, used collect.Value) {
	own := k.instances[in]
	if own == nil || own.plateau == nil {
		return 0, used
	}
	return own.plateau.work, own.plateau.use(c)
}
