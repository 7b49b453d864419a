// Package burst finds a pool or lock that no metric shows, from single requests.
//
// At half load such a queue is full for some milliseconds many times a minute, and the requests that come then take longer.
// Runs of real arrivals are replayed through queues of many sizes, and each is weighed by how well its waits explain the durations.
package burst

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// These are judgements, held against the simulated services and the recordings of real ones.
const (
	// Capacities are tried in steps of capacityStep, up to farthest times the load, and servers in steps of serverStep, up to mostServers.
	capacityStep, farthest, serverStep, mostServers = 1.06, 6.0, 1.12, 512
	// No request holds a server for longer than it takes. A queue that needs holdScore standard errors more is not replayed.
	holdScore = 5.0
	// A queue is not replayed if theory has its waits give a gain of under leastGain.
	leastGain = 0.1
	// Load is paced or closed under leastDispersion: half is what even arrivals give.
	leastDispersion = 0.7
	// No real queue is quite any of those tried, so gains are scaled down to runGain for the best in a run, and to mostGain for the best in all.
	// That is also how old evidence fades: only as new evidence comes.
	runGain, mostGain = 20.0, 30.0
	// A queue is shown by either gain of shownGain, if it has arrivalsGain from the arrivals alone. It is ruled out by losses of ruledOut together.
	shownGain, arrivalsGain, ruledOut = 8.0, 2.5, 6.0
	// Two numbers of servers are about the same within NearServers.
	NearServers = 0.25
	// The number is told once sureServers of the weight is near it, and exactly once exactServers is on it.
	sureServers, exactServers = 0.8, 0.9
	// A queue that is held for wholeShare of a request's time is held to its end.
	wholeShare = 0.85
	// The durations are kept for each number inside up to mostInside, over profileMemory requests of each.
	mostInside, profileMemory = 255, 5000
)

// A candidate is a queue, and the evidence for it: the log of its likelihood over that of no queue.
type candidate struct {
	Servers int `json:"servers"`
	// Step is the power of capacityStep that is its capacity.
	Step int `json:"step"`
	// Gains are from the arrivals alone, and with the requests' own times. The latter tell more, but a slow spell can pass for such a queue.
	Gains [2]float32 `json:"gains"`
}

func (c *candidate) capacity() float64 { return math.Pow(capacityStep, float64(c.Step)) }

func (c *candidate) gain() float64 { return float64(c.Gains[0] + c.Gains[1]) }

func stepOf(capacity float64) int { return int(math.Ceil(math.Log(capacity) / math.Log(capacityStep))) }

func byPlace(a, b candidate) int {
	return cmp.Or(cmp.Compare(a.Servers, b.Servers), cmp.Compare(b.Step, a.Step))
}

// Evidence is what the runs so far have shown. Its JSON is a stored format.
type Evidence struct {
	// Candidates are in order of their servers, and then from the highest capacity down.
	Candidates []candidate `json:"candidates"`
	// Load is the throughput of the busiest run, and Duration the mean time with no wait in the latest.
	Load     float64 `json:"load"`
	Duration float64 `json:"duration"`
	// Found is what the candidates show.
	Found Finding `json:"-"`
	// Profile has the durations by the number inside at arrival, as if all routes had the mean one's cost.
	Profile []stats.Mean `json:"profile"`
}

// add weighs the candidates by a sample, unless its load is paced.
func (e *Evidence) add(s *sample) {
	dispersion := s.dispersion()
	if !(dispersion >= leastDispersion) {
		return
	}
	var durations stats.Mean
	for i := range s.points {
		durations.Add(s.points[i].capped(s.mean), 1)
	}
	longest, doubt := math.Sqrt(capacityStep)*durations.Value(), (durations.Deviation()+resolution)/math.Sqrt(durations.Weight)
	e.extend(s.load, longest+holdScore*doubt)
	e.Load, e.Duration = max(e.Load, s.load), s.mean
	for p := range s.compared {
		inside := min(p.inside, mostInside)
		e.Profile = append(e.Profile, make([]stats.Mean, max(0, inside+1-len(e.Profile)))...)
		e.Profile[inside].Fade(profileMemory)
		e.Profile[inside].Add(p.capped(s.mean)-p.route.mean+s.mean, 1)
	}
	gains, best := make([][2]float64, len(e.Candidates)), [2]float64{runGain, runGain}
	var mean float64 // of the requests' own times, by the queue before
	var hopeless bool
	for i, c := range e.Candidates {
		if i == 0 || c.Servers != e.Candidates[i-1].Servers {
			mean, hopeless = s.mean, false
		}
		held, g := float64(c.Servers)/c.capacity(), &gains[i]
		busy, tooLong := held*s.load, max(0, held-longest)/doubt
		switch {
		case hopeless || busy >= float64(c.Servers) || tooLong > holdScore:
			*g = [2]float64{math.Inf(-1), math.Inf(-1)}
		case s.likelyGain(float64(c.Servers), busy, max(1, dispersion)) > leastGain:
			// If the times inside and outside the queue are independent and as scattered, this is the slope of the former on their sum.
			share := min(1, held/mean)
			slope := min(share, share*share/(share*share+stats.Square(1-share)))
			_, g[0] = s.replay(c.Servers, held/s.mean, 0)
			mean, g[1] = s.replay(c.Servers, (share-slope)*mean/s.mean, slope)
			best = [2]float64{max(best[0], g[0]), max(best[1], g[1])}
			hopeless = g[0] < -best[0] && g[1] < -best[1] // and so is any with less capacity
		}
		g[0], g[1] = g[0]-tooLong*tooLong/2, g[1]-tooLong*tooLong/2
	}
	for kind := range best {
		most := mostGain
		for i := range gains {
			gain := &e.Candidates[i].Gains[kind]
			*gain += float32(runGain * max(-1, gains[i][kind]/best[kind]))
			most = max(most, float64(*gain))
		}
		for i := range gains {
			gain := &e.Candidates[i].Gains[kind]
			*gain = float32(mostGain * max(-1, float64(*gain)/most))
		}
	}
	e.Found = e.finding()
}

// extend adds the queues that could carry a load, with servers that are held for at most so long. One that was impossible in the earlier runs starts out unlikely.
func (e *Evidence) extend(load, longestHold float64) {
	for m := 1; m <= mostServers; m = max(m+1, int(serverStep*float64(m))) {
		for step := stepOf(max(load, float64(m)/longestHold)); step <= stepOf(farthest*load); step++ {
			c := candidate{Servers: m, Step: step}
			if c.capacity() < farthest*e.Load {
				c.Gains[0] = float32(-runGain)
			}
			if i, found := slices.BinarySearchFunc(e.Candidates, c, byPlace); !found {
				e.Candidates = slices.Insert(e.Candidates, i, c)
			}
		}
	}
}

// A Finding is what bursts show of a system.
type Finding struct {
	// Floor is the least capacity that they do not rule out, or 0 if they tell nothing.
	Floor float64
	// Capacity is that of the queue that they show, or 0, and Deviation the standard deviation of its log among the queues that fit.
	Capacity, Deviation float64
	// Servers is that of the queue that fits best. Sure is set if the others nearly agree, Exact if they do, and Whole if a request holds one until it ends.
	Servers            float64
	Sure, Exact, Whole bool
}

func (e *Evidence) finding() (f Finding) {
	weights := make([]float64, len(e.Candidates))
	f.Floor = farthest * e.Load
	for i, c := range e.Candidates {
		// The two gains are from the same requests, and so count half each. Few servers are likelier than many.
		weights[i] = (c.gain() - math.Log(float64(c.Servers))) / 2
		if c.gain() > -ruledOut {
			f.Floor = min(f.Floor, c.capacity())
		}
	}
	if len(weights) == 0 {
		return f
	}
	best := e.Candidates[slices.Index(weights, slices.Max(weights))]
	if best.Gains[0] < arrivalsGain || max(best.Gains[0], best.Gains[1]) < shownGain {
		return f
	}
	stats.Normalize(weights)
	var logs stats.Mean
	var near, same float64
	for i, c := range e.Candidates {
		if logs.Add(math.Log(c.capacity()), weights[i]); math.Abs(float64(c.Servers-best.Servers)) <= NearServers*float64(best.Servers) {
			near += weights[i]
		}
		if c.Servers == best.Servers {
			same += weights[i]
		}
	}
	f.Capacity, f.Deviation, f.Servers = math.Exp(logs.Value()), logs.Deviation(), float64(best.Servers)
	f.Sure, f.Exact, f.Whole = near >= sureServers, same >= exactServers, f.Servers/f.Capacity >= wholeShare*e.Duration
	return f
}

// Restore readies evidence that was read from a file, and reports whether it can be used.
func (e *Evidence) Restore() bool {
	e.Found = e.finding()
	return !slices.ContainsFunc(e.Candidates, func(c candidate) bool { return c.Servers < 1 || c.Servers > mostServers })
}
