package forecast

import "time"

// A Past is a load as a store of metrics has summed it up: its means over evenly spaced stretches.
type Past struct {
	// Cluster, Namespace, Job and Workload say whose it is. Workload is taken from the names of pods. Any may be empty.
	Cluster, Namespace, Job, Workload string
	// First is the start of the first stretch, Length that of each, and Step the time from one to the next.
	First        time.Time
	Length, Step time.Duration
	// Loads are NaN where nothing is known.
	Loads []float32
}

// Start returns that of a stretch.
func (p *Past) Start(i int) time.Time { return p.First.Add(time.Duration(i) * p.Step) }

// Index returns the stretch that holds a time, if one does and its load is known.
func (p *Past) Index(t time.Time) (i int, known bool) {
	since := t.Sub(p.First)
	i = int(since / p.Step)
	return i, since >= 0 && i < len(p.Loads) && since%p.Step < p.Length && p.Loads[i] >= 0
}
