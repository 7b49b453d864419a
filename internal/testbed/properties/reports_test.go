package properties

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
)

// recovery is how long a figure may rest on what has since changed.
const recovery = time.Hour

// reports holds one scenario's reports to the invariants, oldest first.
type reports struct {
	latest []analyze.System
	// calls has every call that a report has listed, by caller, since one window may miss a rare call.
	calls map[string][]string
	pasts map[string]*past
	// faults has the first breach of each invariant, by its name.
	faults map[string]*fault
}

// A past is what a system's earlier reports said.
type past struct {
	// busySince is when a station became busy, or zero while none is.
	busySince time.Time
	// responseTimes has those of the slowest class, for the time of a recovery.
	responseTimes []timed
}

type timed struct {
	at      time.Time
	seconds float64
}

type fault struct {
	first string
	count int
}

func newReports() *reports {
	return &reports{calls: map[string][]string{}, pasts: map[string]*past{}, faults: map[string]*fault{}}
}

// add checks the next report, given what is known of each system.
func (r *reports) add(report analyze.Report, known func(*analyze.System) truth) {
	r.latest = report.Systems
	for _, s := range r.latest {
		for _, call := range s.Calls {
			if !slices.Contains(r.calls[s.Name], call.System) {
				r.calls[s.Name] = append(r.calls[s.Name], call.System)
			}
		}
	}
	for i := range r.latest {
		s := &r.latest[i]
		if r.pasts[s.Name] == nil {
			r.pasts[s.Name] = &past{}
		}
		v := view{s, known(s), r.pasts[s.Name], r}
		v.remember()
		for _, in := range invariants {
			if breach := in.check(v); breach != "" {
				if r.faults[in.name] == nil {
					r.faults[in.name] = &fault{first: fmt.Sprintf("%s at %s: %s\n\t%s", s.Name, clock(s.To), breach, s.Summary)}
				}
				r.faults[in.name].count++
			}
		}
	}
}

func (v view) remember() {
	if v.busyStation() == "" {
		v.busySince = time.Time{}
	} else if v.busySince.IsZero() {
		v.busySince = v.To
	}
	v.responseTimes = slices.DeleteFunc(v.responseTimes, func(r timed) bool { return v.To.Sub(r.at) > recovery })
	if seconds, ok := v.Observed.ResponseTime.Get(); ok {
		for _, class := range v.Classes {
			seconds = max(seconds, class.ResponseTime.Or(0))
		}
		v.responseTimes = append(v.responseTimes, timed{v.To, seconds})
	}
}

// reaches reports whether one system is the other, or calls it at any depth.
func (r *reports) reaches(from, to string) bool {
	found := []string{from}
	for i := 0; i < len(found); i++ {
		for _, callee := range r.calls[found[i]] {
			if !slices.Contains(found, callee) {
				found = append(found, callee)
			}
		}
	}
	return slices.Contains(found, to)
}

// judge fails a test once for each invariant that was broken.
func (r *reports) judge(t *testing.T, scenario string) {
	t.Helper()
	for _, in := range invariants {
		if f := r.faults[in.name]; f != nil {
			t.Errorf("%s breaks invariant %s, in %d reports. The first is of %s", scenario, in.name, f.count, f.first)
		}
	}
}

// systemIn returns the report of one system, which is blank if there is none.
func systemIn(report analyze.Report, name string) *analyze.System {
	if i := slices.IndexFunc(report.Systems, func(s analyze.System) bool { return s.Name == name }); i >= 0 {
		return &report.Systems[i]
	}
	return &analyze.System{Name: name, Summary: "There is no system " + name + "."}
}

func isKneeAlert(name string) bool { return name == alerts.ApproachingKnee || name == alerts.PastKnee }

// isPage reports whether an alert says that there is little room, or none.
func isPage(name string) bool { return isKneeAlert(name) || name == alerts.FlowImbalance }

// warns reports whether a knee alert is firing.
func warns(s *analyze.System) bool {
	return slices.ContainsFunc(s.Alerts, func(e analyze.Episode) bool { return isKneeAlert(e.Name) && e.To == nil })
}

// checkCapacity fails a test if a capacity is further from the truth than a share of it.
func checkCapacity(t *testing.T, scenario string, s *analyze.System, want, tolerance float64) {
	t.Helper()
	if miss := s.Capacity.MaxThroughput.Or(math.NaN())/want - 1; !(math.Abs(miss) <= tolerance) {
		t.Errorf("%s: at %s the capacity is %s, %+.0f%% from the true %.4g/s\n\t%s", scenario, clock(s.To), describeCapacity(&s.Capacity), 100*miss, want, s.Summary)
	}
}

// checkNone fails a test once for each name among the alerts that are false.
func checkNone(t *testing.T, scenario string, raised []alerts.Alert, isFalse func(alerts.Alert) bool) {
	t.Helper()
	var told []string
	for _, a := range raised {
		if isFalse(a) && !slices.Contains(told, a.Name) {
			told = append(told, a.Name)
			t.Errorf("%s: a false %s for %s at %s\n\t%s", scenario, a.Name, a.System, clock(a.From), a.Message)
		}
	}
}

func clock(t time.Time) string { return t.UTC().Format("Jan 2 15:04:05") }
