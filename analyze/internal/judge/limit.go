package judge

import (
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"

	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// A Basis says what a limit rests on.
type Basis int

// The bases.
const (
	// Unrated goes with a station that is ranked by its use alone, and has no throughput.
	Unrated Basis = iota
	// Extrapolated is a curve continued past the load seen.
	Extrapolated
	// Observed is a plateau.
	Observed
	// LowerBound is the best throughput sustained, where a station's capacity is unknown.
	LowerBound
)

// A Limit is the system throughput at which one role gives out: that at which the first of its instances does.
type Limit struct {
	resource
	// Role is nil unless the resource is measured.
	Role *running.Role
	Kind collect.Kind
	// Part is the instance that gives out first.
	Part
	// Parts has every instance, and Fullest is the one that is most used now.
	Parts   []Part
	Fullest Part

	// Scaled is the throughput with the autoscaler at its maximum.
	Scaled float64
	// Via is how the role's system is reached, if that is not the one being judged.
	Via *Reach

	curve *learn.Curve
}

// A Part is the limit of one instance: Throughput = (Servers − Background)/Demand.
type Part struct {
	Instance *running.Instance
	Name     string
	Basis    Basis
	// Throughput is the system's, at the present mix and shares.
	Throughput float64
	// Demand is for each of the system's requests, at that throughput.
	Demand float64
	// Background is the servers lost to other work and to steal.
	Background, Servers float64
	// Reached is the system's throughput, at the present mix and shares, at the highest load seen.
	Reached float64
	// Used is the share of its capacity that it used in the stretch being judged, if that is known.
	Used collect.Value
	// Busy is its busy servers then.
	Busy collect.Value
	// Rank orders the limits. It is Throughput, but for a lower bound X/U, and with no throughput the inverse of use.
	Rank float64
}

// Known reports whether the capacity is, and is not merely bounded from below.
func (p *Part) Known() bool { return p.Basis != LowerBound }

// floor returns a throughput that the resource is known to allow.
func (l *Limit) floor() float64 { return min(l.Throughput, l.Reached*(1-prior.Plateau)) }

// Curve returns the curve behind the limit, which is nil for the hidden station.
func (l *Limit) Curve() *learn.Curve { return l.curve }

// ClassDemand returns one class's part in an instance's demand.
func (l *Limit) ClassDemand(p *Part, class int, mix *running.PerClass) float64 {
	if l.curve == nil || l.Via != nil || l.curve.Demand(mix) == 0 {
		return p.Demand
	}
	return p.Demand * l.curve.Demands[class] / l.curve.Demand(mix)
}

// add takes an instance's part, which missed a share of the stretch.
func (l *Limit) add(p Part, missed float64) {
	if len(l.Parts) == 0 || p.Rank < l.Rank {
		l.Part = p
	}
	// A replica that has only just started is not judged by its first seconds, nor by its warm-up while others are warm.
	warmer := l.Fullest.Instance != nil && l.Fullest.Instance.Warming != p.Instance.Warming
	if (!stats.Mostly(missed, 1) || len(l.Role.Instances) == 1) && (warmer && !p.Instance.Warming || !warmer && p.Used.Or(0) > l.Fullest.Used.Or(-1)) {
		l.Fullest = p
	}
	l.Parts = append(l.Parts, p)
}

// roomFor returns an empty list with room for a part from each of a role's instances.
func (v *Verdict) roomFor(r *running.Role) []Part {
	n := len(r.Instances)
	if len(v.parts)+n > cap(v.parts) {
		v.parts = make([]Part, 0, max(2*cap(v.parts), n, len(v.Roles))) // earlier limits keep the old room
	}
	start := len(v.parts)
	v.parts = v.parts[:start+n]
	return v.parts[start : start : start+n]
}
