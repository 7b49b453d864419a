package analyze

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// silence returns the summary of a system that has no figures.
func (a *Analyzer) silence(stale bool) string {
	if stale {
		return a.system.Name + " has sent no data for a whole window, so nothing is known of it now."
	}
	return a.system.Name + " has not been sampled twice yet, so there are no rates."
}

// A share of highIOWait of the CPUs waiting for disks is more than a healthy host has.
const highIOWait = 0.1

// summary answers in a sentence or two: how much it can take, what breaks first, and where it is now.
func (a *Analyzer) summary(s *System, v *judge.Verdict) string {
	var text string
	if v.Lack == judge.LacksNothing {
		text = a.summaryOfCapacity(s, v)
	} else {
		text = a.summaryWithoutCapacity(s, v)
	}
	if words := overloadInWords(v.Overload); words != "" {
		text += " It is past the knee. " + words + "."
	}
	if waiting := unexplainedIOWait(s); waiting > 0 {
		text += fmt.Sprintf(" But the CPUs wait for I/O %s of the time and no disk is measured, so a disk may be the real limit.", units.RoughPercent(waiting))
	}
	notes := a.sourceNotes()
	noted := func(code string) bool {
		return slices.ContainsFunc(notes, func(n collect.Note) bool { return n.Code == code })
	}
	if noted("one-worker-scraped") {
		text += " But each scrape seems to count only one worker's requests, so these figures are wrong."
	}
	if noted("duration-unit") && s.Observed.ResponseTime.IsKnown() {
		text += " The unit of the log's durations was guessed, so response times may be 1,000 times off."
	}
	return text
}

// overloadInWords says what shows that a system is past its knee, or nothing if it is not.
func overloadInWords(o learn.Overload) string {
	switch o.Strain {
	case learn.Shedding:
		return fmt.Sprintf("Failures rose with the load: of %s offered, it carries %s", units.Rate(o.Offered), units.Rate(o.Carried))
	case learn.Collapsed:
		return fmt.Sprintf("Throughput has collapsed from %s to %s, with %s requests inside", units.Rate(o.Before), units.Rate(o.Offered), units.Number(o.Inside))
	}
	return ""
}

// unexplainedIOWait returns the highest share of a host's CPUs that waits for I/O, if that is high and no disk is in view.
func unexplainedIOWait(s *System) (share float64) {
	for _, d := range s.Stations {
		if d.Kind == collect.Disk {
			return 0
		}
		if d.IOWait.Or(0) >= highIOWait {
			share = max(share, d.IOWait.Or(0))
		}
	}
	return share
}

func (a *Analyzer) summaryOfCapacity(s *System, v *judge.Verdict) string {
	c, first := &s.Capacity, &v.Limits[0]
	best := units.Rate(first.Throughput)
	if !first.Known() {
		text := fmt.Sprintf("%s can take at least %s, the most it has sustained; %s is the busiest station, and its limit has not been seen.",
			s.Name, best, subject(first))
		if ceiling := v.Ceiling(); ceiling != nil {
			text += fmt.Sprintf(" %s would give out near %s.", capitalized(subject(ceiling)), units.Rate(ceiling.Throughput))
		}
		return text
	}
	if v.FloorLeads() || v.OnlyCeiling() && first.Throughput >= farPastLoad*v.Floor() {
		return a.summaryOfFloor(s, v)
	}
	verb := "tops out near"
	if first.Basis == judge.Observed {
		verb = "was seen to top out at"
	}
	best += fmt.Sprintf(" (%s to %s)", units.Number(c.Low.Or(0)), units.Number(c.High.Or(0)))
	text := fmt.Sprintf("%s %s %s: %s gives out first.", s.Name, verb, best, subject(first))
	if v.OnlyCeiling() {
		text = fmt.Sprintf("%s could reach %s before %s gives out, but %s may do so sooner.", s.Name, best, subject(first), a.unmeasuredSuspect(s))
	}
	if h := first.Hidden(); h != nil && h.Bursts != nil && first.Via == nil {
		text += " " + queueInWords(h) + a.suspectInWords(s.Bursts)
	}
	if scaled, ok := c.ScaledThroughput.Get(); ok && scaled > first.Throughput {
		text += fmt.Sprintf(" With autoscaling it can reach %s.", units.Rate(scaled))
	}
	ratio, ok := c.LoadRatio.Get()
	switch {
	case !ok || v.Overload.PastKnee():
		return text
	case !c.Closed && first.Role != nil && first.Used.Or(0) >= learn.Full && ratio >= learn.Crowded:
		return text + fmt.Sprintf(" %s %s, saturated.", a.itIsAt(), units.Rate(c.Throughput.Or(0)))
	case c.Closed && c.Population.IsKnown():
		if held, ok := a.heldBeforeRampDown(c); ok {
			return text + fmt.Sprintf(" Before its ramp-down it held %s users, %s of the knee at N* = %s.",
				units.Number(math.Round(held)), units.RoughPercent(held/c.Knee.Or(held)), units.Number(c.Knee.Or(0)))
		}
		return text + fmt.Sprintf(" %s %s of the knee, with %s users against N* = %s.", a.itIsAt(), units.RoughPercent(ratio),
			units.Number(c.Population.Or(0)), units.Number(c.Knee.Or(0)))
	default:
		of := "that"
		if first.Hidden() != nil && first.Hidden().Bursts != nil {
			of = "its capacity"
		}
		if c.ScaledThroughput.Or(0) > first.Throughput {
			of = "its present capacity"
		}
		return text + fmt.Sprintf(" %s %s of %s.", a.itIsAt(), units.RoughPercent(ratio), of)
	}
}

func (a *Analyzer) itIsAt() string {
	if a.system.Trace && a.system.Whole.Intervals > 1 {
		return "It ends at"
	}
	return "It is at"
}

func (a *Analyzer) summaryWithoutCapacity(s *System, v *judge.Verdict) string {
	served := "has no count of requests"
	if x, ok := s.Observed.Throughput.Get(); ok {
		served = "served " + units.Rate(x)
	} else if n, ok := s.Observed.Completions.Get(); ok {
		served = "has served " + units.Count(n) + " requests"
	}
	if r, ok := s.Observed.ResponseTime.Get(); ok {
		served += " in " + units.Seconds(r) + " each"
	}
	switch v.Lack {
	case judge.LacksTime:
		return fmt.Sprintf("%s %s. One reading gives totals but no rates, and so no capacity.", s.Name, served)
	case judge.LacksData:
		return fmt.Sprintf("%s %s. There is too little data for a capacity yet.", s.Name, served)
	case judge.LacksLoad:
		return fmt.Sprintf("%s %s, too light a load to tell its capacity from.", s.Name, served)
	case judge.LacksStations:
		why := "no limit has shown, and no station of known capacity is measured"
		switch {
		case v.Overload.PastKnee():
			return fmt.Sprintf("%s %s.", s.Name, served)
		case a.learner.Response.ClientLimit > 0:
			why = "more users brought no more load, so that limit was the clients', not the server's"
		case v.Floor() > a.learner.Peak():
			why = "bursts of requests show no hidden limit under that, and no station of known capacity is measured"
		}
		return fmt.Sprintf("%s %s. It can take at least %s: %s.", s.Name, served, units.Rate(a.lessFailures(v.Floor())), why)
	}
	if len(v.Limits) == 0 {
		return s.Name + " is idle."
	}
	text := a.summaryOfUse(s, v)
	if first := &v.Limits[0]; first.Role.Found && !a.system.Trace {
		text += " --scrape URL or --access-log FILE would add its rate of requests."
	}
	return text
}

// summaryOfUse says how full the fullest station is, and how much room that leaves.
func (a *Analyzer) summaryOfUse(s *System, v *judge.Verdict) string {
	first := &v.Limits[0]
	used := units.RoughPercent(1/first.Rank) + " used"
	series := a.system.Trace && a.system.Whole.Intervals > a.system.Now.Intervals
	if series {
		used += " on average"
	}
	if !first.Known() {
		used = fmt.Sprintf("busy %s of the time, which does not tell its limit", units.RoughPercent(1/first.Rank))
	}
	text := fmt.Sprintf("On %s, %s is the fullest station: %s.", s.Name, subject(first), used)
	var peak Gauge
	if series {
		peak = a.busiest // an average leaves more room than there is
	} else if ceiling := v.Ceiling(); ceiling != nil {
		peak = Gauge{ceiling.Name, ceiling.Kind, collect.Known(1 / ceiling.Rank)}
	}
	switch most := peak.Used.Or(0); {
	case unexplainedIOWait(s) > 0 || most < judge.LeastSteadyLoad || most >= learn.Full && !series:
		return text
	case most >= learn.Full:
		return text + fmt.Sprintf(" At the peak %s was saturated.", peak.Subject())
	case series:
		return text + fmt.Sprintf(" At the peak %s was %s used, so that load could grow about %.1f times.", peak.Subject(), units.RoughPercent(most), 1/most)
	default:
		return text + fmt.Sprintf(" The same work could grow about %.1f times before %s gives out.", 1/most, peak.Subject())
	}
}

// subject names a limit's station as a sentence would.
func subject(l *judge.Limit) string {
	if l.Via == nil {
		return Gauge{Name: l.Name, Kind: l.Kind}.Subject()
	}
	owner := l.Via.System().Name
	name := strings.TrimPrefix(l.Name, owner+"/")
	if l.Role != nil && l.Scope() == running.EachReplica {
		name = l.Role.Name // which of another system's replicas it is does not matter here
	}
	depth := "one call"
	if n := l.Via.Depth; n > 1 {
		depth = units.Count(float64(n)) + " calls"
	}
	return fmt.Sprintf("%s in %s, %s down,", Gauge{Name: name, Kind: l.Kind}.Subject(), owner, depth)
}

// unmeasuredSuspect names what takes most of the unmeasured time: a callee that nobody measures, if one does.
func (a *Analyzer) unmeasuredSuspect(s *System) string {
	for _, d := range s.Stations {
		if d.Kind == collect.Call && d.Residence.Or(0) > s.Observed.UnmeasuredTime.Or(0) && !a.measures(d.Name) {
			return d.Name + ", which is not measured,"
		}
	}
	return "something unmeasured"
}

func (a *Analyzer) measures(callee string) bool {
	return slices.ContainsFunc(a.callees(), func(other *Analyzer) bool { return other.system.Name == callee })
}

// Subject names the station as a sentence would: "the CPU", "disk sda".
func (g Gauge) Subject() string {
	noun := map[collect.Kind]string{
		collect.CPUQuota: "the CPU quota of", collect.Process: "process", collect.Disk: "disk",
		collect.Network: "link", collect.Pool: "pool",
	}[g.Kind]
	host, isCPU := strings.CutSuffix(g.Name, "/cpu")
	switch {
	case g.Kind == collect.Unmeasured && g.Name != string(g.Kind) && g.Name != "":
		return "what is behind " + g.Name
	case g.Kind == collect.Unmeasured:
		return "something unmeasured"
	case g.Kind == collect.Memory:
		return "the memory of " + strings.TrimSuffix(g.Name, memorySuffix)
	case g.Kind == collect.CPU && g.Name == "cpu":
		return "the CPU"
	case g.Kind == collect.CPU && strings.HasSuffix(g.Name, "hottest-core"):
		return strings.Replace("one CPU core"+strings.TrimSuffix(" of "+g.Name, " of hottest-core"), "/hottest-core", "", 1)
	case g.Kind == collect.CPU && isCPU:
		return "the CPU of " + host
	case noun == "" || strings.Contains(g.Name, noun) || g.Kind == collect.CPUQuota && strings.Contains(g.Name, "quota"):
		return g.Name
	default:
		return noun + " " + g.Name
	}
}

// capitalized starts a sentence with a subject, and leaves a station's own name as it is.
func capitalized(name string) string {
	if !strings.Contains(name, " ") {
		return name
	}
	for _, word := range []string{"the ", "something ", "process ", "disk ", "link ", "pool "} {
		if strings.HasPrefix(name, word) {
			return strings.ToUpper(name[:1]) + name[1:]
		}
	}
	return name
}
