package learn

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

const (
	// maxLevels bounds what is remembered. When it is reached the two most alike are merged, so
	// a night of idleness ends up as one level and the last peak stays as it was.
	maxLevels = 48
	// recentBlocks is how many blocks are kept apart before they join the levels, so that
	// when a step is noticed, what came before it can be told from what came after.
	recentBlocks = 24
	// levelMemory is the seconds after which new data outweighs old within a level.
	levelMemory = 1800
	// levelLife is the seconds after which a level that has not been seen again is forgotten.
	levelLife = 35 * 24 * 3600
)

// A level is the mean of some blocks with a like load. Means keep every linear law exact.
type level struct {
	seconds, blocks float64
	// seen is the age at the end of its latest block.
	seen float64
	// throughput is X less the errors that were more than usual, and classes is its split.
	throughput float64
	classes    running.PerClass
	replicas   float64
	// inside is N, or NaN if it was not measured.
	inside float64
	// users is the population of a closed load, or NaN.
	users float64
	// shedding is the share of its time in which load was turned away, and fall the throughput lost to a collapse.
	shedding, fall float64
	// uses is by the slot of the role.
	uses []use
}

// A use is what one role did at a level.
type use struct {
	// seconds is its weight as evidence of demand, or 0 if it is none.
	seconds   float64
	instances float64
	// load is the throughput that could reach the mean instance.
	load float64
	// busy, servers and stolen are the mean instance's, in servers. servers is 0 where m is unknown.
	busy, servers, stolen float64
	// work is the mean instance's bytes a second, or else its operations.
	work float64
	// fullness is the used share of the fullest instance, or 0 where m is unknown.
	fullness float64
	// waiting is the likely number waiting at all instances (or inside calls), and mostWaiting the most that they could be to blame for.
	waiting, mostWaiting float64
	// throttled is the share of a quota's periods in which it ran out.
	throttled float64
	// warming is set for a block in which most of the load went to replicas that had only just started.
	warming bool
	// restated is set while the use is as it would be after a step in demand, not as it was seen.
	restated bool
}

func (l *level) use(r *role) use {
	if r.Slot >= len(l.uses) {
		return use{}
	}
	return l.uses[r.Slot]
}

// split gives each class its part of a load, at the level's mix.
func (l *level) split(load float64, rates *running.PerClass) {
	scale := 0.0
	if l.throughput != 0 {
		scale = load / l.throughput
	}
	for c := range rates {
		rates[c] = l.classes[c] * scale
	}
}

// work returns Σ D_c·X_c for a load, at the level's mix.
func (l *level) work(demands *running.PerClass, load float64) float64 {
	if l.throughput == 0 {
		return 0
	}
	return demands.Dot(&l.classes) * (load / l.throughput)
}

func (l *level) requests() float64 { return l.throughput * l.seconds }

// evidence returns how many blocks the level counts as. A step of a sweep is one long block, and stands alone.
func (l *level) evidence() float64 { return max(l.blocks, leastBlocks*l.seconds/longestBlock) }

// blender returns a function that moves a mean toward another, by their weights. NaN is unknown.
func blender(mine, theirs float64) func(x *float64, y float64) {
	mine, theirs = min(mine, levelMemory), min(theirs, levelMemory)
	return func(x *float64, y float64) {
		switch {
		case math.IsNaN(*x):
			*x = y
		case !math.IsNaN(y):
			*x += (y - *x) * theirs / (mine + theirs)
		}
	}
}

// absorb merges another level into l.
func (l *level) absorb(o *level) {
	blend := blender(l.seconds, o.seconds)
	blend(&l.throughput, o.throughput)
	blend(&l.replicas, o.replicas)
	blend(&l.inside, o.inside)
	blend(&l.users, o.users)
	blend(&l.shedding, o.shedding)
	blend(&l.fall, o.fall)
	for c := range l.classes {
		blend(&l.classes[c], o.classes[c])
	}
	for slot := range o.uses {
		if slot == len(l.uses) {
			l.uses = append(l.uses, use{})
		}
		l.uses[slot].absorb(&o.uses[slot])
	}
	l.seconds, l.blocks, l.seen = l.seconds+o.seconds, l.blocks+o.blocks, max(l.seen, o.seen)
}

func (u *use) absorb(o *use) {
	if o.seconds == 0 {
		return
	}
	blend := blender(u.seconds, o.seconds)
	blend(&u.instances, o.instances)
	blend(&u.load, o.load)
	blend(&u.busy, o.busy)
	blend(&u.servers, o.servers)
	blend(&u.stolen, o.stolen)
	blend(&u.work, o.work)
	blend(&u.fullness, o.fullness)
	blend(&u.throttled, o.throttled)
	blend(&u.waiting, o.waiting)
	blend(&u.mostWaiting, o.mostWaiting)
	u.seconds, u.restated = u.seconds+o.seconds, o.restated && (u.restated || u.seconds == 0)
}

// A history is every block that is remembered: the recent ones as they are, and the rest as levels.
type history struct {
	recent []level
	levels []level
	// grain is the distance at which levels were last merged.
	grain float64
}

func (h *history) all() iter.Seq[*level] {
	return func(yield func(*level) bool) {
		for _, levels := range [...][]level{h.levels, h.recent} {
			for i := range levels {
				if !yield(&levels[i]) {
					return
				}
			}
		}
	}
}

func (h *history) add(block level) {
	if len(h.recent) == recentBlocks {
		h.settle(h.recent[0])
		h.recent = slices.Delete(h.recent, 0, 1)
	}
	h.recent = append(h.recent, block)
}

// settle makes a block a level, or part of one.
func (h *history) settle(block level) {
	for i := len(h.levels) - 1; i >= 0; i-- {
		if block.seen-h.levels[i].seen > levelLife {
			h.levels = slices.Delete(h.levels, i, i+1)
		}
	}
	if len(h.levels) < maxLevels {
		h.levels = append(h.levels, block)
		return
	}
	// Differences count against a quarter of the highest load too, or idleness would take most of the levels.
	floor := math.SmallestNonzeroFloat64
	for i := range h.levels {
		floor = max(floor, h.levels[i].throughput/4)
	}
	near, distance := nearest(h.levels, &block, floor)
	if distance > h.grain {
		i, j := 0, 0
		h.grain = math.Inf(1)
		for k := 1; k < len(h.levels); k++ {
			if other, d := nearest(h.levels[:k], &h.levels[k], floor); d < h.grain {
				i, j, h.grain = other, k, d
			}
		}
		if h.grain < distance {
			h.levels[i].absorb(&h.levels[j])
			h.levels[j] = block
			return
		}
	}
	h.levels[near].absorb(&block)
}

// nearest returns which of some levels is most like l. Levels differ by their throughput class by class,
// by their replicas, and by their population, which alone tells the points of a plateau apart.
func nearest(levels []level, l *level, floor float64) (best int, least float64) {
	const populationWeight = 0.25 // it scatters more than throughput does
	least = math.Inf(1)
	for i := range levels {
		o := &levels[i]
		scale := max(l.throughput, o.throughput) + floor
		if math.Abs(l.throughput-o.throughput) > least*scale {
			continue // their classes differ by at least as much
		}
		d := 0.0
		for c := range l.classes {
			d += math.Abs(l.classes[c] - o.classes[c])
		}
		d = d/scale + math.Abs(l.replicas-o.replicas)/(l.replicas+o.replicas)
		if gap := math.Abs(l.inside-o.inside) / (max(l.inside, o.inside) + standingQueue); gap > 0 {
			d += populationWeight * gap
		}
		if d < least {
			best, least = i, d
		}
	}
	return best, least
}

// peak returns the mean throughput of the busiest sustainedFor seconds.
func (h *history) peak() float64 {
	busiestFirst := slices.AppendSeq(make([]*level, 0, maxRows), h.all())
	slices.SortFunc(busiestFirst, func(a, b *level) int { return cmp.Compare(b.throughput, a.throughput) })
	var best stats.Mean
	for _, l := range busiestFirst {
		best.Add(l.throughput, min(l.seconds, sustainedFor-best.Weight))
	}
	return best.Value()
}
