package comparison

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/change"
	"github.com/oplawd/oplawd/internal/units"
)

// A Report says what changed. Its JSON is a public format.
type Report struct {
	Version int  `json:"version"`
	Before  Side `json:"before"`
	After   Side `json:"after"`
	// Systems has those with a loss first, and among them the callers.
	Systems []System       `json:"systems"`
	Caveats []collect.Note `json:"caveats"`
}

// A Side is one of the runs.
type Side struct {
	Name string    `json:"name"`
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

// A System is what changed in one.
type System struct {
	Name    string   `json:"name"`
	Summary string   `json:"summary"`
	Changes []Change `json:"changes"`
	// Cause is nil if no slowdown is shown.
	Cause *Cause `json:"cause"`
	// Loss is the largest that is shown, as a share: of response time, of capacity, or of the requests that succeed. Lost says which.
	Loss collect.Value `json:"loss"`
	Lost string        `json:"-"`
	// Curves are the throughput and the response time by load, before and after.
	Curves [2][]analyze.Point `json:"-"`

	reaches int
	// judged is set if more than the load could be compared.
	judged bool
}

// A Quantity is what a change is in.
type Quantity string

// The quantities.
const (
	Throughput   Quantity = "throughput"
	ResponseTime Quantity = "response_time"
	Capacity     Quantity = "capacity"
	Demand       Quantity = "demand"
	Visits       Quantity = "visits"
)

// A Change is that of one figure.
type Change struct {
	Quantity Quantity `json:"quantity"`
	// Station is nil for a figure of the whole system.
	Station *string `json:"station"`
	// Before and After are as measured. Ratio is at the same load and mix, except for the throughput.
	Before collect.Value `json:"before"`
	After  collect.Value `json:"after"`
	Ratio  collect.Value `json:"ratio"`
	// Low and High are such that the intervals of all the figures that can show a loss hold together nine times in ten.
	Low  collect.Value `json:"low"`
	High collect.Value `json:"high"`
	// Shown is set if the interval leaves out 1.
	Shown bool `json:"shown"`
}

// A Cause is the station that explains most of a slowdown.
type Cause struct {
	System  string `json:"system"`
	Station string `json:"station"`
}

// Compare returns what changed from one run to another, or an error that lists both sides if they have no system in common.
func Compare(first, second *Run) (*Report, error) {
	runs := [2]*Run{first, second}
	pairs, alone := pairUp(runs)
	if len(pairs) == 0 {
		return nil, fmt.Errorf("the two have no system with requests in common; compare runs of the same service, or name it with a systems entry in the config\n  %s has %s\n  %s has %s",
			first.Name, first.contents(), second.Name, second.contents())
	}
	r := &Report{Version: 1, Before: first.side(), After: second.side(), Caveats: []collect.Note{}}
	figures := measureAll(pairs)
	for _, p := range pairs {
		s := p.describe(figures)
		for run := range runs {
			s.Curves[run] = runs[run].History(p.reports[run].Name).Curve
		}
		r.Systems = append(r.Systems, s)
	}
	slices.SortStableFunc(r.Systems, func(a, b System) int {
		return cmp.Or(cmp.Compare(b.rank(), a.rank()), cmp.Compare(b.reaches, a.reaches), cmp.Compare(b.Loss.Or(0), a.Loss.Or(0)))
	})
	if slices.ContainsFunc(pairs, func(p *pair) bool { return p.whole.Rough() }) {
		r.note("few-samples", "A run has too few samples to measure its noise, so an error of about 10% is assumed. Give a time series for a more exact answer.")
	}
	for run, when := range [...]string{"before", "after"} {
		if len(alone[run]) > 0 {
			r.note("only-"+when, "Not compared, as they served requests only "+when+": "+listOf(alone[run])+".")
		}
		for _, n := range runs[run].notes() {
			r.note(n.Code, "In the run "+when+": "+n.Message)
		}
	}
	return r, nil
}

func (r *Report) note(code, message string) {
	r.Caveats = append(r.Caveats, collect.Note{Code: code, Message: message})
}

// Changed reports whether any figure but the load is shown to differ.
func (s *System) Changed() bool {
	return s.Loss.IsKnown() || s.Cause != nil || slices.ContainsFunc(s.Changes, func(c Change) bool { return c.Shown && c.Quantity != Throughput })
}

func (s *System) rank() int {
	switch {
	case s.Loss.IsKnown():
		return 2
	case s.Changed():
		return 1
	}
	return 0
}

// Judged reports whether any system had a figure that could show a loss.
func (r *Report) Judged() bool {
	return slices.ContainsFunc(r.Systems, func(s System) bool { return s.judged || s.Loss.IsKnown() })
}

// measureAll returns the number of figures that may show a loss by chance.
func measureAll(pairs []*pair) (figures int) {
	byName := map[string]*pair{}
	for _, p := range pairs {
		p.measure()
		byName[p.reports[after].Name] = p
	}
	for _, p := range pairs {
		p.addDeclaredCalls()
		estimates := []change.Estimate{p.response.Estimate, p.succeeded.Estimate}
		for _, s := range p.stations {
			if estimates = append(estimates, s.demand.Estimate, s.visits.Estimate); s.kind == collect.Call && byName[s.name] != p {
				s.callee = byName[s.name]
			}
		}
		for _, e := range estimates {
			const exact = 0.002 // a tenth of the least doubt that an interval has
			if e.Known() && e.Error > exact {
				figures++
			}
		}
	}
	return figures
}

// served returns the systems that served requests, with their records.
func (r *Run) served() (reports []*analyze.System, records map[string]*record) {
	records = map[string]*record{}
	for system, rec := range r.systems {
		if slices.ContainsFunc(rec.blocks, func(b block) bool { return b.done > 0 }) {
			records[system.Name] = rec
		}
	}
	for i := range r.Report.Systems {
		if s := &r.Report.Systems[i]; records[s.Name] != nil {
			reports = append(reports, s)
		}
	}
	return reports, records
}

// pairUp joins systems by name, then by workload, then by name less its host. Two that are alone are one if either has only its file's name.
func pairUp(runs [2]*Run) (pairs []*pair, alone [2][]string) {
	var left [2][]*analyze.System
	var records [2]map[string]*record
	for run := range runs {
		left[run], records[run] = runs[run].served()
	}
	afterFile := func(run int) bool {
		name := left[run][0].Name
		return !records[run][name].named && slices.ContainsFunc(runs[run].Files, func(file string) bool { return file == "-" || strings.HasPrefix(filepath.Base(file), name) })
	}
	unnamed := len(left[before]) == 1 && len(left[after]) == 1 && (afterFile(before) || afterFile(after))
	for _, key := range []func(*analyze.System) string{
		func(s *analyze.System) string { return s.Name },
		func(s *analyze.System) string { return *cmp.Or(s.Workload, &s.Name) },
		func(s *analyze.System) string {
			if name, _, _ := strings.Cut(s.Name, "@"); !unnamed {
				return name
			}
			return ""
		},
	} {
		byKey := [2]map[string][]*analyze.System{{}, {}}
		for run := range left {
			for _, s := range left[run] {
				byKey[run][key(s)] = append(byKey[run][key(s)], s)
			}
		}
		joined := func(s *analyze.System) bool { return len(byKey[before][key(s)]) == 1 && len(byKey[after][key(s)]) == 1 }
		for _, s := range left[after] {
			if joined(s) {
				old := byKey[before][key(s)][0]
				pairs = append(pairs, &pair{name: s.Name, reports: [2]*analyze.System{old, s}, records: [2]*record{records[before][old.Name], records[after][s.Name]}})
			}
		}
		left = [2][]*analyze.System{slices.DeleteFunc(left[before], joined), slices.DeleteFunc(left[after], joined)}
	}
	for run := range left {
		for _, s := range left[run] {
			alone[run] = append(alone[run], s.Name)
		}
	}
	return pairs, alone
}

// notes returns the doubts about the input, such as lines that were skipped. Those about a capacity do not bear on a comparison.
func (r *Run) notes() []collect.Note {
	const most = 10
	all := slices.Clone(r.Report.Caveats)
	for system := range r.systems {
		for _, source := range system.Sources() {
			all = append(all, source.Notes()...)
		}
	}
	slices.SortFunc(all, func(a, b collect.Note) int {
		return cmp.Or(cmp.Compare(a.Code, b.Code), cmp.Compare(a.Message, b.Message))
	})
	all = slices.CompactFunc(all, func(a, b collect.Note) bool { return a.Code == b.Code })
	return all[:min(len(all), most)]
}

func (r *Run) contents() string {
	_, records := r.served()
	var names []string
	for _, s := range r.Report.Systems {
		if names = append(names, s.Name); records[s.Name] == nil {
			names[len(names)-1] += " (no rate of requests)"
		}
	}
	return listOf(names)
}

func listOf(names []string) string {
	const most = 10
	if len(names) > most {
		return strings.Join(names[:most], ", ") + " and " + units.Count(float64(len(names)-most)) + " more"
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}

func (r *Run) side() Side {
	side := Side{Name: r.Name}
	for i, s := range r.Report.Systems {
		if i == 0 || s.From.Before(side.From) {
			side.From = s.From
		}
		if s.To.After(side.To) {
			side.To = s.To
		}
	}
	return side
}
