package learn

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// These bound what is remembered, and are judgements.
const (
	maxLevels = 48
	// Blocks are one level within throughputGrain of each other's throughput and insideGrain of the number inside. Levels are one step within stepGrain of that number.
	throughputGrain, insideGrain, stepGrain = 0.05, 0.2, 0.25
	// After levelMemory seconds new blocks outweigh old ones in a level. After levelLife without one, which outlasts a monthly peak, it is forgotten.
	levelMemory, levelLife = 1800, 35 * 24 * 3600
	// sustained is the seconds for which a throughput must be kept up to count as reached.
	sustained = 10 * running.DurationTolerance
	// The lightest levels are merged until they have baseShare of the requests or baseRequests, which gives a mean to about 3%, and then while they are alike.
	baseShare, baseRequests = 0.25, 1000
)

// A level is the mean of some blocks with a like load. Means keep every linear law exact.
type level struct {
	Seconds float64 `json:"seconds"`
	Blocks  float64 `json:"blocks"`
	// Seen is the age at the end of its latest block, and Episode the spell of strain that this was in, or 0.
	Seen    float64 `json:"seen"`
	Episode int     `json:"episode"`
	// Carried is X less the failures that were more than usual. Refused is the requests a second that got an error instead, and Backlog those that stayed inside.
	Carried  float64 `json:"carried"`
	Refused  float64 `json:"refused"`
	Backlog  float64 `json:"backlog"`
	Replicas float64 `json:"replicas"`
	// Inside is N, and Users the population of a closed load. Each is 0 if unknown.
	Inside float64 `json:"inside"`
	Users  float64 `json:"users"`
	// Serving is the number in service at measured stations, and Calling that in measured callees.
	Serving float64 `json:"serving"`
	Calling float64 `json:"calling"`
	// Waiting is the likely number waiting at measured stations, and MostWaiting the most that they could be to blame for.
	Waiting     float64 `json:"waiting"`
	MostWaiting float64 `json:"most_waiting"`
	// Fullness is that of the fullest station but a pool.
	Fullness float64 `json:"fullness"`
	// Slope is the power by which R followed the throughput since the block before, weighted by the square of that change as a log.
	Slope stats.Mean `json:"slope,omitzero"`
}

func (l *level) means() [14]*float64 {
	return [...]*float64{
		&l.Carried, &l.Refused, &l.Backlog, &l.Replicas, &l.Inside, &l.Users, &l.Serving, &l.Calling, &l.Waiting, &l.MostWaiting, &l.Fullness,
		&l.Slope.Weight, &l.Slope.Sum, &l.Slope.Squares,
	}
}

func (l *level) absorb(o *level) {
	mine, theirs, others := min(l.Seconds, levelMemory), min(o.Seconds, levelMemory), o.means()
	for i, mean := range l.means() {
		*mean += (*others[i] - *mean) * theirs / (mine + theirs)
	}
	if l.Seconds, l.Blocks = l.Seconds+o.Seconds, l.Blocks+o.Blocks; o.Seen > l.Seen {
		l.Seen, l.Episode = o.Seen, o.Episode
	}
}

func (l *level) requests() float64 { return l.Carried * l.Seconds }

func (l *level) offered() float64 { return l.Carried + l.Refused + l.Backlog }

// responseTime is R, by Little's law.
func (l *level) responseTime() float64 { return l.Inside / l.Carried }

// withRoom returns the number waiting that stations with room explain, as if each were one server.
func (l *level) withRoom() float64 {
	if l.Fullness >= explainsQueue {
		return 0
	}
	return min(l.Waiting, l.Serving*l.Fullness/(1-l.Fullness))
}

// apart returns how far two figures differ, relative to their mean and a floor.
func apart(a, b, floor float64) float64 {
	return math.Abs(a-b) / ((a+b)/2 + floor + math.SmallestNonzeroFloat64)
}

// levels holds every block that is remembered, in order of the number inside.
type levels []level

// add puts a block in the most alike level, or in one of its own. Light loads are told apart less finely than heavy ones.
func (ls *levels) add(block *level, peak float64) {
	all := slices.DeleteFunc(*ls, func(l level) bool { return block.Seen-l.Seen > levelLife })
	nearest, least := -1, 1.0
	for i := range all {
		l := &all[i]
		distance := max(apart(l.Carried, block.Carried, max(0, peak-l.Carried))/throughputGrain, apart(l.Inside, block.Inside, 1)/insideGrain,
			apart(l.offered(), block.offered(), peak)/throughputGrain, apart(l.Users, block.Users, 0)/throughputGrain, apart(l.Replicas, block.Replicas, 0)/stepGrain)
		if distance < least {
			nearest, least = i, distance
		}
	}
	if nearest >= 0 {
		all[nearest].absorb(block)
	} else {
		if len(all) >= maxLevels {
			// The briefest for its age makes way, unless it is a peak.
			worth := func(l level) float64 {
				return l.Seconds/(block.Seen-l.Seen+levelMemory) + math.Floor(l.Carried/peak+throughputGrain)
			}
			i := slices.Index(all, slices.MinFunc(all, func(a, b level) int { return cmp.Compare(worth(a), worth(b)) }))
			all = slices.Delete(all, i, i+1)
		}
		all = append(all, *block)
	}
	slices.SortFunc(all, func(a, b level) int {
		return cmp.Or(cmp.Compare(a.Inside, b.Inside), cmp.Compare(a.Carried, b.Carried))
	})
	*ls = all
}

// peak returns the mean throughput of the busiest sustained seconds.
func (ls levels) peak() float64 { return ls.busiest(sustained).Carried }

// busiest returns so many seconds of the most throughput as one level, or all that there are.
func (ls levels) busiest(seconds float64) (best level) {
	for under := math.Inf(1); best.Seconds < seconds; {
		next := level{Carried: -1}
		for i := range ls {
			if ls[i].Carried < under && ls[i].Carried > next.Carried {
				next = ls[i]
			}
		}
		if under = next.Carried; under < 0 {
			break
		}
		next.Seconds = min(next.Seconds, seconds-best.Seconds)
		best.absorb(&next)
	}
	return best
}

// base returns the lightest levels as one.
func (ls levels) base() (base level) {
	total := 0.0
	for i := range ls {
		total += ls[i].requests()
	}
	for i := 0; i < len(ls) && base.requests() < baseShare*total; i++ {
		if l := &ls[i]; l.Inside > 0 && l.Carried > 0 && (base.requests() < baseRequests || l.Carried < (1+stepGrain)*base.Carried && l.Inside < slowFactor*base.Inside) && !ls.unusuallyQuick(l) {
			base.absorb(l)
		}
	}
	return base
}

// unusuallyQuick reports whether about a level's load or less has mostly been served more slowly, as it has if the level is of a maintenance page.
func (ls levels) unusuallyQuick(l *level) bool {
	alike := func(o *level) bool { return o.Carried > 0 && o.Carried < (1+stepGrain)*l.Carried && o.Users == 0 }
	slower := ls.seconds(func(o *level) bool { return alike(o) && o.responseTime() > (1+leastGrowth)*l.responseTime() })
	return slower >= usualSeconds && stats.Mostly(slower, ls.seconds(alike))
}

func (ls levels) seconds(chosen func(*level) bool) (seconds float64) {
	for i := range ls {
		if chosen(&ls[i]) {
			seconds += ls[i].Seconds
		}
	}
	return seconds
}

// steps merges the chosen levels into steps of load, whose throughput is not picked by luck.
func (ls levels) steps(chosen func(*level) bool) (steps levels) {
	var first *level
	for i := range ls {
		l := &ls[i]
		switch {
		case !chosen(l):
		case first != nil && apart(first.Inside, l.Inside, 0) < stepGrain && apart(first.Refused, l.Refused, l.Carried) < throughputGrain:
			steps[len(steps)-1].absorb(l)
		default:
			first, steps = l, append(steps, *l)
		}
	}
	return steps
}
