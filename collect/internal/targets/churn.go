package targets

import (
	"cmp"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect/internal/kubernetes"
)

// Times are in milliseconds.
const (
	// podGrace is how long a pod may give no data before that is a fault. It covers the 30 s
	// that Kubernetes gives one to stop, and the time that discovery takes to drop it.
	podGrace = int64(90 * time.Second / time.Millisecond)
	// nodeGrace is the same for a node, which is listed for minutes after it was shut down.
	nodeGrace = goneAfter
	// A running pod that is no longer scraped at all is given up after podGoneAfter: perhaps it is not meant to be.
	podGoneAfter = int64(time.Hour / time.Millisecond)
	// cAdvisorRefresh is the longest that cAdvisor takes to read a container again.
	cAdvisorRefresh = int64(30 * time.Second / time.Millisecond)
	// slowestPeriod stands in for a period that is not known yet.
	slowestPeriod = int64(time.Minute / time.Millisecond)
)

// churns reports whether it is normal for a stream to stop: it is a pod's or a node's.
func (s *stream) churns() bool { return s.pod != nil || s.node != "" }

// pace returns about the time between the stream's samples.
func (s *stream) pace() int64 {
	if s.period == 0 && s.pod != nil {
		return cmp.Or(s.pod.Cluster.Period, slowestPeriod)
	}
	return cmp.Or(s.period, slowestPeriod)
}

// patience is how long after a sample the next has been missed.
func (s *stream) patience() int64 {
	if s.container {
		return s.pace() + cAdvisorRefresh
	}
	return s.pace()*3/2 + scrapeSpread
}

func (s *stream) overdue(now int64) bool { return now-s.sampledAt > s.patience() }

func (s *stream) grace() int64 {
	if s.pod == nil {
		return max(nodeGrace, 2*s.pace())
	}
	return max(podGrace, 2*s.pace()+scrapeSpread)
}

// leaving reports whether a stream's pod or node is known to be on its way out.
func (f *Fleet) leaving(s *stream) bool {
	if p := s.pod; p != nil {
		return p.IsStopping() || p.Cluster.DrainedSince(p.GoesWithNode(), f.now-2*nodeGrace)
	}
	// A node's exporter is in a pod too.
	c := f.described.Named(s.Cluster)
	return c.FindPod(kubernetes.Object{Namespace: s.Namespace, Name: s.Pod}).IsStopping() || c.DrainedSince(s.node, f.now-2*nodeGrace)
}

// excuse holds back the failure of a pod or node until it is known to be a fault. It reports whether it did.
func (f *Fleet) excuse(s *stream, at int64) bool {
	if !s.churns() {
		return false
	}
	s.failedAt = at
	return f.leaving(s) || at-max(s.measuredAt, s.firstAt) <= s.grace()
}

// sweepChurning looks at a pod's or a node's stream that has no sample open. It reports false
// if everything else is as silent, which is a fault of the server's and not a sign that the stream has ended.
func (f *Fleet) sweepChurning(s *stream) bool {
	last := max(s.sampledAt, s.failedAt, s.withheldAt, f.failedAt)
	silence := f.addedAt - last
	missing := silence > downAfterMissing*s.pace()+scrapeSpread && (!s.container || silence > containerGoneAfter)
	switch {
	case f.now-f.addedAt > downAfterMissing*s.pace():
		return false
	case silence <= s.patience():
	case f.leaving(s), missing && (!s.meantToRun(f.addedAt) || silence > podGoneAfter):
		f.Push(s.end(f.now))
	case missing && s.pod.RunningAt() > last+s.grace():
		f.pushDown(s, "its pod is running, but "+noSamplesSince(s.sampledAt))
	}
	return true
}

// meantToRun reports whether kube-state-metrics still lists the pod of a silent target as running, and nothing has taken the target's place.
func (s *stream) meantToRun(now int64) bool {
	p := s.pod
	if p == nil || s.container || !p.ShouldRun(s.sampledAt, now) {
		return false
	}
	return !slices.ContainsFunc(p.streams, func(other *stream) bool {
		return other.target != s.target && !other.container && other.sampledAt > s.sampledAt && (other.Job == s.Job || other.rank == s.rank && s.rank != noRank)
	})
}

// SweepPods is Sweep for the streams of pods and nodes alone, for a caller that tells where the others end.
func (f *Fleet) SweepPods() {
	for _, s := range f.activeStreams() {
		if s.open == nil && s.churns() {
			f.sweepChurning(s)
		}
	}
}
