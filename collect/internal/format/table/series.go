package table

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"sort"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A span is a figure with the time that it stands for, in Unix nanoseconds. Counts have become rates.
type span struct {
	from, to int64
	value    float64
}

// A timeSeries is a file of figures by time, in any of the forms that dashboards save. A panel is often saved to a file
// of its own, so errors and response times in a file that counts no requests are lent to the files that do.
type timeSeries struct {
	*collection
	*format.Gatherer
	parse func(*timeSeries) error
	// stampsStart is set where a figure's time is the start of its interval.
	stampsStart bool
	// fromStart is set where times count from the start, as in a load tool's reports of its progress.
	fromStart bool
	// cure says what to record instead, should nothing be usable, where the tool is known.
	cure  string
	peers []*timeSeries

	loaded bool
	err    error
}

func newTimeSeries(in format.Input, parse func(*timeSeries) error) *timeSeries {
	t := &timeSeries{collection: newCollection(in), parse: parse}
	t.Gatherer = format.Gathered(t.samples)
	return t
}

func openSeries(parse func(*timeSeries) error) func(format.Input) (collect.Source, error) {
	return func(in format.Input) (collect.Source, error) { return newTimeSeries(in, parse), nil }
}

// Join implements format.Joiner.
func (t *timeSeries) Join(all []collect.Source) {
	for _, source := range all {
		if peer, ok := source.(*timeSeries); ok && peer != t {
			t.peers = append(t.peers, peer)
		}
	}
}

func (t *timeSeries) load() error {
	if t.loaded {
		return t.err
	}
	t.loaded = true
	if t.err = t.parse(t); t.err == nil {
		t.err = t.bad.Err()
	}
	for _, s := range t.all {
		slices.SortStableFunc(s.figures, func(a, b figure) int { return cmp.Compare(a.at, b.at) })
	}
	t.nameAfterFile()
	t.settle(false)
	var stamps []int64
	for _, s := range t.all {
		if s.role == roleUsers && !s.stated && (s.owner != "" || !s.has(tagUsers) && !t.fromStart) || s.role == roleOffered && !s.stated || s.role == roleDuration {
			s.role = unclear // a dashboard's threads and connections are not the users of a closed load
		}
		if s.usable() && len(s.figures) > len(stamps) {
			stamps = s.stamps()
		}
	}
	for _, s := range t.all {
		if s.usable() {
			t.spread(s, usualStep(stamps))
		}
	}
	return t.err
}

// exportSuffix is what Grafana puts after a panel's title in the name of a file.
var exportSuffix = lazyregexp.New(`(-data(-as-\w+)?)?-\d{4}-\d\d-\d\d[ _T]\d\d.*$`)

func (t *timeSeries) title() string {
	return cmp.Or(exportSuffix.ReplaceAllString(t.in.BaseName(), ""), t.in.BaseName())
}

// nameAfterFile reads headings that are only a legend, such as "web-1" or "Value", with the panel's title before them.
func (t *timeSeries) nameAfterFile() {
	title := readHeading(t.title())
	title.tags &^= tagLoad | tagUsers | tagUser | tagProcess // as in load-test.csv
	if title.role() <= ignored || slices.ContainsFunc(t.all, func(s *series) bool { return s.heading.role() > ignored && !s.has(tagSuccess|tagError) }) {
		return
	}
	for _, s := range t.all {
		if !s.stated && !s.has(tagOther) {
			s.tags, s.unit = s.tags|title.tags, cmp.Or(s.unit, title.unit)
			s.exact = s.exact || hasWord(t.title(), "count")
		}
	}
}

// nanoseconds refuses a time too far off for the arithmetic on spans.
func nanoseconds(at time.Time, err error) (int64, error) {
	if err == nil && (at.Year() < 1969 || at.Year() > 2200) {
		err = fmt.Errorf("%s is not plausible", at.Format(time.DateOnly))
	}
	return at.UnixNano(), err
}

func (s *series) stamps() []int64 {
	stamps := make([]int64, len(s.figures))
	for i, f := range s.figures {
		stamps[i] = f.at
	}
	return slices.Compact(stamps)
}

// usualStep returns the median time between stamps, or 0 if there is but one.
func usualStep(stamps []int64) int64 {
	if len(stamps) < 2 {
		return 0
	}
	steps := make([]int64, len(stamps)-1)
	for i := range steps {
		steps[i] = stamps[i+1] - stamps[i]
	}
	slices.Sort(steps)
	return steps[(len(steps)-1)/2]
}

const (
	// A figure covers the time since the one before, unless that is more than gapFactor usual steps: then some are missing.
	gapFactor = 1.5
	// minStamps is how many times a series needs to show a step of its own, longer than the file's.
	minStamps = 5
	// loneSpan is the time that a figure is taken to cover where nothing tells.
	loneSpan = time.Minute
	maxStep  = 366 * day
)

// spread gives each figure its interval. Errors are often listed only when there are some, so they go by the file's step.
func (t *timeSeries) spread(s *series, fileStep int64) {
	stamps := s.stamps()
	step := usualStep(stamps)
	if (s.role == roleErrors || len(stamps) < minStamps) && fileStep > 0 && (step == 0 || fileStep < step) {
		step = fileStep
	}
	if step = cmp.Or(step, int64(t.in.Interval), fileStep); step == 0 {
		step = int64(loneSpan)
		t.addNote("interval-unknown", "%s has a single time, which was taken to cover a minute; give --interval if it does not.", t.in.Name)
	}
	step = min(step, int64(maxStep))
	rest, last := s.figures, 0.0
	for i, at := range stamps {
		sp := span{from: at - step, to: at}
		if t.stampsStart {
			sp = span{from: at, to: at + step}
			if i+1 < len(stamps) {
				sp.to = min(sp.to, stamps[i+1])
			}
		} else if i > 0 && (float64(at-stamps[i-1]) <= gapFactor*float64(max(step, int64(time.Second)))+float64(time.Second) || s.unit.dimension == totalDimension) {
			sp.from = stamps[i-1]
		}
		n := sort.Search(len(rest), func(j int) bool { return rest[j].at > at })
		for _, f := range rest[:n] {
			sp.value += f.value / float64(n)
		}
		if rest = rest[n:]; n > 1 {
			t.addNote("repeated-times", "In %s, %s has several figures for one time, which were averaged.", t.in.Name, quoteName(s.name))
		}
		if s.unit.dimension == totalDimension {
			if sp.value, last = sp.value-last, sp.value; i == 0 || sp.value < 0 {
				continue
			}
		}
		if s.unit.dimension == totalDimension || s.unit.dimension == countDimension {
			sp.value /= time.Duration(sp.to - sp.from).Seconds()
		}
		s.spans = append(s.spans, sp)
	}
}

// over returns the mean of a series from one time to another, if it covers most of that.
func (s *series) over(from, to int64) collect.Value {
	first := sort.Search(len(s.spans), func(i int) bool { return s.spans[i].to > from })
	var sum, covered float64
	for _, sp := range s.spans[first:] {
		if sp.from >= to {
			break
		}
		overlap := float64(min(sp.to, to) - max(sp.from, from))
		sum, covered = sum+sp.value*overlap, covered+overlap
	}
	switch whole := float64(to - from); {
	case s.role == roleErrors && s.unit.dimension != shareDimension:
		return collect.Known(sum / whole)
	case covered < whole/2:
		return collect.Value{}
	}
	return collect.Known(sum / covered)
}

func (t *timeSeries) countsRequests() bool {
	return len(withRole(t.all, roleThroughput, rateDimension, totalDimension, countDimension)) > 0
}

func overlap(a, b []*series) bool {
	extent := func(all []*series) (from, to int64) {
		from, to = 1<<63-1, -1<<63
		for _, s := range all {
			if len(s.spans) > 0 {
				from, to = min(from, s.spans[0].from), max(to, s.spans[len(s.spans)-1].to)
			}
		}
		return from, to
	}
	fromA, toA := extent(a)
	fromB, toB := extent(b)
	return fromA < toB && fromB < toA
}

func (t *timeSeries) lendsTo(peer *timeSeries) bool {
	return !t.countsRequests() && peer.countsRequests() && overlap(t.all, peer.all) &&
		slices.ContainsFunc(t.all, func(s *series) bool { return s.usable() && s.role <= roleUsers })
}

// stations returns what the file measures, and the series of other files that go into that.
func (t *timeSeries) stations() (stations []*measured, notes []collect.Note) {
	var borrowed []*series
	for _, peer := range t.peers {
		if peer.lendsTo(t) {
			borrowed = append(borrowed, peer.all...)
			notes = append(append(notes, peer.bad.Notes()...), peer.notes...)
		}
	}
	if requests := chooseRequests(t.all, borrowed); requests != nil {
		requests.Service = t.title()
		requests.byRole[roleUsers] = wholeOrParts(withRole(slices.Concat(t.all, borrowed), roleUsers, noDimension))
		requests.byRole[roleOffered] = withRole(t.all, roleOffered, rateDimension)
		stations = append(stations, requests)
	}
	for _, m := range t.chooseResources() {
		// CloudWatch's answers do not say whose CPU it is.
		if m.Host == "" && m.Kind == collect.CPU && slices.ContainsFunc(t.peers, func(peer *timeSeries) bool {
			return overlap(m.all(), slices.DeleteFunc(slices.Clone(peer.all), func(s *series) bool { return !s.role.isCPU() || s.owner+s.host != "" }))
		}) {
			m.Host = t.title()
		}
		stations = append(stations, m)
	}
	return stations, notes
}

// A stream is the stations that have figures for the same intervals.
type stream struct {
	name     string
	spans    []span
	stations []*measured
}

// intervals returns those of the station's fullest series, leaving out the ones that only qualify its throughput.
func (m *measured) intervals() []span {
	leading := m.all()
	if m.Kind == collect.Requests {
		leading = m.byRole[roleThroughput]
	}
	spans := slices.MaxFunc(leading, func(a, b *series) int { return cmp.Compare(len(a.spans), len(b.spans)) }).spans
	if len(spans) == 0 {
		return nil
	}
	// A pod that was replaced has figures before or after those of the others.
	for _, s := range leading {
		before := sort.Search(len(s.spans), func(i int) bool { return s.spans[i].to > spans[0].from })
		after := sort.Search(len(s.spans), func(i int) bool { return s.spans[i].from >= spans[len(spans)-1].to })
		if before > 0 || after < len(s.spans) {
			spans = slices.Concat(s.spans[:before], spans, s.spans[after:])
		}
	}
	return spans
}

func (t *timeSeries) streams(stations []*measured) (streams []*stream) {
	for _, m := range stations {
		spans := m.intervals()
		i := slices.IndexFunc(streams, func(s *stream) bool {
			return slices.EqualFunc(s.spans, spans, func(a, b span) bool { return a.from == b.from && a.to == b.to })
		})
		if i < 0 {
			i, streams = len(streams), append(streams, &stream{name: t.in.Name, spans: spans})
			if i > 0 {
				streams[i].name = fmt.Sprintf("%s (%d: %s)", t.in.Name, i+1, cmp.Or(m.Host, m.Name))
			}
		}
		streams[i].stations = append(streams[i].stations, m)
	}
	return streams
}

func (t *timeSeries) samples() (iter.Seq[collect.Sample], error) {
	for _, file := range append([]*timeSeries{t}, t.peers...) {
		if err := file.load(); err != nil {
			return nil, err
		}
	}
	stations, notes := t.stations()
	if len(stations) == 0 {
		if slices.ContainsFunc(t.peers, t.lendsTo) {
			return func(func(collect.Sample) bool) {}, nil
		}
		return nil, t.nothingUsable()
	}
	var used []*series
	for _, m := range stations {
		used = append(used, m.all()...)
	}
	notes = append(t.report(used, func(*series) bool { return false }), notes...)
	type turn struct {
		*stream
		span
	}
	var turns []turn
	for _, s := range t.streams(stations) {
		for _, sp := range s.spans {
			turns = append(turns, turn{s, sp})
		}
	}
	slices.SortStableFunc(turns, func(a, b turn) int { return cmp.Compare(a.from, b.from) })
	return func(yield func(collect.Sample) bool) {
		set := format.SeriesSet{}
		for _, turn := range turns {
			length := time.Duration(turn.to - turn.from)
			w, get := writer{set: set, seconds: length.Seconds()}, func(s *series) collect.Value { return s.over(turn.from, turn.to) }
			for _, m := range turn.stations {
				if m.Kind == collect.Requests {
					w.putRun(m.Station, m.run(get))
				} else {
					w.putResource(m.Station, m, get)
				}
			}
			if !yield(collect.Sample{Source: turn.name, Time: time.Unix(0, turn.to).UTC(), Span: length, Readings: w.readings, Notes: notes}) {
				return
			}
			notes = nil
		}
	}, nil
}

func (t *timeSeries) nothingUsable() error {
	if t.cure != "" {
		return fmt.Errorf("%s: %s", t.in.Name, t.cure)
	}
	if questions := t.questions(func(*series) bool { return false }); questions != "" {
		return fmt.Errorf("%s: this is a time series, but %s", t.in.Name, questions)
	}
	if slices.ContainsFunc(t.all, (*series).usable) {
		return fmt.Errorf("%s: this time series has no request rate and no utilisation; give a file with the request rate for the same time beside it", t.in.Name)
	}
	return fmt.Errorf("%s: this time series has no figures for a request rate, a mean response time or a utilisation; "+
		"a percentile or a maximum cannot stand in for a mean. If a column is one of those, say so with --column HEADING=MEANING", t.in.Name)
}
