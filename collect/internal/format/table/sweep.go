package table

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
)

// SweepCode is the code of the note which tells that runs were given times that are not their own.
const SweepCode = "sweep"

// stepLength is the least time that a run of a sweep is given, so that a window holds one run.
const stepLength = time.Minute

// A step is one run of a sweep.
type step struct {
	Run
	// resources adds the readings of its stations, if the file has any.
	resources func(w *writer, service string)
}

// load puts steps in order. Where a tool does not give its users, X·R stands for them.
func (s step) load() float64 { return s.Users.Else(s.Throughput.Mul(s.ResponseTime)).Or(0) }

// A sweep is the runs in one file. Where each file holds a run or a few, the first reads them all as one sweep.
type sweep struct {
	*format.Gatherer
	in   format.Input
	read func() ([]step, []collect.Note, error)
	// tool is the kind of file, for those that are joined.
	tool  string
	files []*sweep
}

func newSweep(in format.Input, tool string, read func() ([]step, []collect.Note, error)) *sweep {
	s := &sweep{in: in, tool: tool, read: read}
	s.Gatherer, s.files = format.Gathered(s.samples), []*sweep{s}
	return s
}

// Runs returns the source for a file with the totals of some runs of a tool.
func Runs(in format.Input, tool string, runs []Run, notes []collect.Note) collect.Source {
	var steps []step
	c := caveats{notes}
	for _, r := range runs {
		r.interpret(in.Name, &c)
		r.Scenario = shown(r.Scenario)
		steps = append(steps, step{Run: r})
	}
	return newSweep(in, tool, func() ([]step, []collect.Note, error) { return steps, c.notes, nil })
}

// Join implements format.Joiner.
func (s *sweep) Join(all []collect.Source) {
	if s.tool == "" {
		return
	}
	s.files = nil
	for _, source := range all {
		if other, ok := source.(*sweep); ok && other.tool == s.tool {
			s.files = append(s.files, other)
		}
	}
}

// name is what the names of the files begin with: "shop" for shop-10.txt and shop-20.txt.
func (s *sweep) name() string {
	name := s.in.BaseName()
	for _, f := range s.files[1:] {
		n, other := 0, f.in.BaseName()
		for n < min(len(name), len(other)) && name[n] == other[n] {
			n++
		}
		for n > 0 && (name[n-1] < 'A' || name[n-1] == '_' || name[n-1] > 'z') {
			n--
		}
		name = name[:n]
	}
	if len(s.files) > 1 && name == "" {
		return "runs"
	}
	return name
}

func (s *sweep) samples() (iter.Seq[collect.Sample], error) {
	if s.files[0] != s {
		return func(func(collect.Sample) bool) {}, nil
	}
	var (
		steps []step
		notes []collect.Note
	)
	for _, f := range s.files {
		more, moreNotes, err := f.read()
		if err != nil {
			return nil, err
		}
		steps, notes = append(steps, more...), append(notes, moreNotes...)
	}
	if len(steps) == 0 {
		return nil, errors.New(s.in.Name + ": there are no runs in it")
	}
	dropSharedSettings(steps)
	if runs, loads := len(steps), countLoads(steps, nil); loads < runs && steps[0].Users.Else(steps[0].Offered).IsKnown() {
		notes = append(notes, collect.Note{Code: "repeated-runs", Message: fmt.Sprintf("%s has %d runs at %d loads. Runs at one load were treated as repeats; "+
			"if they are of different systems, give them apart, or name the column that tells with --column 'HEADING=scenario'.", s.in.Name, runs, loads)})
	}
	// With a start, the runs are where they were in time, to meet the server's counters.
	inTime := len(steps) == 1 || !s.in.Start.IsZero()
	if !inTime {
		slices.SortStableFunc(steps, func(a, b step) int {
			if a.Users.Equal(b.Users) && a.Offered.IsKnown() {
				return cmp.Compare(a.Offered.Or(0), b.Offered.Or(0))
			}
			return cmp.Compare(a.load(), b.load())
		})
	}
	return s.layOut(steps, inTime, append(notes, s.note(steps, inTime))), nil
}

func (s *sweep) note(steps []step, inTime bool) collect.Note {
	name, message := s.in.Name, "is a sweep with no times, so its runs were placed in order of load."
	if len(s.files) > 1 {
		name = fmt.Sprintf("%s, with %d more of its kind,", name, len(s.files)-1)
	}
	switch {
	case len(steps) == 1:
		message = "has the totals of one run. Runs at several loads, given together, make a sweep."
	case inTime:
		message = "is a sweep whose runs were placed one after another from --start."
	}
	if steps[0].resources == nil && s.in.Start.IsZero() {
		message += " It cannot tell which resource is the bottleneck: add the server's counters, with --start."
	}
	return collect.Note{Code: SweepCode, Message: name + " " + message}
}

func (s *sweep) layOut(steps []step, inTime bool, notes []collect.Note) iter.Seq[collect.Sample] {
	set, ends := format.SeriesSet{}, map[string]time.Time{}
	var samples []collect.Sample
	stretched := false
	for _, st := range steps {
		own := cmp.Or(time.Duration(min(st.Seconds.Or(0), maxLength)*1e9+0.5), s.in.Interval)
		length, line := max(own, stepLength), st.Scenario
		if inTime {
			length, line = cmp.Or(own, stepLength), ""
		}
		stretched = stretched || length != own
		ends[line] = cmp.Or(ends[line], s.in.Origin()).Add(length)
		w, service, source := writer{set: set, seconds: length.Seconds()}, cmp.Or(st.Scenario, s.name()), s.in.Name
		if w.putRun(collect.Station{Kind: collect.Requests, Service: service}, st.Run); st.resources != nil {
			st.resources(&w, service)
		}
		if st.Scenario != "" {
			source = fmt.Sprintf("%s (%s)", source, st.Scenario)
		}
		samples = append(samples, collect.Sample{Source: source, Time: ends[line], Span: length, Readings: w.readings})
		samples[len(samples)-1].Histograms = st.histograms(collect.Station{Kind: collect.Requests, Service: service}, w.seconds)
	}
	if stretched {
		notes = append(notes, collect.Note{Code: "run-lengths-assumed", Message: "Runs in " + s.in.Name + " that are shorter than a minute, or give no length, are treated as one minute long. Rates are right, but totals are left out."})
	}
	for i, sample := range samples {
		if sample.Time.Add(-sample.Span).Equal(s.in.Origin()) {
			samples[i].Notes = notes
		}
	}
	slices.SortStableFunc(samples, func(a, b collect.Sample) int { return a.Time.Add(-a.Span).Compare(b.Time.Add(-b.Span)) })
	return slices.Values(samples)
}
