package sim

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A Replica is one run of one member of a fleet. Two with the same Host are a restart.
type Replica struct {
	// Config has its Host and Stations. The fleet sets its load, its times and its seed.
	Config
	// From and To are when it runs, in seconds since the fleet's start. With To zero it runs to the end.
	From, To float64
	// Weight is its share of the load beside the others that are running; 0 means 1.
	Weight float64
}

// A Fleet is replicas behind a load balancer that sends open traffic to each at random. Each is scraped at its own moments.
type Fleet struct {
	Seed     uint64
	Duration time.Duration
	Interval time.Duration
	Rate     func(t float64) float64
	Replicas []Replica
}

// Samples simulates the fleet, and returns what all its replicas report in order of time.
func (f Fleet) Samples() ([]collect.Sample, error) {
	replicas := slices.Clone(f.Replicas)
	for i := range replicas {
		r := &replicas[i]
		if r.To == 0 {
			r.To = f.Duration.Seconds()
		}
		if r.Weight == 0 {
			r.Weight = 1
		}
	}
	var all []collect.Sample
	for i, r := range replicas {
		// Steps of the golden ratio spread any number of scrapes evenly over the interval.
		offset := time.Duration(float64(i)*0.618*float64(f.Interval)) % f.Interval
		c := r.Config
		c.Seed, c.Interval = f.Seed*uint64(len(replicas))+uint64(i), f.Interval
		c.Start, c.Duration = defaultStart.Add(seconds(r.From)+offset), seconds(r.To-r.From)-offset
		c.Rate = func(t float64) float64 {
			t += r.From + offset.Seconds()
			total := 0.0
			for _, other := range replicas {
				if other.From <= t && t <= other.To {
					total += other.Weight
				}
			}
			return f.Rate(t) * r.Weight / total
		}
		samples, err := allSamples(c)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(replicas, func(next Replica) bool { return next.Host == r.Host && next.From >= r.To }) {
			last := samples[len(samples)-1]
			samples = append(samples, collect.Sample{Source: last.Source, Time: last.Time, End: true})
		}
		all = append(all, samples...)
	}
	slices.SortStableFunc(all, func(a, b collect.Sample) int { return a.Time.Compare(b.Time) })
	return all, nil
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

func allSamples(c Config) (samples []collect.Sample, err error) {
	source, err := New(c)
	for err == nil {
		var sample collect.Sample
		if sample, err = source.Next(context.Background()); err == nil {
			samples = append(samples, sample)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return samples, err
}
