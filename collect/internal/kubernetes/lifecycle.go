package kubernetes

// HasPhase reports whether kube-state-metrics says if the pod is running.
func (p *Pod) HasPhase() bool { return p.hasPhase }

// RunningAt returns when the pod was last listed as running, or 0.
func (p *Pod) RunningAt() int64 { return p.runningAt }

// RunsOnce reports whether the pod does one task and ends.
func (p *Pod) RunsOnce() bool { return p.runsOnce }

// IsStopping reports whether the pod was last listed as ended or as being deleted. It may be nil.
func (p *Pod) IsStopping() bool {
	return p != nil && p.stoppedAt != 0 && p.stoppedAt >= p.listedAt-ScrapeSpread && !p.pending
}

// GoesWithNode returns the pod's node if the pod comes and goes with that, or else "".
func (p *Pod) GoesWithNode() string {
	if !p.perNode {
		return ""
	}
	return p.Node()
}

// ShouldRun reports whether a pod that is not meant to end is listed as running now, and has not stopped since a time.
func (p *Pod) ShouldRun(since, now int64) bool {
	return !p.runsOnce && p.runningAt != 0 && p.stoppedAt < since && now-p.runningAt <= DescribedWithin
}

// IsUnlisted reports whether kube-state-metrics is listing pods at a time, and has not yet come to this one.
func (p *Pod) IsUnlisted(at int64) bool {
	return p.Cluster.listedAt > at-DescribedWithin && p.listedAt == 0
}

// IsOwnerGuessed reports whether nothing but the pod's name or its Service tells its workload.
func (p *Pod) IsOwnerGuessed() bool {
	return (p.owner.name == "" || p.owner.kind == "Service") && p.Cluster.setOwners.get(Object{p.Namespace, p.release}).name == ""
}

// IsInitializing reports whether a container is one that runs before the pod has started.
func (p *Pod) IsInitializing(c *Container) bool { return c.isInit && p.pending }

// AwaitsLimit reports whether the series of the container's limit is known, but has had no value yet.
func (c *Container) AwaitsLimit() bool { return c.limit.promised }
