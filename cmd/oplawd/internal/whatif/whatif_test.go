package whatif

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
	"github.com/oplawd/oplawd/internal/units"
)

func TestRanges(t *testing.T) {
	for text, want := range map[string][]float64{
		"20": {20}, "1..3": {1, 2, 3}, "5..5": {5}, "1..25:10": {1, 11, 21, 25}, "50,10,10..11": {10, 11, 50}, "1e3": {1000},
	} {
		if got, err := Users(text); err != nil || !slices.Equal(got.Values, want) || got.IsRange != (text != "20" && text != "1e3") {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	if got, err := Rates("0..60/min"); err != nil || len(got.Values) != 21 || got.Values[10] != 0.5 || got.Values[20] != 1 {
		t.Errorf("got %v, %v", got, err)
	}
	for _, text := range []string{"0", "1.5", "3..1", "1..", "1...5", "1..5:0", "10,000", "1..1000000", "2000000"} {
		if got, err := Users(text); err == nil {
			t.Errorf("%s: got %d values and no error", text, len(got.Values))
		}
	}
}

func TestALimitIsNeverRoundedUp(t *testing.T) {
	for x, want := range map[float64]string{2.0 / 3: "0.666", 999.9: "999", 5.2: "5.2", 100: "100", 0.3: "0.3"} {
		if got := roundedDown(units.Number, x); got != want {
			t.Errorf("%g: got %s, want %s", x, got, want)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	for _, name := range []string{"=1+1", " +1", "@SUM(A1)", "-2", "\t=1", "a;=1", "x\",=1\n=2", "\x1b[2Jcpu"} {
		n := queueing.Network{Stations: []queueing.Station{{Name: name, Demand: 1}}, Classes: []queueing.Class{{Name: name, Share: 1}}}
		q := PredictQuestion{Users: Loads{[]float64{1, 2}, true}, Change: queueing.Change{Servers: map[string]float64{name: 2}}}
		p, err := q.Answer(modelfile.Model{Network: n})
		if err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		if err := p.WriteCSV(&out); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
		if err != nil || len(rows) != 3 {
			t.Fatalf("%q: %d rows, %v", name, len(rows), err)
		}
		for _, cell := range append(slices.Concat(rows...), strings.Split(out.String(), ";")...) {
			if strings.IndexAny(strings.TrimSpace(cell), "=+-@") == 0 {
				t.Errorf("%q gives the cell %q", name, cell)
			}
		}
		if strings.ContainsAny(p.Text()+out.String(), "\x1b\t") {
			t.Errorf("%q reaches the terminal as it is", name)
		}
	}
}
