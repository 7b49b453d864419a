package judge

import (
	"cmp"
	"math"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
)

// A resource is anything that can limit a system. Every kind answers the same questions.
type resource interface {
	// limit returns how full it is and when it saturates, if anything tells.
	limit(v *Verdict) (Limit, bool)
	// distribution returns what is believed of that limit.
	distribution(v *Verdict, l *Limit) Distribution
	// Scope says who shares it.
	Scope() running.Scope
	// Queues reports whether requests wait for it once it is full, rather than fail.
	Queues() bool
	// Holds reports whether its servers wait for other resources, so that it fills when they do.
	Holds() bool
}

// resourceOf returns the resource that a role is.
func resourceOf(r *running.Role, curve *learn.Curve) resource {
	switch s := (station{r}); {
	case r.Scope == running.Node:
		return node{s}
	case curve != nil && curve.Unbounded:
		return parallel{s}
	default:
		return s
	}
}

// A bounded is a resource of each replica for which nothing queues, such as memory. Its limit was worked out elsewhere.
type bounded struct{ *learn.Bound }

func (bounded) Scope() running.Scope { return running.EachReplica }
func (bounded) Queues() bool         { return false }
func (bounded) Holds() bool          { return false }

// limit is no less than what is being carried.
func (b bounded) limit(v *Verdict) (Limit, bool) {
	most, servers := max(b.Throughput, min(v.Overload.Carried, v.known.Peak())), max(1, b.Servers)
	p := Part{
		Name: cmp.Or(b.Name, hiddenName), Basis: Extrapolated, Rank: most, Throughput: most, Demand: servers / most, Servers: servers, Reached: min(v.known.Peak(), most),
		Used: collect.Known(min(1, min(running.Throughput(&v.Over.Requests).Or(math.NaN()), v.Overload.Carried)/most)),
	}
	return Limit{resource: b, Kind: b.Kind, Part: p, Parts: []Part{p}, Scaled: most * v.growth()}, true
}

func (b bounded) distribution(_ *Verdict, l *Limit) Distribution {
	return Distribution{floor: l.floor(), outcomes: []outcome{{1, l.Throughput, b.Spread}}}
}
