package analyze

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/units"
)

// notes gathers caveats.
type notes []collect.Note

func (n *notes) add(code, format string, args ...any) {
	*n = append(*n, collect.Note{Code: code, Message: fmt.Sprintf(format, args...)})
}

// maxSourceNotes bounds what a system with very many sources repeats of them.
const maxSourceNotes = 24

func downNote(source *derive.Source) collect.Note {
	return collect.Note{Code: "source-down", Message: source.Name + " gives no data: " + source.Down}
}

func (a *Analyzer) sourceNotes() []collect.Note {
	all := notes{}
	for _, source := range a.system.Sources() {
		if source.Down != "" && len(all) < maxSourceNotes {
			all = append(all, downNote(source))
		}
		for _, n := range source.Notes() {
			if len(all) < maxSourceNotes && !slices.Contains(all, n) {
				all = append(all, n)
			}
		}
	}
	return all
}

// caveats returns the doubts about a report, each with what would remove it.
func (a *Analyzer) caveats(s *System, v *judge.Verdict) []collect.Note {
	n := notes{}
	a.lackCaveat(&n, v)
	if v.Lack == judge.LacksNothing {
		a.limitCaveats(&n, v)
		a.clusterCaveats(&n, v)
	}
	a.stationCaveats(&n, s, v)
	a.requestCaveats(&n, s, v)
	a.hardwareCaveats(&n, s, v)
	return append(n, a.sourceNotes()...)
}

// hardwareCaveats says why CPU time may not grow in step with load. Once the capacity has been seen that is moot.
func (a *Analyzer) hardwareCaveats(n *notes, s *System, v *judge.Verdict) {
	var siblings, scaling bool
	for in := range a.system.Instances {
		if in.Role.Machine && s.Capacity.Basis != BasisObserved {
			siblings, scaling = siblings || in.Hardware.ThreadsPerCore > 1, scaling || in.Hardware.FrequencyScaling
		}
	}
	if siblings {
		n.add("smt", "The CPUs are hyper-threads, which slow each other once both of a core are busy. So the second half of the CPU "+
			"carries less than the first. A capacity allows for that, and is surer once load past half has been seen.")
	}
	if v.Lack == judge.LacksNothing && s.Capacity.Basis == BasisExtrapolated {
		if first := &v.Limits[0]; first.Via == nil && first.Instance != nil && first.Instance.MayHaveSiblings() && first.WithSiblings() < first.Throughput {
			n.add("threads-per-core-unknown", "It is not known whether the CPUs are hyper-threads, as most cloud CPUs are. If so they give out nearer %s, "+
				"which the interval allows for. Give --threads-per-core 2, or 1 if they are whole cores; lscpu tells.", units.Rate(first.WithSiblings()))
		}
	}
	if scaling {
		n.add("frequency-scaling", "The CPUs' clock speed moves with the load, and so does the cost of a request. "+
			"A capacity allows for that, and is surer once high load has been seen.")
	}
}

func (a *Analyzer) lackCaveat(n *notes, v *judge.Verdict) {
	switch v.Lack {
	case judge.LacksCounter:
		how := "Give one with --scrape URL or --access-log FILE."
		if a.system.Trace {
			how = "Add an access log, a load tool's results or the service's metrics for the same time, or a system row to a table."
		}
		n.add("no-request-counter", "No request counter: with one, oplawd would give the capacity in requests a second, "+
			"the cost of a request and the response time. %s", how)
	case judge.LacksData:
		n.add("too-little-data", "A capacity needs some seconds in which both the requests and the stations were measured.")
	case judge.LacksLoad:
		n.add("idle", "The requests are too few, or use too little of any station, to be told from background work. A capacity will follow once there is more load.")
	case judge.LacksStations:
		n.add("no-stations", "The best throughput sustained was %s. Add the host's counters for the same time (node_exporter, sar or iostat) "+
			"to learn what limits it.", units.Rate(a.lessFailures(a.learner.Peak())))
	}
}

// limitCaveats gives the doubts about the bottleneck, which are another system's if the bottleneck is.
func (a *Analyzer) limitCaveats(n *notes, v *judge.Verdict) {
	a.basisCaveats(n, v)
	via := v.Limits[0].Via
	if via == nil {
		a.demandCaveats(n, v)
		return
	}
	var theirs notes
	if owner := a.graph.analyzerOf(via.Verdict); via.Lack == judge.LacksNothing {
		owner.basisCaveats(&theirs, via.Verdict)
		owner.demandCaveats(&theirs, via.Verdict)
	} else {
		theirs.add("no-request-counter", "It counts no requests, so its capacity is its callers' calls over its use, and all its work is charged to them.")
	}
	for _, note := range theirs {
		n.add(note.Code, "In %s: %s", via.System().Name, note.Message)
	}
}

// clusterCaveats gives the doubts about autoscalers and callees.
func (a *Analyzer) clusterCaveats(n *notes, v *judge.Verdict) {
	if atCapacity, target, late := v.LateAutoscaler(); late {
		own := &v.Limits[slices.IndexFunc(v.Limits, func(l judge.Limit) bool { return l.Via == nil && l.Known() })]
		code, cure := "autoscaler-past-knee", "Lower the target, or raise the CPU limit."
		if own.Role == nil || !own.Role.Computes {
			code, cure = "autoscaler-wrong-metric", "Lower the target, or scale on what gives out."
		}
		n.add(code, "The autoscaler adds replicas past %s CPUs a pod, but %s gives out when a pod uses %s, so it would come too late. %s",
			units.Number(target), subject(own), units.Number(atCapacity), cure)
	}
	if node := a.crowdedNode(); node != nil {
		n.add("node-full", "Its node, %s, is near or past its knee, and limits other workloads too. Any alert is raised there.", node.system.Name)
	} else if full := a.fullCallee(); full != nil {
		n.add("callee-full", "%s, which it calls, is near or past its knee. Any alert is raised there.", full.system.Name)
	}
}

func (a *Analyzer) basisCaveats(n *notes, v *judge.Verdict) {
	first := &v.Limits[0]
	switch {
	case first.Hidden() != nil && first.Via == nil:
		evidence := "Response time grows with load by more than the measured stations explain"
		if first.Hidden().Bursts != nil {
			evidence = "Requests that come in a burst wait for those before them, and no measured station explains it"
		}
		if first.Basis == judge.Observed {
			evidence = "Throughput stays flat while the population rises, and no measured station is full"
		}
		if first.Hidden().Sheds {
			evidence = "Past this load the excess fails instead of being served, and no measured station is full"
		}
		servers := "one server"
		if first.Servers > 1 {
			servers = "about " + units.Count(first.Servers) + " servers"
		}
		n.add("unmeasured-bottleneck", "%s. The cause behaves like %s held for %s a request: look for a lock, a pool, one thread "+
			"or a back end, and map its metrics in the config.", evidence, servers, units.Seconds(first.Demand))
	case v.OnlyCeiling():
		n.add("unmeasured-time", "%s of the response time at light load is spent where nothing is measured, such as in a lock or a back end. "+
			"That may give out first, so the measured stations give only a ceiling. %sMeasure it, or let oplawd see a higher load.",
			units.Percent(v.UnmeasuredShare()), a.floorInWords(v))
	}
	if l := v.Suspect(); l != nil {
		n.add("found-station-unproven", "It is not known yet whether the requests use %s. If all its work is theirs, it gives out first, near %s. "+
			"That shows as the load moves; if it is another's, leave it out with ignore under stations in the config.", subject(l), units.Rate(l.Throughput))
	}
	measured := first
	if first.Role == nil && len(v.Limits) > 1 { // one thread may be what is unmeasured
		measured = &v.Limits[1]
	}
	if process, alone := v.OneThread(measured); process != nil && learn.Crowded*alone < first.Throughput {
		n.add("threads-unknown", "The service has not been seen to use more than one CPU. If it has only one busy thread it gives out near %s: "+
			"then declare servers: 1 for %q under stations in the config.", units.Rate(alone), process.Name)
	}
	if first.Via == nil && first.Basis == judge.Extrapolated && first.Throughput > 3*first.Reached && !v.FloorLeads() && (first.Role == nil || !first.Role.Declared) {
		n.add("far-extrapolation", "The capacity is %s times the highest load seen, and a limit that does not show yet may come first. "+
			"The interval narrows as higher load is seen.", units.Number(first.Throughput/first.Reached))
	}
	for i := range v.Limits[1:] {
		if l := &v.Limits[1+i]; l.Holds() && l.Used.Or(0) >= learn.Crowded && first.Used.Or(0) >= learn.Crowded && a.waitsFor(l, first) {
			n.add("pool-victim", "Pool %s is full because its holders wait for %s. A larger pool would only move the queue.", l.Name, subject(first))
		}
	}
}

// waitsFor reports whether a pool's holders can be waiting for a station: one of their own system, or of one that it reaches.
func (a *Analyzer) waitsFor(pool, station *judge.Limit) bool {
	if pool.Via == nil || station.Via == nil {
		return pool.Via == nil
	}
	from, to := a.graph.analyzerOf(pool.Via.Verdict), a.graph.analyzerOf(station.Via.Verdict)
	return from == to || slices.Contains(from.walk((*Analyzer).callees), to)
}

func (a *Analyzer) demandCaveats(n *notes, v *judge.Verdict) {
	first := &v.Limits[0]
	if first.Role == nil {
		return
	}
	e := first.Curve()
	if first.Used.Or(0) < learn.Full && first.Basis == judge.Extrapolated && first.Role.Shared {
		switch e.Method {
		case learn.ByRatio:
			n.add("steady-load", "The load has not varied enough to tell background work from the cost of requests, so all work at %s is charged "+
				"to them and the capacity may be higher. A quiet spell, or the service's own CPU counter (--process, --cgroup), would settle it.", first.Name)
		case learn.ByOwnCounter:
			n.add("steady-load", "The load has not varied enough to fit the background work, so the service's own CPU counter gives the cost of a request. "+
				"Work that it causes in other processes is missed until the load varies.")
		}
	}
	if first.Used.Or(0) >= learn.Full && first.Role.Machine && e.Method == learn.ByRatio {
		n.add("steady-load", "The load has not varied enough to tell how much of the work at %s is the requests'. If other work fills it, the capacity "+
			"is higher once that ends. A quiet spell, or the service's own CPU counter (--process, --cgroup), would settle it.", first.Name)
	}
	var merged []string
	for c, share := range v.Mix {
		if share > 0 && !e.Identifiable[c] {
			merged = append(merged, a.system.Classes.Name(c))
		}
	}
	if len(merged) > 1 {
		n.add("classes-merged", "%s have not varied enough against each other to have a demand each, so they share one. "+
			"The capacity holds for the present mix.", listOf(merged))
	}
}

// A share of highIOWait of the CPUs waiting for disks is more than a healthy host has.
const highIOWait = 0.1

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

func (a *Analyzer) stationCaveats(n *notes, s *System, v *judge.Verdict) {
	if len(v.Limits) > 0 && !v.Limits[0].Known() && s.Bottleneck != nil {
		n.add("parallel-disk", "%s may serve many requests at once, so its busy time does not tell its capacity. That shows when a deeper queue "+
			"brings no more throughput; or declare iops, bytes_per_second or servers for it under stations in the config.", v.Limits[0].Name)
	}
	if l := v.Swamped(); l != nil {
		n.add("other-work", "%s is %s used, which is far more than these requests and the usual background explain. "+
			"The capacity is for when that other work ends; until then requests compete with it.", l.Name, units.Percent(l.Used.Or(0)))
	}
	var throttled Station
	if len(s.Stations) > 0 {
		throttled = slices.MaxFunc(s.Stations, func(a, b Station) int { return cmp.Compare(a.Throttled.Or(0), b.Throttled.Or(0)) })
	}
	for _, d := range s.Stations {
		if len(*n) > maxSourceNotes {
			break
		}
		if d.Throttled.Or(0) >= 0.01 && d.Name == throttled.Name {
			n.add("throttled", "%s was throttled in %s of its periods. Bursts are throttled well below the quota, which adds to response time.",
				d.Name, units.Percent(d.Throttled.Or(0)))
		}
		if d.Steal.Or(0) >= 0.05 {
			n.add("steal", "The hypervisor took %s of %s. That counts as lost capacity, not as demand.", units.Percent(d.Steal.Or(0)), d.Name)
		}
	}
	if unexplainedIOWait(s) > 0 {
		n.add("iowait", "The CPUs wait for disks that are not measured. Add them for the same time (sar -d, iostat -x or node_exporter).")
	}
	if a.system.Overflowed {
		n.add("too-many-stations", "Only the first %d stations are followed. Leave some out with ignore under stations in the config.", running.MaxRoles)
	}
	if i := len(a.learner.Changes) - 1; i >= 0 && (a.system.Trace || a.system.Age-a.learner.Changes[i].Age < 24*changeLife) {
		c := a.learner.Changes[i]
		what, format := "The cost of a request at "+c.Station, units.Seconds
		if c.Calls {
			what, format = "The number of calls that a request makes to "+c.Station, units.Number
		}
		n.add("demand-changed", "%s went from %s to %s, as noticed at %s. The capacity is for the new figure.",
			what, format(c.Before), format(c.After), c.At.UTC().Format("2006-01-02 15:04 MST"))
	}
}

func (a *Analyzer) requestCaveats(n *notes, s *System, v *judge.Verdict) {
	c := &s.Capacity
	if r, ok := c.ResponseTime.Get(); ok && v.Lack == judge.LacksNothing && !s.Observed.Users.IsKnown() {
		first := &v.Limits[0]
		if first.Via == nil && first.Role != nil && first.Role.Computes && (first.Used.Or(0) >= learn.Full || r < first.Demand/2) && r < 4*c.BaseResponseTime.Or(0) {
			n.add("timer-misses-queue", "The service's timer shows %s, too little for this load: it misses the queue in front of the handler. "+
				"R and N are too low, so a flat response time does not prove that there is room. Time the requests at a client or a proxy.", units.Seconds(r))
		}
	}
	if s.Little.Status == "violated" {
		n.add("littles-law", "Throughput and response time give %s requests inside, but the in-flight gauge shows %s. "+
			"They may cover different requests; streams and hung requests show only in the gauge.",
			units.Number(s.Little.Derived.Or(0)), units.Number(s.Little.Sampled.Or(0)))
	}
	if users, ok := s.Observed.Users.Get(); ok && s.Observed.InSystem.Or(0) > 1.1*users+0.5 {
		n.add("load-test-inconsistent", "By Little's law %s requests were in flight, but the load had only %s users. Each user sends several at once, "+
			"or the user count is that of one generator among several; the think time and the knee are then off.",
			units.Number(s.Observed.InSystem.Or(0)), units.Number(users))
	} else if z, given := a.system.ThinkTime.Get(); ok && given {
		if seen, known := a.system.Covered().Requests.ThinkTime().Get(); known && (seen > 1.25*z+0.005 || z > 1.25*seen+0.005) {
			n.add("load-test-inconsistent", "By Little's law the users thought for %s, not the %s given. A load generator that cannot keep up looks like this.",
				units.Seconds(seen), units.Seconds(z))
		}
	}
	if x := a.learner.Response.ClientLimit; x > 0 {
		n.add("client-limited", "Throughput stopped at %s while users were added, but they did not wait inside: the test is paced, or the load generator "+
			"could not keep up. The server can take at least that. Lift the pacing, or add generators, to find its limit.", units.Rate(x))
	}
	if share := s.Observed.Errors.Div(s.Observed.Completions).Or(0); share >= manyFailures {
		n.add("errors", "%s of the requests failed. A share that fails at any load counts toward the capacity, as it does toward the throughput; "+
			"failures that rise with the load do not.", units.Percent(share))
	}
	if a.system.Classes.Overflowed {
		n.add("classes-pooled", "Only the %d busiest classes are followed one by one; the rest are pooled as %q.", running.ClassSlots-1, running.PooledName)
	}
	if s.Replicas != nil {
		replicaCaveats(n, s.Replicas, v)
	}
}

func replicaCaveats(n *notes, r *Replicas, v *judge.Verdict) {
	var off []string
	for _, m := range r.Members {
		if m.Unbalanced {
			off = append(off, fmt.Sprintf("%s (%s)", m.Name, units.Percent(m.Share.Or(0))))
		}
	}
	if len(off) > 0 {
		n.add("unbalanced-replica", "The load is uneven: an equal share would be %s, unlike that of %s. The busiest replica sets the capacity.",
			units.Percent(1/float64(len(r.Members))), listOf(off))
	}
	for i := range v.Limits {
		if l := &v.Limits[i]; r.Needed.IsKnown() && l.Known() && l.Via == nil && (l.Role == nil || l.Scope() == running.Tier) && replicaLoad*l.Throughput < r.Target.Or(0) {
			n.add("shared-limit", "More replicas will not be enough for %s: %s, which they share, gives out near %s.",
				units.Rate(r.Target.Or(0)), subject(l), units.Rate(l.Throughput))
			return
		}
	}
}

// listOf joins the first few names as a sentence would.
func listOf(names []string) string {
	const most = 4
	if len(names) > most {
		names = append(names[:most-1:most-1], fmt.Sprintf("%d more", len(names)-most+1))
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return names[0]
}
