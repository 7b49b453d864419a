package kubernetes

// Usage is a container's counters at one time: its CPU seconds, its quota's periods, and those in which it was throttled.
type Usage struct {
	At                       int64
	Busy, Periods, Throttled float64
}

// A Resize follows a container's limit through changes in place. kube-state-metrics gives the limit that was
// asked for, which the kubelet does not apply if the node has no room.
type Resize struct {
	// asked is the last limit seen, and former the lower one before it, until the container has used more than that.
	asked, former float64
	last          Usage
	// heldAt is when the container was last throttled at a use that the new limit cannot explain, or 0.
	heldAt int64
}

// InForce returns the CPUs to which the container is held, given those that are asked for now.
func (r *Resize) InForce(asked float64, now Usage) float64 {
	switch {
	case asked <= r.former:
		r.former, r.heldAt = 0, 0
	case asked > r.asked && !r.isHeld(now.At):
		r.former = r.asked
	}
	busy, periods, throttled := now.Busy-r.last.Busy, now.Periods-r.last.Periods, now.Throttled-r.last.Throttled
	if r.former > 0 && periods > 0 {
		const defaultPeriod, slack = 0.1, 1.25 // the counters are not read at one moment
		period := min(defaultPeriod, float64(now.At-r.last.At)/1000/periods)
		switch {
		case busy > slack*r.former*period*periods:
			r.former, r.heldAt = 0, 0
		case slack*busy < asked*period*throttled:
			r.heldAt = now.At
		}
	}
	if r.asked, r.last = asked, now; r.isHeld(now.At) {
		return r.former
	}
	return asked
}

func (r *Resize) isHeld(at int64) bool { return r.heldAt != 0 && at-r.heldAt <= DescribedWithin }
