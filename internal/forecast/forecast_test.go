package forecast

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

var monday = time.Date(2026, time.January, 5, 0, 0, 0, 0, time.UTC)

// usual is a load that runs from 20 at midnight to 100 at noon, and is half of that at weekends.
func usual(hour int) float64 {
	load := 60 - 40*math.Cos(2*math.Pi*float64(hour)/24)
	if hour/24%7 >= 5 {
		return load / 2
	}
	return load
}

// traffic returns some weeks of the usual load times a factor, with 3% of noise by the hour, by the day and by the week.
func traffic(seed uint64, weeks int, factor func(week float64) float64) *Series {
	random, s := rand.New(rand.NewPCG(seed, 0)), Hourly()
	var ofDay, ofWeek float64
	for hour := range weeks * 7 * 24 {
		if hour%24 == 0 {
			ofDay = random.NormFloat64()
		}
		if hour%(7*24) == 0 {
			ofWeek = random.NormFloat64()
		}
		s.Raise(monday.Add(time.Duration(hour)*time.Hour), usual(hour)*factor(float64(hour)/(7*24))*math.Exp(0.03*(random.NormFloat64()+ofDay+ofWeek)))
	}
	return &s
}

func between(from, to, factor float64) func(float64) float64 {
	return func(week float64) float64 {
		if week >= from && week < to {
			return factor
		}
		return 1
	}
}

var mishaps = map[string]func(float64) float64{
	"nothing":             between(0, 0, 1),
	"a spike":             between(7.2, 7.23, 10),
	"an outage":           between(7.1, 7.5, 0),
	"a gap":               between(3, 4.5, math.NaN()),
	"a first week's lull": between(0, 1, 0.5),
	"a last week's sale":  between(7, 8, 2),
	"a fortnight's lull":  between(1, 3, 0.6),
}

func TestMishapsAreNoGrowth(t *testing.T) {
	const seeds = 40
	check := func(name string, factor func(float64) float64, peak float64) {
		dated := 0
		for seed := range uint64(seeds) {
			s := traffic(seed, 8, factor)
			m := Fit(s)
			if _, ok := m.TimeToFull(s.End(), Range{400, 400, 400}, Trend{}); ok {
				dated++
			}
			if got := m.Usual(s.End()).Mid; math.Abs(got/peak-1) > 0.25 {
				t.Errorf("%s, seed %d: the usual peak is %.0f, not %.0f", name, seed, got, peak)
			}
		}
		if dated > seeds/10 {
			t.Errorf("%s: %d of %d have a date", name, dated, seeds)
		}
	}
	for name, factor := range mishaps {
		check(name, factor, 105)
	}
	check("a new customer", between(4.5, 8, 1.6), 1.6*105)
}

func TestGrowthGivesADateThroughMishaps(t *testing.T) {
	// After 8 weeks at 5%, a peak of 105 is 155, and it doubles in 14.2 more.
	const seeds, weeks = 40, 14.2
	for name, factor := range mishaps {
		held := 0
		for seed := range uint64(seeds) {
			s := traffic(seed, 8, func(week float64) float64 { return factor(week) * math.Pow(1.05, week) })
			got, ok := Fit(s).TimeToFull(s.End(), Range{310, 310, 310}, Trend{})
			if want := weeks * Week.Seconds(); ok && got.Low <= want && want <= got.High && got.Low < got.Mid && got.Mid < got.High {
				held++
			}
		}
		if held < seeds*8/10 {
			t.Errorf("%s: %d of %d intervals hold", name, held, seeds)
		}
	}
}

func TestACreepingCostGivesADateAndAStepDoesNot(t *testing.T) {
	loads := traffic(1, 6, mishaps["nothing"])
	creeping, stepped := Daily(), Daily()
	for day := range 42 {
		at := monday.Add(time.Duration(day) * Day)
		creeping.Raise(at, 400*math.Pow(0.9, float64(day)/7))
		stepped.Raise(at, 400*between(3, 6, 0.53)(float64(day)/7))
	}
	// Both are at 212 now. At 10% a week, that halves in 6.6 weeks.
	trend, _ := Creep(&creeping)
	if got, ok := Fit(loads).TimeToFull(loads.End(), Range{212, 200, 230}, trend); !ok || math.Abs(got.Mid/Week.Seconds()-6.6) > 0.7 {
		t.Errorf("with a creep of %+v, full in %+v s", trend, got)
	}
	if trend, ok := Creep(&stepped); !ok || trend.Shown() {
		t.Errorf("one release gives a trend of %+v", trend)
	}
}

func TestAModelNeedsTwoWeeks(t *testing.T) {
	if Fit(traffic(1, 1, mishaps["nothing"])) != nil || Fit(traffic(1, 2, mishaps["nothing"])) == nil || Fit(traffic(1, 3, between(0, 3, 0))) != nil {
		t.Error("want a model of two weeks, and none of one or of no load")
	}
}

func TestOnlyTheOrdinaryRiseLevelsOff(t *testing.T) {
	s := traffic(1, 1, mishaps["nothing"])
	for _, c := range []struct {
		name        string
		hour        int
		load, limit float64
		want        bool
	}{
		{"the morning", 8, 80, 130, true},
		{"a morning that ends over the limit", 8, 80, 90, false},
		{"a busier morning", 8, 110, 130, false},
		{"a surge in the evening", 19, 50, 130, false},
	} {
		if got := LevelsOff(s, s.End().Add(time.Duration(c.hour)*time.Hour), c.load, c.limit); got != c.want {
			t.Errorf("%s: %v", c.name, got)
		}
	}
	if empty := Hourly(); LevelsOff(&empty, monday, 80, 130) {
		t.Error("it levels off with no earlier day")
	}
}

func TestASeriesIsBoundedAndIsSavedWhole(t *testing.T) {
	s := traffic(1, 20, mishaps["nothing"])
	text, err := json.Marshal(s)
	again := Hourly()
	if err != nil || len(text) > 4000 || json.Unmarshal(text, &again) != nil || *Fit(&again) != *Fit(s) {
		t.Fatalf("%d bytes: %v", len(text), err)
	}
	if daily := Daily(); json.Unmarshal(text, &daily) == nil {
		t.Error("hours were taken for days")
	}
	last := s.End().Add(-time.Hour)
	s.Raise(last, 1234)
	s.Raise(last, 1)
	s.Raise(s.End().Add(-Span-time.Hour), 1)
	if got, _ := s.At(last); math.Abs(got-1234) > 1 || len(s.codes) != 8*7*24 {
		t.Errorf("the last of %d hours has %g", len(s.codes), got)
	}
	for _, set := range []time.Time{last.AddDate(30, 0, 0), last} {
		if s.Raise(set, 5); len(s.codes) != 1 {
			t.Errorf("%d hours are left after the clock was set to %v", len(s.codes), set)
		}
	}
}

func BenchmarkFit(b *testing.B) {
	s := traffic(1, 8, mishaps["nothing"])
	for b.Loop() {
		Fit(s)
	}
}
