package judge

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/burst"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
)

// hiddenName is the name of the station that nobody measures.
const hiddenName = "unmeasured"

// A hidden is a queue that only the response times show.
type hidden struct{ *learn.Hidden }

func (hidden) Scope() running.Scope { return running.Unknown }
func (hidden) Queues() bool         { return true }
func (hidden) Holds() bool          { return false }

// Hidden returns what is known of the limit's queue, if that is a hidden one.
func (l *Limit) Hidden() *learn.Hidden {
	h, _ := l.resource.(hidden)
	return h.Hidden
}

func (h hidden) limit(v *Verdict) (Limit, bool) {
	l, _ := bounded{&h.Bound}.limit(v)
	if l.resource, l.Scaled = h, l.Throughput; v.Overload.PastKnee() {
		l.Used = collect.Known(1)
	}
	if h.Observed { // an inferred capacity is too rough to call 95% of it saturation
		l.Basis = Observed
		l.Fullest = l.Part
	}
	l.Parts[0] = l.Part
	return l, true
}

func (h hidden) distribution(v *Verdict, l *Limit) Distribution {
	// Nothing tells whether it is in each replica or shared by them all.
	grown := math.Log(float64(max(1, len(v.system.Replicas))) / h.Replicas)
	spread := combine(h.Spread, prior.Spread{Below: max(0, -grown), Above: max(0, grown)})
	return Distribution{floor: l.floor() * math.Exp(min(0, grown)), outcomes: []outcome{{1, l.Throughput, spread}}}
}

// placeHidden ranks the hidden station, unless it is only inferred and a measured one gives out at about the same load or sooner.
func (v *Verdict) placeHidden(h *learn.Hidden) {
	if !h.Observed {
		if same := v.sameQueue(h); same != nil {
			same.weigh(h.Bursts)
			v.Queued = same.Name
			slices.SortStableFunc(v.Limits, byRank)
			return
		}
		if h.Bursts == nil && slices.ContainsFunc(v.Limits, func(l Limit) bool { return l.Known() && learn.Crowded*l.Throughput < h.Throughput }) {
			return
		}
	}
	// A plateau outranks an estimate, unless requests have since come to cost much more there.
	at, before := 0, h.Throughput
	if h.Observed {
		before /= sameLimit
	}
	for at < len(v.Limits) && v.Limits[at].Known() && v.Limits[at].Rank < before {
		at++
	}
	l, _ := hidden{h}.limit(v)
	v.Limits = slices.Insert(v.Limits, at, l)
}

// sameQueue returns the measured limit that is the queue which bursts show, or nil: a pool whose size they do not contradict, or else a station
// that gives out no later than it and has as many servers or more, since shared CPUs queue as fewer servers would.
// A found pool of just that size is the requests' own, and is ranked, even if nothing else has shown that yet.
func (v *Verdict) sameQueue(h *learn.Hidden) *Limit {
	if h.Bursts == nil {
		return nil
	}
	near := func(l *Limit) bool {
		return l.Role != nil && l.Known() && max(l.Throughput/h.Throughput, h.Throughput/l.Throughput) < learn.SameQueue
	}
	isPool := func(l Limit) bool {
		return near(&l) && l.Holds() && (!h.Bursts.Sure || len(l.Parts) > 1 || math.Abs(l.Servers-h.Bursts.Servers) <= 1+burst.NearServers*l.Servers)
	}
	if i := slices.IndexFunc(v.unproven, isPool); i >= 0 && h.Bursts.Sure && !slices.ContainsFunc(v.Limits, isPool) {
		v.Limits = append(v.Limits, v.unproven[i])
		v.unproven = slices.Delete(v.unproven, i, i+1)
	}
	i := slices.IndexFunc(v.Limits, isPool)
	if i < 0 {
		i = slices.IndexFunc(v.Limits, func(l Limit) bool {
			return near(&l) && learn.Crowded*l.Throughput < h.Throughput && (!h.Bursts.Sure || h.Bursts.Servers <= l.Servers+1)
		})
	}
	if i < 0 {
		return nil
	}
	return &v.Limits[i]
}

// weigh moves an extrapolated limit toward what bursts show of it, as far as that is the surer.
// What its time held will do at a higher load is unknown to both, but CPU time may be partly another's, and a pool's may be sampled.
// So a disagreement that the bursts' doubt does not cover is the limit's doubt.
func (l *Limit) weigh(found *burst.Finding) {
	if l.Basis != Extrapolated {
		return
	}
	apart, theirs := math.Log(found.Capacity/l.Throughput), math.Hypot(prior.Bursts.Near.Below/prior.Z90, found.Deviation)
	own := max(collect.Known(l.curve.Error).Or(mostSampling), math.Abs(apart)-prior.Z90*theirs)
	if !l.Holds() {
		own = max(own, l.modelSpread().Below/prior.Z90)
	}
	factor := max(math.Exp(apart*own*own/(own*own+theirs*theirs)), l.Reached/l.Throughput)
	move := func(p *Part) { p.Throughput, p.Rank, p.Demand = p.Throughput*factor, p.Rank*factor, p.Demand/factor }
	for i := range l.Parts {
		move(&l.Parts[i])
	}
	move(&l.Part)
	l.Scaled *= factor
}
