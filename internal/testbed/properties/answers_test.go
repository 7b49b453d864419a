package properties

import (
	"cmp"
	"encoding/json"
	"html"
	"math"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/scenario"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// A figure of three digits is within lastDigit of its value, and two ways to the same one may round apart.
	lastDigit = 0.011
	// A chart sets each interval against the capacity and the calls of its time, and a report the window against those learned.
	// They agree within chartTolerance of the load ratio, or of lightLoad if that is more.
	chartTolerance, lightLoad = 0.2, 0.2
	// Counters of one window are read at different moments, so the parts of a response time add up to it within partsTolerance.
	partsTolerance = 0.05
)

// Each figure is the same in the JSON, the text, the list, the map, the chart, the what-if and the plan. Every other graph has users at its entry point.
func TestOneAnswerEverywhere(t *testing.T) {
	const usual = 4
	forSeeds(t, usual, func(t *testing.T, seed uint64) {
		g := scenario.NewGraph(seed)
		if seed%4 >= 2 {
			g.Config.Systems = []config.System{{Name: g.System, Match: config.Match{"workload": g.System}, ThinkTime: new(time.Second)}}
		}
		replay, order := g.Replay(pipeline.Live), ""
		for _, at := range []time.Time{g.Overload.Add(-12 * time.Minute), g.Overload, g.End()} {
			v := newViews(t, replay.Pipeline, replay.Until(at))
			rows := strings.Join(listedSystems.FindAllString(v.overview, -1), "")
			if order = cmp.Or(order, rows); rows != order || !strings.HasPrefix(rows, `<tr data-key="`+g.System+`"`) {
				t.Errorf("%s at %s: the rows are %s, and were %s", g.Name, clock(at), rows, order)
			}
			if closed := systemIn(v.report, g.System).Capacity.Closed; closed != (g.Config.Systems != nil) {
				t.Fatalf("%s: closed is %v", g.Name, closed)
			}
			for i := range v.report.Systems {
				s := &v.report.Systems[i]
				fail := func(format string, args ...any) {
					t.Helper()
					t.Errorf("%s, %s at %s: "+format, append([]any{g.Name, s.Name, clock(at)}, args...)...)
				}
				if s.FrontDoor != (s.Name == g.System) {
					fail("front_door is %v", s.FrontDoor)
				}
				v.checkLists(s, fail)
				v.checkWhatIf(s, fail)
				// What is left of a saturated callee after its other callers is a small difference of large numbers.
				if !at.After(g.Overload) || s.FrontDoor || s.Bottleneck.System == s.Name {
					v.checkChart(s, fail)
				}
				if s.FrontDoor { // a plan for an inner service takes its callees' other callers at their peak
					v.checkPlan(s, fail)
				}
				checkParts(s, fail)
			}
		}
	})
}

// views holds what each output says at one time. The report is read back from the JSON.
type views struct {
	pipeline       *pipeline.Pipeline
	report         analyze.Report
	text, overview string
}

type failure func(format string, args ...any)

// A fixed source gives one report however often it is asked, as the daemon does between samples.
type fixed struct {
	*pipeline.Pipeline
	report analyze.Report
}

func (f fixed) Report() analyze.Report { return f.report }

func newViews(t *testing.T, p *pipeline.Pipeline, report analyze.Report) *views {
	t.Helper()
	var document, text strings.Builder
	v := &views{pipeline: p}
	if err := cmp.Or(exporters.WriteJSON(&document, report), exporters.WriteFullText(&text, report, 120)); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal([]byte(document.String()), &v.report); err != nil {
		t.Fatal(err)
	}
	v.text, v.overview = text.String(), v.page(nil)
	return v
}

var (
	nameMarkup    = regexp.MustCompile(`<span class="(?:unbroken|long)">([^<]*)</span>(?:<wbr>)?`)
	listedSystems = regexp.MustCompile(`<tr data-key="[^"]*"`)
)

func (v *views) page(query url.Values) string {
	w := httptest.NewRecorder()
	exporters.NewPage(fixed{v.pipeline, v.report}, time.Second).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/?"+query.Encode(), nil))
	return html.UnescapeString(nameMarkup.ReplaceAllString(w.Body.String(), "$1"))
}

// textAfter returns the first text that follows some markers, which come in order. It is empty if one is missing.
func textAfter(page string, markers ...string) string {
	for _, marker := range markers {
		_, page, _ = strings.Cut(page, marker)
	}
	for strings.HasPrefix(page, "<") {
		_, page, _ = strings.Cut(page, ">")
	}
	text, _, _ := strings.Cut(page, "<")
	return strings.TrimSpace(strings.TrimLeft(text, "≤≥"))
}

// numberIn returns the number that a figure such as "1,200/s", "47%" or "80 users" starts with.
func numberIn(figure string) float64 {
	x, err := strconv.ParseFloat(strings.TrimRightFunc(strings.ReplaceAll(figure, ",", ""), func(r rune) bool { return !unicode.IsDigit(r) }), 64)
	if err != nil {
		return math.NaN() // which is near no figure
	}
	return x
}

func (v *views) checkLists(s *analyze.System, fail failure) {
	c, row := &s.Capacity, `<tr data-key="`+s.Name+`"`
	capacity, used := units.Rate(c.MaxThroughput.Or(0)), units.RoughPercent(c.LoadRatio.Or(0))
	own := v.page(url.Values{"system": {s.Name}})
	for where, pair := range map[string][2]string{
		"the list's capacity":    {textAfter(v.overview, row, `"Capacity">`), capacity},
		"the list's share":       {textAfter(v.overview, row, `class="used">`), used},
		"the list's bottleneck":  {textAfter(v.overview, row, `"Bottleneck"`, ">"), s.Ranking[0].Role},
		"the map's share":        {textAfter(v.overview, `<g data-key="`+s.Name+`"`, `class="ratio"`, ">"), used},
		"its own map's share":    {textAfter(own, `<g data-key="`+s.Name+`"`, `class="ratio"`, ">"), used},
		"its page's capacity":    {textAfter(own, "<dt>Capacity</dt>"), capacity},
		"its page's share":       {textAfter(own, "<dt>Capacity used</dt>"), used},
		"the what-if's load":     {textAfter(own, `id="outcome"`, ">Load</th>"), textAfter(v.overview, row, `"Load">`)},
		"the what-if's share":    {textAfter(own, `id="outcome"`, ">Capacity used", "</th>"), used},
		"the what-if's capacity": {textAfter(own, `id="outcome"`, ">Capacity", "</th>"), capacity},
		"the what-if's limit":    {textAfter(own, `id="outcome"`, "</tr>", "</tr>", "</th>"), s.Ranking[0].Role},
	} {
		if pair[0] != pair[1] {
			fail("%s is %q, want %q", where, pair[0], pair[1])
		}
	}
	// A reader who divides the row's load by its capacity gets its share. Users are whole numbers.
	load, of, slack := numberIn(textAfter(v.overview, row, `"Load">`)), c.MaxThroughput.Or(0), 0.0
	if c.Closed {
		of = numberIn(textAfter(v.overview, row, `"Capacity">`, "<small>or "))
		slack = (1 + c.LoadRatio.Or(0)) / 2 / of
	}
	if !(math.Abs(load/of-c.LoadRatio.Or(0)) <= lastDigit*c.LoadRatio.Or(0)+slack) {
		fail("the list has a load of %g against %g, and calls that %s", load, of, used)
	}
	_, line, _ := strings.Cut(v.text, "\n  "+s.Name+" ")
	line, _, _ = strings.Cut(line, "\n")
	if cells := strings.Fields(line); !slices.Contains(cells, capacity) || !slices.Contains(cells, used) || !strings.Contains(s.Summary, capacity) {
		fail("the text has %q and the summary %q, want %s and %s", line, s.Summary, capacity, used)
	}
}

// checkWhatIf doubles the bottleneck, as the report suggests.
func (v *views) checkWhatIf(s *analyze.System, fail failure) {
	// The page scales the model to the report's capacity, which would hide a difference between them.
	network, _ := v.pipeline.Model(s.Name)
	if bounds, err := network.Bounds(); !(math.Abs(bounds.MaxThroughput/s.Capacity.MaxThroughput.Or(0)-1) <= lastDigit) {
		fail("the model's capacity is %g, and the report's %v: %v", bounds.MaxThroughput, s.Capacity.MaxThroughput, err)
	}
	page := v.page(url.Values{"system": {s.Name}, "servers." + s.Ranking[0].Role: {"2x"}})
	got := textAfter(page, `id="outcome"`, ">Capacity", "</td>")
	if want := s.Capacity.Doubled.Or(0); !(math.Abs(numberIn(got)/want-1) <= lastDigit) {
		fail("doubling %s gives %q under What if, and %s in the report", s.Ranking[0].Role, got, units.Rate(want))
	}
}

func (v *views) checkChart(s *analyze.System, fail failure) {
	var sum, seconds float64
	for _, m := range v.pipeline.History(s.Name).Timeline {
		if m.To.After(s.From) {
			sum, seconds = sum+m.LoadRatio.Or(math.NaN())*m.To.Sub(m.From).Seconds(), seconds+m.To.Sub(m.From).Seconds()
		}
	}
	if want := s.Capacity.LoadRatio.Or(0); !(math.Abs(sum/seconds-want) <= chartTolerance*max(want, lightLoad)) {
		fail("the chart ends at %.0f%%, and the load ratio is %.0f%%", 100*sum/seconds, 100*want)
	}
}

func (v *views) checkPlan(s *analyze.System, fail failure) {
	plan, err := v.pipeline.Plan(analyze.Goal{System: s.Name, Growth: 1.5})
	if err != nil {
		fail("no plan: %v", err)
		return
	}
	want := s.Capacity.MaxThroughput.Or(0)
	for where, got := range map[string]collect.Value{"capacity": plan.FrontDoors[0].Capacity, "first limit": plan.Order[0].Throughput} {
		if !(math.Abs(got.Or(0)/want-1) <= lastDigit) {
			fail("the plan's %s is %s, and the report's %s", where, units.Rate(got.Or(0)), units.Rate(want))
		}
	}
}

// checkParts holds the times at the stations, and the unmeasured time, to the response time.
func checkParts(s *analyze.System, fail failure) {
	parts := s.Observed.UnmeasuredTime.Or(0)
	for _, d := range s.Stations {
		parts += d.Residence.Or(0)
	}
	if r := s.Observed.ResponseTime.Or(0); parts < r*(1-partsTolerance) {
		fail("the parts of a request's time come to %s of %s", units.Seconds(parts), units.Seconds(r))
	}
}
