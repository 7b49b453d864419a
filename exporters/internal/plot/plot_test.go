package plot

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func labels(a Axis) string {
	var all []string
	for _, t := range a.Ticks {
		all = append(all, t.Label)
	}
	return strings.Join(all, "|")
}

func TestTicksAreRound(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	at := time.Date(2026, 3, 28, 10, 7, 13, 0, berlin) // summer time starts the next night
	india := at.In(time.FixedZone("IST", 19800))
	millis, unit := Duration(0.0264, 3)
	for _, c := range []struct{ got, want string }{
		{labels(Linear(858, 5, 1, "")), "0|200|400|600|800|1,000"},
		{labels(Linear(0.3, 3, 1, "")), "0|0.1|0.2|0.3"},
		{labels(Linear(124_000, 3, 1, "")), "0|50k|100k|150k"},
		{labels(Linear(1, 4, 0.01, "%")), "0%|25%|50%|75%|100%"},
		{labels(Linear(0, 2, 1, "")), "0|0.5|1"},
		{labels(Linear(math.Inf(1), 2, 1, "")), "0|0.5|1"},
		{labels(millis) + unit, "0|10|20|30ms"},
		{labels(Time(at, at.Add(55*time.Second))), "10:07:20|10:07:30|10:07:40|10:07:50|10:08:00"},
		{labels(Time(at, at.Add(30*time.Hour))), "12:00|18:00|Mar 29|06:00|12:00"},
		{labels(Time(india, india.Add(5*time.Hour))), "15:00|16:00|17:00|18:00|19:00"},
		{labels(Time(at, at.Add(4*24*time.Hour))), "Mar 29|Mar 30|Mar 31|Apr 1"},
		{labels(Elapsed(at, at.Add(10*time.Minute))), "0 s|2 min|4 min|6 min|8 min|10 min"},
	} {
		if c.got != c.want {
			t.Errorf("got %s, want %s", c.got, c.want)
		}
	}
}

func square() *Plot { return &Plot{X: Axis{Max: 1}, Y: Axis{Max: 1}, Height: 200} }

func TestALabelStepsAsideForALine(t *testing.T) {
	p := square()
	p.Line("", Point{0, 0}, Point{1, 1})
	p.Label("", "you are here", []Point{{0.5, 0.5}}, AboveRight, BelowRight)
	if got := p.layOut(); len(got) != 1 || got[0].side != BelowRight {
		t.Errorf("got %+v, want it below the line", got)
	}
}

func TestLabelsNeverOverlap(t *testing.T) {
	random, written := rand.New(rand.NewPCG(1, 2)), 0
	for range 200 {
		p := square()
		for range 6 {
			p.Label("", "some label", []Point{{random.Float64(), random.Float64()}}, AboveLeft, AboveRight, Below)
		}
		done := p.layOut()
		written += len(done)
		for i, a := range done {
			for _, b := range done[:i] {
				if width := 270 + 780*random.Float64(); a.box(width).overlaps(b.box(width)) {
					t.Fatalf("%+v covers %+v at width %.0f", a, b, width)
				}
			}
		}
	}
	if written < 1100 {
		t.Errorf("only %d of 1200 labels found a place", written)
	}
}

func TestALabelHasRoomInAWideFont(t *testing.T) {
	// The widths are Chromium's, for 12px DejaVu Sans.
	for _, c := range []struct {
		class, text string
		drawn       float64
	}{
		{"", "knee", 29.3},
		{"", "demand changed", 104.9},
		{"strong", "now", 24.8},
		{"strong", "inferred limit 250/s", 114.2},
		{"here", "you are here", 85.8},
	} {
		if got := textWidth(c.class, c.text); got < c.drawn-1 || got > 1.05*c.drawn {
			t.Errorf("%q is given %.1f px, and takes %.1f", c.text, got, c.drawn)
		}
	}
}
