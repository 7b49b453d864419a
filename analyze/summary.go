package analyze

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// A headline is the summary of a finished report, while it is being written.
type headline struct {
	a *Analyzer
	s *System
	v *judge.Verdict

	sentences []string
	// named is set once a sentence has had the system as its subject.
	named bool
}

// summary writes the headline of a finished report: what is wrong now, if anything is, then the capacity, the bottleneck and the load.
// Each finding has one sentence. Its evidence and its cure are among the report's figures, advice and caveats.
// The verdict is nil for a system that has no figures.
func (a *Analyzer) summary(s *System, v *judge.Verdict) string {
	h := &headline{a: a, s: s, v: v}
	if v == nil {
		h.noData()
		h.memory()
		return strings.Join(h.sentences, " ")
	}
	h.wrongCounts()
	h.failures()
	h.memory()
	stopped := h.backlog()
	overloaded := h.overload()
	h.missedObjective()
	switch {
	case v.Lack == judge.LacksNothing:
		if h.capacity(); !overloaded {
			h.load()
		}
	case !stopped:
		h.withoutCapacity()
	}
	h.history()
	h.doubts()
	return strings.Join(h.sentences, " ")
}

func (h *headline) say(format string, args ...any) {
	h.sentences = append(h.sentences, fmt.Sprintf(format, args...))
}

// it returns the system's name for the first sentence that is about the system, and "It" for the rest.
func (h *headline) it() string {
	if h.named {
		return "It"
	}
	h.named = true
	return h.s.Name
}

// when says which time the load is that of. It is empty for a table of one row.
func (h *headline) when() string {
	switch window := h.a.cfg.Window; {
	case h.a.system.Trace && h.a.system.Whole.Intervals <= 1:
		return ""
	case h.a.system.Trace:
		return " at the end"
	case window == time.Minute:
		return " in the last minute"
	default:
		return " in the last " + units.Seconds(window.Seconds())
	}
}

func hasCode(notes []collect.Note, code string) bool {
	return slices.ContainsFunc(notes, func(n collect.Note) bool { return n.Code == code })
}

func (h *headline) noData() {
	if h.s.Stale {
		h.say("%s has sent no data for %s or more, so its state is unknown.", h.it(), units.Seconds(h.a.cfg.Window.Seconds()))
	} else {
		h.say("%s has no figures yet: they need two samples.", h.it())
	}
}

func (h *headline) wrongCounts() {
	if hasCode(h.s.Caveats, "one-worker-scraped") {
		h.say("These figures are wrong: each scrape seems to count only one worker's requests.")
	}
}

func (h *headline) failures() {
	o := &h.s.Observed
	switch failed := o.Errors.Div(o.Completions).Or(0); {
	case failed < manyFailures:
	case !o.Goodput.IsKnown() || failed >= 1:
		h.say("%s of the requests failed.", units.RoughPercent(min(1, failed)))
	default:
		h.say("%s of the requests failed, and %s succeeded.", units.RoughPercent(failed), units.Rate(o.Goodput.Or(0)))
	}
}

func (h *headline) memory() {
	if finding := h.a.memoryFinding(h.s); finding != "" {
		h.say("%s", finding)
	}
}

// backlog reports whether the queue's consumers have stopped.
func (h *headline) backlog() (stopped bool) {
	w := &h.a.queue
	if w.latest == nil {
		return false
	}
	stopped = w.Whole().Stopped()
	if stopped || w.Behind() {
		h.say("%s %s", h.it(), w.finding())
	} else if !h.s.Backlog.DrainTime.IsKnown() {
		h.say("%s has a steady backlog of %s.", h.it(), units.Count(h.s.Backlog.Size.Or(0)))
	}
	return stopped
}

// overload reports whether the system is saturated or overloaded. It has then given the load.
func (h *headline) overload() bool {
	c := &h.s.Capacity
	if words := overloadInWords(h.v.Overload); words != "" {
		h.say("Overloaded%s: %s.", h.when(), words)
		return true
	}
	ratio, known := c.LoadRatio.Get()
	if !known || h.onlyLowerBound() {
		return false
	}
	first := &h.v.Limits[0]
	users, when, byUsers := h.users()
	switch {
	case byUsers && math.Round(users) > math.Round(c.Knee.Or(0)):
		h.say("Overloaded%s: %s, and it saturates at %s.", when, usersInWords(users), units.Count(max(1, c.Knee.Or(0))))
	case byUsers:
		return false
	case ratio >= clearlyOver:
		h.say("Overloaded%s: the load is %s.", h.when(), h.rateAndShare(false))
	case h.a.queue.latest != nil && h.a.queue.Behind(): // consumers are meant to be full while they work off a backlog
		return false
	case first.Role != nil && first.Used.Or(0) >= learn.Full && ratio >= learn.Crowded:
		h.say("Saturated%s: the load is %s.", h.when(), h.rateAndShare(false))
	default:
		return false
	}
	return true
}

// A load of clearlyOver times the capacity is further above it than two measurements of one capacity differ.
const clearlyOver = 1.1

// overloadInWords says what shows that a system has more load than it can carry, or nothing if it has not.
func overloadInWords(o learn.Overload) string {
	switch o.Strain {
	case learn.Shedding:
		return fmt.Sprintf("failures rose with the load, and it serves only %s of %s", units.Rate(o.Carried), units.Rate(o.Offered))
	case learn.Collapsed:
		return fmt.Sprintf("throughput collapsed from %s to %s, with %s requests in flight", units.Rate(o.Before), units.Rate(o.Offered), units.Count(o.Inside))
	}
	return ""
}

// users returns the users of a closed load, if the load ratio goes by them, and the time at which it had them.
func (h *headline) users() (users float64, when string, ok bool) {
	c := &h.s.Capacity
	if !c.Closed || !c.Population.Div(c.Knee).IsKnown() {
		return 0, "", false
	}
	if held, rampedDown := h.a.heldBeforeRampDown(c); rampedDown {
		return held, " before the ramp-down", true
	}
	return c.Population.Or(0), h.when(), c.Population.Div(c.Knee).Or(0) >= c.LoadRatio.Or(0)
}

func usersInWords(users float64) string {
	if math.Round(users) == 1 {
		return "1 user"
	}
	return units.Count(users) + " users"
}

// rateAndShare writes the rate of requests, and its share of the capacity or of the objective's limit.
func (h *headline) rateAndShare(byObjective bool) string {
	c := &h.s.Capacity
	ratio, of, atLeast := c.LoadRatio, "capacity", ""
	switch {
	case byObjective:
		ratio, of = h.s.Objective.LoadRatio, units.Rate(h.s.Objective.Throughput.Or(0))
	case h.onlyLowerBound():
		atLeast = "at least "
	case h.scales():
		of = units.Rate(c.Ceiling.Or(0))
	}
	counted, load := c.Throughput, c.Throughput
	if !c.Closed {
		counted, load = h.v.Over.Requests.ArrivalRate().Else(counted), c.Load()
	}
	text := units.Rate(load.Or(0))
	// The load allows for requests that cost more or less than usual, and for replicas that are not counted.
	if off := load.Div(counted).Or(1); max(off, 1/off) > sameRate {
		text += " (adjusted from " + units.Rate(counted.Or(0)) + ")"
	}
	if !ratio.IsKnown() {
		return text
	}
	return fmt.Sprintf("%s, %s%s of %s", text, atLeast, units.RoughPercent(ratio.Or(0)), of)
}

// Two rates within the factor sameRate of each other are not worth telling apart in a headline.
const sameRate = 1.1

func (h *headline) load() {
	c := &h.s.Capacity
	switch users, when, byUsers := h.users(); {
	case !c.Throughput.IsKnown():
	case byUsers && h.onlyLowerBound():
		h.say("Load%s: %s, at %s.", when, usersInWords(users), units.Rate(c.Throughput.Or(0)))
	case byUsers && !h.hasObjectiveLimit():
		h.say("Load%s: %s, %s of the %s that would saturate it.", when, usersInWords(users), units.RoughPercent(users/c.Knee.Or(users)), units.Count(max(1, c.Knee.Or(0))))
	default:
		h.say("Load%s: %s.", h.when(), h.rateAndShare(h.hasObjectiveLimit()))
	}
}

// onlyFloor reports whether the measured stations would allow so much more than is known to be possible that the lower figure is the answer.
func (h *headline) onlyFloor() bool {
	return h.v.FloorLeads() || h.v.OnlyCeiling() && h.v.Limits[0].Throughput >= farCeilingFactor*h.v.Floor()
}

// onlyLowerBound reports whether the headline gives the least that the capacity can be. Load ratios go by the most.
func (h *headline) onlyLowerBound() bool {
	return h.v.Lack != judge.LacksNothing || !h.v.Limits[0].Known() || h.onlyFloor()
}

func (h *headline) scales() bool {
	return h.s.Capacity.ScaledThroughput.Or(0) > h.s.Capacity.Ceiling.Or(0)
}

func withInterval(best, low, high collect.Value) string {
	return fmt.Sprintf("%s (likely %s to %s)", units.Rate(best.Or(0)), units.Number(low.Or(0)), units.Number(high.Or(0)))
}

// capacity gives the capacity and the bottleneck, after the objective's limit if there is one.
func (h *headline) capacity() {
	c, first := &h.s.Capacity, &h.v.Limits[0]
	lead, figure := h.objectiveLimit(), withInterval(c.MaxThroughput, c.Low, c.High)
	switch {
	case !first.Known():
		h.sayBoth(lead, "can take at least "+units.Rate(first.Throughput)+", the highest load seen")
		text := capitalized(subject(first)) + " is the busiest resource, but its limit is unknown"
		if ceiling := h.v.Ceiling(); ceiling != nil {
			text += fmt.Sprintf("; %s would allow %s", subject(ceiling), units.Rate(ceiling.Throughput))
		}
		h.say("%s.", text)
		return
	case h.onlyFloor():
		h.sayBoth(lead, "can take at least "+units.Rate(h.v.Floor())+h.floorOrigin())
		h.say("%s would allow %s, but %s may saturate first.", capitalized(subject(first)), units.Rate(first.Throughput), h.unmeasuredSuspect())
		return
	case h.hasObjectiveLimit():
		h.sayBoth(lead, "saturates at about "+units.Rate(c.MaxThroughput.Or(0)))
	case c.Basis == BasisObserved:
		h.sayBoth(lead, "has a measured capacity of "+figure)
	case h.v.OnlyCeiling():
		h.sayBoth(lead, "may have a capacity of about "+figure)
	default:
		h.sayBoth(lead, "has a capacity of about "+figure)
	}
	if h.scales() {
		h.say("With autoscaling it can reach %s.", units.Rate(c.ScaledThroughput.Or(0)))
	}
	h.bottleneck()
}

// sayBoth says two things of the system in one sentence. The first may be empty.
func (h *headline) sayBoth(first, second string) {
	if first != "" {
		second = first + ", and " + second
	}
	h.say("%s %s.", h.it(), second)
}

func (h *headline) floorOrigin() string {
	if h.v.Floor() > h.a.learner.Peak() {
		return ", judging by bursts of requests"
	}
	return ", the highest load seen"
}

func (h *headline) bottleneck() {
	first := &h.v.Limits[0]
	name := subjectInEach(first)
	if first.Via != nil {
		name += " (downstream)"
	}
	switch hidden := first.Hidden(); {
	case h.v.OnlyCeiling():
		h.say("Bottleneck: %s, unless %s saturates first.", name, h.unmeasuredSuspect())
	case hidden != nil && hidden.Bursts != nil && first.Via == nil:
		h.say("Bottleneck: %s, probably %s.%s", name, queueInWords(hidden), h.a.suspectInWords(h.s.Bursts))
	case hidden != nil && len(h.v.Limits) > 1:
		h.say("Bottleneck: %s, such as a lock or a connection pool.", name)
	default:
		h.say("Bottleneck: %s.", name)
	}
}

// unmeasuredSuspect names what takes most of the unmeasured time: a callee that nobody measures, if one does.
func (h *headline) unmeasuredSuspect() string {
	for _, d := range h.s.Stations {
		if d.Kind == collect.Call && d.Residence.Or(0) > h.s.Observed.UnmeasuredTime.Or(0) && !h.a.measures(d.Name) {
			return d.Name + " (not measured)"
		}
	}
	return "something unmeasured"
}

func (a *Analyzer) measures(callee string) bool {
	return slices.ContainsFunc(a.callees(), func(other *Analyzer) bool { return other.system.Name == callee })
}

// withoutCapacity says what was measured, and why it gives no capacity.
func (h *headline) withoutCapacity() {
	o := &h.s.Observed
	served := "has no count of requests"
	if x, ok := o.Throughput.Get(); ok {
		served = "served " + units.Rate(x)
	} else if n, ok := o.Completions.Get(); ok {
		served = "served " + units.Count(n) + " requests"
	}
	if r, ok := o.ResponseTime.Get(); ok {
		served += " in " + units.Seconds(r) + " each"
	}
	if h.v.Lack == judge.LacksCounter {
		h.busiestStation()
		return
	}
	h.sayBoth(h.objectiveLimit(), served)
	switch floor := units.Rate(h.a.lessFailures(h.v.Floor())); {
	case h.v.Lack == judge.LacksTime:
		h.say("Its capacity is unknown: that needs a second reading.")
	case h.v.Lack == judge.LacksData:
		h.say("Its capacity is unknown: there is too little data so far.")
	case h.v.Lack == judge.LacksLoad:
		h.say("Its capacity is unknown: the load is too light.")
	case h.v.Overload.PastKnee():
	case h.a.learner.Response.ClientLimit > 0:
		h.say("It can take at least %s: more users brought no more load, so the load generator was the limit.", floor)
	default:
		h.say("It can take at least %s%s. The bottleneck is unknown: no limit has shown, and no resource with a known limit is measured.", floor, h.floorOrigin())
	}
}

// busiestStation says, of a system that counts no requests, how full its fullest station is and how much room that leaves.
func (h *headline) busiestStation() {
	if len(h.v.Limits) == 0 {
		h.say("%s is idle.", h.it())
		return
	}
	system, first := h.a.system, &h.v.Limits[0]
	used := units.RoughPercent(1/first.Rank) + " used"
	series := system.Trace && system.Whole.Intervals > system.Now.Intervals
	if series {
		used += " on average"
	}
	if !first.Known() {
		used = fmt.Sprintf("busy %s of the time, but its limit is unknown", units.RoughPercent(1/first.Rank))
	}
	h.say("On %s, %s is the busiest resource: %s.", h.s.Name, subject(first), used)
	var peak Gauge
	if series {
		peak = h.a.busiest // an average leaves more room than there is
	} else if ceiling := h.v.Ceiling(); ceiling != nil {
		peak = Gauge{ceiling.Name, ceiling.Kind, collect.Known(1 / ceiling.Rank)}
	}
	switch most := peak.Used.Or(0); {
	case unexplainedIOWait(h.s) > 0 || most < judge.LeastSteadyLoad || most >= learn.Full && !series:
	case most >= learn.Full:
		h.say("At the peak %s was saturated.", peak.Subject())
	case series:
		h.say("At the peak %s was %s used, so there is room for about %.1f times the peak load.", peak.Subject(), units.RoughPercent(most), 1/most)
	default:
		h.say("%s has room for about %.1f times this load.", capitalized(peak.Subject()), 1/most)
	}
	if first.Role.Found && !system.Trace {
		h.say("For a capacity in requests a second, add --scrape URL or --access-log FILE.")
	}
}

// doubts gives the caveats that could change the answer altogether.
func (h *headline) doubts() {
	if waiting := unexplainedIOWait(h.s); waiting > 0 {
		h.say("An unmeasured disk may be the real bottleneck: the CPUs wait for I/O %s of the time.", units.RoughPercent(waiting))
	}
	if hasCode(h.s.Caveats, "duration-unit") && h.s.Observed.ResponseTime.IsKnown() {
		h.say("Response times may be 1,000 times off: the unit of the log's durations was guessed.")
	}
}
