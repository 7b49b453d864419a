package properties

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

const (
	// carriedShare allows for the noise in one window's throughput.
	carriedShare = 0.9
	// A load ratio may differ from a station's use by useFactor, since the cost of a request moves
	// with the load (by 0.6 to 1.6 in published ramps), and by useNoise beyond that.
	useFactor, useNoise = 2, 0.05
	// busy is the use from which a warning is due, and saturatedRatio the least load ratio that may be called saturated.
	busy, saturatedRatio = 0.85, 0.8
	// warningDelay is how long a warning may take: the window, the alert's wait, and a minute between reports.
	warningDelay = 3 * time.Minute
	// demandFactor allows for a demand that is estimated at the capacity, and a response time measured below it.
	demandFactor = 1.25
)

// A truth is what a test knows of a system at the time of a report. Its zero value claims nothing.
type truth struct {
	// carried is a throughput that was served at the present cost, and use the share of the bottleneck that the requests keep busy.
	carried, use float64
	// serial is set if a request uses one server of the system's own at a time.
	serial bool
	// poolNoise is the standard error of a pool's use, where that is the mean of a few readings of a gauge.
	poolNoise float64
}

// A view is one system's report, with all else that an invariant may need.
type view struct {
	*analyze.System
	truth
	*past
	all *reports
}

// An invariant returns how a report breaks it, or nothing.
type invariant struct {
	name  string
	check func(view) string
}

var invariants = []invariant{
	{"1, the interval holds the estimate", intervalHoldsEstimate},
	{"1, low is not under a load that was carried", lowIsNotUnderCarriedLoad},
	{"2, the load ratio agrees with the use", loadRatioAgreesWithUse},
	{"2, saturated agrees with the load ratio", saturatedAgreesWithLoadRatio},
	{"3, a busy station warns", busyStationWarns},
	{"4, no figure is negative", noFigureIsNegative},
	{"4, demand is within the response time", demandIsWithinResponseTime},
	{"5, a cause lies downstream", causeLiesDownstream},
}

func intervalHoldsEstimate(v view) string {
	c := &v.Capacity
	if x, ok := c.MaxThroughput.Get(); ok && !(c.Low.Or(math.NaN()) <= x && x <= c.High.Or(math.Inf(1))) {
		return "the capacity is " + describeCapacity(c)
	}
	return ""
}

func lowIsNotUnderCarriedLoad(v view) string {
	if low, ok := v.Capacity.Low.Get(); ok && low < carriedShare*v.carried {
		return fmt.Sprintf("it carried %.4g/s, and the capacity is %s", v.carried, describeCapacity(&v.Capacity))
	}
	return ""
}

func loadRatioAgreesWithUse(v view) string {
	ratio, ok := v.Capacity.LoadRatio.Get()
	if !ok || len(v.Ranking) == 0 || !v.Capacity.MaxThroughput.IsKnown() {
		return ""
	}
	first := &v.Ranking[0]
	if own := max(v.use, v.useByRequests(first)); ratio < own/useFactor-useNoise {
		return fmt.Sprintf("the load ratio is %.2f, and the requests keep the bottleneck (%s) %.2f busy", ratio, first.Station, own)
	}
	// At a full station the ratio is that of the load offered, which has no bound.
	noise := useNoise
	if first.Kind == collect.Pool {
		noise += v.poolNoise
	}
	if use, ok := first.Utilization.Get(); ok && use < busy && first.Basis != analyze.BasisLowerBound && min(1, ratio) > use*useFactor+noise {
		return fmt.Sprintf("the load ratio is %.2f, and %s is %.2f used", ratio, first.Station, use)
	}
	return ""
}

// useByRequests returns a ranked station's use less the background that the report gives it, or 0 if the report lacks either.
func (v view) useByRequests(l *analyze.Limit) float64 {
	i := slices.IndexFunc(v.Stations, func(s analyze.Station) bool { return s.Name == l.Station })
	if i < 0 || l.Basis == analyze.BasisLowerBound {
		return 0
	}
	return l.Utilization.Sub(v.Stations[i].Background.Div(v.Stations[i].Servers)).Or(0)
}

// saturatedNow matches the word, but not "was saturated" or "not saturated".
var saturatedNow = regexp.MustCompile(`Saturated|(,|\bis) saturated`)

func saturatedAgreesWithLoadRatio(v view) string {
	if ratio, ok := v.Capacity.LoadRatio.Get(); ok && ratio < saturatedRatio && saturatedNow.MatchString(v.Summary) {
		return fmt.Sprintf("the load ratio is %.2f", ratio)
	}
	return ""
}

// busyStation returns the name of a ranked station that the requests keep busy, if there is one.
func (v view) busyStation() string {
	for i := range v.Ranking {
		if l := &v.Ranking[i]; v.useByRequests(l) >= busy || i == 0 && v.use >= busy {
			return l.Station
		}
	}
	return ""
}

// busyStationWarns accepts the warning of a callee or a host, since one cause raises one alert.
func busyStationWarns(v view) string {
	if v.busySince.IsZero() || v.To.Sub(v.busySince) < warningDelay {
		return ""
	}
	for i := range v.all.latest {
		s := &v.all.latest[i]
		if isHost := !s.Observed.Throughput.IsKnown(); warns(s) && (isHost || v.all.reaches(v.Name, s.Name)) {
			return ""
		}
	}
	return fmt.Sprintf("%s has been busy for %s with no warning", v.busyStation(), v.To.Sub(v.busySince))
}

func noFigureIsNegative(v view) string {
	s := *v.System
	s.FlowBalance.Imbalance = collect.Value{} // a queue that drains makes it negative
	return firstNegative(reflect.ValueOf(s))
}

// firstNegative returns the path to a negative number, and that number.
func firstNegative(v reflect.Value) string {
	switch v.Kind() {
	case reflect.Struct:
		if value, ok := reflect.TypeAssert[collect.Value](v); ok && value.Or(0) < 0 {
			return fmt.Sprintf(" is %g", value.Or(0))
		}
		for i := range v.NumField() {
			if field := v.Type().Field(i); field.IsExported() {
				if found := firstNegative(v.Field(i)); found != "" {
					return "." + field.Name + found
				}
			}
		}
	case reflect.Slice, reflect.Map:
		for key, element := range v.Seq2() {
			if found := firstNegative(element); found != "" {
				return fmt.Sprintf("[%v]%s", key, found)
			}
		}
	case reflect.Pointer:
		return firstNegative(v.Elem())
	}
	return ""
}

func demandIsWithinResponseTime(v view) string {
	if !v.serial || len(v.responseTimes) == 0 {
		return ""
	}
	longest := slices.MaxFunc(v.responseTimes, func(a, b timed) int { return cmp.Compare(a.seconds, b.seconds) }).seconds
	for _, l := range v.Ranking {
		i := slices.IndexFunc(v.Stations, func(s analyze.Station) bool { return s.Name == l.Station })
		if i >= 0 && l.System == v.Name && v.Stations[i].Demand.Or(0) > demandFactor*longest {
			return fmt.Sprintf("the demand at %s is %.4g s, and the response time has not been over %.4g s for an hour", l.Station, v.Stations[i].Demand.Or(0), longest)
		}
	}
	return ""
}

func causeLiesDownstream(v view) string {
	for _, l := range v.Ranking {
		if !v.all.reaches(v.Name, l.System) {
			return fmt.Sprintf("it ranks %s of %s, which it does not call", l.Station, l.System)
		}
	}
	for _, note := range v.Caveats {
		switch note.Code {
		case "callee-full":
			if !slices.ContainsFunc(v.all.latest, func(s analyze.System) bool {
				return s.Name != v.Name && strings.Contains(note.Message, s.Name) && v.all.reaches(v.Name, s.Name)
			}) {
				return "it names no system that it calls: " + note.Message
			}
		case "pool-victim":
			if pool := v.firstPoolIn(note.Message); pool != nil && !v.all.reaches(pool.System, v.Ranking[0].System) {
				return fmt.Sprintf("%s does not call %s: %s", pool.System, v.Ranking[0].System, note.Message)
			}
		}
	}
	return ""
}

// firstPoolIn returns the ranked pool that a message names, other than the bottleneck.
func (v view) firstPoolIn(message string) *analyze.Limit {
	for i := range v.Ranking {
		if l := &v.Ranking[i]; i > 0 && l.Kind == collect.Pool && strings.Contains(message, " "+l.Station+" ") {
			return l
		}
	}
	return nil
}

func describeCapacity(c *analyze.Capacity) string {
	return fmt.Sprintf("%.4g/s (%.4g to %.4g)", c.MaxThroughput.Or(math.NaN()), c.Low.Or(math.NaN()), c.High.Or(math.Inf(1)))
}
