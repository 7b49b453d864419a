package learn

import (
	"math"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

const (
	// A load is a new high at newHigh times the work that a forecast had seen.
	newHigh = 1.15
	// maxTrials is the number that a role remembers.
	maxTrials = 8
)

// A Trial compares what was measured at a new high of load with what had been predicted before it.
type Trial struct {
	At time.Time
	// Throughput is the system's, and Distance the log of how far beyond the forecast's highest load it lay.
	Throughput, Distance float64
	// Predicted and Measured are the mean instance's busy servers, over Servers.
	Predicted, Measured, Servers float64
	// From is the requests' work at the forecast's highest load.
	From float64
	// Miss is the log of the requests' measured over their predicted work, less what chance and the error of the fit explain.
	// It is 0 for a forecast that could not yet tell background from demand, which had said so.
	Miss float64
}

// A trackRecord holds a role's forecast until the load has gone well past it.
type trackRecord struct {
	forecast *Curve
	trials   []Trial
	// These gather the blocks at a new high.
	throughput, distance, predicted, measured, standardError stats.Mean
	blocks                                                   float64
}

// Trials returns a role's latest trials, oldest first.
func (k *Knowledge) Trials(r *running.Role) []Trial {
	if k.Curve(r) == nil {
		return nil
	}
	return k.roles[r.Slot].record.trials
}

// test holds a block against the role's forecast, if its load is a new high.
func (l *Learner) test(r *role, block *level) {
	t, u := &r.record, block.use(r)
	if u.seconds == 0 || u.servers == 0 || u.warming || r.curve == nil || r.Holds && l.crowdedBeside(r, block) {
		return
	}
	c := t.forecast
	var rates running.PerClass
	block.split(u.load, &rates)
	if c == nil || c.Unrelated || c.Reached < leastWork*u.servers || c.Demands.Dot(&rates) < newHigh*c.Reached {
		// A forecast gains from more data at the same load, but must not creep up with a load that rises slowly.
		if c == nil || c.Unrelated || c.Reached < leastWork*u.servers || r.curve.topLoad <= c.topLoad {
			c = r.curve
		}
		*t = trackRecord{forecast: c, trials: t.trials}
		return
	}
	work := c.Demands.Dot(&rates)
	distance := math.Log(work / c.Reached)
	fullness := min(1, (c.Background+work)/u.servers)
	work *= c.Growth(distance, fullness, r.Instances[0].HasSiblings())
	t.throughput.Add(block.throughput, block.seconds)
	t.distance.Add(distance, block.seconds)
	t.predicted.Add(min(c.Background+work, u.servers-u.stolen), block.seconds)
	t.standardError.Add(c.Error(rates), block.seconds)
	t.measured.Add(u.busy, block.seconds)
	if t.blocks += block.evidence(); t.blocks < leastBlocks {
		return
	}
	trial := Trial{
		At: l.system.Now.To, Throughput: t.throughput.Value(), Distance: t.distance.Value(),
		Predicted: t.predicted.Value(), Measured: t.measured.Value(), Servers: u.servers, From: c.Reached,
	}
	miss := math.Log((trial.Measured - c.Background) / (trial.Predicted - c.Background))
	chance := math.Hypot(r.curve.scatter/math.Sqrt(t.blocks), t.standardError.Value())
	if c.Method == ByFit && math.Abs(miss) > chance && !math.IsInf(miss, 0) {
		trial.Miss = miss - chance*chance/miss
	}
	*t = trackRecord{trials: append(t.trials[max(0, len(t.trials)+1-maxTrials):], trial)}
	l.due = true
}
