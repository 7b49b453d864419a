package analyze

import (
	"math"
	"slices"
)

const (
	// maxLevels bounds what is remembered. When it is reached the two most alike are merged, so
	// a night of idleness ends up as one level and the last peak stays as it was.
	maxLevels = 48
	// levelMemory is the seconds after which new data outweighs old within a level.
	levelMemory = 1800
	// levelLife is the seconds after which a level that has not been seen again is forgotten.
	levelLife = 35 * 24 * 3600
)

// A level is the mean of some blocks of time with a like load. Means keep every linear law exact.
type level struct {
	seconds float64
	// seen is the age at the end of its latest block.
	seen float64
	// throughput is X, and classes is its split.
	throughput float64
	classes    perClass
	// inside is N and users the population of a closed load. Each is NaN if it was not measured.
	inside, users float64
	// excess is the part of inside that, for some blocks running, no station could account for.
	excess float64
	// uses is by station slot.
	uses []use
}

// A use is what one station did at a level, per second.
type use struct {
	known bool
	// load is the throughput that could reach the station.
	load float64
	// servers is 0 where m is unknown.
	busy, servers, stolen float64
	// inside is N_i, or NaN. work is a disk's bytes, or else its operations.
	inside, work float64
}

func (l *level) use(slot int) use {
	if slot >= len(l.uses) {
		return use{}
	}
	return l.uses[slot]
}

// fullness returns the used share of the servers that were there to be used, or 0 where m is unknown.
func (u use) fullness() float64 {
	if u.servers <= u.stolen {
		return 0
	}
	return u.busy / (u.servers - u.stolen)
}

// reaching returns the throughput of each class that could reach a station.
func (l *level) reaching(u use) (rates perClass) {
	if l.throughput > 0 {
		for c, x := range l.classes {
			rates[c] = x * u.load / l.throughput
		}
	}
	return rates
}

func (l *level) requests() float64 { return l.throughput * l.seconds }

func (l *level) clone() level {
	c := *l
	c.uses = slices.Clone(l.uses)
	return c
}

// absorb merges another level into l.
func (l *level) absorb(o *level) {
	mine, theirs := min(l.seconds, levelMemory), min(o.seconds, levelMemory)
	blend := func(x *float64, y float64) {
		switch {
		case math.IsNaN(*x):
			*x = y
		case !math.IsNaN(y):
			*x += (y - *x) * theirs / (mine + theirs)
		}
	}
	blend(&l.throughput, o.throughput)
	blend(&l.inside, o.inside)
	blend(&l.users, o.users)
	blend(&l.excess, o.excess)
	for c := range l.classes {
		blend(&l.classes[c], o.classes[c])
	}
	for len(l.uses) < len(o.uses) {
		l.uses = append(l.uses, use{})
	}
	for slot, v := range o.uses {
		switch u := &l.uses[slot]; {
		case !v.known:
		case !u.known:
			*u = v
		default:
			blend(&u.load, v.load)
			blend(&u.busy, v.busy)
			blend(&u.servers, v.servers)
			blend(&u.stolen, v.stolen)
			blend(&u.inside, v.inside)
			blend(&u.work, v.work)
		}
	}
	l.seconds += o.seconds
	l.seen = max(l.seen, o.seen)
}

type levels struct {
	all []level
	// grain is the distance at which levels were last merged.
	grain float64
}

// top returns the highest throughput of any level.
func (ls *levels) top() (x float64) {
	for i := range ls.all {
		x = max(x, ls.all[i].throughput)
	}
	return x
}

func (ls *levels) add(block *level) {
	ls.all = slices.DeleteFunc(ls.all, func(l level) bool { return block.seen-l.seen > levelLife })
	if len(ls.all) < maxLevels {
		ls.all = append(slices.Grow(ls.all, maxLevels-len(ls.all)), block.clone())
		return
	}
	floor := ls.top()/4 + 1e-9
	near, distance := ls.nearest(block, len(ls.all), floor)
	if distance > ls.grain {
		i, j := 0, 0
		ls.grain = math.Inf(1)
		for k := 1; k < len(ls.all); k++ {
			if other, d := ls.nearest(&ls.all[k], k, floor); d < ls.grain {
				i, j, ls.grain = other, k, d
			}
		}
		if ls.grain < distance {
			ls.all[i].absorb(&ls.all[j])
			ls.all[j] = block.clone()
			return
		}
	}
	ls.all[near].absorb(block)
}

// nearest returns which of the first n levels is most like l. Levels differ by their throughput
// class by class, and by their population, which alone tells the points of a plateau apart.
func (ls *levels) nearest(l *level, n int, floor float64) (best int, least float64) {
	least = math.Inf(1)
	for i := range ls.all[:n] {
		o := &ls.all[i]
		d := 0.0
		for c, x := range l.classes {
			d += math.Abs(x - o.classes[c])
		}
		d /= max(l.throughput, o.throughput) + floor
		if gap := math.Abs(l.inside-o.inside) / (max(l.inside, o.inside) + 2); gap > 0 {
			d += gap / 4
		}
		if d < least {
			best, least = i, d
		}
	}
	return best, least
}
