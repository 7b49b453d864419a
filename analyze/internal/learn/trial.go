package learn

import (
	"math"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// maxTrials are remembered for each role.
const maxTrials = 8

// A Trial compares what was measured at a new high of load with what had been predicted before it.
type Trial struct {
	At time.Time `json:"at"`
	// Throughput is the system's, and Distance the log of how far beyond the forecast's highest load it lay.
	Throughput float64 `json:"throughput"`
	Distance   float64 `json:"distance"`
	// Predicted and Measured are the mean instance's use.
	Predicted float64 `json:"predicted"`
	Measured  float64 `json:"measured"`
}

// An openTrial holds a role's forecast until the load has gone well past it, and then gathers the blocks there.
type openTrial struct {
	forecast                                  *Curve
	throughput, distance, predicted, measured stats.Mean
}

// Trials returns a role's latest trials, oldest first.
func (k *Knowledge) Trials(r *running.Role) []Trial { return k.roles[r.Slot].Trials }

// test holds a block against the role's forecast, if its load is a new high.
func (l *Learner) test(r *role, now *level) {
	t, u := &r.trial, &r.use
	c := t.forecast
	if c == nil || c.Unrelated || !(c.Reached >= leastWork*u.Servers) || u.Servers == 0 || u.Restarted {
		*t = openTrial{forecast: r.curve}
		return
	}
	work := c.Demands.Dot(&u.Rates) / (1 - l.Failing)
	if work < newHigh*c.Reached {
		// A forecast gains from more data at the same load, but must not creep up with a load that rises slowly.
		if r.curve.Reached <= sameLoad*c.Reached {
			reached := c.Reached
			c = new(*r.curve)
			c.Reached = reached
		}
		*t = openTrial{forecast: c}
		return
	}
	distance := math.Log(work / c.Reached)
	work *= c.Growth(distance, c.Fullness, min(1, (c.Background+work)/u.Servers), r.Instances[0].HasSiblings())
	t.throughput.Add(now.Carried, now.Seconds)
	t.distance.Add(distance, now.Seconds)
	t.predicted.Add(min(c.Background+work, u.Servers-u.stolen)/u.Servers, now.Seconds)
	if t.measured.Add(min(1, u.Busy/u.Servers), now.Seconds); t.measured.Weight >= min(leastBlocks*now.Seconds, longestBlock) {
		trial := Trial{l.system.Now.To, t.throughput.Value(), t.distance.Value(), t.predicted.Value(), t.measured.Value()}
		*t, r.Trials = openTrial{}, append(r.Trials[max(0, len(r.Trials)+1-maxTrials):], trial)
	}
}
