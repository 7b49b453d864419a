package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	// A disk has a plateau when, always busy, its queue grew by deepening while its work grew by less than flatness.
	deepening = 2
	flatness  = 1.15
	// Work may fall off with the deeper queue. By more than a factor of sag, it is a fault and no plateau.
	sag = 1.5
	// alwaysBusy is the least share of the time, and shallowQueue the depth under which a disk is far from any plateau.
	alwaysBusy   = 0.9
	shallowQueue = 0.5
	// farLonger is the factor by which calm must outlast a deep queue to show that it was a slow spell.
	farLonger = 10
	// plateauSeconds is how long each of the two depths must have been seen.
	plateauSeconds = 5
	// leastDepth is the least queue at the deeper of them.
	leastDepth = 4
	// depthSteps is the number of depths told apart, at two to a doubling.
	depthSteps = 28
	// Operations within a factor of likeSize of each other are taken to be one workload.
	likeSize = 1.6
)

// A plateau looks for the capacity of a parallel disk. It uses only what was reached: a deeper
// queue that moved no more. It does not extrapolate from how latency rises with depth.
type plateau struct {
	depths []depth
	// open gathers short intervals.
	open  derive.Counters
	found bool
	// work is the rate on the plateau, and size the work in one operation there.
	work, size float64
}

// A depth is the mean of the stretches with a like queue.
type depth struct {
	queue, work, ops, busy stats.Mean
}

func (d *depth) size() float64 { return d.work.Value() / d.ops.Value() }

// workOf returns the bytes a second that a disk moved, or else its operations.
// Bytes are the steadier, since a deep queue merges operations.
func workOf(c *derive.Counters) float64 {
	return c.Rate(collect.Bytes).Else(c.Throughput()).Or(0)
}

func alike(a, b float64) bool { return a < likeSize*b && b < likeSize*a }

func (p *plateau) observe(c *derive.Counters) {
	if p.open.Duration() == 0 && c.Population().Or(0) < shallowQueue && !p.found {
		return // as most disks always do
	}
	p.open.Append(c)
	seconds := p.open.Duration()
	if seconds < running.DurationTolerance {
		return
	}
	queue, ops, work := p.open.Population().Or(0), p.open.Throughput().Or(0), workOf(&p.open)
	busy := p.open.Rate(collect.Busy).Or(0)
	p.open = derive.Counters{}
	if queue == 0 || ops == 0 || work == 0 {
		return
	}
	if p.depths == nil {
		p.depths = make([]depth, depthSteps)
	}
	d := &p.depths[int(stats.Clamp(2*math.Log2(queue)+2, 0, depthSteps-1))]
	if d.ops.Weight > 0 && !alike(d.size(), work/ops) {
		*d = depth{}
	}
	values := [...]float64{queue, work, ops, busy}
	for i, m := range [...]*stats.Mean{&d.queue, &d.work, &d.ops, &d.busy} {
		m.Fade(levelMemory)
		m.Add(values[i], seconds)
	}
	p.search(work / ops)
}

// search looks for a plateau among the depths at which operations were of the present size.
func (p *plateau) search(size float64) {
	const long = running.DurationTolerance * plateauSeconds
	var like []*depth
	best := 0.0
	for i := range p.depths {
		if d := &p.depths[i]; d.ops.Weight > 0 && alike(d.size(), size) {
			like = append(like, d)
			if stretch := gather(like, long); stretch.work.Weight >= long {
				best = max(best, stretch.work.Value())
			}
		}
	}
	for split := 1; split < len(like); split++ {
		lower, upper := gather(like[:split], long), gather(like[split:], math.Inf(1))
		if lower.busy.Value() < alwaysBusy || min(lower.work.Weight, upper.work.Weight) < long ||
			upper.queue.Value() < max(leastDepth, deepening*lower.queue.Value()) ||
			upper.work.Value() > flatness*lower.work.Value() || flatness*lower.work.Value() < best || sag*upper.work.Value() < best {
			continue
		}
		if recovered(like, &lower, &upper) {
			continue
		}
		p.found, p.size = true, upper.size()
		p.work = max(upper.work.Value(), (lower.work.Value()+upper.work.Value())/2)
		return
	}
	if alike(size, p.size) {
		p.found = false
	}
}

// gather merges depths, from the last one down, until they cover some seconds.
func gather(depths []*depth, seconds float64) (sum depth) {
	for i := len(depths) - 1; i >= 0 && sum.work.Weight < seconds; i-- {
		d := depths[i]
		sum.queue.Merge(d.queue)
		sum.work.Merge(d.work)
		sum.ops.Merge(d.ops)
		sum.busy.Merge(d.busy)
	}
	return sum
}

// recovered reports whether the disk did the same work with a shallow queue, for far longer than with
// the deep one. The deep queue was then a slow spell under a steady load, and no limit of the disk.
func recovered(like []*depth, lower, upper *depth) bool {
	var calm stats.Mean
	for _, d := range like {
		if d.queue.Value() < upper.queue.Value()/deepening && flatness*d.work.Value() >= upper.work.Value() {
			calm.Merge(d.work)
		}
	}
	return calm.Weight > farLonger*upper.work.Weight && lower.queue.Value() < 4*leastDepth
}

// use returns the share of the plateau's rate that a stretch used, if its operations are like those on the plateau.
func (p *plateau) use(c *derive.Counters) collect.Value {
	work := workOf(c)
	if !p.found || work > 0 && !alike(work/c.Throughput().Or(0), p.size) {
		return collect.Value{}
	}
	return collect.Known(min(1, work/p.work))
}
