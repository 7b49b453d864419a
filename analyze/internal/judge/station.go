package judge

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// The scheduler gives the requests fairShare of a full machine, as one of two that want all of it.
const fairShare = 0.5

// A station is a measured resource, whose limit follows from the curve of its role.
type station struct{ role *running.Role }

func (s station) Scope() running.Scope { return s.role.Scope }
func (station) Queues() bool           { return true }
func (s station) Holds() bool          { return s.role.Holds }

func (s station) limit(v *Verdict) (Limit, bool) {
	l := v.limitOf(s, s.role, v.extrapolate)
	return l, len(l.Parts) > 0
}

// limitOf returns the limit of a role. rate completes the part of each instance, and reports whether it has one.
func (v *Verdict) limitOf(of resource, r *running.Role, rate func(Part, *learn.Curve) (Part, bool)) Limit {
	l := Limit{resource: of, Role: r, Kind: r.Kind, curve: v.known.Curve(r), Parts: v.roomFor(r)}
	var usage running.Usage
	for _, in := range r.Instances {
		if v.ranks(in) {
			in.Over(v.Over, &usage)
			if p, ok := rate(v.measure(in, &usage), l.curve); ok {
				l.add(p, 1-usage.Duration()/v.Over.Seconds)
			}
		}
	}
	if l.Scaled = l.Throughput; r.Scope == running.EachReplica {
		l.Scaled *= v.growth()
	}
	return l
}

// measure returns what an instance did in a stretch.
func (v *Verdict) measure(in *running.Instance, usage *running.Usage) Part {
	p := Part{Instance: in, Name: in.Name, Servers: in.Servers.Or(1), Busy: usage.Rate(collect.Busy), Used: running.Fullness(&usage.Counters)}
	if in.Role.Parallel {
		_, p.Used = v.known.PlateauWork(in, &usage.Counters)
	}
	return p
}

// counters returns an instance's in the stretch being judged.
func (v *Verdict) counters(in *running.Instance) *derive.Counters {
	var usage running.Usage
	in.Over(v.Over, &usage)
	return &usage.Counters
}

// extrapolate continues a curve to where it fills an instance, unless the instance has been seen full.
func (v *Verdict) extrapolate(p Part, curve *learn.Curve) (Part, bool) {
	in, used := p.Instance, p.Used.Or(0)
	demand, background := v.known.Demand(in, &v.Mix)
	p.Basis, p.Background = Extrapolated, background+curve.Steal
	if used >= learn.Full && in.Role.Machine && in.Role.Scope != running.Node {
		p.Background = min(p.Background, p.Servers*(1-fairShare))
	}
	if used >= learn.Crowded {
		// Steal that lasts while the CPUs are crowded is not going to fade.
		p.Background += max(0, v.counters(in).Rate(collect.Stolen).Or(0)-curve.Steal)
	}
	p.Background = min(p.Background, p.Servers*learn.Full)
	room := p.Servers - p.Background
	// The curve's highest load trails one that rises in small steps.
	reached := max(min(curve.Reached, p.Servers), min(v.Overload.Carried*demand, p.Busy.Or(0)-p.Background))
	most := room / (demand * curve.Growth(math.Log(room/reached), (p.Background+reached)/p.Servers, 1, in.HasSiblings()))
	if plateau := curve.Plateau.Use; plateau*p.Servers > p.Background {
		p.Basis, most = Observed, (plateau*p.Servers-p.Background)/demand
		p.Used = collect.Known(min(1, p.Used.Or(math.NaN())/max(plateau, learn.Crowded*learn.Full)))
	} else if curve.Fullness >= learn.Full && reached >= max(learn.Crowded*room, p.Background) { // one that other work filled has shown no limit of these requests
		p.Basis = Observed
	}
	if p.Used.Or(0) >= learn.Full { // what it carries now, it can carry
		most = max(most, v.Overload.Carried)
	}
	return p.saturating(most, reached/demand), demand > 0
}

// saturating returns a part that saturates at a throughput, and has carried another.
func (p Part) saturating(most, reached float64) Part {
	p.Throughput, p.Rank, p.Demand, p.Reached = most, most, (p.Servers-p.Background)/most, min(reached, most)
	return p
}

// A parallel is a device that works on many requests at once, so that only a plateau tells its capacity.
type parallel struct{ station }

func (d parallel) limit(v *Verdict) (Limit, bool) {
	l := v.limitOf(d, d.role, v.byPlateau)
	if d.role.Parallel && l.Known() {
		l.curve = l.curve.DiskWork
	}
	return l, len(l.Parts) > 0
}

func (v *Verdict) byPlateau(p Part, curve *learn.Curve) (Part, bool) {
	in := p.Instance
	if in.Role.Parallel && p.Used.IsKnown() {
		// A disk that has shown its own plateau is one server, which is as busy as its work is near the plateau's.
		most, _ := v.known.PlateauWork(in, v.counters(in))
		work := curve.DiskWork
		demand, reached := work.Demand(&v.Mix)*in.Share/most, min(work.Reached/most, p.Servers)
		if p.Basis, p.Background = Extrapolated, min(work.Background/most, p.Servers*learn.Full); reached >= learn.Crowded*(p.Servers-p.Background) {
			p.Basis = Observed
		}
		return p.saturating((p.Servers-p.Background)/demand, reached/demand), demand > 0
	}
	demand, _ := v.known.Demand(in, &v.Mix)
	if most := curve.Plateau.Load / in.Share; most > 0 {
		p.Basis, p.Used = Observed, collect.Known(min(1, v.Throughput()/most))
		return p.saturating(most, min(curve.Reached, p.Servers)/demand), demand > 0
	}
	p.Basis, p.Throughput, p.Rank, p.Demand, p.Reached = LowerBound, max(v.known.Peak(), v.Overload.Carried), p.Servers/demand, demand, v.known.Peak()
	return p, demand > 0
}
