package pipeline_test

import (
	"math"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// BenchmarkIntervals sets the pipeline, which leaves a capacity's interval to the report, beside an analyzer that gives one at every sample.
func BenchmarkIntervals(b *testing.B) {
	var day []collect.Sample
	done := 0.0
	for i := range 8640 {
		done += math.Round(50 - 30*math.Cos(2*math.Pi*float64(i)/8640))
		readings := []collect.Reading{{Series: requests, Value: done}, {Series: busy, Value: done / 10}, {Series: servers, Value: 1}}
		day = append(day, collect.Sample{Source: "app:8080", Time: time.Unix(10*int64(i), 0), Readings: readings})
	}
	check := func(b *testing.B, c analyze.Capacity) {
		if !(c.Low.Or(10) < 10 && c.High.Or(0) >= 10) {
			b.Fatalf("the interval is %v to %v", c.Low, c.High)
		}
	}
	b.Run("reported", func(b *testing.B) {
		for b.Loop() {
			p := pipeline.New(config.Default(), pipeline.Live)
			for _, s := range day {
				p.Add(s)
			}
			check(b, p.Report().Systems[0].Capacity)
		}
	})
	b.Run("always", func(b *testing.B) {
		for b.Loop() {
			d := derive.New(config.Default(), false)
			var a *analyze.Analyzer
			var last analyze.Status
			for _, s := range day {
				for _, iv := range d.Add(s) {
					if a == nil {
						a = analyze.New(iv.System, config.Default(), false)
					}
					last = a.Add(&iv)
				}
			}
			check(b, last.Capacity)
		}
	})
}
