// Package prior is the one table of what oplawd believes before it has seen a system, with where each number came from.
//
// "The ramps" are the recorded load ramps of docs/accuracy.md. Distance is the log of the capacity over the highest load seen.
package prior

// A 90% interval runs from LowQuantile to HighQuantile, which lie Z90 standard deviations from the mean.
const (
	LowQuantile  = 0.05
	HighQuantile = 0.95
	Z90          = 1.645
)

// A Spread is how far, as a log, a figure may lie below and above its estimate, nine times in ten.
type Spread struct{ Below, Above float64 }

// A ModelError is a spread that grows with the distance.
type ModelError struct{ Near, PerDistance Spread }

// At returns the spread at a distance.
func (e ModelError) At(distance float64) Spread {
	return Spread{e.Near.Below + e.PerDistance.Below*distance, e.Near.Above + e.PerDistance.Above*distance}
}

// The errors that the ramps are too few to fit. Those of measured stations are in package doubt.
var (
	// Queue is for a hidden station, on top of the spread among the queues that fit: no real lock is quite any of them. It is a judgement.
	Queue = ModelError{Spread{0.05, 0.1}, Spread{0.2, 0.2}}
	// Bursts is for a queue that single requests show, on top of the spread among those that fit. On the real stacks and the simulated services,
	// nine estimates in ten from half load were within 15%. The rest allows for a time held that grows with the load.
	Bursts = ModelError{Spread{0.08, 0.08}, Spread{0.2, 0.12}}
	// Visits is for the number of calls that a request makes. Counts are exact, and gave V within 1% on the recorded clusters; the rest allows for another mix.
	Visits = ModelError{Spread{0.03, 0.03}, Spread{0.03, 0.03}}
	// Declared is for typed figures, which are taken at their word but for rounding.
	Declared = ModelError{Spread{0.02, 0.02}, Spread{0.03, 0.03}}
)

// The cost model's numbers. The drifts and the chances are those that hold the capacity on simulated days with mishaps. The rest are judgements, or say where they came from.
const (
	// In an hour the background drifts by BackgroundDrift of the servers, and a demand by DemandDrift of itself. A class's own step is ClassStep of the common one.
	BackgroundDrift = 0.001
	DemandDrift     = 0.015
	ClassStep       = 0.3
	// A block tells nothing with OutlierChance, and has each kind of jump with JumpChance. That of the background is OwnJumpChance
	// where other work has no place, and that of the demand is LikelyJumpChance after a restart or at a new high of load.
	OutlierChance    = 0.003
	JumpChance       = 0.001
	OwnJumpChance    = 0.0001
	LikelyJumpChance = 0.03
	// A jump is on average BackgroundJump of the servers, or DemandJump in the log of a demand. Within LongestMishap seconds it may well be undone.
	BackgroundJump = 0.3
	DemandJump     = 0.35
	LongestMishap  = 6 * 3600
	// A count of requests may start up to LongestLag seconds after they do, as behind a buffered log.
	LongestLag = 300
	// A request's demand is seldom over MostOverlap times its response time: the published ramps reach 1.3.
	MostOverlap = 1.2
	// A jump up that leaves the response time as it was is down to UnseenJump times as likely.
	UnseenJump = 0.01
	// A jump in background is at most SlowingJump times as likely if the response time follows it, by more than its ResponseScatter.
	// That falls as the chance of waiting does, which at four servers is about the SlowingPower of their use.
	SlowingPower    = 3
	SlowingJump     = 0.3
	ResponseScatter = 0.05
	// A block of AmpleRequests tells a cost or a response time to a seventh.
	AmpleRequests = 50
	// A block of the ramps strays from a curve by chance, and by BlockScatter of its work, BackgroundScatter of its background
	// and LeastScatter of the servers. That counts as NoiseBlocks of a role's own.
	BlockScatter      = 0.02
	BackgroundScatter = 0.05
	LeastScatter      = 0.001
	NoiseBlocks       = 3
	// While a service warms up, its cost moves by WarmUpScatter more.
	WarmUpScatter = 0.04
	// The work also wanders and comes back within WanderSeconds, by from LeastWander to MostWander, which hours of a real JVM reach.
	// Its log moves by WanderGain times the correlation of two misses less WanderBias.
	WanderSeconds = 200
	LeastWander   = 0.01
	MostWander    = 0.08
	WanderGain    = 0.2
	WanderBias    = 0.1
	// A change shows at ChangeScore standard errors, and WanderScore times the wander. Less reports one on that JVM.
	ChangeScore = 3
	WanderScore = 4.5
	// Bend is the standard deviation of the bend at first, and BendStep that of its change over a unit of distance. The ramps have from −0.2 to 0.25.
	Bend     = 0.12
	BendStep = 0.12
	// A bend that the data does not keep showing fades to a standard deviation of LastingBend over BendSeconds, or weeks of it would pass part of the background off as one.
	BendSeconds = 24 * 3600
	LastingBend = Bend / 2
	// A bend shows at BendScore standard errors. It is taken to go on for a distance of BendReach, and for CPU time at MostBend or less: on the ramps, costs level off.
	BendScore = 2
	BendReach = 1
	MostBend  = 0.06
	// FirstDemand is the standard deviation of the first demand, over the plain law's. The requests cause at least LeastWork of a busy time or of its jump.
	FirstDemand = 2
	LeastWork   = 0.1
	// ClassSpread is how far a class's demand lies from the mean demand, in units of that mean: routes of one service commonly differ tenfold.
	// That of a slow class is wider, up to MostSlowness times. It is told from the others' once it is known to ClassError.
	ClassSpread  = 1.5
	MostSlowness = 30
	ClassError   = 0.25
)

// A Start is one of a role's first beliefs. The standard deviation of its background is the lesser of Background times the
// busy time and Servers times the servers. That of the demand outside the service's own counter is Outside times the counter's.
type Start struct{ Chance, Background, Servers, Outside float64 }

// Starts are the first beliefs: the plain law, and one that is open to much background. With a greater chance for the second,
// two loads of the published ramps give capacities that are further off than the plain law's.
var Starts = [...]Start{{0.97, 0.1, 0.02, 0.2}, {0.03, 1, 1, 2}}

// SiblingSpread is the doubt about SiblingCost. The six outside ramps with hyper-threads range from 1.1 to 1.9.
var SiblingSpread = Spread{0.35, 0.25}

const (
	// Plateau is how far two measurements of one plateau differed on the ramps.
	Plateau = 0.07

	// SiblingCost is what a request costs with all hyper-threads busy, over its cost with one a core.
	// Published gains of 1.2 to 1.65 from the second thread make it 1.2 to 1.65; the outside ramps' median is 1.4.
	SiblingCost = 1.4
	// SiblingOnset is the utilisation from which siblings begin to run together. A scheduler that always found
	// an idle core would give a half; on the outside ramps the cost began to rise at about a quarter.
	SiblingOnset = 0.25
	// SiblingChance is the chance that CPUs of which nothing is known are hyper-threads, as most x86 cloud CPUs are.
	SiblingChance = 0.6

	// ThrottledCost is what a request costs at a quota that is used up, over its cost at half of it, once the quota is seen to throttle:
	// the requests that a throttle holds up are served in one go. Three recordings under real quotas gave 0.80, 0.82 and 0.87.
	// They share one machine and one kind of service, so the prior goes half of the way.
	ThrottledCost = 0.92
	// ThrottledFrom is the use of the quota from which that was measured.
	ThrottledFrom = 0.5
	// ThrottledWait is the seconds that a request waits for a quota that runs out in every period: a quarter of the kernel's 100 ms.
	ThrottledWait = 0.025

	// OneThreadChance is the chance that a process never seen on more than one CPU cannot use more. It is a judgement.
	OneThreadChance = 0.3
	// SuspectChance is the chance that a found station which has yet to be seen to follow the requests, or not to, is theirs. It is a judgement.
	SuspectChance = 0.5
	// HiddenWorkChance is the chance that work which the service's own counter does not show is its
	// requests' after all, in the kernel or a database beside it. It is a judgement.
	HiddenWorkChance = 0.25
	// BackgroundShare is the most of a shared station's work that is taken to be background, where steady load cannot tell.
	BackgroundShare = 0.5

	// UnmeasuredHazard is the chance, for each unit of distance, that something unmeasured gives out, if all the
	// response time is spent there. It falls as the square of that share. The locks of the ramps lay at a distance of 0.8.
	UnmeasuredHazard = 0.7

	// ContentionHazard is the same chance for each doubling of the busy CPUs past SmallMachine. Two of the seven outside
	// ramps on 48 CPUs or more gave out before their CPUs did, mostly for reasons that their response time had shown.
	ContentionHazard = 0.01

	// SmallMachine is the most CPUs that are taken not to contend.
	SmallMachine = 4

	// Burstiness times the textbook wait is what a measured station may be to blame for, given bursts and long jobs. It is a judgement.
	Burstiness = 8
	// OneServerWaits times the wait at one server is the same, where that is more. It is a judgement.
	OneServerWaits = 2
	// QueueError is how far a level's throughput strays from any queueing curve on the ramps with a hidden lock.
	QueueError = 0.05
	// QueueQuantile is the quantile of the fitting queues' capacities that is taken for a hidden station's. The curves are those
	// of open traffic; the ramps' callers wait for their answers and queue less, which makes a limit look further off.
	QueueQuantile = 0.3
)

// A QueueShape is one kind of hidden queue, and its share of the hidden queues that there are.
type QueueShape struct {
	// Servers is the power of the most servers possible that it has: 1 if one is held for the whole response time, 0 for a lock.
	Servers float64
	// Queues is the power of those servers that have a queue each, as the shards of a lock do.
	Queues float64
	Weight float64
}

// QueueShapes are a judgement. Back-end pools and locks are common, and so is the last, which is Amdahl's law:
// response time rises from light load on while throughput goes on climbing, as under a database's group commit.
var QueueShapes = [...]QueueShape{{1, 0, 0.35}, {0.5, 0, 0.1}, {0, 0, 0.2}, {1, 0.5, 0.1}, {1, 1, 0.25}}

// Variabilities are the factors by which a hidden queue is longer than with random arrivals and service, and the weight
// of each. Callers that wait for their answers queue less, and so do steady service times. The large
// ones rise gently from light load on; without them any mild rise would look like a limit close by.
var Variabilities = [...]struct{ Factor, Weight float64 }{
	{0.05, 0.04}, {0.25, 0.2}, {0.5, 0.3}, {1, 0.22}, {2, 0.1}, {6, 0.06}, {25, 0.04}, {150, 0.04},
}
