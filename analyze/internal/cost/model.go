// Package cost learns what requests cost at one role, from blocks of its busy time and their throughput.
//
// With w = Σ D_c·X_c, the busy servers are b + w·(w/top)^bend, where top is w at the highest load seen. A Kalman filter follows b, the D_c and the bend.
// Each block has four explanations: ordinary, an outlier, a jump in b, a jump in D. Every belief is updated under
// all four, and the likeliest few are kept, so later load tells a release from a batch job or a stale counter.
package cost

import (
	"cmp"
	"math"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// These bound the work and keep the arithmetic sound. They are judgements.
const (
	// maxBeliefs are kept, of those whose weight is at least e^leastWeight of the likeliest's.
	maxBeliefs  = 8
	leastWeight = -14.0
	// The bend holds from e^lowestBend to e^highestBend times the highest load seen, and for one step of at most e^longestStep.
	lowestBend, highestBend, longestStep = -2.0, 0.3, 1.0
	// The noise is learned over noiseMemory blocks, of which none counts for more than mostMiss standard deviations.
	// It stays over leastNoise of what is expected.
	noiseMemory, mostMiss, leastNoise = 60.0, 3.0, 0.25
	// A step of load is leastStep of it, and loadScore standard deviations of chance; recentStep of that will do in its recent mean.
	// Its recent mean moves recentGain of the way to each block.
	leastStep, loadScore, recentStep, recentGain = 0.15, 3.0, 0.6, 0.25
	// A spell of failures begins when their share is newFailures over its recent high.
	newFailures = 0.1
	// The usual mix is that of usualBlocks.
	usualBlocks = 1000.0
	// A load is well past the highest at newHigh times it, and is new for newBlocks.
	newHigh, newBlocks = 1.1, 3
)

const hour = 3600 // seconds

// A Block is what a role's mean instance did for some seconds.
type Block struct {
	Seconds float64
	// Rates are the successful requests a second of each class that could reach it, and Failed the rest.
	Rates  running.PerClass
	Failed float64
	// Slowness is each class's response time over that of all requests, or 0.
	Slowness running.PerClass
	// Requests is the number that all instances had.
	Requests float64
	// Busy is its busy servers, and Servers is m, or 0 if that is unknown.
	Busy, Servers float64
	// Readings is the number of a gauge's readings that Busy is the mean of, or 0 if it was timed.
	Readings float64
	// Own is the part of Busy that the service's own counter puts down to the requests, and Inside their number in the system for each instance. Each is 0 if unknown.
	Own, Inside float64
	// Shared is set where other work may use the station, and Restarted where the service has just started.
	Shared, Restarted bool
}

// A Model is what is believed of one role. Its zero value has seen nothing.
type Model struct {
	// Beliefs has the likeliest first. It is empty until there has been load.
	Beliefs []belief `json:"beliefs"`
	// Earlier is the likeliest belief before the last surprise, or nil, and Since the seconds since. Most surprises end.
	Earlier *belief `json:"earlier"`
	Since   float64 `json:"since"`
	// Idle is the busy servers with no load, before that.
	Idle stats.Mean `json:"idle"`
	// Reached is the requests' work at the highest load seen, and Size the servers, or else the most that were busy.
	Reached float64 `json:"reached"`
	Size    float64 `json:"size"`
	// Top is the throughput of each class at that load, and Raised the blocks since it was last well exceeded.
	Top    running.PerClass `json:"top"`
	Raised int              `json:"raised"`
	// Load is the throughput less its chance variation, Recent its recent mean, and Mix that of the last block with successful requests.
	Load   float64          `json:"load"`
	Recent float64          `json:"recent"`
	Mix    running.PerClass `json:"mix"`
	// Failing is the highest recent share of the requests that failed or were rejected.
	Failing float64 `json:"failing"`
	// Response is the recent response time.
	Response float64 `json:"response"`
	// Usual is the mix of the last Requests, at most those of usualBlocks.
	Usual    running.PerClass `json:"usual"`
	Requests float64          `json:"requests"`
	// Known marks the classes that have had requests.
	Known [running.ClassSlots]bool `json:"known"`
	// Noise is the variance of the misses over what was expected of them: for busy time, and for its part outside the own counter.
	Noise [2]stats.Mean `json:"noise"`
	// Wander is the log of the wander's standard deviation over its least, and Miss the last miss in standard deviations.
	Wander float64 `json:"wander"`
	Miss   float64 `json:"miss"`
}

// Add learns from a block, which it may change.
func (m *Model) Add(b *Block) {
	load := b.Rates.Total() + b.Failed
	m.Size = cmp.Or(b.Servers, max(m.Size, b.Busy))
	if len(m.Beliefs) == 0 {
		if load == 0 {
			m.Idle.Add(b.Busy, b.Seconds)
			return
		}
		m.start(b, load)
	}
	m.admit(b)
	hours := b.Seconds / hour
	for i := range m.Beliefs {
		m.Beliefs[i].fade(wander, math.Exp(-b.Seconds/prior.WanderSeconds), m.wander())
		m.Beliefs[i].fade(bend, math.Exp(-b.Seconds/prior.BendSeconds), prior.LastingBend)
		m.Beliefs[i].widen(unit(background), stats.Square(prior.BackgroundDrift*m.Size)*hours)
		m.moveDemands(&m.Beliefs[i], stats.Square(prior.DemandDrift)*hours, 0)
	}
	if load > 0 {
		// A slope fitted to small changes of load is mostly the timing of the counters, and would pass work off as background.
		// So a block is restated at the last load that was a clear step from the one before.
		step := max(leastStep, loadScore*math.Sqrt(max(1, m.Noise[0].Value())/max(1, b.Requests)))
		if math.Abs(load-m.Recent) > step*max(load, m.Recent) {
			m.Load, m.Recent = load, load
		} else if m.Recent += (load - m.Recent) * recentGain; math.Abs(m.Recent-m.Load) > recentStep*step*m.Load {
			m.Load = m.Recent
		}
		m.restate(b, m.Recent)
		m.raise(b)
		m.restate(b, m.Load)
	}
	m.recall(b)
	if b.Own > 0 {
		m.observe(m.observation(b, true))
	}
	m.observe(m.observation(b, false))
	if load > 0 {
		m.Response += (b.Inside/m.Load - m.Response) * recentGain
	}
}

func (m *Model) wander() float64 { return prior.LeastWander * math.Exp(m.Wander) }

// recall keeps the likeliest belief when a block surprises it, and brings it back as the equal of the likeliest once a block fits it again.
// A jump forgets what came before it, and so could not tell by itself that the jump back undoes it.
func (m *Model) recall(b *Block) {
	o := m.observation(b, false)
	misses := func(belief *belief) float64 {
		f := m.forecast(belief, &o)
		return math.Abs(f.miss) / math.Sqrt(f.variance)
	}
	if m.Since += b.Seconds; m.Earlier != nil && (m.Since > prior.LongestMishap || len(m.Earlier.Mean) != len(m.Beliefs[0].Mean)) {
		m.Earlier = nil
	}
	switch {
	case m.Earlier == nil && misses(&m.Beliefs[0]) > mostMiss:
		m.Earlier, m.Since = new(m.Beliefs[0].clone()), 0
	case m.Earlier != nil && b.Requests > 0 && misses(m.Earlier) < 1:
		m.moveDemands(m.Earlier, stats.Square(prior.DemandDrift)*m.Since/hour, 0)
		m.Earlier.Weight = m.Beliefs[0].Weight
		m.Beliefs, m.Earlier = append(m.Beliefs, *m.Earlier), nil
	}
}

// Undo goes back to what was believed before the last surprise, if that came within so many seconds.
func (m *Model) Undo(seconds float64) {
	if m.Earlier != nil && m.Since <= seconds {
		m.Beliefs, m.Earlier = []belief{*m.Earlier}, nil
	}
}

// restate makes a block what it would have been at another load, by the likeliest belief.
func (m *Model) restate(b *Block, load float64) {
	h, was := rates(&b.Rates, b.Failed), b.Rates.Total()+b.Failed
	more := (load/was - 1) * min(m.Beliefs[0].expect(&h), b.Busy)
	if b.Rates, b.Failed, b.Busy, b.Inside = b.Rates.Scaled(load/was), b.Failed*load/was, b.Busy+more, b.Inside*load/was; b.Own > 0 {
		b.Own = max(b.Own+more-(load-was)*m.Beliefs[0].Mean[outside], math.SmallestNonzeroFloat64)
	}
}

// start makes the first beliefs. Both hold the plain law, D = B/C; the second is open to much background.
func (m *Model) start(b *Block, load float64) {
	if m.Idle.Weight < prior.LongestLag && b.Busy-m.Idle.Value() < b.Busy*prior.LeastWork && b.Requests >= prior.AmpleRequests {
		m.Idle = stats.Mean{} // the load adds no work, so it was there before its count was
	}
	work := max(b.Busy-m.Idle.Value(), b.Busy*prior.LeastWork)
	if b.Own > 0 {
		work = min(work, b.Own)
	} else if b.Shared && b.Inside > 0 && b.Requests >= prior.AmpleRequests {
		work = min(work, prior.MostOverlap*b.Inside)
	}
	m.Reached, m.Load, m.Recent, m.Mix[running.Pooled], m.Known[running.Pooled] = work, load, load, 1, true
	for _, start := range prior.Starts {
		first := belief{Weight: math.Log(start.Chance)}
		first.replace(classes, &vector{}, work/load)
		first.Mean[background] = b.Busy - work
		first.widen(unit(background), stats.Square(max(min(start.Background*b.Busy, start.Servers*m.Size), b.Busy-work)))
		first.widen(unit(outside), stats.Square(start.Outside*work/load))
		first.widen(unit(bend), stats.Square(prior.Bend))
		first.widen(unit(classes), stats.Square(prior.FirstDemand*b.Busy/load))
		m.adopt(&first, failed, 1)
		m.Beliefs = append(m.Beliefs, first)
	}
	for i := range m.Noise {
		m.Noise[i].Add(1, prior.NoiseBlocks)
	}
}

// admit makes room for the classes that a block is the first to have. A new spell of failures has its own cause, and so is a new class too.
func (m *Model) admit(b *Block) {
	if b.Requests >= prior.AmpleRequests {
		failing := b.Failed / (b.Rates.Total() + b.Failed)
		for i := 0; failing > m.Failing+newFailures && i < len(m.Beliefs); i++ {
			m.adopt(&m.Beliefs[i], failed, 1)
		}
		m.Failing = max(failing, m.Failing+(failing-m.Failing)*recentGain)
	}
	for c, rate := range b.Rates {
		for i := 0; rate > 0 && !m.Known[c] && i < len(m.Beliefs); i++ {
			m.adopt(&m.Beliefs[i], classes+c, b.Slowness[c])
		}
		m.Known[c] = m.Known[c] || rate > 0
	}
	if total := b.Rates.Total(); total > 0 {
		m.Mix, m.Requests = b.Rates.Scaled(1/total), min(m.Requests, usualBlocks*b.Requests)+b.Requests
		for c := range m.Usual {
			m.Usual[c] += (m.Mix[c] - m.Usual[c]) * b.Requests / m.Requests
		}
	}
}

// adopt makes a new class's demand that of the mean request, give or take the usual spread between classes.
// One that takes several times as long may cost as many times more.
func (m *Model) adopt(b *belief, part int, slowness float64) {
	mean := rates(&m.Mix, 0)
	b.replace(part, &mean, b.expect(&mean))
	b.widen(unit(part), stats.Square(prior.ClassSpread*stats.Clamp(slowness, 1, prior.MostSlowness)*b.Mean[part]))
}

// Forget drops a class whose slot has gone to another.
func (m *Model) Forget(slot int) { m.Known[slot] = false }

func rates(succeeded *running.PerClass, unsuccessful float64) (h vector) {
	h[failed] = unsuccessful
	copy(h[classes:], succeeded[:])
	return h
}

// moveDemands lets the demands take a random step of some relative variance: mostly all together, and partly each by itself.
// A step is in proportion to a demand, or to least if that is more.
func (m *Model) moveDemands(b *belief, variance, least float64) {
	var together vector
	for part := failed; part < len(b.Mean); part++ {
		var alone vector
		if alone[part] = max(b.Mean[part], least); part >= classes {
			alone[drift] = alone[part] * m.Usual[part-classes]
		}
		together[part], together[drift] = alone[part], together[drift]+alone[drift]
		b.widen(&alone, variance*stats.Square(prior.ClassStep))
	}
	b.widen(&together, variance)
}

// raise follows the highest load seen.
// The work must be both expected and seen, so that neither a batch job nor a counter that catches up makes a high.
func (m *Model) raise(b *Block) {
	h, top, likeliest := rates(&b.Rates, 0), rates(&m.Top, 0), &m.Beliefs[0]
	expected, highest := likeliest.expect(&h), likeliest.expect(&top)
	work := min(expected, b.Busy-likeliest.Mean[background])
	if m.Reached = max(m.Reached, work); highest > 0 && newHigh*newHigh*max(highest, expected) < m.Reached {
		m.Reached = max(highest, expected) // requests have become cheaper
	}
	switch m.Raised++; {
	case expected > highest && newHigh*work >= highest:
		if m.Top = b.Rates; expected > newHigh*highest {
			m.Raised = 0
		}
		if highest > 0 {
			m.refer(min(math.Log(expected/highest), longestStep))
		}
	case b.Servers > 0 && highest > newHigh*b.Servers && expected < b.Servers && m.Earlier == nil: // requests have become too dear for that load
		m.Top = m.Top.Scaled(b.Servers / highest)
		m.refer(math.Log(b.Servers / highest))
	}
}

// refer restates the demands at a load that lies some distance from the last highest. Further up, the bend is less sure.
func (m *Model) refer(step float64) {
	for i := range m.Beliefs {
		belief := &m.Beliefs[i]
		belief.widen(unit(bend), stats.Square(prior.BendStep)*max(0, step))
		growth := math.Exp(step * belief.Mean[bend])
		for part := failed; part < len(belief.Mean); part++ {
			var restated vector
			restated[part], restated[bend] = growth, growth*step*belief.Mean[part]
			belief.replace(part, &restated, growth*belief.Mean[part])
		}
	}
}
