package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/textfile"
)

// sweepShape is what a header has of a sweep.
type sweepShape struct{ load, throughput, count, latency, label bool }

func shapeOf(header []string, columns []*format.Column) (shape sweepShape) {
	meaningOf := dialectMeanings(header)
	for _, name := range header {
		stated := assigned(columns, name)
		h := readHeading(cmp.Or(stated, meaningOf(name)))
		switch r := h.role(); {
		case r == roleUsers && (h.owner == "" || h.has(tagUsers) && !h.has(tagMean)), r == roleOffered, r == unclear && h.has(tagRate) && h.owner == "":
			shape.load = true
		case r == roleThroughput && h.unit.dimension == noDimension && !h.has(tagThroughput|tagRate):
			shape.count = true
		case r == roleThroughput:
			shape.throughput = true
		case r == roleLatency:
			shape.latency = true
		case r == roleDuration && shape.count:
			shape.throughput = true
		}
		shape.label = shape.label || slices.Contains(labelHeadings, textfile.Key(name))
	}
	return shape
}

var (
	// labelHeadings stand over the requests in a load tool's report, below which comes their total.
	labelHeadings = strings.Fields("label samplerlabel name libelle etiqueta rotulo beschriftung")
	totalLabels   = strings.Fields("total aggregated gesamt 总体 合計")
)

// isSweepHeader accepts a table with a throughput and either a load or a response time. A title has the same words, but in one cell.
func isSweepHeader(columns []*format.Column) func(cells []string) bool {
	return func(cells []string) bool {
		if !mayBeHeader(cells) || slices.ContainsFunc(textfile.Keys(cells), func(key string) bool {
			return slices.Contains([]string{"vs", "versus", "by", "and", "against", "per", "of", "for", "at", "under", "the"}, key)
		}) {
			return false
		}
		shape := shapeOf(cells, columns)
		return shape.throughput && (shape.load || shape.latency)
	}
}

// minSeriesRows is how many evenly spaced rows make a time series of a table that has users too.
const minSeriesRows = 20

// isSweepCSV leaves a table with times to be read as a time series, unless it is a row for each run.
func isSweepCSV(head []byte, columns []*format.Column) bool {
	p, found := previewOf(head, isSweepHeader(columns))
	if !found {
		return false
	}
	stamps := p.times(columns)
	if len(stamps) == 0 || !slices.IsSorted(stamps) && !slices.IsSortedFunc(stamps, func(a, b int64) int { return cmp.Compare(b, a) }) {
		return true
	}
	if !shapeOf(p.header, columns).load {
		return false
	}
	slices.Sort(stamps)
	stamps = slices.Compact(stamps)
	step, even := usualStep(stamps), 0
	for i := 1; i < len(stamps); i++ {
		if gap := stamps[i] - stamps[i-1]; gap*5 >= step*4 && gap*4 <= step*5 {
			even++
		}
	}
	return len(stamps) < minSeriesRows || even*5 < len(stamps)*4 || slices.ContainsFunc(p.header, isScenarioHeading)
}

// A sweepCSV is a table with a row for each run, or for each kind of request in one.
type sweepCSV struct {
	*collection
	csv     *textfile.CSV
	columns []*series
	// rows keeps the cells that may name a scenario, and lines where each row is.
	rows  [][]string
	lines []int
}

func openSweepCSV(in format.Input) (collect.Source, error) {
	csv, err := newCSV(in, isSweepHeader(in.Columns))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	s, tool := &sweepCSV{collection: newCollection(in), csv: csv}, ""
	if shape := shapeOf(csv.Header, in.Columns); shape.label && shape.count && !shape.load {
		tool = "report"
	}
	return newSweep(in, tool, func() ([]step, []collect.Note, error) { return s.steps(tool != "") }), nil
}

func (s *sweepCSV) at(line int, err error) error {
	return fmt.Errorf("%s:%d: %w", s.in.Name, line, err)
}

func (s *sweepCSV) readRows() error {
	meaningOf, header := dialectMeanings(s.csv.Header), slices.Clone(s.csv.Header)
	usualWidth := 0
	for s.csv.Scan() && !s.bad.Hopeless() {
		cells := textfile.Strings(s.csv.Cells())
		if err := s.csv.Fault(); err != nil {
			return s.at(s.csv.Number(), err)
		}
		if strings.HasPrefix(cells[0], "#") && !isBlank(cells[0]) || strings.HasPrefix(cells[0], "//") {
			continue
		}
		if !slices.ContainsFunc(cells, func(cell string) bool { return hasDigit(cell) && !strings.HasPrefix(cell, "1/") }) {
			if s.columns != nil || !takeUnitRow(header, cells) {
				s.bad.Add(s.csv.Number(), errNoFigures)
			}
			continue
		}
		for i := len(s.columns); i < len(header); i++ {
			name := header[i]
			if name == "" || s.byName[name] != nil {
				name = fmt.Sprintf("%s #%d", name, i+1)
			}
			s.columns = append(s.columns, s.series(name, meaningOf(header[i])))
		}
		if err := cmp.Or(checkWidth(s.csv, usualWidth), s.readRow(cells)); err != nil {
			return s.at(s.csv.Number(), err)
		}
		usualWidth = len(cells)
	}
	if err := cmp.Or(s.csv.Err(), s.bad.Err()); err != nil {
		return fmt.Errorf("%s: %w", s.in.Name, err)
	}
	if len(s.rows) == 0 {
		return s.at(s.csv.Line, errors.New("there are no rows under the header"))
	}
	return nil
}

// takeUnitRow adds a row of units to the headings above it, and reports whether it was one.
func takeUnitRow(header, cells []string) (found bool) {
	for i, cell := range cells[:min(len(cells), len(header))] {
		if unit := strings.Trim(cell, "()[] "); isUnit(unit) {
			header[i], found = header[i]+" ("+unit+")", true
		}
	}
	return found
}

// readRow skips a cell that is no number, such as "timeout" or the "Total" below the last run. Its row may go with it later.
func (s *sweepCSV) readRow(cells []string) error {
	if s.count += len(cells); len(s.rows) == maxRows || s.count > maxFigures {
		return errTooMuch
	}
	for i, column := range s.columns {
		err := s.read(column, int64(len(s.rows)), cellAt(cells, i), s.csv.Decimal)
		if _, fatal := errors.AsType[impossibleError](err); fatal {
			return err
		} else if err != nil && len(column.figures) > 0 && !isTotal(cells[0]) {
			s.addNote("bad-cells", "Some cells of %s were left out; on line %d, %v.", s.in.Name, s.csv.Number(), err)
		}
	}
	s.rows, s.lines = append(s.rows, cells), append(s.lines, s.csv.Number())
	s.bad.Good()
	return nil
}

func (s *series) inRow(row int) collect.Value {
	if s == nil {
		return collect.Value{}
	}
	if i := sort.Search(len(s.figures), func(i int) bool { return s.figures[i].at >= int64(row) }); i < len(s.figures) && s.figures[i].at == int64(row) {
		return collect.Known(s.figures[i].value)
	}
	return collect.Value{}
}

func (s *series) varies() bool {
	return slices.ContainsFunc(s.figures, func(f figure) bool { return f.value != s.figures[0].value })
}

func first(all []*series) *series {
	if len(all) == 0 {
		return nil
	}
	return all[0]
}

// chooseLoad picks the users and the offered rate. Of "threads" and "connections", it is the one that is varied, or the greater.
func (s *sweepCSV) chooseLoad(m *measured) {
	users := slices.DeleteFunc(slices.Concat(withRole(s.all, roleUsers, noDimension), withRole(s.all, roleUsers, coresDimension)), func(c *series) bool {
		return !c.stated && (c.has(tagMean|tagSystem) || c.owner != "" && !c.has(tagUsers))
	})
	rank := func(c *series) (rank int) {
		for i, merit := range []bool{!strings.Contains(textfile.Key(c.name), "size"), c.owner == "", c.has(tagUsers | tagUser), strings.Contains(textfile.Key(c.name), "conn") || c.has(tagUsers|tagUser), c.varies(), c.stated} {
			if merit {
				rank |= 1 << i
			}
		}
		return rank
	}
	slices.SortStableFunc(users, func(a, b *series) int { return cmp.Compare(rank(b), rank(a)) })
	m.byRole[roleUsers] = users[:min(len(users), 1)]
	if offered := withRole(s.all, roleOffered, rateDimension); len(offered) > 0 {
		m.byRole[roleOffered] = offered[:1]
	}
	// Under an open load, workers are a ceiling and no population.
	if len(users) > 0 && len(m.byRole[roleOffered]) > 0 && !users[0].varies() {
		m.byRole[roleUsers] = nil
	}
}

// findOffered takes for the offered load a column that only its cells show to be a rate ("600_rpm"), or a bare "rate", beside a throughput.
func (s *sweepCSV) findOffered() {
	isNamed := func(c *series) bool {
		return c.role == roleThroughput && c.has(tagThroughput|tagRequest) && c.unit.dimension == rateDimension
	}
	for _, c := range s.all {
		onlyByCells := c.role == roleThroughput && !c.has(tagThroughput|tagRequest|tagSuccess|tagResponse)
		if bare := c.role == unclear && c.has(tagRate) && c.owner == ""; (bare || onlyByCells) && slices.ContainsFunc(s.all, isNamed) {
			c.role, c.unit.dimension = roleOffered, rateDimension
		}
	}
}

// littleMargin is the factor by which X·R may exceed the users. By Little's law it cannot, but
// load tools leave ramps out of one figure and not the other. A wrong unit is off by 1000.
const littleMargin = 1.5

// settleLatency finds the unit of response times that have none by Little's law: X·R is the users, less those who think.
// It is seconds where that fits, and milliseconds or microseconds only where X·R then comes to nearly all the users.
func (s *sweepCSV) settleLatency(m *measured) {
	for _, c := range s.all {
		if c.role != roleLatency || c.question == "" {
			continue
		}
		var ratios []float64
		for _, f := range c.figures {
			r := m.run(func(c *series) collect.Value { return c.inRow(int(f.at)) })
			if ratio, known := r.Throughput.Scale(f.value).Div(r.Users).Get(); known {
				ratios = append(ratios, ratio)
			}
		}
		if slices.Sort(ratios); len(ratios) == 0 {
			continue
		}
		for _, scale := range []float64{1, 1e-3, 1e-6} {
			if usual, most := ratios[len(ratios)/2]*scale, ratios[len(ratios)-1]*scale; usual <= littleMargin && (scale == 1 || most >= 1/littleMargin) {
				c.unit, c.question = unit{timeDimension, scale}, ""
				c.applyUnit()
				break
			}
		}
	}
}

// lookupIn turns a row's counts into rates, by its duration or else by its count of requests beside their rate.
func (s *sweepCSV) lookupIn(row int, m *measured) (lookup, collect.Value) {
	counts := wholeOrParts(withRole(s.all, roleThroughput, countDimension))
	raw := lookup(func(c *series) collect.Value { return c.inRow(row) })
	seconds := first(withRole(s.all, roleDuration, timeDimension)).inRow(row)
	if m.byRole[roleThroughput][0].unit.dimension == rateDimension {
		count := raw.sum(counts)
		if len(counts) > 0 && counts[0].has(tagSuccess) {
			count = count.Add(raw.sum(withRole(s.all, roleErrors, countDimension))).Else(count)
		}
		seconds = count.Div(raw.sum(m.byRole[roleThroughput])).Else(seconds)
	}
	if s.in.Interval > 0 {
		seconds = seconds.Else(collect.Known(s.in.Interval.Seconds()))
	}
	return func(c *series) collect.Value {
		if c.unit.dimension == countDimension {
			return raw(c).Div(seconds)
		}
		return raw(c)
	}, seconds
}

func (s *sweepCSV) steps(isReport bool) ([]step, []collect.Note, error) {
	if err := s.readRows(); err != nil {
		return nil, nil, err
	}
	for _, c := range s.all { // JMeter before version 3 saves its "Error %" as a fraction
		if isReport && c.has(tagError) && c.unit.dimension == shareDimension && c.cells == noDimension && !c.stated && c.peak() <= 1 {
			c.unit.scale = 1
		}
	}
	s.settle(true)
	s.findOffered()
	m := chooseRequests(s.all, nil)
	if m == nil {
		return nil, nil, s.at(s.csv.Line, errors.New(cmp.Or(s.questions(func(*series) bool { return false }), "the column of throughput has no figures")))
	}
	s.chooseLoad(m)
	s.settleLatency(m)
	m.byRole[roleLatency] = chooseRequests(s.all, nil).byRole[roleLatency]
	resources := s.serversAmong(s.chooseResources())
	steps, rows, err := s.readSteps(m, resources, isReport)
	if err != nil {
		return nil, nil, err
	}
	used := m.all()
	for _, r := range resources {
		used = append(used, r.all()...)
	}
	scenarios := s.nameScenarios(steps, rows, used)
	// What is the same in every row, or names the scenario, needs no asking about.
	notes := s.report(used, func(c *series) bool {
		return c.question == "" && (!c.varies() || slices.Contains(scenarios, c) || isRepeatHeading(c.name))
	})
	return steps, notes, nil
}

// busyGenerator is the utilisation at which a load generator may hold the load back.
const busyGenerator = 0.8

// serversAmong leaves out the machines that make the load.
func (s *sweepCSV) serversAmong(resources []*measured) []*measured {
	return slices.DeleteFunc(resources, func(m *measured) bool {
		for row := 0; m.isGenerator() && m.Kind == collect.CPU && row < len(s.rows); row++ {
			if busy := m.busy(func(c *series) collect.Value { return c.inRow(row) }).Or(0); busy > busyGenerator {
				s.addNote("generator-busy", "On line %d of %s the CPU of %s, which seems to be a load generator, is %.0f%% busy, so it may be the limit there.",
					s.lines[row], s.in.Name, textfile.Quote(m.Host), 100*busy)
			}
		}
		return m.isGenerator()
	})
}

// runRows returns the rows that are whole runs. Where kinds of request are listed, those are their totals.
func (s *sweepCSV) runRows() (rows []int, areTotals bool) {
	label := slices.IndexFunc(s.csv.Header, func(name string) bool { return slices.Contains(labelHeadings, textfile.Key(name)) })
	var totals []int
	for i, cells := range s.rows {
		if slices.Contains(totalLabels, textfile.Key(cellAt(cells, label))) {
			totals = append(totals, i)
		} else if !isTotal(cells[0]) {
			rows = append(rows, i)
		}
	}
	if len(totals) > 0 && len(withRole(s.all, roleThroughput, countDimension)) > 0 {
		return totals, true
	}
	return rows, false
}

func (s *sweepCSV) readSteps(m *measured, resources []*measured, isReport bool) (steps []step, kept []int, err error) {
	rows, areTotals := s.runRows()
	impossible := 0
	for _, row := range rows {
		get, seconds := s.lookupIn(row, m)
		st := step{Run: m.run(get)}
		st.Quantiles = s.quantilesIn(row, m)
		if st.Seconds = seconds; !st.Throughput.IsKnown() || len(m.byRole[roleUsers]) > 0 && !st.Users.IsKnown() {
			s.bad.Add(s.lines[row], errors.New("the users or the throughput is missing"))
			continue
		}
		if st.Users.Or(1) == 0 && st.Throughput.Or(0) > 0 {
			return nil, nil, s.at(s.lines[row], errors.New("there is throughput with no users"))
		}
		if inside := st.Throughput.Mul(st.ResponseTime); inside.Div(st.Users).Or(0) > littleMargin {
			err = cmp.Or(err, s.at(s.lines[row], fmt.Errorf("%s a second that take %s s each need %s users, not %s; check the units, which --column can give",
				formatNumber(st.Throughput.Or(0)), formatNumber(st.ResponseTime.Or(0)), formatNumber(inside.Or(0)), formatNumber(st.Users.Or(0)))))
			st.ResponseTime, impossible = collect.Value{}, impossible+1
		}
		if failures := first(m.byRole[roleErrors]); failures.inRow(row).Or(0) > 0 && !st.Failed.IsKnown() && !seconds.IsKnown() {
			s.addNote("errors-unread", "%s counts errors but not requests or seconds, so their share is not known and they count as throughput; "+
				"give the length of a run with --interval.", s.in.Name)
		}
		if len(resources) > 0 {
			st.resources = func(w *writer, service string) { putOwnResources(w, service, resources, get) }
		}
		steps, kept = append(steps, st), append(kept, row)
	}
	switch {
	case len(steps) == 0:
		return nil, nil, s.at(s.csv.Line, errors.New("no row has both a load and a throughput"))
	case 2*impossible > len(steps):
		return nil, nil, err
	case err != nil:
		s.addNote("response-time-left-out", "Some response times were left out as impossible. %v.", err)
	}
	if isReport && !areTotals {
		return []step{sumOf(steps)}, kept[:1], nil
	}
	return steps, kept, nil
}

// sumOf adds up the kinds of request in a report that was saved without their total.
func sumOf(kinds []step) step {
	var count, failed, residence, seconds float64
	for _, k := range kinds {
		n := k.Throughput.Mul(k.Seconds).Or(0)
		count, failed, residence, seconds = count+n, failed+n*k.Failed.Or(0), residence+n*k.ResponseTime.Or(0), max(seconds, k.Seconds.Or(0))
	}
	return step{Run: Run{Throughput: collect.Known(count / seconds), Failed: collect.Known(failed / count), ResponseTime: collect.Known(residence / count), Seconds: collect.Known(seconds)}}
}

// putOwnResources gives a scenario stations of its own, since the same machine costs otherwise in the next.
func putOwnResources(w *writer, service string, resources []*measured, get lookup) {
	for _, m := range resources {
		station := collect.Station{Service: service, Name: m.Name, Kind: m.Kind}
		if m.Host != "" {
			station.Name = m.Host + "/" + m.Name
		} else if m.Kind == collect.Disk && m.Name != "disk" {
			station.Name += " disk"
		}
		w.putResource(station, m, get)
	}
}
