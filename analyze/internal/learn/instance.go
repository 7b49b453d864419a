package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	// deviationMemory is the number of blocks over which an instance is compared with its peers. It is a judgement.
	deviationMemory = 12
	// An instance differs from its peers at deviationScore standard errors, which none of a thousand reaches by chance, and by leastExcess of its work.
	deviationScore = 4.5
	// A disk is near no plateau with under leastDepth in its queue. Operations within a factor of likeSize are one workload. Both are judgements.
	leastDepth, likeSize = 4, 1.6
)

// An instance is the little that is learned of one by itself.
type instance struct {
	block   instanceBlock
	warming bool
	// work is what the role's curve expects of it in a block, excess what it did beyond that and beyond its peers, and requests their number.
	work, excess, requests stats.Mean
	// disk is nil but for a parallel disk that has been busy.
	disk *disk
}

// compareInstances notes how far each instance strayed from the curve in a block, beyond what all did.
func compareInstances(c *Curve, mean *use, parts []*instance) {
	each := c.Work(mean.Rates) / mean.load
	scale := mean.Busy / (c.Background + each*mean.load)
	for _, own := range parts {
		work := each * c.spread(own.block.load.Value(), mean.load)
		values := [...]float64{work, own.block.busy.Value() - (c.Background+work)*scale, own.block.load.Sum}
		for j, m := range [...]*stats.Mean{&own.work, &own.excess, &own.requests} {
			if m.Fade(deviationMemory); each > 0 {
				m.Add(values[j], 1)
			}
		}
	}
}

// Demand returns D at one instance for each of the system's requests, and the servers that other work takes there. An instance that strays
// from its role's curve by more than chance differs in the latter where there can be other work, and else in the former.
func (k *Knowledge) Demand(in *running.Instance, mix *running.PerClass) (demand, background float64) {
	c, own, peers := k.Curve(in.Role), k.instances[in], len(in.Role.Instances)
	demand = c.Demand(mix) * c.spread(in.Share, 1/float64(peers))
	if own == nil || own.excess.Weight < leastBlocks || peers == 1 {
		return demand, c.Background
	}
	work, excess := own.work.Value(), own.excess.Value()
	scatter := max(own.excess.Deviation(), work/math.Sqrt(max(1, own.requests.Value())))
	switch {
	case math.Abs(excess) <= max(leastExcess*work, deviationScore*scatter/math.Sqrt(own.excess.Weight)):
		return demand, c.Background
	case in.Role.Shared && !in.Role.ServiceCounter && excess > -c.Background:
		return demand, c.Background + excess
	}
	return demand * max(1+excess/work, leastExcess), c.Background
}

// A disk is watched for saturation as a system is: what it carries is its work, and more is asked when its queue deepens.
type disk struct {
	saturation
	// open gathers short intervals. size is the work in one operation.
	open derive.Counters
	size float64
}

func (in *instance) watchDisk(c *derive.Counters, age float64) {
	if in.disk == nil && c.Population().Or(0) < 1 {
		return // as most disks always do
	} else if in.disk == nil {
		in.disk = &disk{}
	}
	d := in.disk
	if d.open.Append(c); d.open.Duration() < running.DurationTolerance {
		return
	}
	block := level{Seconds: d.open.Duration(), Blocks: 1, Seen: age, Carried: workOf(&d.open), Inside: d.open.Population().Or(0), Fullness: d.open.Rate(collect.Busy).Or(0)}
	size, busy := block.Carried/d.open.Throughput().Or(0), block.Fullness
	if d.open = (derive.Counters{}); busy >= Crowded && !d.alike(size) {
		*d = disk{size: size}
	}
	if d.alike(size) {
		block.Users = block.Inside * math.Floor(busy/Crowded) // nothing else keeps a disk's callers waiting
		d.add(block)
	}
}

func (d *disk) alike(size float64) bool { return size < likeSize*d.size && d.size < likeSize*size }

// PlateauWork returns the most work a second that a parallel disk can do, if it has shown that
// with operations like those of a stretch, and the share of it that the stretch used.
func (k *Knowledge) PlateauWork(in *running.Instance, c *derive.Counters) (most float64, used collect.Value) {
	own, work := k.instances[in], workOf(c)
	if own == nil || own.disk == nil || own.disk.Limit == nil || own.disk.Limit.Fullness < Full || own.disk.Levels[len(own.disk.Levels)-1].Inside < leastDepth ||
		work > 0 && !own.disk.alike(work/c.Throughput().Or(0)) {
		return 0, used
	}
	return own.disk.Limit.Carried, collect.Known(min(1, work/own.disk.Limit.Carried))
}
