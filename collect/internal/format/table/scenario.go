package table

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

func hasWord(name, words string) bool {
	return slices.ContainsFunc(splitWords(name), func(w word) bool { return isAmong(w.key, words) })
}

func isScenarioHeading(name string) bool {
	return hasWord(name, "scenario szenario variant config configuration framework implementation version workload")
}

// isRepeatHeading is true of what numbers, times or remarks on a run. "Start time" is such, and "Sleep time" a setting.
func isRepeatHeading(name string) bool {
	isSetting := func(w word) bool {
		return !isAmong(w.key, "time s sec second elapsed date datetime start end id index no file filename sample")
	}
	return !isScenarioHeading(name) && (!slices.ContainsFunc(splitWords(name), isSetting) ||
		hasWord(name, "run trial iteration iter repeat repetition rep round attempt seed timestamp note notes comment comments remark remarks result verdict"))
}

// minScenarioRuns is how many runs each value of a column must have, on average, for it to name scenarios that share no load.
const minScenarioRuns = 3

// nameScenarios gives each run its system, and returns the columns that tell them apart. Those are settings:
// columns whose cells differ between runs at the same load, and that each leave several runs together.
func (s *sweepCSV) nameScenarios(steps []step, rows []int, used []*series) (chosen []*series) {
	firstResult := slices.IndexFunc(s.columns, func(c *series) bool {
		return slices.Contains(used, c) && c.role != roleUsers && c.role != roleOffered
	})
	hasLoad := steps[0].Users.Else(steps[0].Offered).IsKnown()
	for i, c := range s.columns {
		isText := len(c.figures) == 0 && !c.has(tagOther) || c.cells == otherDimension
		stated := assigned(s.in.Columns, c.name) == meaningScenario
		isResult := c.role > ignored && c.role != roleUsers && c.role != roleDuration && (c.role != roleLatency || c.question == "")
		if !stated && (c.stated || slices.Contains(used, c) || isRepeatHeading(c.name) || isResult || i > firstResult && !isText) {
			continue
		}
		// Where no load is given, nothing shows that runs with other settings differ only in load.
		isSetting := isScenarioHeading(c.name) || !hasLoad && i < firstResult
		if cells := s.cellsOf(i, rows); stated || splits(steps, cells, isSetting) {
			for j, cell := range cells {
				if startsLikeNumber(cell) || cell == "" {
					cell = strings.TrimSpace(c.name + " " + cell)
				}
				steps[j].Scenario = strings.TrimPrefix(steps[j].Scenario+", "+cell, ", ")
			}
			chosen = append(chosen, c)
		}
	}
	if len(chosen) > 0 {
		var names []string
		for _, c := range chosen {
			names = append(names, quoteName(c.name))
		}
		s.addNote("scenarios", "The runs in %s differ in %s, so each scenario is a system of its own. If that is the load, say so with "+
			"--column 'HEADING=users' or 'HEADING=offered rate/s'; 'HEADING=ignore' pools them.", s.in.Name, list(names))
	}
	return chosen
}

// dropSharedSettings leaves in each scenario's name what tells it from the others.
func dropSharedSettings(steps []step) {
	shared := strings.Split(steps[0].Scenario, ", ")
	for _, st := range steps {
		own := strings.Split(st.Scenario, ", ")
		shared = slices.DeleteFunc(shared, func(setting string) bool { return !slices.Contains(own, setting) })
	}
	for i, st := range steps {
		own := slices.DeleteFunc(strings.Split(st.Scenario, ", "), func(setting string) bool { return slices.Contains(shared, setting) })
		steps[i].Scenario = strings.Join(own, ", ")
	}
}

// cellsOf returns a column's cells in some rows. An empty one repeats the one above, as merged cells do, and a name goes by its first spelling.
func (s *sweepCSV) cellsOf(column int, rows []int) []string {
	cells, above, spellings := make([]string, len(rows)), "", map[string]string{}
	for j, row := range rows {
		above = cmp.Or(tidy(cellAt(s.rows[row], column)), above)
		key := strings.TrimSuffix(strings.ToLower(above), ".")
		spellings[key] = cmp.Or(spellings[key], shown(above))
		cells[j] = spellings[key]
	}
	return cells
}

// countLoads returns how many runs differ in their scenario, their load or their cell.
func countLoads(steps []step, cells []string) int {
	type key struct {
		scenario, cell string
		users, offered collect.Value
	}
	seen := map[key]bool{}
	for j, st := range steps {
		seen[key{st.Scenario, cellAt(cells, j), st.Users, st.Offered}] = true
	}
	return len(seen)
}

func splits(steps []step, cells []string, isNamedSo bool) bool {
	before, after := map[string]bool{}, map[[2]string]bool{}
	for j, st := range steps {
		before[st.Scenario], after[[2]string{st.Scenario, cells[j]}] = true, true
	}
	loads := countLoads(steps, cells)
	switch hasLoad := steps[0].Users.Else(steps[0].Offered).IsKnown(); {
	case len(after) == len(before) || len(after) > maxStations:
		return false
	case !hasLoad:
		return isNamedSo || len(steps) >= minScenarioRuns*len(after)
	case loads > countLoads(steps, nil):
		// Text that differs in every row names runs, unless there is but one load.
		return isNamedSo || loads >= 2*len(after) || !startsLikeNumber(cells[0]) && (len(after) < len(steps) || countLoads(steps, nil) == len(before))
	}
	return isNamedSo && loads >= minScenarioRuns*len(after)
}
