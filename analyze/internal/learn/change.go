package learn

import (
	"time"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/config"
)

// These say what is reported, never what is believed. They are judgements.
const (
	// A demand is settled once it is known to settledError. Neither that nor a change shows under a load that uses less than leastWork of the station.
	settledError, leastWork = 0.1, 0.03
	// A change must last changeWindows windows, or at most changeSeconds. That outlasts a warm-up, and with alerts.for is under five minutes.
	changeWindows, changeSeconds = 3, 180
	// It is reported from leastChance, and sure from sureChance.
	leastChance, sureChance = 0.3, 0.9
	// A load is a new high at newHigh times the last.
	newHigh = 1.15
	// So many are remembered.
	maxChanges = 32
)

// A Change is one in what a request costs at one role, at the same mix and load.
type Change struct {
	Station string `json:"station"`
	// Calls is set where the change is in the number of calls to Station.
	Calls bool `json:"calls"`
	// Release is the one that came with it, if any did.
	Release string `json:"release"`
	// At and Age are when it was noticed.
	At  time.Time `json:"at"`
	Age float64   `json:"age"`
	// Before and After are the demands, in seconds.
	Before float64 `json:"before"`
	After  float64 `json:"after"`
	// Sure is false where other work starting on the host would look the same.
	Sure bool `json:"sure"`
}

// A baseline is the demand that changes are reported against.
type baseline struct {
	// Load is the highest at which the demand was settled, or 0.
	Load float64 `json:"load"`
	// Moved is the seconds for which the demand has differed, and Release the one that served before that.
	Moved   float64 `json:"moved"`
	Release string  `json:"release"`
}

// watchDemand reports a demand that has moved from its baseline and stayed there. What it does at a new high of load is no change.
func (l *Learner) watchDemand(r *role, cfg *config.Config) {
	b, c, u := &r.Baseline, r.curve, &r.use
	before, after, chance := r.Model.Change(1 + cfg.Alerts.DemandChange)
	lasting := running.DurationTolerance * min(changeWindows*cfg.Window.Seconds(), changeSeconds)
	switch telling := c.Demand(&r.Model.Mix)*u.load >= leastWork*r.Model.Size; {
	case u.load == 0 || c.Unrelated || c.Unbounded || r.Layered || r.Scope == running.Node: // a node's work is its other pods' too
	case r.Model.Load > newHigh*b.Load && b.Moved == 0 && !u.Restarted || b.Load == 0:
		if r.Model.Rebase(false); c.DemandError < settledError && telling && l.Seconds >= lasting {
			b.Load = r.Model.Load
		}
	case chance < leastChance:
		b.Moved, b.Release = 0, l.system.Release()
	case !telling:
	case after > before && stats.Mostly(1-(u.Busy-c.Background)/c.Work(u.Rates), cfg.Alerts.DemandChange): // it is fading, as a warm-up does
	case b.Moved+u.Seconds < lasting || b.Moved == 0:
		b.Moved += u.Seconds
	default:
		change := Change{Station: r.Title(), Calls: r.Calls, At: l.system.Now.To, Age: l.system.Age, Before: before, After: after, Sure: chance >= sureChance}
		if release := l.system.Release(); release != b.Release {
			change.Release = release
		}
		l.Changes = append(l.Changes[max(0, len(l.Changes)+1-maxChanges):], change)
		b.Moved, r.trial = 0, openTrial{}
		r.Model.Rebase(true)
	}
}
