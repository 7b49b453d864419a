package pipeline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/shirou/gopsutil/v3/process"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// Each service of the call graph calls so many others, so often a request. Times are in seconds.
const (
	graphCallees, graphVisits = 10, 0.08
	graphScrapes, graphPeriod = 40, 15.0
	// Each is called by as many, so each serves the same load. That is graphLoad at its highest, on one CPU.
	graphLoad, graphDemand = 100.0, 0.004
)

// callGraph returns ten minutes of scrapes, in rounds, of services that call each other at random, and so in cycles.
func callGraph(services int) (rounds [][]collect.Sample) {
	random := rand.New(rand.NewPCG(1, uint64(services)))
	name := func(i int) string { return fmt.Sprint("shop/service", i%services) }
	offsets := random.Perm(services - 1)[:graphCallees]
	rounds = make([][]collect.Sample, graphScrapes+1)
	for i := range services {
		pod := name(i) + "-0"
		var readings []collect.Reading
		add := func(station string, kind collect.Kind, quantities ...collect.Quantity) {
			for _, q := range quantities {
				readings = append(readings, collect.Reading{Series: &collect.Series{Station: collect.Station{Host: pod, Service: name(i), Name: station, Kind: kind}, Quantity: q}})
			}
		}
		add("server", collect.CPUQuota, collect.Servers, collect.Busy)
		add("", collect.Requests, collect.Completions, collect.Residence)
		for _, offset := range offsets {
			add(name(i+1+offset), collect.Call, collect.Completions, collect.Residence)
		}
		readings[0].Value = 1
		for round := range rounds {
			rounds[round] = append(rounds[round], collect.Sample{
				Source: pod, Time: time.Unix(int64(round*graphPeriod), 0), Placement: collect.Placement{Workload: name(i), Pod: pod}, Readings: readings,
			})
			readings = slices.Clone(readings)
			load := graphLoad * (0.7 - 0.3*math.Cos(2*math.Pi*float64(round)/graphScrapes)) * (1 + 0.02*random.NormFloat64())
			done, response := math.Round(load*graphPeriod), graphDemand/(1-load*graphDemand)/(1-graphCallees*graphVisits)
			readings[1].Value += done * graphDemand * (1 + 0.02*random.NormFloat64())
			for j, count := 2, done; j < len(readings); j, count = j+2, math.Round(done*graphVisits) {
				readings[j].Value += count
				readings[j+1].Value += count * response
			}
		}
	}
	return rounds
}

// cpuSeconds returns the CPU time of this process so far, which other work on the machine moves less than it does the clock.
func cpuSeconds(b *testing.B) float64 {
	times, err := (&process.Process{Pid: int32(os.Getpid())}).Times()
	if err != nil {
		b.Fatal(err)
	}
	return times.User + times.System
}

// BenchmarkCallGraph gives the CPU time for the samples, and for one report after them, which the daemon makes in each cycle.
func BenchmarkCallGraph(b *testing.B) {
	for _, services := range []int{200, 800} {
		b.Run(fmt.Sprint("services=", services), func(b *testing.B) {
			samples := slices.Concat(callGraph(services)...)
			var report analyze.Report
			var taking, reporting float64
			for b.Loop() {
				began, p := cpuSeconds(b), pipeline.New(config.Default(), pipeline.Live)
				for _, sample := range samples {
					p.Add(sample)
				}
				taken := cpuSeconds(b)
				report = p.Report()
				taking, reporting = taking+taken-began, reporting+cpuSeconds(b)-taken
			}
			b.ReportMetric(taking/float64(b.N), "samples-cpu-s")
			b.ReportMetric(reporting/float64(b.N), "report-cpu-s")
			if len(report.Systems) != services {
				b.Fatalf("the report has %d systems", len(report.Systems))
			}
			for _, s := range report.Systems {
				if x := s.Capacity.MaxThroughput.Or(0) * graphDemand; len(s.Calls) != graphCallees || x < 0.75 || x > 1.25 {
					b.Fatalf("%s makes %d calls. %s", s.Name, len(s.Calls), s.Summary)
				}
			}
		})
	}
}
