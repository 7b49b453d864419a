package whatif

import (
	"encoding/csv"
	"io"
	"strconv"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

// WriteCSV writes a row for each load, in seconds and per second. An unknown figure is an empty cell.
func (p *Prediction) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	for i, at := range p.points() {
		var r record
		r.addPoint(at, p.open)
		if p.Before != nil {
			before := p.Before.points()[i]
			r.add("before_"+loadColumn(p.open), before.load())
			r.addOutcome("before_", before)
		}
		spread := at.percentiles()
		r.add("p50", spread.P50)
		r.add("p90", spread.P90)
		r.add("p95", spread.P95)
		r.add("p99", spread.P99)
		if i == 0 {
			if err := out.Write(r.headings); err != nil {
				return err
			}
		}
		if err := out.Write(r.cells); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

func (p *Prediction) points() []point {
	if p.Curve != nil {
		return p.Curve
	}
	return []point{p.point}
}

func loadColumn(open bool) string {
	if open {
		return "arrival_rate"
	}
	return "users"
}

type record struct{ headings, cells []string }

func (r *record) add(heading string, v collect.Value) {
	var cell string
	if x, ok := v.Get(); ok {
		cell = strconv.FormatFloat(x, 'g', 12, 64)
	}
	r.headings, r.cells = append(r.headings, heading), append(r.cells, cell)
}

func (r *record) addOutcome(prefix string, p point) {
	r.add(prefix+"throughput", p.Throughput)
	r.add(prefix+"response_time", p.ResponseTime)
	r.add(prefix+"throughput_bound", p.ThroughputBound)
	r.add(prefix+"response_time_bound", p.ResponseTimeBound)
	r.add(prefix+"max_throughput", p.MaxThroughput)
	r.headings, r.cells = append(r.headings, prefix+"bottleneck"), append(r.cells, escapeFormula(p.bottleneck().Name))
}

func (r *record) addPoint(p point, open bool) {
	r.add(loadColumn(open), p.load())
	r.addOutcome("", p)
	for _, s := range p.Stations {
		r.add("utilization:"+escapeFormula(s.Name), s.Utilization)
	}
	for _, c := range p.Classes {
		r.add("throughput:"+escapeFormula(c.Name), c.Throughput)
		r.add("response_time:"+escapeFormula(c.Name), c.ResponseTime)
	}
}

// formulaStart is where a spreadsheet would begin a formula, whether it splits cells at commas or at semicolons.
var formulaStart = lazyregexp.New(`(^|;)([\s"]*[=+\-@＝＋－＠])`)

// escapeFormula makes a user's name plain text in a spreadsheet.
func escapeFormula(name string) string {
	return formulaStart.ReplaceAllString(units.Printable(name), "$1'$2")
}
