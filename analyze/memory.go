package analyze

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/memory"
	"github.com/oplawd/oplawd/internal/units"
)

// Memory is that of a system's fullest container, or of its machine if no container has a limit. Sizes are in bytes.
type Memory struct {
	Name string `json:"name"`
	// Used is the working set.
	Used  collect.Value `json:"used"`
	Limit collect.Value `json:"limit"`
	// TimeToLimit is the seconds until the first leak, in any of them, meets its limit.
	TimeToLimit collect.Value `json:"time_to_limit"`
	// OOMKills counts the kills for lack of memory that were seen in all of them.
	OOMKills collect.Value `json:"oom_kills"`
	// PerRequest is what each request in flight takes, where that shows.
	PerRequest collect.Value `json:"per_request"`
}

// A Shortage is memory that has run out, or is about to.
type Shortage struct {
	// Name is the container's or the machine's. Message gives the finding, the evidence and the action.
	Name, Message string
	// Kills counts those seen. Easing is set if the shortage is too small to start an alert, but too large to end one.
	Kills  float64
	Easing bool
	// finding is the first sentence of Message.
	finding string
}

const (
	// killAlertSeconds is how long a kill keeps the alert firing: three of the kubelet's longest waits before a restart.
	killAlertSeconds = 900
	// A restart may be seen killDelay before its reason is: two of kube-state-metrics's slowest scrapes.
	killDelay = 120
	// A live report mentions a kill for killCaveatSeconds, a day.
	killCaveatSeconds = 86400
	// A shortage is easing until the limit is easingHorizon times the horizon away, or the machine is easingShare less full.
	easingHorizon, easingShare = 1.5, 0.05
	// nearlyFull is the share of its limit from which memory gets a caveat.
	nearlyFull = 0.9
)

func unixSeconds(t time.Time) float64 { return float64(t.UnixMilli()) / 1000 }

// watchMemory takes an interval's readings, each with the requests that were in its replica.
func (a *Analyzer) watchMemory(iv *derive.Interval) {
	if a.memory.Advance(unixSeconds(iv.To)); len(iv.Memory) == 0 {
		return
	}
	x := running.Throughput(&iv.Requests)
	inFlight := iv.Requests.Population().Else(iv.Requests.Rate(collect.InFlight)).Else(x) // with no timer, each is taken to stay a second
	shares, heaps := make(map[string]float64, len(iv.Members)), map[string]float64{}
	for _, m := range iv.Members {
		shares[m.Host] += collect.Known(m.Completions).Div(iv.Requests.Total(collect.Completions)).Or(0)
	}
	for _, m := range iv.Memory {
		heaps[m.Host] = max(heaps[m.Host], m.Heap.Or(0))
	}
	for _, m := range iv.Memory {
		if !m.Used.Else(m.Held).Else(m.Kills).IsKnown() {
			continue
		}
		r := memory.Reading{
			Name: m.Name, Role: m.Name, Machine: m.Kind == collect.CPU, At: unixSeconds(m.At), CPUTime: m.Busy,
			Used: m.Used.Or(0), Held: m.Held.Or(0), Limit: m.Limit.Or(0), Heap: heaps[m.Host],
		}
		share := 1.0
		if r.Kills, r.CountsKills = m.Kills.Get(); len(iv.Members) > 0 {
			share = shares[m.Host]
		}
		switch r.InFlight, r.Throughput = share*inFlight.Or(0), share*x.Or(0); {
		case r.Machine:
			r.Name = cmp.Or(m.Host, "host")
		case m.Pod != "":
			r.Name = m.Pod + "/" + m.Name
		case m.Host != "" && m.Host != m.Name:
			r.Name = m.Host + "/" + m.Name
		}
		a.memory.Add(r)
	}
	a.boundByMemory()
}

// memorySuffix distinguishes the name of a container's memory limit from that of its CPU quota.
const memorySuffix = "/memory"

// memorySpread is a judgement. A burst meets the limit before the mean does, and requests stay longer as the load rises.
var memorySpread = prior.Spread{Below: 0.4, Above: 0.15}

// boundByMemory makes a limit of the memory that the requests in flight would fill first. The replicas are taken to share them evenly.
func (a *Analyzer) boundByMemory() {
	a.learner.Bounds = a.learner.Bounds[:0]
	replicas := float64(max(1, len(a.system.Replicas)))
	for u := range a.memory.Running {
		if u.Slope().PerRequest == 0 || u.Limit == 0 {
			continue
		}
		if most := replicas * u.Slope().MaxThroughput(u.Limit); len(a.learner.Bounds) == 0 || most < a.learner.Bounds[0].Throughput {
			name := u.Role
			if u.Machine {
				name = u.Name
			}
			a.learner.Bounds = append(a.learner.Bounds[:0], learn.Bound{Name: name + memorySuffix, Kind: collect.Memory, Throughput: most, Servers: replicas, Spread: memorySpread})
		}
	}
}

// firstLeak returns the container or machine whose leak meets its limit first, or nil.
func (a *Analyzer) firstLeak(counts func(memory.Leak) bool) (first *memory.Unit) {
	for u := range a.memory.Running {
		if counts(u.Leak) && (first == nil || u.Leak.TimeToLimit < first.Leak.TimeToLimit) {
			first = u
		}
	}
	return first
}

func isLeak(l memory.Leak) bool { return l.Rate > 0 }

// shortage returns the system's worst memory problem now, or nil. A working set near a container's limit is not one: caches and heaps fill by design.
func (a *Analyzer) shortage() *Shortage {
	kills, _ := a.memory.Kills()
	// A machine also counts the kills at its containers' limits, which the containers' own systems report.
	if u := a.memory.LastKilled(); u != nil && unixSeconds(a.system.Now.To)-u.KilledAt < killAlertSeconds && !a.holdsContainers(u) {
		return &Shortage{Name: u.Name, Message: killInWords(u, kills), Kills: kills, finding: killFinding(u, kills)}
	}
	var easing *Shortage
	horizon := a.cfg.Alerts.Horizon.Seconds()
	for _, counts := range [...]func(memory.Leak) bool{isLeak, memory.Leak.Sure} {
		if u := a.firstLeak(counts); u != nil && u.Leak.TimeToLimit <= easingHorizon*horizon {
			easing = &Shortage{u.Name, leakInWords(u), kills, !u.Leak.Sure() || u.Leak.TimeToLimit > horizon, leakFinding(u)}
		}
	}
	for u := range a.memory.Running {
		if u.Leaked && u.Age() < killDelay && easing == nil {
			easing = &Shortage{Name: u.Name, Message: u.Name + " has restarted while its memory leaked.", Kills: kills, Easing: true}
		}
		if full := a.cfg.Alerts.Saturated; u.Machine && u.Fullness() >= full-easingShare && (easing == nil || easing.Easing) {
			easing = &Shortage{u.Name, fullnessInWords(u) + " Find the largest processes with top, and stop or move one.", kills, u.Fullness() < full, fullnessInWords(u)}
		}
	}
	return easing
}

func (a *Analyzer) holdsContainers(u *memory.Unit) bool {
	return u.Machine && u.Fullness() < a.cfg.Alerts.Clear && slices.ContainsFunc(a.graph.analyzers, func(other *Analyzer) bool { return other.system.Workload != "" })
}

// ownShortage is shortage, unless an earlier system has the same machine or container. That one has the alert.
func (a *Analyzer) ownShortage() *Shortage {
	s := a.shortage()
	if s == nil || a.system.Workload != "" {
		return s
	}
	for _, other := range a.graph.analyzers {
		if other == a {
			break
		}
		if other.memory.Has(s.Name) && a.system.Now.To.Sub(other.system.Now.To) < a.cfg.Window {
			return nil
		}
	}
	return s
}

func killFinding(u *memory.Unit, kills float64) string {
	where := "in " + u.Name
	if u.Machine {
		where = "on " + u.Name
	}
	if kills > 1 {
		return fmt.Sprintf("Out of memory: %s OOM kills, the last %s.", units.Count(kills), where)
	}
	return fmt.Sprintf("Out of memory: 1 OOM kill %s.", where)
}

func killInWords(u *memory.Unit, kills float64) string {
	cure := "Raise its limit of " + units.Bytes(u.Limit) + ", or find what uses the memory."
	switch {
	case u.Machine:
		cure = "journalctl -k names the process."
	case u.Limit == 0:
		cure = "Check its memory limit, and its node's memory."
	case u.Leaked:
		cure = "It leaks, so raising its limit of " + units.Bytes(u.Limit) + " would only delay the next kill."
	}
	return fmt.Sprintf("%s That was seen at %s. %s", killFinding(u, kills), time.Unix(int64(u.KilledAt), 0).UTC().Format("2006-01-02 15:04 MST"), cure)
}

func wholeMinutes(seconds float64) string { return units.Seconds(60 * max(1, math.Round(seconds/60))) }

func leakFinding(u *memory.Unit) string {
	return fmt.Sprintf("The memory of %s will reach its limit of %s in about %s.", u.Name, units.Bytes(u.Limit), wholeMinutes(u.Leak.TimeToLimit))
}

func leakInWords(u *memory.Unit) string {
	cure := "Look for a leak, and restart it before then."
	switch {
	case !u.Leak.Sure():
		cure = "It leaks, or is still warming up."
	case u.Held == 0:
		cure += " To rule out the page cache, collect container_memory_rss."
	}
	return fmt.Sprintf("%s It is at %s, and has grown by %s an hour for %s. %s",
		leakFinding(u), units.Bytes(u.Used), units.Bytes(3600*u.Leak.Rate), wholeMinutes(u.Leak.Lasted), cure)
}

func fullnessInWords(u *memory.Unit) string {
	return fmt.Sprintf("The memory of %s is %s used: %s of %s.", u.Name, units.RoughPercent(u.Fullness()), units.Bytes(u.Used), units.Bytes(u.Limit))
}

// reportMemory adds the memory to a report.
func (a *Analyzer) reportMemory(s *System) {
	fullest, killed, leaking := a.memory.Fullest(), a.memory.LastKilled(), a.firstLeak(isLeak)
	if fullest = cmp.Or(fullest, killed); fullest == nil {
		return
	}
	positive := func(x float64) collect.Value { return collect.Known(cmp.Or(x, math.NaN())) }
	s.Memory = &Memory{Name: fullest.Name}
	kills, counted := a.memory.Kills()
	if counted {
		s.Memory.OOMKills = collect.Known(kills)
	}
	if !s.Stale {
		s.Memory.Used, s.Memory.Limit = positive(fullest.Used), positive(fullest.Limit)
		if s.Observed.InSystem.IsKnown() {
			s.Memory.PerRequest = positive(fullest.Slope().PerRequest)
		}
	}
	var n notes
	if killed != nil && !a.holdsContainers(killed) && (a.system.Trace || unixSeconds(a.system.Now.To)-killed.KilledAt < killCaveatSeconds) {
		n.add("oom-killed", "%s", killInWords(killed, kills))
	}
	switch {
	case s.Stale:
	case leaking != nil:
		s.Memory.TimeToLimit = collect.Known(leaking.Leak.TimeToLimit)
		n.add("memory-grows", "%s", leakInWords(leaking))
	case fullest != killed && fullest.Fullness() >= nearlyFull && (fullest.Held == 0 || fullest.Held >= nearlyFull*fullest.Limit):
		n.add("memory-full", "%s It is not growing, but there is little room for a burst of requests.", fullnessInWords(fullest))
	}
	s.Caveats = append(s.Caveats, n...)
}

// memoryFinding returns the sentence that a report's headline has on memory, or nothing if there is enough.
func (a *Analyzer) memoryFinding(s *System) string {
	kills, _ := a.memory.Kills()
	switch short, leaking := a.shortage(), a.firstLeak(isLeak); {
	case short != nil && !short.Easing && (!s.Stale || short.Kills > 0):
		return short.finding
	case hasCode(s.Caveats, "oom-killed") && a.system.Trace:
		return killFinding(a.memory.LastKilled(), kills)
	case hasCode(s.Caveats, "memory-grows") && leaking.Leak.Sure():
		return leakFinding(leaking)
	}
	return ""
}
