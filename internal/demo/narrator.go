package demo

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	textWidth = 78
	rowLayout = "%7v %11s %9s   %-14s %9s %11s\n"
)

// A narrator tells what the clients measure and what the daemon says of it.
type narrator struct {
	out      io.Writer
	scenario Scenario
	err      error

	// headed says that the last thing written was a row of the table.
	headed bool
	alerts []string
	// best is the highest throughput so far, and lightBest what it was at the prediction.
	best, lightBest float64
	predicted, last analyze.System
}

func (n *narrator) printf(format string, args ...any) {
	_, err := fmt.Fprintf(n.out, format, args...)
	n.err = cmp.Or(n.err, err)
}

// say writes a paragraph.
func (n *narrator) say(format string, args ...any) {
	if n.headed {
		n.printf("\n")
	}
	n.printf("%s\n\n", strings.Join(units.Wrap(units.Printable(fmt.Sprintf(format, args...)), textWidth), "\n"))
	n.headed = false
}

func (n *narrator) opening(url string, length time.Duration) {
	n.say("A real service is running at %s. Each request %s. oplawd will watch it for about %s while the load rises, "+
		"knowing only its metrics, this host's counters and the users' think time. Ctrl-C stops it all.",
		url, n.scenario.About, units.Seconds(math.Round(length.Seconds())))
}

func (n *narrator) page(address string, think time.Duration) {
	n.say("Watch it live: http://%s/", address)
	n.say("Each user thinks for about %s between requests.", units.Seconds(think.Seconds()))
}

func (n *narrator) step(load Load, r Result, s analyze.System) {
	if !n.headed {
		n.printf("%29s   %s\n", "measured by the users", "said by oplawd")
		n.printf(rowLayout, "users", "throughput", "response", "bottleneck", "capacity", "load ratio")
		n.headed = true
	}
	n.printf(rowLayout, load.Users, units.Rate(r.Throughput()), units.Seconds(r.ResponseTime()),
		bottleneck(s), capacity(s.Capacity), orDash(s.Capacity.LoadRatio, units.Percent))
	n.best, n.last = max(n.best, r.Throughput()), s
	for _, a := range s.Alerts {
		if !slices.Contains(n.alerts, a.Name) {
			n.alerts = append(n.alerts, a.Name)
			n.say("ALERT %s: %s", a.Name, a.Message)
		}
	}
}

// warnIfBusy is for the first step, whose own load is at most a tenth of the CPUs.
func (n *narrator) warnIfBusy(s analyze.System) {
	for _, station := range s.Stations {
		if u := station.Utilization.Or(0); station.Kind == collect.CPU && u > 0.5 {
			n.say("NOTE: the CPUs are %s used already, mostly by other work. oplawd reports that too, "+
				"so the demo is clearer on a quiet machine.", units.Percent(u))
		}
	}
}

func (n *narrator) prediction(s analyze.System) {
	n.predicted, n.lightBest = s, n.best
	n.say("PREDICTION, from light load alone: %s", cmp.Or(s.Summary, "none yet."))
}

func (n *narrator) closing(stay time.Duration) {
	c := n.predicted.Capacity
	predicted := capacity(c)
	if c.Low.IsKnown() {
		predicted += fmt.Sprintf(" (%s to %s)", orDash(c.Low, units.Number), orDash(c.High, units.Number))
	}
	table := units.Table{Indent: "  "}
	table.Row("Predicted at "+units.Rate(n.lightBest), predicted, "bottleneck: "+bottleneck(n.predicted))
	table.Row("Measured at full load", units.Rate(n.best), "bottleneck: "+bottleneck(n.last))
	n.say("RESULT")
	n.printf("%s\n", table.String())
	n.say("%s", n.comparison())
	n.say("For your own service: oplawd --scrape http://localhost:8080/metrics")
	if stay > 0 {
		n.say("The page stays up for %s, under half load.", units.Seconds(stay.Seconds()))
	}
}

// comparison says how the prediction fared, a miss as plainly as a hit.
func (n *narrator) comparison() string {
	c := n.predicted.Capacity
	predicted, ok := c.MaxThroughput.Get()
	if !ok || n.best == 0 {
		return "Light load gave too little to predict from; try a longer --step."
	}
	var verdict string
	switch off := predicted/n.best - 1; {
	case c.Basis == analyze.BasisLowerBound:
		verdict = "Light load shows only the least that such a station can do, so oplawd gave a lower bound"
	case n.scenario.Limit == collect.Unmeasured && off > 0.25:
		verdict = "No metric shows this lock, and light load barely queues for it, so the figure was only a ceiling"
	case off < 0:
		verdict = "The prediction was " + units.Percent(-off) + " too low"
	default:
		verdict = "The prediction was " + units.Percent(off) + " too high"
	}
	if n.best < c.Low.Or(0) || n.best > c.High.Or(math.Inf(1)) {
		return verdict + ", and its interval missed. Other work on this machine, if it came or went meanwhile, moves the capacity."
	}
	return verdict + ", and its interval held the measured capacity."
}

func bottleneck(s analyze.System) string {
	if s.Bottleneck == nil {
		return "-"
	}
	return units.Printable(s.Bottleneck.Station)
}

func capacity(c analyze.Capacity) string {
	if c.Basis == analyze.BasisLowerBound {
		return "≥ " + orDash(c.MaxThroughput, units.Rate)
	}
	return orDash(c.MaxThroughput, units.Rate)
}

func orDash(v collect.Value, format func(float64) string) string {
	if x, ok := v.Get(); ok {
		return format(x)
	}
	return "-"
}
