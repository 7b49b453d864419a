package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// These are judgements.
const (
	// A share of the requests is more than usual when it is up by leastExcess, and by chanceScore standard errors.
	leastExcess, chanceScore = 0.05, 3
	// A share of failures that is more than usual becomes the usual one over failureMemory seconds, which outlasts floods and outages.
	failureMemory = 12 * 3600
)

// A Strain is a way in which a system fails to carry its load.
type Strain int

// The strains.
const (
	Coping Strain = iota
	// Shedding is a load past the limit, whose excess is turned away.
	Shedding
	// Collapsed is throughput that fell from the limit while the number inside rose.
	Collapsed
)

// An Overload is how a system stood in a stretch, against the limit that it has shown.
type Overload struct {
	Strain Strain
	// Offered is X, and Carried what is left of it without the failures and rejections that are more than usual.
	Offered, Carried float64
	// Before is the limit.
	Before float64
	// Inside is N, and Ratio how many times too much the load is.
	Inside, Ratio float64
}

// PastKnee reports whether the system has shown that it has more load than it can carry.
func (o Overload) PastKnee() bool { return o.Strain != Coping }

// failing returns the share of a stretch's requests that failed or were rejected, and whether that is far from the usual one.
func (k *Knowledge) failing(c *derive.Counters) (share float64, unusual bool) {
	n := max(1, c.Total(collect.Completions).Or(0))
	share = min(1, running.Unsuccessful(c)/n)
	return share, k.Requests > 0 && math.Abs(share-k.Failing) > max(leastExcess, chanceScore*math.Sqrt(max(share*(1-share), 1/n)/n))
}

// followFailures moves the usual share of failures on by a block. It rises slowly, and never while they are the sign of a limit.
func (k *Knowledge) followFailures(c *derive.Counters, block *level, shedding bool) {
	switch share, unusual := k.failing(c); {
	case block.Carried == 0 || share == 1 || shedding:
	case k.Requests == 0 || unusual && share < k.Failing:
		k.Failing = share
	case unusual:
		k.Failing += (share - k.Failing) * min(1, block.Seconds/failureMemory)
	default:
		k.Failing += (share - k.Failing) * block.requests() / min(k.Requests+block.requests(), block.requests()+baseRequests/leastExcess)
	}
}

// measure returns a stretch of traffic as a level, less what the stations did.
func (k *Knowledge) measure(t *running.Traffic, classes *running.Classes) level {
	c := &t.Requests
	x := running.Throughput(c).Or(0)
	l := level{Carried: x, Users: c.Rate(collect.Users).Or(0), Inside: classes.Population(t).Else(c.Rate(collect.InFlight)).Or(0)}
	if share, unusual := k.failing(c); unusual && share > k.Failing {
		l.Carried = x * (1 - share) / (1 - k.Failing)
		if l.Refused = (x - l.Carried) * c.Total(collect.Errors).Or(0) / running.Unsuccessful(c); l.Refused < leastExcess*l.Carried {
			l.Refused = 0
		}
	}
	if gap := c.ArrivalRate().Sub(c.Throughput()).Or(0); gap*c.Duration() > chanceScore*math.Sqrt(l.Inside+1) {
		l.Backlog = gap
	}
	// Requests that have not completed are not yet in W, but they are in a gauge, and their users are not thinking.
	base := &k.Load.Base
	if r := c.ResponseTime(); base.Carried > 0 && x < collapseFall*k.Load.Best.Carried && r.Or(math.Inf(1)) > slowFactor*k.Load.Best.responseTime() {
		l.Inside = max(l.Inside, c.Rate(collect.InFlight).Or(0), l.Users-x*(k.Load.Best.Users-k.Load.Best.Inside)/k.Load.Best.Carried)
	}
	return l
}

// Overload judges a stretch of traffic.
func (k *Knowledge) Overload(t *running.Traffic, classes *running.Classes) Overload {
	now, limit := k.measure(t, classes), k.Load.Limit
	o := Overload{Offered: running.Throughput(&t.Requests).Or(0), Carried: now.Carried, Inside: now.Inside}
	if limit == nil || !running.Throughput(&t.Requests).IsKnown() {
		return o
	}
	o.Before = limit.Carried
	ongoing := k.Load.Strained > 0 && limit.Episode == k.Load.Episode
	switch {
	case now.Refused > 0 && now.offered() > sameLoad*limit.Carried && (ongoing || now.Carried >= collapseFall*limit.Carried):
		o.Strain, o.Ratio = Shedding, now.offered()/max(now.Carried, limit.Carried)
	case ongoing && now.Carried < collapseFall*limit.Carried && min(now.Inside, k.inside) > slowFactor*limit.Inside+standingQueue:
		o.Strain, o.Ratio = Collapsed, max(1, now.Inside/(limit.Inside+standingQueue))
	}
	return o
}
