package judge

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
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

// Curve returns the curve behind the limit, which is nil for the hidden station.
func (l *Limit) Curve() *learn.Curve { return l.curve }

// ClassDemand returns one class's part in an instance's demand.
func (l *Limit) ClassDemand(p *Part, class int, mix *running.PerClass) float64 {
	if l.curve == nil || l.Via != nil || l.curve.Demand(mix) == 0 {
		return p.Demand
	}
	return p.Demand * l.curve.Demands[class] / l.curve.Demand(mix)
}

// add takes an instance's part, which covered so much of the stretch.
func (l *Limit) add(p Part, cover float64) {
	if len(l.Parts) == 0 || p.Rank < l.Rank {
		l.Part = p
	}
	// A replica that has only just started is not judged by its first seconds, nor by its warm-up while others are warm.
	warmer := l.Fullest.Instance != nil && l.Fullest.Instance.Warming != p.Instance.Warming
	if (cover >= 0.5 || len(l.Role.Instances) == 1) && (warmer && !p.Instance.Warming || !warmer && p.Used.Or(0) > l.Fullest.Used.Or(-1)) {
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

// limitOf returns a role's limit, if its curve gives one.
func (v *Verdict) limitOf(r *running.Role, curve *learn.Curve) (Limit, bool) {
	l := Limit{resource: measured{}, Role: r, Kind: r.Kind, curve: curve, Parts: v.roomFor(r)}
	var usage running.Usage
	for _, in := range r.Instances {
		if !v.ranks(in) {
			continue
		}
		in.Over(v.Over, &usage)
		if p, ok := v.partOf(in, curve, &usage); ok {
			l.add(v.guarantee(p), usage.Duration()/v.Over.Seconds)
		}
	}
	l.Scaled = v.scale(&l)
	if len(l.Parts) > 0 && r.Parallel && l.Known() && curve.DiskWork != nil {
		l.curve = curve.DiskWork
	}
	return l, len(l.Parts) > 0
}

// measure returns what an instance did in a stretch.
func (v *Verdict) measure(in *running.Instance, usage *running.Usage) Part {
	p := Part{Instance: in, Name: in.Name, Servers: in.Servers.Or(1), Busy: usage.Rate(collect.Busy), Used: running.Fullness(&usage.Counters)}
	if in.Role.Parallel {
		_, p.Used = v.known.PlateauWork(in, &usage.Counters)
	}
	return p
}

func (v *Verdict) partOf(in *running.Instance, curve *learn.Curve, usage *running.Usage) (Part, bool) {
	p := v.measure(in, usage)
	background, factor := v.known.Deviation(in)
	p.Basis, p.Background = Extrapolated, max(0, curve.Background+background)+curve.Steal
	if p.Used.Or(0) >= learn.Full && in.Role.Machine && !in.Role.Node {
		p.Background = min(p.Background, p.Servers/2) // the scheduler shares out a full machine
	}
	if p.Used.Or(0) >= learn.Crowded {
		// Steal that lasts while the CPUs are crowded is not going to fade.
		p.Background += max(0, usage.Rate(collect.Stolen).Or(0)-curve.Steal)
	}
	// A disk on its plateau is one server, which is as busy as its work is near the plateau's.
	unit, onPlateau := 1.0, in.Role.Parallel && curve.DiskWork != nil && p.Used.IsKnown()
	if onPlateau {
		unit, _ = v.known.PlateauWork(in, &usage.Counters)
		curve, factor = curve.DiskWork, 1
		p.Background = curve.Background / unit
	}
	demand, reached := curve.Demand(&v.Mix)*factor*in.Share/unit, min(curve.Reached/unit, p.Servers)
	if !(demand > 0) {
		return p, false
	}
	p.Background = min(p.Background, p.Servers*learn.Full)
	room := p.Servers - p.Background
	if !curve.Unbounded { // the curve's highest load trails one that rises in small steps
		reached = max(reached, min(v.Overload.Carried*demand, p.Busy.Or(0)-p.Background))
	}
	p.Throughput = room / (demand * curve.Growth(math.Log(room/reached), (p.Background+reached)/p.Servers, 1, in.HasSiblings()))
	p.Rank = p.Throughput
	switch plateau := curve.Plateau; {
	case onPlateau:
		if reached >= learn.Crowded*room {
			p.Basis = Observed
		}
	case curve.Unbounded && plateau.Load > 0:
		p.Basis, p.Throughput = Observed, plateau.Load/in.Share
		p.Used = collect.Known(min(1, v.Throughput()/p.Throughput))
	case curve.Unbounded:
		p.Basis, p.Throughput, p.Demand, p.Reached = LowerBound, max(v.known.Peak(), v.Overload.Carried), demand, v.known.Peak()
		return p, true
	case plateau.Use*p.Servers > p.Background:
		p.Basis, p.Throughput = Observed, (plateau.Use*p.Servers-p.Background)/demand
		p.Used = collect.Known(min(1, p.Used.Or(math.NaN())/max(plateau.Use, learn.Crowded*learn.Full)))
	case curve.Fullness >= learn.Full && reached >= max(learn.Crowded*room, p.Background): // one that other work filled has shown no limit of these requests
		p.Basis = Observed
	}
	if p.Used.Or(0) >= learn.Full {
		p.Throughput = max(p.Throughput, v.Overload.Carried)
	}
	p.Rank, p.Demand, p.Reached = p.Throughput, room/p.Throughput, min(reached/demand, p.Throughput)
	return p, true
}
