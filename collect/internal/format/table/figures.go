package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/textfile"
	"github.com/oplawd/oplawd/internal/units"
)

// maxFigures and maxSeries bound what a time series or a sweep holds in memory, at 24 bytes a figure.
const (
	maxFigures = 5_000_000
	maxSeries  = 10_000
)

// A figure is one cell. In a time series its place is Unix nanoseconds, and in a sweep the number of its row.
type figure struct {
	at    int64
	value float64
	// bare is set while the value is still to be multiplied by the column's unit.
	bare bool
}

// A series is the figures of one column, or of one name in a table that has a row for each name and time.
type series struct {
	// name is what the user sees, and gives to --column.
	name string
	heading
	role role
	// stated is set if the meaning comes from the user, and exact if it comes from a tool's manual or the file's name.
	stated, exact bool
	// cells is the dimension of the units written in its cells.
	cells   dimension
	figures []figure
	// question is what has to be known before it can be used.
	question string
	// part is the number of a single CPU, and layered marks a volume on disks that are listed too.
	part    string
	layered bool
	host    string
	// spans are set in a time series once all is read.
	spans []span
}

// A collection is the series of one file.
type collection struct {
	in     format.Input
	all    []*series
	byName map[string]*series
	count  int
	units  map[string]unit
	bad    textfile.BadLines
	caveats
}

func newCollection(in format.Input) *collection {
	return &collection{in: in, byName: map[string]*series{}, units: map[string]unit{}, bad: textfile.BadLines{Name: in.Name}}
}

// caveats say how a file was understood.
type caveats struct{ notes []collect.Note }

// addNote adds a caveat, unless there is one with its code.
func (c *caveats) addNote(code, message string, args ...any) {
	if !slices.ContainsFunc(c.notes, func(n collect.Note) bool { return n.Code == code }) {
		c.notes = append(c.notes, collect.Note{Code: code, Message: fmt.Sprintf(message, args...)})
	}
}

// series returns the series of a name. A new one has the meaning given, unless the user gave another.
func (c *collection) series(name, meaning string) *series {
	if s := c.byName[name]; s != nil {
		return s
	}
	s := &series{name: name, heading: readHeading(meaning), exact: strings.HasSuffix(meaning, " count") && meaning != name}
	if stated := assigned(c.in.Columns, name); stated != "" {
		owner := s.owner
		s.heading, s.stated, meaning = readHeading(stated), true, stated
		s.owner = cmp.Or(s.owner, owner)
	}
	if meaning == meaningIgnore || meaning == meaningScenario || s.has(tagOther) {
		s.role = ignored
	}
	c.all, c.byName[name] = append(c.all, s), s
	return s
}

var errTooMuch = impossibleError{errors.New("a table may have at most 5 million figures in 10,000 series; export a shorter time or fewer series, or leave some out with --column 'NAME=ignore'")}

// read adds a cell to a series, unless it is empty. A cell that is no number is an error only in a column of known meaning.
func (c *collection) read(s *series, at int64, cell string, mark textfile.DecimalMark) error {
	if cell = tidy(cell); s.role == ignored || isBlank(cell) || isMissing(cell) {
		return nil
	}
	if rest, ok := strings.CutPrefix(cell, "%"); ok {
		cell = rest + "%"
	}
	number, suffix := textfile.CutUnit(cell)
	x, err := textfile.ParseNumber(number, mark)
	if seconds, ok := compoundSeconds(cell); ok && err != nil {
		x, suffix, err = seconds, "s", nil
	}
	u, known := c.units[suffix]
	if !known && err == nil {
		if u = cellUnit(suffix); len(c.units) < maxSeries {
			c.units[suffix] = u
		}
	}
	switch {
	case (err != nil || x < 0) && s.heading.role() <= ignored:
		return nil
	case errors.Is(err, textfile.ErrAmbiguous):
		return impossiblef("%s: %w", quoteName(s.name), err)
	case err != nil || x < 0 || x*u.scale > maxValue:
		return fmt.Errorf("%s cannot be %s", quoteName(s.name), textfile.Quote(cell))
	case u.dimension != noDimension && s.cells != noDimension && u.dimension != s.cells && s.heading.role() > ignored:
		return fmt.Errorf("%s is %s here, but in another kind of unit above", quoteName(s.name), textfile.Quote(cell))
	}
	if s.cells = cmp.Or(s.cells, u.dimension); suffix == "io/s" || suffix == "iops" { // Grafana's units for a disk
		s.tags |= tagDisk | tagThroughput
	}
	return c.add(s, figure{at, x * u.scale, u.dimension == noDimension})
}

func isMissing(cell string) bool {
	return cell[0] > '9' && slices.Contains([]string{"undefined", "no data", "inf", "infinity", "∞"}, strings.ToLower(cell)) || cell == "+Inf"
}

func (c *collection) add(s *series, f figure) error {
	if s.role != ignored {
		s.figures, c.count = append(s.figures, f), c.count+1
	}
	if c.count > maxFigures || len(c.all) > maxSeries {
		return errTooMuch
	}
	return nil
}

// settle gives each series its role, and turns its figures into shares, seconds, rates or counts.
func (c *collection) settle(inSweep bool) {
	for _, s := range c.all {
		if s.role == ignored || len(s.figures) == 0 {
			s.role = ignored
			continue
		}
		if s.cells != noDimension && s.cells != s.unit.dimension {
			s.unit = unit{dimension: s.cells}
		}
		if s.role = s.heading.role(); s.role == unclear && s.cells == rateDimension {
			s.role = roleThroughput // "web-1" over cells in req/s
		}
	}
	c.findCPUShares()
	for _, s := range c.all {
		if s.role > ignored && s.unit.dimension == noDimension {
			s.inferUnit(inSweep)
		}
		s.applyUnit()
	}
}

// findCPUShares gives a unit to a CPU's modes, idle among them, if they add up to 1 or to 100.
func (c *collection) findCPUShares() {
	modes := map[string][]*series{}
	for _, s := range c.all {
		if s.role.isCPU() && s.role != roleRunQueue && s.unit.dimension == noDimension {
			modes[s.owner] = append(modes[s.owner], s)
		}
	}
	for _, all := range modes {
		sum := lookup(func(s *series) collect.Value { return collect.Known(s.figures[0].value) }).sum(all).Or(0)
		for _, whole := range []float64{1, 100} {
			if len(all) > 1 && math.Abs(sum/whole-1) < overFull-1 && slices.ContainsFunc(all, func(s *series) bool { return s.role == roleCPUIdle }) {
				for _, s := range all {
					s.unit = unit{shareDimension, 1 / whole}
				}
			}
		}
	}
}

// applyUnit drops the bare figures among cells with units, if the heading does not say what they are in.
func (s *series) applyUnit() {
	if s.unit.dimension == noDimension {
		return
	}
	s.figures = slices.DeleteFunc(s.figures, func(f figure) bool { return f.bare && f.value != 0 && s.unit.scale == 0 })
	for i, f := range s.figures {
		if f.bare {
			s.figures[i] = figure{at: f.at, value: f.value * s.unit.scale}
		}
	}
}

// fewestPercent is the least peak that shows a bare CPU column to be in percent, and not in CPUs.
const fewestPercent = 10

// inferUnit settles what the name and the figures leave no doubt of, and otherwise leaves a question.
func (s *series) inferUnit(inSweep bool) {
	most, whole, rising := 0.0, true, len(s.figures) > 2
	for i, f := range s.figures {
		most, whole = max(most, f.value), whole && f.value == float64(int64(f.value))
		rising = rising && (i == 0 || f.value >= s.figures[i-1].value)
	}
	percent, ratio := unit{shareDimension, 0.01}, unit{shareDimension, 1}
	switch s.role {
	case roleUsers, roleRunQueue, roleDiskQueue:
	case roleDuration:
		s.unit = unit{timeDimension, 1}
	case roleLatency, roleDiskLatency:
		s.question = "response time (ms)"
	case roleThroughput, roleOffered:
		switch {
		case s.has(tagThroughput|tagRate) || s.role == roleOffered:
			s.unit = unit{rateDimension, 1}
		case inSweep && whole:
			s.unit = unit{countDimension, 1}
		default:
			s.inferCount(rising, "requests/s")
		}
	case roleErrors:
		switch {
		case most == 0 && !s.has(tagRate):
			s.unit = unit{countDimension, 1}
		case most == 0:
			s.unit = ratio
		case inSweep && (s.has(tagRate) || !whole) && most <= 1:
			s.unit = ratio
		case inSweep && s.has(tagRate) && most <= 100:
			s.unit = percent
		case inSweep && whole && !s.has(tagRate):
			s.unit = unit{countDimension, 1}
		default:
			s.inferCount(rising, "error %")
		}
	case roleSuccesses:
		if s.unit = percent; most <= 1 {
			s.unit = ratio
		}
	default:
		switch isShare := s.role != roleCPUBusy || s.has(tagBusy); {
		case most == 0, most <= 100*roundingSlack && (most > fewestPercent || isShare && most > 1):
			s.unit = percent
		default:
			s.question = strings.ToLower(roleNames[s.role]) + " ratio"
		}
	}
}

// inferCount tells a running total, which never falls, from a count for each interval.
func (s *series) inferCount(rising bool, question string) {
	switch key := textfile.Key(s.name); {
	case rising && strings.Contains(key, "total") && !s.stated && s.figures[0].value < s.figures[len(s.figures)-1].value:
		s.unit = unit{totalDimension, 1}
	case !s.has(tagRate) && (strings.Contains(key, "count") && !rising || s.has(tagCount) && (s.stated || s.exact)):
		s.unit = unit{countDimension, 1}
	default:
		s.question = question
	}
}

func (s *series) usable() bool { return s.role > ignored && s.question == "" }

var dimensionNames = map[dimension]string{rateDimension: "rate of ", shareDimension: "share of ", countDimension: "count of ", totalDimension: "running total of "}

func (s *series) taken() string {
	what := roleNames[s.role]
	switch {
	case s.role <= roleSuccesses:
		what = dimensionNames[s.unit.dimension] + what
	case s.unit.dimension == coresDimension && s.role.isCPU():
		what += " in CPUs"
	}
	if s.unit.dimension == shareDimension && s.cells == noDimension {
		what += map[bool]string{true: " (0 to 1)", false: " (%)"}[s.unit.scale == 1]
	}
	return quoteName(s.name) + " as " + what
}

// shown is a heading as it can be pasted into --column: without control characters, but with its backslashes as they are.
func shown(name string) string { return units.Truncate(tidy(strings.ToValidUTF8(name, "")), maxName) }

func quoteName(name string) string { return `"` + shown(name) + `"` }

const maxListed = 12

func list(items []string) string {
	if len(items) > maxListed {
		items = append(items[:maxListed:maxListed], fmt.Sprintf("and %d more", len(items)-maxListed))
	}
	return strings.Join(items, ", ")
}

// questions asks about the series that may matter but are unclear, or returns "".
func (c *collection) questions(skip func(*series) bool) string {
	var names []string
	example := ""
	for _, s := range c.all {
		if (s.role == unclear || s.question != "") && !skip(s) {
			names = append(names, quoteName(s.name))
			if s.question != "" || example == "" {
				example = "'" + shown(s.name) + "=" + cmp.Or(s.question, "MEANING") + "'"
			}
		}
	}
	if len(names) == 0 {
		return ""
	}
	return fmt.Sprintf("it is not clear what these hold, or in what unit: %s. Say so as in --column %s; the meanings are %s", list(names), example, meanings)
}

// report says what each series was taken for, and asks about the rest.
func (c *collection) report(used []*series, skip func(*series) bool) []collect.Note {
	var taken []string
	for _, s := range used {
		taken = append(taken, s.taken())
	}
	summed := ""
	if len(used) > 1 && used[1].role == roleThroughput {
		summed = " The requests were summed."
	}
	c.addNote("columns-read", "From %s, oplawd read %s.%s --column changes that.", c.in.Name, list(taken), summed)
	if questions := c.questions(skip); questions != "" {
		c.addNote("unknown-columns", "Some columns of %s were left out, as %s.", c.in.Name, questions)
	}
	return append(c.bad.Notes(), c.notes...)
}
