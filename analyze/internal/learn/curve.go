package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/cost"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// A Method says what told background work from demand.
type Method int

// The methods.
const (
	// ByRatio is nothing, so that all work is charged to the requests.
	ByRatio Method = iota
	// ByFit is how busy time varies with load.
	ByFit
	// ByOwnCounter is the service's own CPU time.
	ByOwnCounter
)

// A Curve is the busy time of a role's mean instance against the load that reaches it.
type Curve struct {
	// Estimate has demands that allow for the usual share of failures.
	cost.Estimate
	Method Method
	// Unrelated marks a role whose work does not follow the requests, and Unproven a found one that is so only for want of evidence.
	Unrelated, Unproven bool
	// Unbounded marks a role whose busy time does not tell its capacity. DiskWork is then the curve of its bytes or operations.
	Unbounded bool
	DiskWork  *Curve
	// Steal is the servers that the hypervisor always takes, and Fullness the role's use at the highest load seen.
	Steal, Fullness float64
	// Neighbours is the share of a node's demand that is not its pods' own. That is the same on every node, however many of them it runs.
	Neighbours float64
	// Trend is the part of Bend that is taken to go on past the highest load.
	Trend float64
	// Throttled is set for a quota that ran out in some periods at that load.
	Throttled bool
	Plateau   Plateau
}

// A Plateau is the load that reached an instance when the system saturated on its role, and the use that this comes to. It is zero if that was not seen.
type Plateau struct {
	Load float64 `json:"load"`
	Use  float64 `json:"use"`
}

// Demand returns D at a mix and at the highest load seen, for a request that reaches the role.
func (c *Curve) Demand(mix *running.PerClass) float64 { return c.Demands.Dot(mix) }

// spread returns the load by which an instance's work goes, given its own and that of the mean instance.
func (c *Curve) spread(own, mean float64) float64 { return own + c.Neighbours*(mean-own) }

// Work returns the servers that the requests keep busy at some throughput of each class.
func (c *Curve) Work(rates running.PerClass) float64 {
	w := c.Demands.Dot(&rates)
	if c.Bend == 0 || w == 0 {
		return w
	}
	return w * math.Pow(w/c.Reached, c.Bend)
}

// Growth returns the factor by which a request's cost is expected to grow past the highest load seen,
// at a distance from it, as the station goes from one fullness to another. siblings says that its servers are hyper-threads.
func (c *Curve) Growth(distance, from, to float64, siblings bool) float64 {
	bend := math.Exp(c.Trend * stats.Clamp(distance, 0, prior.BendReach))
	if c.Throttled {
		// What is cheaper already is mostly the same batching.
		bend = min(bend, math.Pow(prior.ThrottledCost, stats.Clamp((to-from)/(1-prior.ThrottledFrom), 0, 1)))
	}
	if !siblings {
		return bend
	}
	// A cost that is already rising is mostly the same siblings, so the two do not multiply.
	return min(bend, 1) * max(bend, math.Pow(prior.SiblingCost, max(0, SiblingsToCome(from)-SiblingsToCome(to))))
}

// SiblingsToCome returns the share of the hyper-threads' cost that is yet to be met at a fullness.
func SiblingsToCome(fullness float64) float64 {
	return stats.Clamp((1-fullness)/(1-prior.SiblingOnset), 0, 1)
}
