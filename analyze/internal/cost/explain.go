package cost

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// The explanations of a block.
const (
	ordinary = iota
	outlier
	backgroundJump
	demandJump
	explanations
)

// An observation is a block's busy time or, if rest is set, only the part that the own counter does not show.
type observation struct {
	*Block
	rest bool
	// work is the requests' by the likeliest belief, and noise the variance of a block about the truth.
	// They are the same for all beliefs, or the noise would choose among those that the busy time cannot.
	work, noise float64
	// scale is the factor in noise that is learned.
	scale *stats.Mean
}

func (m *Model) observation(b *Block, rest bool) observation {
	h, o := rates(&b.Rates, b.Failed), observation{Block: b, rest: rest, scale: &m.Noise[0]}
	if o.work = max(0, m.Beliefs[0].expect(&h)); rest {
		o.scale = &m.Noise[1]
	}
	o.noise = o.scale.Value() * (o.work*o.work*(1/max(1, b.Requests)+stats.Square(prior.BlockScatter)) +
		stats.Square(prior.BackgroundScatter*m.Beliefs[0].Mean[background]) + stats.Square(prior.LeastScatter*m.Size))
	if b.Readings > 0 {
		// Each reading is a count, and so varies as a binomial one does, however many requests there were.
		busy := (b.Busy + o.work + m.Beliefs[0].Mean[background]) / 2
		o.noise += busy * max(0, 1-busy/cmp.Or(b.Servers, math.Inf(1))) / b.Readings
	}
	if b.Restarted {
		o.noise += stats.Square(prior.WarmUpScatter * o.work)
	}
	return o
}

// A forecast is what one belief expects of a block.
type forecast struct {
	// h is the slope of the observation in each part of the state.
	h vector
	// work is the requests' part of the expected busy time, miss what was seen beyond the whole, and variance that of the miss.
	work, miss, variance float64
}

func (m *Model) forecast(b *belief, o *observation) (f forecast) {
	block := o.Block
	f.h = rates(&block.Rates, block.Failed)
	all, load := b.expect(&f.h), block.Rates.Total()+block.Failed
	// The demands cancel from the distance, or a lower demand and a steeper bend could stand in for each other.
	top, distance := rates(&m.Top, 0), 0.0
	if succeeded, highest := all-block.Failed*b.Mean[failed], b.expect(&top); highest > 0 {
		distance = stats.Clamp(math.Log(max(0, succeeded)/highest), lowestBend, highestBend)
	}
	growth, seen := math.Exp(distance*b.Mean[bend]), block.Busy
	for part := range f.h {
		f.h[part] *= growth
	}
	f.work = all*growth + o.work*b.Mean[wander]
	f.h[bend], f.h[wander] = all*growth*distance, o.work
	if o.rest {
		f.h, f.work, seen = vector{outside: load}, load*b.Mean[outside], seen-block.Own
	}
	f.h[background], f.miss = 1, seen-b.Mean[background]-f.work
	_, f.variance = b.covariance(&f.h)
	f.variance += o.noise
	return f
}

// weigh returns the log of each explanation's chance times its density at the miss. Outliers and jumps have Laplace's distribution.
func (m *Model) weigh(f *forecast, block *Block) (weights [explanations]float64) {
	deviation := math.Sqrt(f.variance)
	laplace := func(chance, x, scale float64) float64 { return math.Log(chance/(2*scale)) - math.Abs(x)/scale }
	ofBackground, ofDemand := prior.OwnJumpChance, prior.JumpChance
	if block.Shared {
		ofBackground = prior.JumpChance
	}
	if block.Restarted && block.Requests >= prior.AmpleRequests || m.Raised < newBlocks {
		ofDemand = prior.LikelyJumpChance
	}
	// A request that costs more takes that much longer, unless something else has become quicker. Other work slows it only where it has to wait.
	if scatter := prior.ResponseScatter * block.Inside; block.Inside > 0 && math.Abs(f.miss) > scatter {
		slower := (block.Inside - m.Response*(block.Rates.Total()+block.Failed)) / f.miss
		if stats.Mostly(slower, 1) {
			ofBackground *= min(prior.SlowingJump, math.Pow(block.Busy/m.Size, prior.SlowingPower))
		} else if f.miss > 0 && !stats.Mostly(-slower, 1) {
			ofDemand *= max(prior.UnseenJump, 1/(1+stats.Square((1-slower)*f.miss/scatter)))
		}
	}
	weights[ordinary] = -(f.miss*f.miss/f.variance + math.Log(2*math.Pi*f.variance)) / 2
	weights[outlier] = laplace(prior.OutlierChance, f.miss, max(math.Abs(f.miss), m.Size*prior.BackgroundJump, deviation))
	weights[backgroundJump] = laplace(ofBackground, f.miss, max(m.Size*prior.BackgroundJump, deviation))
	before, after := f.work+deviation, max(f.work+f.miss, 0)+deviation
	weights[demandJump] = laplace(ofDemand, math.Log(after/before), prior.DemandJump) - math.Log(after)
	if block.Requests == 0 {
		weights[demandJump] = math.Inf(-1)
	}
	return weights
}

// observe updates every belief under every explanation, and keeps the likeliest that differ.
func (m *Model) observe(o observation) {
	type candidate struct {
		parent, explanation int
		weight              float64
	}
	forecasts, candidates := make([]forecast, 0, maxBeliefs+1), make([]candidate, 0, explanations*(maxBeliefs+1))
	for i := range m.Beliefs {
		forecasts = append(forecasts, m.forecast(&m.Beliefs[i], &o))
		for explanation, weight := range m.weigh(&forecasts[i], o.Block) {
			candidates = append(candidates, candidate{i, explanation, m.Beliefs[i].Weight + weight})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.weight, a.weight) })
	likeliest := &forecasts[candidates[0].parent]
	o.scale.Fade(noiseMemory)
	o.scale.Add(max(leastNoise, o.scale.Value()*min(likeliest.miss*likeliest.miss/likeliest.variance, mostMiss*mostMiss)), o.noise/likeliest.variance)
	if miss := stats.Clamp(likeliest.miss/math.Sqrt(likeliest.variance), -1, 1); !o.rest && !o.Restarted {
		// Misses that come in runs show more wander than was allowed for.
		m.Wander, m.Miss = stats.Clamp(m.Wander+prior.WanderGain*(miss*m.Miss-prior.WanderBias*min(1, o.work*m.wander()/math.Sqrt(o.noise))), 0, math.Log(prior.MostWander/prior.LeastWander)), miss
	}

	// Beliefs are told apart by all of the busy time, since the rest says nothing of the demand.
	kept, outlines, whole := make([]belief, 0, maxBeliefs), make([]outline, 0, maxBeliefs), likeliest
	if o.rest {
		whole = new(m.forecast(&m.Beliefs[candidates[0].parent], new(m.observation(o.Block, false))))
	}
	for _, c := range candidates {
		if c.weight -= candidates[0].weight; len(kept) == maxBeliefs || !(c.weight > leastWeight) {
			break
		}
		b := m.Beliefs[c.parent].clone()
		b.Weight = c.weight
		m.explain(&b, &forecasts[c.parent], c.explanation, &o)
		outlined := b.outline(&whole.h)
		if i := slices.IndexFunc(outlines, func(p outline) bool { return outlined.alike(&p) }); i >= 0 {
			kept[i].Weight = max(kept[i].Weight, b.Weight) + math.Log1p(math.Exp(-math.Abs(kept[i].Weight-b.Weight)))
		} else {
			kept, outlines = append(kept, b), append(outlines, outlined)
		}
	}
	slices.SortStableFunc(kept, func(a, b belief) int { return cmp.Compare(b.Weight, a.Weight) })
	if len(kept) > 0 {
		m.Beliefs = kept
	}
}

// explain updates a belief under one explanation. A jump is wide enough to take up nearly all of the miss.
func (m *Model) explain(b *belief, f *forecast, explanation int, o *observation) {
	load, room := o.Rates.Total()+o.Failed, mostMiss*mostMiss*(f.miss*f.miss+f.variance)
	switch {
	case explanation == outlier:
		return
	case explanation == backgroundJump:
		b.widen(unit(background), room)
	case explanation == demandJump && o.rest:
		var all vector
		for part := drift; part < len(all); part++ {
			all[part], all[outside] = 1, 1
		}
		b.widen(&all, room/(load*load))
	case explanation == demandJump:
		least := prior.LeastWork * max(math.Abs(f.miss), math.Sqrt(f.variance))
		m.moveDemands(b, room/stats.Square(max(f.work, least)), least/load)
	}
	b.update(&f.h, f.miss, o.noise)
	b.keepPositive()
}
