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
	return collect.Note{Code: "source-down", Message: source.Name + " sends no data: " + source.Down}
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

// caveats returns the doubts about a report, each with what would remove it. Other parts of the report add their own.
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

// hardwareCaveats says why CPU time may not grow in step with load. That no longer matters once the capacity has been measured.
func (a *Analyzer) hardwareCaveats(n *notes, s *System, v *judge.Verdict) {
	var siblings, scaling bool
	for in := range a.system.Instances {
		if in.Role.Machine && s.Capacity.Basis != BasisObserved {
			siblings, scaling = siblings || in.Hardware.ThreadsPerCore > 1, scaling || in.Hardware.FrequencyScaling
		}
	}
	if siblings {
		n.add("smt", "The CPUs are hyper-threads, so the second half of the CPU serves fewer requests than the first. "+
			"The capacity allows for that, and gets more certain once the CPU has been over half used.")
	}
	if v.Lack == judge.LacksNothing && s.Capacity.Basis == BasisExtrapolated {
		if first := &v.Limits[0]; first.Via == nil && first.Instance != nil && first.Instance.MayHaveSiblings() && first.WithSiblings() < first.Throughput {
			n.add("threads-per-core-unknown", "The CPUs may be hyper-threads, as most cloud CPUs are. If so, the capacity is nearer %s. "+
				"Check with lscpu, and give --threads-per-core 2 or 1.", units.Rate(first.WithSiblings()))
		}
	}
	if scaling {
		n.add("frequency-scaling", "The CPUs' clock speed changes with the load, and so does the cost per request. "+
			"The capacity may be off either way until high load has been seen.")
	}
}

func (a *Analyzer) lackCaveat(n *notes, v *judge.Verdict) {
	switch v.Lack {
	case judge.LacksCounter:
		how := "Add --scrape URL or --access-log FILE."
		if a.system.Trace {
			how = "Add an access log, a load tool's results or the service's metrics for the same time, or a system row to a table."
		}
		n.add("no-request-counter", "No requests are counted, so the capacity in requests a second and the response time are unknown. %s", how)
	case judge.LacksData:
		n.add("too-little-data", "A capacity needs a few seconds in which both the requests and the resources were measured.")
	case judge.LacksLoad:
		n.add("idle", "The requests use too little of any resource to stand out from background work. The capacity will show once there is more load.")
	case judge.LacksStations:
		n.add("no-stations", "The highest load seen was %s. To find the bottleneck, add the host's metrics for the same time (node_exporter, sar or iostat).", units.Rate(a.lessFailures(a.learner.Peak())))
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
		theirs.add("no-request-counter", "It counts no requests, so its capacity is estimated from the calls to it. All its work is counted as theirs.")
	}
	for _, note := range theirs {
		if note.Code != "pool-victim" { // the callee's pools are among this system's own limits
			n.add(note.Code, "In %s: %s", via.System().Name, note.Message)
		}
	}
}

// clusterCaveats gives the doubts about autoscalers and callees.
func (a *Analyzer) clusterCaveats(n *notes, v *judge.Verdict) {
	if atCapacity, target, late := v.LateAutoscaler(); late {
		own := &v.Limits[slices.IndexFunc(v.Limits, func(l judge.Limit) bool { return l.Via == nil && l.Known() })]
		code, cure := "autoscaler-past-knee", "Lower the target, or raise the CPU limit."
		if own.Role == nil || !own.Role.Computes {
			code, cure = "autoscaler-wrong-metric", "Lower the target, or scale on the bottleneck's metric."
		}
		n.add(code, "The autoscaler will add replicas too late. Its target is %s CPUs a pod, but %s saturates when a pod uses %s. %s",
			units.Number(target), subject(own), units.Number(atCapacity), cure)
	}
	if node := a.crowdedNode(); node != nil {
		n.add("node-full", "Its node, %s, is near or over capacity, which limits other workloads too. Alerts about that are raised on the node.", node.system.Name)
	} else if full := a.fullCallee(); full != nil {
		n.add("callee-full", "%s, which it calls, is near or over capacity. Alerts about that are raised on %[1]s.", full.system.Name)
	}
}

func (a *Analyzer) basisCaveats(n *notes, v *judge.Verdict) {
	first := &v.Limits[0]
	switch {
	case first.Hidden() != nil && first.Via == nil:
		evidence := "Response time rises with load more than the measured resources explain"
		if first.Hidden().Bursts != nil {
			evidence = "Requests that arrive together wait for each other, and no measured resource explains it"
		}
		noneFull := ", and no measured resource is full"
		if v.Swamped() != nil {
			noneFull = ", perhaps only because other work fills the CPUs"
		}
		if first.Basis == judge.Observed {
			evidence = "Throughput stays flat while more requests are in flight" + noneFull
		}
		if first.Hidden().Sheds {
			evidence = "Requests beyond the capacity fail" + noneFull
		}
		servers := "one request"
		if first.Servers > 1 {
			servers = "about " + units.Count(first.Servers) + " requests"
		}
		n.add("unmeasured-bottleneck", "%s. The bottleneck seems to serve %s at a time, for %s each. "+
			"Look for a lock, a pool, a single thread or a slow dependency, and add its metrics.", evidence, servers, units.Seconds(first.Demand))
	case v.OnlyCeiling():
		n.add("unmeasured-time", "The capacity may be lower: %s of the response time at light load is spent in something unmeasured, "+
			"such as a lock or a dependency. %sAdd its metrics, or let oplawd see a higher load.",
			units.Percent(v.UnmeasuredShare()), a.floorInWords(v))
	}
	if l := v.Suspect(); l != nil {
		n.add("found-station-unproven", "The requests may or may not use %s. If they do, it is the bottleneck, at about %s. "+
			"That will show when the load changes. If it belongs to another service, set ignore for it under stations in the config.", subject(l), units.Rate(l.Throughput))
	}
	measured := first
	if first.Role == nil && len(v.Limits) > 1 { // one thread may be what is unmeasured
		measured = &v.Limits[1]
	}
	if process, alone := v.OneThread(measured); process != nil && learn.Crowded*alone < first.Throughput {
		n.add("threads-unknown", "The service has never used more than one CPU. If it is single-threaded, its capacity is about %s. "+
			"In that case, set servers: 1 for %q under stations in the config.", units.Rate(alone), process.Name)
	}
	if first.Via == nil && first.Basis == judge.Extrapolated && first.Throughput > 3*first.Reached && !v.FloorLeads() && (first.Role == nil || !first.Role.Declared) {
		n.add("far-extrapolation", "The capacity is %s times the highest load seen, so another bottleneck may appear first. "+
			"The estimate improves as higher load is seen.", units.Number(first.Throughput/first.Reached))
	}
	for i := range v.Limits[1:] {
		if l := &v.Limits[1+i]; a.isFullBecauseOf(l, first) {
			n.add("pool-victim", "Pool %s is full because its holders wait for %s. A larger pool would only move the queue.", l.Name, subject(first))
		}
	}
}

// isFullBecauseOf reports whether a limit is a pool that is full only because its holders wait for the bottleneck.
func (a *Analyzer) isFullBecauseOf(l, first *judge.Limit) bool {
	return l != first && l.Holds() && l.Used.Or(0) >= learn.Crowded && first.Used.Or(0) >= learn.Crowded && a.waitsFor(l, first)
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
			n.add("steady-load", "The capacity may be higher: the load has been too steady to separate requests from background work at %s. "+
				"Include a quiet period, or measure the service's own CPU (--process, --cgroup).", first.Name)
		case learn.ByOwnCounter:
			n.add("steady-load", "The load has been steady, so the cost per request is taken from the service's own CPU counter. "+
				"Work that it causes in other processes is missed until the load changes.")
		}
	}
	if first.Used.Or(0) >= learn.Full && first.Role.Machine && e.Method == learn.ByRatio {
		n.add("steady-load", "Other work may be filling %s: the load has been too steady to tell. If so, the capacity is higher once that work ends. "+
			"Include a quiet period, or measure the service's own CPU (--process, --cgroup).", first.Name)
	}
	var merged []string
	for c, share := range v.Mix {
		if share > 0 && !e.Identifiable[c] {
			merged = append(merged, a.system.Classes.Name(c))
		}
	}
	if len(merged) > 1 {
		n.add("classes-merged", "The capacity holds for the present mix of requests. The shares of %s have changed too little to tell their costs apart.", listOf(merged))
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
		n.add("parallel-disk", "%s may serve many requests at once, so being busy does not mean that it is saturated. "+
			"Set iops, bytes_per_second or servers for it under stations in the config, or let oplawd see it saturated.", v.Limits[0].Name)
	}
	if l := v.Swamped(); l != nil {
		n.add("other-work", "%s is %s used, mostly by work other than these requests. "+
			"The capacity holds once that work ends; until then it is lower.", l.Name, units.Percent(l.Used.Or(0)))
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
			n.add("throttled", "%s was throttled in %s of its periods. That adds to response time, even when the mean use is well under the quota.",
				d.Name, units.Percent(d.Throttled.Or(0)))
		}
		if d.Steal.Or(0) >= 0.05 {
			n.add("steal", "The hypervisor took %s of %s (steal time), which lowers the capacity.", units.Percent(d.Steal.Or(0)), d.Name)
		}
	}
	if unexplainedIOWait(s) > 0 {
		n.add("iowait", "The CPUs wait for disks that are not measured. Add disk metrics for the same time (sar -d, iostat -x or node_exporter).")
	}
	if a.system.Overflowed {
		n.add("too-many-stations", "Only the first %d resources are followed. Leave some out with ignore under stations in the config.", running.MaxRoles)
	}
	if i := len(a.learner.Changes) - 1; i >= 0 && (a.system.Trace || a.system.Age-a.learner.Changes[i].Age < 24*changeLife) {
		c := a.learner.Changes[i]
		what, format := "The cost per request at "+c.Station, units.Seconds
		if c.Calls {
			what, format = "The number of calls that a request makes to "+c.Station, units.Number
		}
		n.add("demand-changed", "%s went from %s to %s, noticed at %s. The capacity uses the new figure.",
			what, format(c.Before), format(c.After), c.At.UTC().Format("2006-01-02 15:04 MST"))
	}
}

func (a *Analyzer) requestCaveats(n *notes, s *System, v *judge.Verdict) {
	c := &s.Capacity
	if r, ok := c.ResponseTime.Get(); ok && v.Lack == judge.LacksNothing && !s.Observed.Users.IsKnown() {
		first := &v.Limits[0]
		if first.Via == nil && first.Role != nil && first.Role.Computes && (first.Used.Or(0) >= learn.Full || r < first.Demand/2) && r < 4*c.BaseResponseTime.Or(0) {
			n.add("timer-misses-queue", "Real response times are probably higher: the service's timer shows %s, which is too little for this load. "+
				"It misses the wait before the handler starts. Time the requests at a client or a proxy.", units.Seconds(r))
		}
	}
	if s.Little.Status == "violated" {
		n.add("littles-law", "Two metrics disagree: throughput and response time imply %s requests in flight, but the gauge shows %s. "+
			"Check that they cover the same requests; streams and hung requests show only in the gauge.",
			units.Number(s.Little.Derived.Or(0)), units.Number(s.Little.Sampled.Or(0)))
	}
	if users, ok := s.Observed.Users.Get(); ok && s.Observed.InSystem.Or(0) > 1.1*users+0.5 {
		n.add("load-test-inconsistent", "The user counts may be wrong: %s requests were in flight, but the test reports only %s users. "+
			"Check whether a user sends several requests at once, or the test had more load generators.",
			units.Number(s.Observed.InSystem.Or(0)), units.Number(users))
	} else if z, given := a.system.ThinkTime.Get(); ok && given {
		if seen, known := a.system.Covered().Requests.ThinkTime().Get(); known && (seen > 1.25*z+0.005 || z > 1.25*seen+0.005) {
			n.add("load-test-inconsistent", "The users paused for %s between requests, not the %s given as think time. Check that the load generator kept up.",
				units.Seconds(seen), units.Seconds(z))
		}
	}
	if x := a.learner.Response.ClientLimit; x > 0 {
		n.add("client-limited", "The load generator was the limit: throughput stopped at %s while users were added, but they did not wait in the server. "+
			"To find the server's capacity, remove the pacing or add generators.", units.Rate(x))
	}
	if share := s.Observed.Errors.Div(s.Observed.Completions).Or(0); share >= manyFailures {
		n.add("errors", "%s of the requests failed. The capacity includes requests that fail at any load, but not failures that rise with the load.", units.Percent(share))
	}
	if a.system.Classes.Overflowed {
		n.add("classes-pooled", "Only the %d busiest request classes are followed one by one; the rest are counted together as %q.", running.ClassSlots-1, running.PooledName)
	}
	if s.Replicas != nil {
		replicaCaveats(n, s.Replicas, v)
	}
}

func replicaCaveats(n *notes, r *Replicas, v *judge.Verdict) {
	var off []string
	for _, m := range r.Members {
		if m.Unbalanced {
			off = append(off, fmt.Sprintf("%s gets %s", m.Name, units.Percent(m.Share.Or(0))))
		}
	}
	if len(off) > 0 {
		n.add("unbalanced-replica", "The load is uneven: each replica should get %s, but %s. The busiest replica sets the capacity.",
			units.Percent(1/float64(len(r.Members))), listOf(off))
	}
	for i := range v.Limits {
		if l := &v.Limits[i]; r.Needed.IsKnown() && l.Known() && l.Via == nil && (l.Role == nil || l.Scope() == running.Tier) && replicaLoad*l.Throughput < r.Target.Or(0) {
			n.add("shared-limit", "More replicas will not keep a load of %s under 80%% of capacity: they all share %s, which saturates at about %s.",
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
