package analyze

import (
	"cmp"
	"math"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/forecast"
)

// Peak is the highest load that was kept up for five minutes: in a trace, or in the last two weeks of a live system.
type Peak struct {
	// Throughput is unknown with no request counter.
	Throughput collect.Value `json:"throughput"`
	// At is when the stretch began.
	At time.Time `json:"at"`
	// LoadRatio is Throughput over today's capacity, with every autoscaler at its maximum. With no request counter it is the fullest station's use.
	LoadRatio collect.Value `json:"load_ratio"`
}

// Worst is the five minutes with the least headroom, over the same time as Peak.
type Worst struct {
	At time.Time `json:"at"`
	// LoadRatio is that of the time, or the use of the fullest station if that was more.
	LoadRatio    collect.Value `json:"load_ratio"`
	ResponseTime collect.Value `json:"response_time"`
	Bottleneck   *Bottleneck   `json:"bottleneck"`
}

// An Outlook says where weeks of load are heading. With no request counter, loads are the fullest station's use.
type Outlook struct {
	// Weeks is the number of weeks of data behind it.
	Weeks collect.Value `json:"weeks"`
	// UsualPeak is the median weekly peak, as of now.
	UsualPeak collect.Value `json:"usual_peak"`
	// WeeklyGrowth is a share. Growth is shown if GrowthLow, of its 90% interval, is above 0.
	WeeklyGrowth collect.Value `json:"weekly_growth"`
	GrowthLow    collect.Value `json:"weekly_growth_low"`
	GrowthHigh   collect.Value `json:"weekly_growth_high"`
	// Limit is the load at which the system is full: that at which it misses its objective, or else its capacity.
	Limit collect.Value `json:"limit"`
	// WeeklyCreep is the share of Limit that is lost in a week, where it is shown to shrink.
	WeeklyCreep collect.Value `json:"weekly_creep"`
	// TimeToFull is the seconds until UsualPeak meets Limit, and Low and High its 90% interval.
	// They are unknown unless the peak is clearly approaching the limit, and will reach it within two years.
	TimeToFull collect.Value `json:"time_to_full"`
	Low        collect.Value `json:"low"`
	High       collect.Value `json:"high"`
}

// A Forecast is the usual weekly peak at a time, the 90% interval of that one week's peak, and the limit then.
type Forecast struct {
	At                     time.Time
	Peak, Low, High, Limit collect.Value
}

// describeWeeks adds the peak, the worst stretch and the outlook to a report that has its capacity.
func (a *Analyzer) describeWeeks(s *System, v *judge.Verdict) {
	w := &a.weeks
	if a.system.Untimed {
		return
	}
	peak, worst := w.Peaks.highest(), w.Strains.highest()
	if a.isShort() {
		peak, worst = higher(peak, w.earlyPeak), higher(worst, w.earlyStrain)
	}
	// The last window is in no stretch yet, and must not be over the peak.
	from := v.Over.From.UTC()
	if peak = higher(peak, high{At: from, Value: a.carried(&v.Over.Requests, v).Or(0)}); peak.Value > 0 {
		s.Peak = &Peak{At: peak.At, LoadRatio: collect.Known(peak.Value)}
		if w.Counted {
			s.Peak.Throughput, s.Peak.LoadRatio = s.Peak.LoadRatio, s.Peak.LoadRatio.Div(mostCapacity(&s.Capacity))
		}
	}
	if worst = higher(worst, high{from, max(w.now.Value, s.Capacity.LoadRatio.Or(0)), s.Capacity.ResponseTime, w.now.Station}); worst.Value > 0 {
		s.Worst = &Worst{At: worst.At, LoadRatio: collect.Known(worst.Value), ResponseTime: worst.ResponseTime}
		if b := worst.Station; b.Station != "" {
			if b.System != "" {
				b.Station = b.System + "/" + b.Station
			}
			b.System, s.Worst.Bottleneck = cmp.Or(b.System, s.Name), &b
		}
	}
	s.Outlook = a.outlook(v)
}

// full returns the load at which the system saturates or misses its objective, and the trend of that limit.
func (a *Analyzer) full(v *judge.Verdict) (limit forecast.Range, creep forecast.Trend, known bool) {
	if !a.weeks.Counted {
		return forecast.Range{Mid: 1, Low: 1, High: 1}, creep, v.LoadRatio.IsKnown()
	}
	c := a.capacity(v)
	setInterval(&c, v)
	most, known := mostCapacity(&c).Get()
	if !known {
		return limit, creep, false
	}
	scale := most / c.Ceiling.Or(most)
	planned, low, high := a.plannedThroughput(&c, v)
	if planned != c.Ceiling {
		most = scale * planned.Or(0)
	}
	limit = forecast.Range{Mid: most, Low: min(most, scale*low.Or(most)), High: max(most, scale*high.Or(most))}
	owner := a
	if via := v.Ceiling().Via; via != nil {
		owner = a.graph.bySystem[via.System().System]
	}
	if trend := owner.weeks.fit().creep; trend.Shown() && trend.Rate < 0 {
		creep = trend
	}
	return limit, creep, true
}

func (a *Analyzer) outlook(v *judge.Verdict) *Outlook {
	m, now := a.weeks.fit().model, a.Until()
	if m == nil {
		return nil
	}
	growth := m.Growth.Weekly()
	o := &Outlook{
		Weeks: collect.Known(m.Weeks), UsualPeak: collect.Known(m.Usual(now).Mid),
		WeeklyGrowth: collect.Known(growth.Mid), GrowthLow: collect.Known(growth.Low), GrowthHigh: collect.Known(growth.High),
	}
	limit, creep, known := a.full(v)
	if !known {
		return o
	}
	if o.Limit = collect.Known(limit.Mid); creep.Shown() {
		o.WeeklyCreep = collect.Known(-creep.Weekly().Mid)
	}
	if t, ok := m.TimeToFull(now, limit, creep); ok {
		o.TimeToFull, o.Low, o.High = collect.Known(t.Mid), collect.Known(t.Low), collect.Known(t.High)
	}
	return o
}

// weeksHistory returns the load of each hour, if there are some days of them, and the forecast for each week to come.
func (a *Analyzer) weeksHistory() (hours []Moment, ahead []Forecast) {
	const leastHours, leastWeeks, mostWeeks = 48, 4, 26
	for at, load := range a.weeks.Loads.All {
		m := Moment{From: at, To: at.Add(time.Hour), Throughput: collect.Known(load)}
		if !a.weeks.Counted {
			m.Throughput, m.LoadRatio = collect.Value{}, m.Throughput
		}
		hours = append(hours, m)
	}
	if len(hours) < leastHours {
		return nil, nil
	}
	if m := a.weeks.fit().model; m != nil && a.system.Now.Intervals > 0 {
		o := a.outlook(a.verdict())
		weeks := min(mostWeeks, max(leastWeeks, int(o.TimeToFull.Or(0)/forecast.Week.Seconds())+2))
		for week := range weeks + 1 {
			at := a.Until().UTC().Add(time.Duration(week) * forecast.Week)
			peak, left := m.Peak(at), math.Pow(1-o.WeeklyCreep.Or(0), float64(week))
			ahead = append(ahead, Forecast{at, collect.Known(m.Usual(at).Mid), collect.Known(peak.Low), collect.Known(peak.High), o.Limit.Scale(left)})
		}
	}
	return hours, ahead
}
