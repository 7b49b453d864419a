package kubernetes

// kills counts how often a container was killed for lack of memory. kube-state-metrics has only the reason for the last end, so
// restarts count while that is OOMKilled. cAdvisor also sees a child process killed, but its series usually ends with the container before it is scraped.
type kills struct {
	restarts dated[float64]
	// unexplained are the latest restarts, until the reason for them is known. killedAt is when that last was OOMKilled.
	unexplained dated[float64]
	killedAt    int64
	// events is cAdvisor's last count.
	events               dated[float64]
	byRestarts, byEvents float64
}

func (k *kills) settle() {
	if late := k.killedAt - k.unexplained.at; late >= -ScrapeSpread && late <= DescribedWithin {
		k.byRestarts, k.unexplained.value = k.byRestarts+k.unexplained.value, 0
	}
}

func describeKills(c *Cluster, ls labels, take func(k *kills, value float64)) func(float64) {
	name, ok := describedPod(ls)
	within := own(ls, "container")
	if !ok || within == "" {
		return nil
	}
	return func(value float64) {
		k := &c.listed(name).Container(within).kills
		take(k, value)
		k.settle()
	}
}

func describeRestarts(c *Cluster, ls labels) func(float64) {
	return describeKills(c, ls, func(k *kills, count float64) {
		if c.now() <= k.restarts.at || !(count >= 0) { // a poll may give old values again
			return
		}
		if k.restarts.at != 0 && count > k.restarts.value {
			k.unexplained = dated[float64]{count - k.restarts.value, c.now()}
		}
		k.restarts = dated[float64]{count, c.now()}
	})
}

func describeLastEnd(c *Cluster, ls labels) func(float64) {
	if ls.Get("reason") != "OOMKilled" {
		return nil
	}
	return describeKills(c, ls, func(k *kills, value float64) {
		if value > 0 {
			k.killedAt = c.now()
		}
	})
}

// Sampled notes that the container runs at a time. It takes cAdvisor's count of kills, or a negative one if there
// is none, and returns the kills so far, if anything counts them.
func (c *Container) Sampled(at int64, events float64) (float64, bool) {
	k := &c.kills
	if c.reportedAt = at; events >= 0 {
		switch {
		case k.events.at == 0:
		case events >= k.events.value:
			k.byEvents += events - k.events.value
		default: // a new container's count
			k.byEvents += events
		}
		k.events = dated[float64]{events, at}
	}
	return max(k.byRestarts, k.byEvents), k.restarts.at != 0 || k.events.at != 0
}

// A Dead container was killed for lack of memory and does not run, so that it has no sample of its own to tell of that.
type Dead struct {
	Host, Name   string
	Kills, Limit float64
}

func (p *Pod) dead() (all []Dead) {
	for _, c := range p.containers {
		if k := &c.kills; k.killedAt != 0 && c.reportedAt < p.Cluster.now()-DescribedWithin/2 {
			all = append(all, Dead{p.Host, c.Name, max(k.byRestarts, k.byEvents), p.MemoryLimit(c)})
		}
	}
	return all
}

// DeadSiblings returns those of the pod's workload, once after each survey.
func (p *Pod) DeadSiblings() []Dead {
	workloads, workload := p.Cluster.surveyed().workloads, Object{p.Namespace, p.workload}
	count := workloads[workload]
	dead := count.dead
	if count.dead = nil; dead != nil {
		workloads[workload] = count
	}
	return dead
}
