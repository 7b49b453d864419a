package kubernetes

import "cmp"

// Usage is a container's counters at one time: its CPU seconds, its quota's periods, and those in which it was throttled.
type Usage struct {
	At                       int64
	Busy, Periods, Throttled float64
}

const (
	// defaultPeriod is the seconds of a quota's period, unless the kubelet is told otherwise.
	defaultPeriod = 0.1
	// slack allows for counters that are not read at one moment.
	slack = 1.25
	// A limit is worked out from throttling only after leastThrottled periods of it, since the count moves a period at a time.
	leastThrottled = 100
)

// A Resize follows a container's limit through changes in place. kube-state-metrics gives the limit that was
// asked for, which the kubelet does not apply if the node has no room.
type Resize struct {
	// asked is the last limit seen, and former the lower one before it, until the container has used more than that.
	asked, former float64
	// inferred is set if former is known only from the throttling, since the change came before the data.
	inferred bool
	last     Usage
	// heldAt is when the container was last throttled at a use that the new limit cannot explain, or 0.
	heldAt int64
}

// InForce returns the CPUs to which the container is held, given those that are asked for now.
func (r *Resize) InForce(asked float64, now Usage) float64 {
	switch {
	case asked <= r.former:
		*r = Resize{last: r.last}
	case asked > r.asked && !r.isHeld(now.At):
		r.former, r.inferred = r.asked, false
	}
	busy, periods, throttled := now.Busy-r.last.Busy, now.Periods-r.last.Periods, now.Throttled-r.last.Throttled
	if r.last.At != 0 && periods > 0 && busy > 0 {
		period := min(defaultPeriod, float64(now.At-r.last.At)/1000/periods)
		// A throttled period has used the whole quota, so the limit is at most this. It is near only if most periods were.
		atMost := busy / (period * throttled)
		if (r.former == 0 || r.inferred) && throttled >= max(leastThrottled, periods/slack) && 2*atMost < asked {
			r.former, r.inferred = min(cmp.Or(r.former, atMost), atMost), true
		}
		switch {
		case r.former == 0:
		case busy > slack*r.former*period*periods:
			*r = Resize{}
		case slack*atMost < asked:
			r.heldAt = now.At
		}
	}
	if r.asked, r.last = asked, now; r.isHeld(now.At) {
		return r.former
	}
	return asked
}

func (r *Resize) isHeld(at int64) bool { return r.heldAt != 0 && at-r.heldAt <= DescribedWithin }

// requestInForce returns a container's CPU request, given the one that is asked for and the one that its weight shows. Either may be 0.
// The weight is rounded, by up to 26 of 1,024 shares a CPU with cgroup v2, so it stands only where the two are far apart.
func requestInForce(asked, byWeight float64) float64 {
	const rounding = 0.03
	if asked == 0 || byWeight > 0 && asked > slack*byWeight+rounding {
		return byWeight
	}
	return asked
}
