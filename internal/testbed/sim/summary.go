package sim

// A Summary is the means over a run.
type Summary struct {
	Throughput, ResponseTime float64
	// Loss is the share of arrivals that found a station full.
	Loss float64
	// Stations and Classes are in the order of the config. Hidden stations are included.
	Stations []StationSummary
	Classes  []ClassSummary
}

// A StationSummary covers requests and background work alike.
type StationSummary struct {
	Utilization, InStation float64
	// PWait is the share of jobs that waited at all. Wait and WaitVariance are over all jobs.
	PWait, Wait, WaitVariance float64
}

// A ClassSummary is one class's part of a Summary.
type ClassSummary struct{ Throughput, ResponseTime float64 }

// Run simulates the whole duration and summarises it, leaving out the first tenth, in which the queues fill.
func Run(c Config) (Summary, error) {
	e, err := newEngine(c)
	if err != nil {
		return Summary{}, err
	}
	warmUp := c.Duration.Seconds() / 10
	e.advance(warmUp)
	clear(e.counters)
	for _, s := range e.stations {
		s.stationCounters = stationCounters{}
	}
	e.advance(c.Duration.Seconds())
	return e.summary(e.now - warmUp), nil
}

func (e *engine) summary(span float64) Summary {
	var sum Summary
	var all classCounters
	for _, c := range e.counters {
		sum.Classes = append(sum.Classes, ClassSummary{c.completions / span, mean(c.residence, c.completions)})
		all.arrivals += c.arrivals
		all.completions += c.completions
		all.lost += c.lost
		all.residence += c.residence
	}
	sum.Throughput, sum.ResponseTime, sum.Loss = all.completions/span, mean(all.residence, all.completions), mean(all.lost, all.arrivals)
	for _, s := range e.stations {
		wait := mean(s.waits, s.completions)
		sum.Stations = append(sum.Stations, StationSummary{
			Utilization: s.busy / (span * float64(s.Servers)), InStation: s.presence / span,
			PWait: mean(s.waited, s.completions), Wait: wait, WaitVariance: mean(s.waitSquares, s.completions) - wait*wait,
		})
	}
	return sum
}

func mean(total, count float64) float64 { return total / max(1, count) }
