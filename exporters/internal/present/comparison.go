package present

import (
	"fmt"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/comparison"
	"github.com/oplawd/oplawd/internal/units"
)

// ChangesKey explains the columns of Changes.
const ChangesKey = "Each change is adjusted to the same load and request mix, so it may differ from After ÷ Before. ~ means no change beyond the noise."

// A ChangeRow is one row of a comparison.
type ChangeRow struct {
	Figure, Before, After, Change, Interval string
	Shown                                   bool
}

// Changes returns a system's rows. Of many stations it keeps those with a change, and the fullest.
func Changes(s *comparison.System) (rows []ChangeRow) {
	const alwaysListed = 9
	for i, c := range s.Changes {
		name, write := "Throughput", Rate
		switch c.Quantity {
		case comparison.ResponseTime:
			name, write = "Response time", Seconds
		case comparison.Capacity:
			name = "Capacity"
		case comparison.Demand:
			name, write = "Cost at "+*c.Station, Seconds
		case comparison.Visits:
			name, write = "Visits to "+*c.Station, Number
		}
		row := ChangeRow{name, write(c.Before), write(c.After), "~", signed(c.Low) + " to " + signed(c.High), c.Shown}
		if c.Shown {
			row.Change = signed(c.Ratio)
		}
		if c.Shown || i < alwaysListed {
			rows = append(rows, row)
		}
	}
	return rows
}

// signed writes a ratio as a change in whole percent, or from 2 on as a factor.
func signed(ratio collect.Value) string {
	r, ok := ratio.Get()
	switch percent := math.Round(100 * (r - 1)); {
	case !ok:
		return "any"
	case r >= 2:
		return units.Number(math.Round(10*r)/10) + "×"
	case percent > 0:
		return "+" + units.Count(percent) + "%"
	default:
		return units.Count(percent) + "%"
	}
}

// Compared splits the systems into those to give in full, and a sentence on the rest. If none changed, the first stands for all.
func Compared(r *comparison.Report, most int) (full []comparison.System, rest string) {
	changed := slices.IndexFunc(r.Systems, func(s comparison.System) bool { return !s.Changed() })
	if changed < 0 {
		changed = len(r.Systems)
	}
	n := min(max(changed, 1), most)
	if changed > n {
		rest = fmt.Sprintf("--format json lists %s with a change. ", Plural(changed-n, "more system"))
	}
	if same := len(r.Systems) - max(changed, n); same > 0 {
		rest += "Nothing changed beyond the noise in " + Plural(same, "other system") + "."
	}
	return r.Systems[:n], rest
}

// Side writes what a run was read from, and the time that it covers.
func Side(s comparison.Side) string {
	return s.Name + ", " + span(s.From, s.To, collect.Known(s.To.Sub(s.From).Seconds()))
}
