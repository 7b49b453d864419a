package percentile

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// These are judgements.
const (
	maxLevels = 24
	// Throughputs within sameLoad of each other, or of a third of the highest, are one level.
	sameLoad = 0.1
	// After levelMemory seconds at a level, and levelRequests, new requests outweigh old ones. A level is forgotten after
	// levelLife without any, which outlasts a monthly peak.
	levelMemory, levelRequests, levelLife = 1800, 20_000, 35 * 24 * 3600
	// Requests that take slowFactor times as long as others did at the same load or more are in a slow spell. Past a share
	// calmUpTo of the capacity, they must be slower still. After longestSpell seconds that is how the system is.
	slowFactor, calmUpTo, longestSpell = 1.5, 0.6, 3600
	// Two means are alike within asSlow.
	asSlow = 1.2
	// Nothing serves miscounted times its capacity. A level that says so comes from a jump of the counters, and is left out.
	miscounted = 1.5
)

// A Level is the response times that were measured at about one throughput.
type Level struct {
	Throughput, Seconds float64
	// Mean is the mean response time, or 0 if only the buckets tell.
	Mean    float64
	Buckets []collect.Bucket
	// Seen is when it was last measured, in seconds from any start.
	Seen float64
}

// Requests returns the number that the level's distribution rests on.
func (l *Level) Requests() float64 { return latency.Count(l.Buckets) }

func (l *Level) absorb(o *Level) {
	mine, theirs := l.Requests(), o.Requests()
	l.Throughput += (o.Throughput - l.Throughput) * theirs / (mine + theirs)
	l.Mean += (o.Mean - l.Mean) * theirs / (mine + theirs)
	l.Seconds, l.Seen, l.Buckets = l.Seconds+o.Seconds, max(l.Seen, o.Seen), latency.Merge(l.Buckets, o.Buckets)
}

func (l *Level) fade() {
	if kept := max(levelMemory/l.Seconds, levelRequests/l.Requests()); kept < 1 {
		l.Seconds *= kept
		for i := range l.Buckets {
			l.Buckets[i].Count *= kept
		}
		// Or the bounds of an old release would stay for ever.
		l.Buckets = slices.DeleteFunc(l.Buckets, func(b collect.Bucket) bool { return b.Count < 0.01 })
	}
}

// Levels remembers response times by load, in bounded memory. The zero Levels is empty.
type Levels struct {
	// all is in order of throughput. Slow spells have levels of their own.
	all []Level
	// spell is the seconds for which the requests have been in a slow spell.
	spell float64
}

// Add takes the requests of some seconds of steady load, at a system whose capacity is as given, or infinite.
func (ls *Levels) Add(block Level, capacity float64) {
	if block.Buckets = latency.Merge(nil, block.Buckets); len(block.Buckets) == 0 || !(block.Throughput > 0) {
		return
	}
	if block.Mean == 0 {
		block.Mean = shapeOf(block.Buckets, 0).mean()
	}
	if ls.spell += block.Seconds; !ls.isSpell(&block, capacity) {
		ls.spell = 0
	}
	life := float64(levelLife)
	if ls.spell >= longestSpell {
		life, ls.spell = ls.spell-block.Seconds/2, 0
	}
	ls.all = append(slices.DeleteFunc(ls.all, func(l Level) bool { return block.Seen-l.Seen > life }), block)
	if last := len(ls.all) - 1; last > 0 {
		if i, distance := ls.nearest(last, capacity); distance < 1 {
			ls.join(i, last)
		}
	}
	if len(ls.all) > maxLevels {
		// The level that says least joins the one that is most like it.
		least := 0
		for i := range ls.all {
			if ls.all[i].Seconds < ls.all[least].Seconds {
				least = i
			}
		}
		i, _ := ls.nearest(least, capacity)
		ls.join(i, least)
	}
	slices.SortFunc(ls.all, func(a, b Level) int { return cmp.Compare(a.Throughput, b.Throughput) })
}

func (ls *Levels) join(into, from int) {
	ls.all[into].absorb(&ls.all[from])
	ls.all[into].fade()
	ls.all = slices.Delete(ls.all, from, from+1)
}

// nearest returns the level that is most like another. A distance under 1 makes them the same.
func (ls *Levels) nearest(to int, capacity float64) (nearest int, distance float64) {
	l, peak := &ls.all[to], ls.peak(capacity)
	distance = math.Inf(1)
	for i := range ls.all {
		o := &ls.all[i]
		if d := max(loadDistance(l, o, peak), math.Abs(math.Log(l.Mean/o.Mean))/math.Log(slowFactor)); i != to && d < distance {
			nearest, distance = i, d
		}
	}
	return nearest, distance
}

func loadDistance(a, b *Level, peak float64) float64 {
	return math.Abs(a.Throughput-b.Throughput) / (sameLoad * max(a.Throughput, b.Throughput, peak/3))
}

func (ls *Levels) peak(capacity float64) (throughput float64) {
	for i := range ls.all {
		throughput = max(throughput, ls.all[i].Throughput)
	}
	return min(throughput, capacity)
}

// isSpell reports whether a level's requests were slow for another reason than the load.
func (ls *Levels) isSpell(l *Level, capacity float64) bool {
	if l.Throughput >= capacity {
		return false
	}
	// The mean of n exponential times has a relative error of 1/√n. At a queue that error grows as 1/(1−ρ), and so does the rise from a near load.
	requests, calm := l.Requests(), 0.0
	growth := max(1, (1-calmUpTo)/(1-l.Throughput/capacity))
	factor := (slowFactor + 2/math.Sqrt(requests)) * growth * growth
	// A spell may meet a new high of load. If requests were as slow under a lighter load meanwhile, calm at that load shows it.
	from := (1 - sameLoad) * l.Throughput
	for i := range ls.all {
		if o := &ls.all[i]; o.Throughput < from && max(o.Mean/l.Mean, l.Mean/o.Mean) < asSlow && math.Abs(o.Seen-l.Seen) < longestSpell && o.Requests() >= leastRequests {
			from = o.Throughput
		}
	}
	for i := range ls.all {
		if o := &ls.all[i]; o.Throughput >= from && o.Throughput <= miscounted*capacity && l.Mean > factor*o.Mean {
			calm += o.Requests()
		}
	}
	return calm >= max(leastRequests, min(requests/4, levelRequests/4))
}

// IsEmpty reports whether there is no level.
func (ls *Levels) IsEmpty() bool { return len(ls.all) == 0 }

// InSpell reports whether the latest requests were slow for another reason than the load.
func (ls *Levels) InSpell() bool { return ls.spell > 0 }

// Rescale says that the system has been resized, so that each level now stands for so many times its throughput.
func (ls *Levels) Rescale(factor float64) {
	for i := range ls.all {
		ls.all[i].Throughput *= factor
	}
}

// Steps returns the levels that are no slow spells, lightest first, with those of a like load as one.
func (ls *Levels) Steps(capacity float64) (steps []Level) {
	peak := ls.peak(capacity)
	for i := range ls.all {
		switch l := ls.all[i]; {
		case l.Throughput > miscounted*capacity || ls.isSpell(&l, capacity):
		case len(steps) > 0 && loadDistance(&steps[len(steps)-1], &l, peak) < 1:
			steps[len(steps)-1].absorb(&l)
		default:
			l.Buckets = slices.Clone(l.Buckets)
			steps = append(steps, l)
		}
	}
	return steps
}
