package analyze

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/backlog"
	"github.com/oplawd/oplawd/internal/units"
)

// planDrain sizes the consumers of each queue so that its backlog is gone in the goal's time, while messages go on arriving.
func (g *Graph) planDrain(goal Goal) (Plan, error) {
	if !(goal.DrainIn > 0) || math.IsInf(goal.DrainIn, 0) {
		return Plan{}, errors.New("the time to drain in must be above 0")
	}
	p := Plan{
		Version: 1, Growth: collect.Known(cmp.Or(goal.Growth, 1)), Utilization: collect.Known(cmp.Or(goal.Utilization, 1)),
		FrontDoors: []FrontDoor{}, Order: []Threshold{}, Blockers: []Blocker{}, Caveats: []collect.Note{},
	}
	var queues []*Analyzer
	for _, a := range g.analyzers {
		if a.queue.latest != nil && (goal.System == "" || a.system.Selects(goal.System)) {
			queues = append(queues, a)
		}
	}
	switch {
	case len(queues) == 0 && goal.System != "":
		return Plan{}, fmt.Errorf("no queue is named %q; oplawd analyze lists the systems", goal.System)
	case len(queues) == 0:
		return Plan{}, errors.New("no queue was found, so there is no backlog to drain; add the metrics of a broker or a job queue")
	case len(queues) > 1 && goal.Throughput > 0:
		return Plan{}, errors.New("there are several queues; name the system that the throughput is for")
	}
	slices.SortFunc(queues, func(a, b *Analyzer) int { return cmp.Compare(a.system.Name, b.system.Name) })
	var sentences []string
	for _, a := range queues {
		if covered := a.system.Covered(); covered.To.After(p.To) {
			p.From, p.To = covered.From.UTC(), covered.To.UTC()
		}
		if sentence := a.sizeConsumers(&p, goal); a.queue.Behind() || len(queues) == 1 {
			sentences = append(sentences, sentence)
		}
	}
	p.Summary = cmp.Or(strings.Join(sentences, " "), "No queue has a backlog.")
	return p, nil
}

// sizeConsumers adds one queue to a plan, and returns the answer for it in words.
func (a *Analyzer) sizeConsumers(p *Plan, goal Goal) string {
	w, name := &a.queue, a.system.Name
	flow, now := w.Whole(), w.consumers.Or(1)
	arriving := cmp.Or(goal.Throughput, flow.ArrivalRate().Or(0)*p.Growth.Or(1))
	target := arriving + flow.Size()/goal.DrainIn
	p.Workloads = append(p.Workloads, Workload{System: name, Replicas: int(math.Round(now)), Peak: flow.ArrivalRate(), Target: collect.Known(target)})
	sized := &p.Workloads[len(p.Workloads)-1]
	block := func(format string, args ...any) {
		p.Blockers = append(p.Blockers, Blocker{name, derive.ConsumersName, fmt.Sprintf(format, args...)})
	}
	if len(w.Lagging()) > 0 {
		finding, cure := laggingInWords(w.Lagging())
		block("In %s: %s %s", name, finding, cure)
	}
	each := w.rate.Or(0) * p.Utilization.Or(1)
	switch {
	case each == 0 && !w.Behind():
		return name + " has no backlog. Its consumers have never been saturated, so their capacity is unknown."
	case each == 0:
		return a.backlogInWords() + " Its consumers have never all been saturated, so their capacity is unknown."
	}
	needed := wholeConsumers(target / each)
	sized.Low, sized.Station, sized.ReplicaCapacity, sized.LoadRatio = collect.Known(needed), w.pool, w.rate, collect.Known(target/(each*w.useful.Or(1)))
	text := fmt.Sprintf("To drain %s's backlog of %s in %s while %s arrive, its consumers must finish %s.",
		name, units.Count(flow.Size()), units.Seconds(goal.DrainIn), units.Rate(arriving), units.Rate(target))
	if !w.consumers.IsKnown() {
		sized.Needed, sized.High = sized.Low, sized.Low
		return text + fmt.Sprintf(" That is %s times their capacity of %s. The number of consumers is not measured.", units.Number(target/each), units.Rate(each))
	}
	text += fmt.Sprintf(" One consumer finishes %s.", units.Rate(w.rate.Or(0)))
	if loads := a.partitionLoads(goal.DrainIn, arriving); len(loads) > 0 {
		if wholeConsumers(slices.Max(loads)/each) > 1 {
			sized.Needed, sized.High = collect.Known(float64(len(loads))), collect.Known(max(needed, float64(len(loads))))
			sized.Low = sized.Needed
			block("%s", a.partitionsTooFew(len(loads), needed, each, arriving))
			return text + " " + p.Blockers[len(p.Blockers)-1].Message
		}
		if uneven := consumersFor(loads, each); uneven > needed {
			text += fmt.Sprintf(" %s would do if %d partitions could be shared evenly among them.", units.Count(needed), len(loads))
			needed = uneven
		}
	}
	if sized.Needed, sized.High = collect.Known(needed), collect.Known(needed); needed <= now {
		return text + fmt.Sprintf(" No more consumers are needed: it needs %s, and has %s.", units.Count(needed), units.Count(now))
	}
	a.findDrainLimit(p, target)
	return text + fmt.Sprintf(" Raise the consumers from %s to %s.", units.Count(now), units.Count(needed))
}

// wholeConsumers rounds up, but not for the last hundredth, which is within the error of the rates.
func wholeConsumers(n float64) float64 { return max(1, math.Ceil(n*0.99)) }

// partitionLoads returns the messages a second that each partition needs done, if it needs any. Arrivals are spread as they have been.
func (a *Analyzer) partitionLoads(seconds, arriving float64) (loads []float64) {
	for _, p := range a.queue.Partitions() {
		if load := p.Size()/seconds + arriving*a.queue.shareOf(p); load > 0 {
			loads = append(loads, load)
		}
	}
	return loads
}

func (w *queueWatch) shareOf(p *backlog.Partition) float64 {
	return p.ArrivalRate().Div(w.Whole().ArrivalRate()).Or(1 / float64(len(w.latest.Partitions)))
}

// consumersFor returns the fewest consumers among which partitions can be dealt out in turn so that none has more than it can do.
func consumersFor(loads []float64, each float64) float64 {
	slices.Sort(loads)
	slices.Reverse(loads)
	for n := 1; n < len(loads); n++ {
		fullest := 0.0
		for i := 0; i < len(loads); i += n {
			fullest += loads[i]
		}
		if wholeConsumers(fullest/each) == 1 {
			return float64(n)
		}
	}
	return float64(len(loads))
}

func (a *Analyzer) partitionsTooFew(partitions int, needed, each, arriving float64) string {
	text := fmt.Sprintf("%s needs %s consumers, but has too few partitions: only %d can have work.", a.system.Name, units.Count(needed), partitions)
	if needed <= float64(partitions) {
		text = fmt.Sprintf("The busiest of %s's partitions gets more than one consumer can finish.", a.system.Name)
	}
	soonest := 0.0
	for _, p := range a.queue.Partitions() {
		spare := each - arriving*a.queue.shareOf(p)
		if spare <= 0 {
			return text + " Even with a consumer for each partition the backlog would grow: add partitions, or make the consumers faster."
		}
		soonest = max(soonest, p.Size()/spare)
	}
	return text + fmt.Sprintf(" With a consumer for each partition, draining takes %s. New partitions would not help with the present backlog.", roughSeconds(soonest))
}

// findDrainLimit adds what else saturates below a throughput, and is not multiplied with the consumers' replicas.
func (a *Analyzer) findDrainLimit(p *Plan, target float64) {
	v := a.verdict()
	for i := range v.Limits {
		l := &v.Limits[i]
		if v.Lack != judge.LacksNothing || l.Role == nil || !l.Known() || l.Throughput >= target || l.Role.Name == a.queue.pool || l.Via == nil && l.Scope() == running.EachReplica {
			continue
		}
		p.Blockers = append(p.Blockers, Blocker{a.system.Name, l.Name, fmt.Sprintf("%s saturates at about %s, under the %s that %s needs. More consumers will not help, as they share it.",
			capitalized(subject(l)), units.Rate(l.Throughput), units.Rate(target), a.system.Name)})
	}
}
