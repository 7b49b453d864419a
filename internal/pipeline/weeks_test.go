package pipeline_test

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/forecast"
	"github.com/oplawd/oplawd/internal/pipeline"
)

var firstMonday = time.Date(2026, time.January, 5, 0, 0, 0, 0, time.UTC)

func hoursIn(hours float64) time.Time {
	return firstMonday.Add(time.Duration(hours * float64(time.Hour)))
}

// A pooled is a service whose requests hold one of 4 connections for 10 ms, so that it can take 400 a second. Its functions take the hour.
type pooled struct {
	period time.Duration
	load   func(hour float64) float64
	// slower multiplies the hold, and rejected is requests a second that get no connection. Either may be nil.
	slower, rejected func(hour float64) float64
}

func (s pooled) run(p *pipeline.Pipeline, from, to float64) analyze.System {
	requests, db := collect.Station{Host: "web1", Service: "shop", Kind: collect.Requests}, collect.Station{Host: "web1", Service: "shop", Name: "db", Kind: collect.Pool}
	series := []*collect.Series{
		{Station: requests, Quantity: collect.Completions}, {Station: requests, Quantity: collect.Residence}, {Station: requests, Quantity: collect.Rejected},
		{Station: db, Quantity: collect.Busy}, {Station: db, Quantity: collect.Servers},
	}
	for at := hoursIn(from); at.Before(hoursIn(to)); at = at.Add(s.period) {
		hour := at.Sub(firstMonday).Hours()
		done, hold, rejected := s.load(hour)*s.period.Seconds(), 0.01, 0.0
		if s.slower != nil {
			hold *= s.slower(hour)
		}
		if s.rejected != nil {
			rejected = s.rejected(hour) * s.period.Seconds()
		}
		sample := collect.Sample{Source: "shop", Time: at.Add(s.period), Span: s.period}
		for i, value := range []float64{done + rejected, done * hold, rejected, done * hold, 4} {
			sample.Readings = append(sample.Readings, collect.Reading{Series: series[i], Value: value})
		}
		p.Add(sample)
	}
	return p.Report().Systems[0]
}

// cycle runs from 20 a second at midnight to 100 at noon.
func cycle(hour float64) float64 { return 60 - 40*math.Cos(2*math.Pi*hour/24) }

func during(from, to, inside, outside float64) func(float64) float64 {
	return func(hour float64) float64 {
		if hour >= from && hour < to {
			return inside
		}
		return outside
	}
}

func near(v collect.Value, want, share float64) bool {
	return math.Abs(v.Or(math.Inf(1))/want-1) <= share
}

func TestThePeakIsKeptUpAndServed(t *testing.T) {
	s := pooled{
		period: 30 * time.Second, slower: during(30, 31, 6, 1), rejected: during(20, 21, 1000, 0),
		load: func(hour float64) float64 {
			return cycle(hour) + during(3, 3.005, 300, 0)(hour) + during(36, 37, 20, 0)(hour)
		},
	}.run(pipeline.New(config.Default(), pipeline.Trace), 0, 48)
	if !near(s.Peak.Throughput, 120, 0.01) || !near(s.Peak.LoadRatio, 0.3, 0.1) || s.Peak.At.Sub(hoursIn(36)).Abs() > 10*time.Minute ||
		!strings.Contains(s.Summary, "Peak load: 120/s, 30% of today's capacity") {
		t.Errorf("%+v: %s", s.Peak, s.Summary)
	}
	if w := s.Worst; w.At.Sub(hoursIn(30.5)).Abs() > time.Hour/2 || w.LoadRatio.Or(0) < 0.9 || !near(w.ResponseTime, 0.06, 0.01) ||
		*w.Bottleneck != (analyze.Bottleneck{Station: "db", Kind: collect.Pool, System: "shop"}) || !strings.Contains(s.Summary, "At its worst, on Tue 6 Jan") {
		t.Errorf("%+v: %s", w, s.Summary)
	}
}

// growing has 6% more load each week, a rush on its tenth day, and a slow hour on its sixteenth.
var growing = pooled{
	period: 10 * time.Minute, slower: during(15*24+12, 15*24+13, 3, 1),
	load: func(hour float64) float64 {
		return cycle(hour) * math.Pow(1.06, hour/168) * during(9*24+12, 9*24+13, 2, 1)(hour)
	},
}

func restored(t *testing.T, learned []pipeline.Learned) *pipeline.Pipeline {
	p := pipeline.New(config.Default(), pipeline.Live)
	p.Restore(learned, func(_ string, err error) { t.Error(err) })
	return p
}

// The fixture is what was saved after 21 days of growing. It is never regenerated.
func TestTheWeeksOutliveARestartAndThePeakExpires(t *testing.T) {
	first := pipeline.New(config.Default(), pipeline.Live)
	growing.run(first, 0, 21*24)
	var fixture []pipeline.Learned
	text, err := os.ReadFile("testdata/weeks-state.json")
	if err != nil || json.Unmarshal(text, &fixture) != nil {
		t.Fatal(err)
	}
	for name, learned := range map[string][]pipeline.Learned{"just saved": learnedBy(t, first), "the fixture": fixture} {
		p := restored(t, learned)
		s := growing.run(p, 21*24, 21*24+1)
		if !near(s.Peak.Throughput, 216, 0.01) || s.Worst.At.Sub(hoursIn(15*24+12.5)).Abs() > time.Hour || s.Outlook == nil || !near(s.Outlook.WeeklyGrowth, 0.06, 0.02) {
			t.Fatalf("%s: %+v, %+v and %+v", name, s.Peak, s.Worst, s.Outlook)
		}
		// A peak of 100 takes 23.8 weeks to reach 400, of which 4.3 are over.
		s = growing.run(p, 21*24+1, 30*24)
		if !near(s.Peak.Throughput, 128, 0.01) || s.Worst.LoadRatio.Or(1) > 0.4 || !near(s.Outlook.TimeToFull, 19.5*forecast.Week.Seconds(), 0.1) {
			t.Errorf("%s, after 30 days: %+v, %+v and %+v", name, s.Peak, s.Worst, s.Outlook)
		}
	}
}

func TestTheForecastLearnsTheMorningRise(t *testing.T) {
	// The load rises from 40 to 280 a second between 7:00 and 8:00. On the fourth day it goes on to 390.
	p := pipeline.New(config.Default(), pipeline.Trace)
	s := pooled{period: time.Minute, load: func(hour float64) float64 {
		ofDay := math.Mod(hour, 24)
		return min(max(40, 40+240*min(ofDay-7, 20-ofDay)), during(72, 96, 390, 280)(hour))
	}}.run(p, 0, 96)
	var days []int
	for _, e := range s.Alerts {
		if e.Name == alerts.KneeForecast {
			days = append(days, 1+int(e.From.Sub(firstMonday)/forecast.Day))
		}
	}
	if slices.Sort(days); !slices.Equal(days, []int{1, 4}) {
		t.Errorf("it fired on the days %v", days)
	}
}

func TestAPlanForADateFollowsTheGrowth(t *testing.T) {
	p := pipeline.New(config.Default(), pipeline.Trace)
	growing.run(p, 0, 7*24)
	if _, err := p.PlanAt(analyze.Goal{}, hoursIn(30*24)); err == nil || !strings.Contains(err.Error(), "needs two weeks") {
		t.Errorf("after one week: %v", err)
	}
	growing.run(p, 7*24, 28*24)
	// 100 a second is 321 after 20 weeks.
	if plan, err := p.PlanAt(analyze.Goal{}, hoursIn(20*168)); err != nil || !near(plan.FrontDoors[0].Target, 321, 0.03) {
		t.Errorf("%+v: %v", plan.FrontDoors, err)
	}
	if _, err := p.PlanAt(analyze.Goal{}, firstMonday); err == nil {
		t.Error("it planned for the past")
	}
}
