package analyze

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

const (
	// A block lasts from shortestBlock seconds, when little is known, to usualBlock. It goes on
	// up to longestBlock until it has blockRequests and is long beside the response time, so
	// that work and the completions that it belongs to fall in the same block.
	shortestBlock = 3
	usualBlock    = 10
	longestBlock  = 60
	blockRequests = 30
	recentBlocks  = 24
	// Estimates are made at most calmRefit seconds apart, strainedRefit under strain, and at once on a new high of load.
	calmRefit     = 300
	strainedRefit = 20
)

// knowledge is what the levels have shown about the system as a whole.
type knowledge struct {
	// at is the age of the last estimate, and due asks for another.
	at  float64
	due bool
	// seconds and requests are what the estimate rests on.
	seconds, requests float64
	// peak is the best sustained throughput. top and deepest are the highest X and N of any level.
	peak, top, deepest float64
	// think is Z, from counted users.
	think collect.Value
	// calm is the response time at the lightest loads, and delay the part of it that is spent at no station but a pool.
	calm, delay collect.Value
	hidden      *hidden
	// excesses is the unexplained response time of the last blocks.
	excesses [3]float64
	// timed is set once a timer, not a sampled gauge, has given the number inside.
	timed bool
}

// learn adds an interval to the open block, and closes the block when it is long enough.
func (a *Analyzer) learn(in *arrival) {
	for i, slot := range in.slots {
		if slot >= 0 && a.stations.all[slot].isParallel() && !in.Stations[i].Partial {
			a.stations.all[slot].plateau.observe(&in.Stations[i].Counters)
		}
	}
	if in.Partial || !throughputOf(&in.Requests).IsKnown() {
		return
	}
	b := &a.block
	b.extend(in.From, in.To, in.Duration(), 1)
	b.addRequests(&in.Requests, &in.classes, nil)
	for i, slot := range in.slots {
		if slot >= 0 && !in.Stations[i].Partial {
			b.station(slot).Append(&in.Stations[i].Counters)
		}
	}
	long := b.seconds >= nearly*min(max(shortestBlock, a.age/40), usualBlock)
	ample := throughputOf(&b.requests).Or(0)*b.seconds >= blockRequests && b.seconds >= 5*b.requests.ResponseTime().Or(0)
	if long && ample || b.seconds >= nearly*longestBlock {
		a.closeBlock()
	}
}

// Finish learns from the last few seconds of a trace, too short though they are for a block.
func (a *Analyzer) Finish() {
	if a.block.seconds >= shortestBlock/2.0 || a.block.intervals > 0 && len(a.levels.all) == 0 {
		a.closeBlock()
	}
	a.estimate()
}

func (a *Analyzer) closeBlock() {
	block := a.levelOf(&a.block)
	a.block.reset()
	a.sustainExcess(&block)
	if len(a.recent) == recentBlocks {
		a.recent = slices.Delete(a.recent, 0, 1)
	}
	a.recent = append(a.recent, block)
	a.levels.add(&block)
	for slot, u := range block.uses {
		if s := a.stations.all[slot]; u.known && s.Kind == collect.CPU {
			s.steals = append(s.steals[max(0, len(s.steals)+1-stealMemory):], u.stolen)
		}
	}
	a.watchDemands(&block)
	k := &a.learned
	every := min(k.seconds/50, calmRefit)
	if block.excess > (1+leastGrowth)*k.calm.Or(0)*block.throughput || slices.ContainsFunc(block.uses, func(u use) bool { return u.fullness() >= full }) {
		every = min(every, strainedRefit)
	}
	if k.due || a.age-k.at >= every || block.throughput > 1.03*k.top || block.inside > 1.2*k.deepest {
		a.estimate()
	}
}

func (a *Analyzer) levelOf(t *tally) level {
	nan := math.NaN()
	x := throughputOf(&t.requests).Or(0)
	l := level{
		seconds: t.seconds, seen: a.age, throughput: x,
		users: t.requests.Rate(collect.Users).Or(nan),
		uses:  make([]use, len(t.stations)),
	}
	inside := t.requests.Population()
	if !inside.IsKnown() && l.users > 0 {
		inside = collect.Known(max(0, l.users-x*a.system.ThinkTime.Or(0)))
	}
	a.learned.timed = a.learned.timed || inside.IsKnown()
	l.inside = inside.Else(t.requests.Rate(collect.InFlight)).Or(nan)
	for c, count := range t.classes {
		l.classes[c] = count.completions
	}
	if total := l.classes.total(); total > 0 {
		for c := range l.classes {
			l.classes[c] *= x / total
		}
	}
	for slot := range t.stations {
		c, s := &t.stations[slot], a.stations.all[slot]
		busy, ok := c.Rate(collect.Busy).Get()
		if !ok || c.Duration() < t.seconds/2 && t.intervals > 1 {
			continue
		}
		l.uses[slot] = use{
			known: true, load: x * s.share, busy: busy,
			servers: c.Rate(collect.Servers).Or(0), stolen: c.Rate(collect.Stolen).Or(0),
			inside: c.Population().Or(nan), work: workOf(c),
		}
		if s.estimate == nil {
			a.learned.due = true
		}
	}
	return l
}

// estimate works everything out again from the levels.
func (a *Analyzer) estimate() {
	k := &a.learned
	k.at, k.due, k.seconds, k.requests, k.deepest = a.age, false, 0, 0, 0
	var thinking, thinkers float64
	for i := range a.levels.all {
		l := &a.levels.all[i]
		k.seconds += l.seconds
		k.requests += l.requests()
		if l.inside > k.deepest {
			k.deepest = l.inside
		}
		if gap := l.users - l.inside; !math.IsNaN(gap) {
			thinking += gap * l.seconds
			thinkers += l.requests()
		}
	}
	if thinkers > 0 {
		k.think = collect.Known(max(0, thinking/thinkers))
	}
	k.top, k.peak = a.levels.top(), sustained(a.levels.all)
	// The CPU comes last, since it may fall back on the processes' own counters.
	for _, cpus := range []bool{false, true} {
		for _, s := range a.stations.all {
			if (s.Kind == collect.CPU) == cpus {
				s.estimate = a.estimateStation(s)
			}
		}
	}
	a.dismissBystanders()
	a.estimateHidden()
}

// dismissBystanders marks as unrelated a thread or container that was seen at one load only, and
// did more work than all the requests are known to cause on its host: a backup, say.
func (a *Analyzer) dismissBystanders() {
	for _, cpu := range a.stations.all {
		// The older estimate is the one that the newcomer has not yet spoiled.
		known := cmp.Or(cpu.watch.reference, cpu.estimate)
		if cpu.Kind != collect.CPU || known == nil || known.method != byFit && known.method != byMemory {
			continue
		}
		for _, s := range a.stations.all {
			if e := s.estimate; e != nil && s.Host == cpu.Host && s.computes() && s.isShared() && e.method == byRatio {
				e.unrelated = e.unrelated || e.demand(&a.classes.recent) > 1.3*known.demand(&a.classes.recent)
			}
		}
	}
}

// sustainedFor is the seconds over which a throughput must be kept up to count as reached.
const sustainedFor = 10

// sustained returns the mean throughput of the busiest sustainedFor seconds.
func sustained(all []level) float64 {
	type stretch struct{ throughput, seconds float64 }
	order := make([]stretch, len(all))
	for i := range all {
		order[i] = stretch{all[i].throughput, all[i].seconds}
	}
	slices.SortFunc(order, func(a, b stretch) int { return descending(a.throughput, b.throughput) })
	var best mean
	for _, s := range order {
		best.add(s.throughput, min(s.seconds, sustainedFor-best.weight))
	}
	return best.value()
}
