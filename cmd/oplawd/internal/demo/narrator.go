package demo

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// busyHostUtilization is five times what the ramp's first step can use of the CPUs.
	busyHostUtilization = 0.5

	textWidth = 78
	rowLayout = "%7v %11s %9s   %-14s %9s %11s\n"
)

// A narrator tells what the clients measure and what the daemon says of it.
type narrator struct {
	out      io.Writer
	scenario demoload.Scenario
	isOpen   bool
	err      error

	// inTable says that the last thing written was a row of the table.
	inTable bool
	alerts  []string
	// best is the highest throughput so far.
	best        float64
	last        analyze.System
	predictions []prediction
}

// A prediction is a verdict given before the knee, with the highest throughput seen by then.
type prediction struct {
	analyze.System
	bestSoFar float64
}

func (n *narrator) printf(format string, args ...any) {
	_, err := fmt.Fprintf(n.out, format, args...)
	n.err = cmp.Or(n.err, err)
}

// paragraph writes wrapped text, set off from the table.
func (n *narrator) paragraph(format string, args ...any) {
	if n.inTable {
		n.printf("\n")
	}
	n.printf("%s\n\n", strings.Join(units.Wrap(units.Printable(fmt.Sprintf(format, args...)), textWidth), "\n"))
	n.inTable = false
}

func (n *narrator) opening(url string, length time.Duration) {
	known := "its metrics, this host's counters and the users' think time"
	if len(n.scenario.Components) > 1 {
		known = "each replica's metrics and the users' think time"
	} else if n.isOpen {
		known = "its access log"
	}
	n.paragraph("A real service is running at %s. Each request %s. oplawd will watch it for about %s while the load rises, "+
		"knowing only %s. Ctrl-C stops it all.",
		url, n.scenario.About, units.Seconds(math.Round(length.Seconds())), known)
}

func (n *narrator) page(address string, think time.Duration) {
	n.paragraph("Watch it live: http://%s/", address)
	if n.isOpen {
		n.paragraph("Requests arrive at random. The load stays at half until oplawd has seen enough of their bursts, which takes some thousands of requests.")
		return
	}
	n.paragraph("Each user thinks for about %s between requests.", units.Seconds(think.Seconds()))
}

func (n *narrator) step(load demoload.Load, r demoload.Result, s analyze.System) {
	heading, amount := "users", strconv.Itoa(load.Users)
	if n.isOpen {
		heading, amount = "offered", units.Rate(load.Rate)
	}
	if !n.inTable {
		n.printf("%29s   %s\n", "measured by the users", "estimated by oplawd")
		n.printf(rowLayout, heading, "throughput", "response", "bottleneck", "capacity", "used")
		n.inTable = true
	}
	n.printf(rowLayout, amount, units.Rate(r.Throughput()), units.Seconds(r.ResponseTime()),
		bottleneck(s), capacity(s.Capacity), orDash(s.Capacity.LoadRatio, units.Percent))
	n.best, n.last = max(n.best, r.Throughput()), s
}

// tellAlerts tells each alert once, with its system where there are several services.
func (n *narrator) tellAlerts(r analyze.Report) {
	for _, c := range n.scenario.Components {
		for _, a := range find(r, c.Name).Alerts {
			title := a.Name
			if len(n.scenario.Components) > 1 {
				title += " for " + c.Name
			}
			if !slices.Contains(n.alerts, title) {
				n.alerts = append(n.alerts, title)
				n.paragraph("ALERT %s: %s", title, a.Message)
			}
		}
	}
}

// warnIfBusy is for the first step, whose own load is at most a tenth of the CPUs.
func (n *narrator) warnIfBusy(s analyze.System) {
	for _, station := range s.Stations {
		if u := station.Utilization.Or(0); station.Kind == collect.CPU && u > busyHostUtilization {
			n.paragraph("NOTE: the CPUs are %s used already, mostly by other work. oplawd reports that too, "+
				"so the demo is clearer on a quiet machine.", units.Percent(u))
		}
	}
}

// predict tells the first prediction, and after that any that names another bottleneck.
func (n *narrator) predict(s analyze.System) {
	switch {
	case len(n.predictions) == 0:
		n.paragraph("PREDICTION, from light load alone: %s", cmp.Or(s.Summary, "none yet."))
	case s.Bottleneck != nil && bottleneck(s) != bottleneck(n.predictions[len(n.predictions)-1].System):
		n.paragraph("REVISED, still below capacity: %s", s.Summary)
	default:
		return
	}
	n.predictions = append(n.predictions, prediction{s, n.best})
}

func (n *narrator) closing(stay time.Duration) {
	table := units.Table{Indent: "  "}
	for _, p := range n.predictions {
		figure := capacity(p.Capacity)
		if c := p.Capacity; c.Low.IsKnown() && c.High.IsKnown() {
			figure += fmt.Sprintf(" (%s to %s)", orDash(c.Low, units.Number), orDash(c.High, units.Number))
		}
		table.Row("Predicted at "+units.Rate(p.bestSoFar), figure, "bottleneck: "+bottleneck(p.System))
	}
	table.Row("Measured at full load", units.Rate(n.best), "bottleneck: "+bottleneck(n.last))
	n.paragraph("RESULT")
	n.printf("%s\n", table.String())
	for i, p := range n.predictions {
		n.paragraph("%s", n.comparison(p.Capacity, i > 0))
	}
	if n.isOpen {
		n.paragraph("For your own service: oplawd --access-log /var/log/nginx/access.log")
	} else {
		n.paragraph("For your own service: oplawd --scrape http://localhost:8080/metrics")
	}
	if stay > 0 {
		n.paragraph("The page stays up for %s, under half load.", units.Seconds(stay.Seconds()))
	}
}

// comparison says how the prediction fared, a miss as plainly as a hit.
func (n *narrator) comparison(c analyze.Capacity, revised bool) string {
	predicted, ok := c.MaxThroughput.Get()
	if !ok || n.best == 0 {
		return "Light load gave too little to predict from, and oplawd did not guess."
	}
	verdict := "The prediction"
	if revised {
		verdict = "The revised prediction"
	}
	switch relativeError := predicted/n.best - 1; {
	case c.Basis == analyze.BasisLowerBound:
		verdict = "Light load did not show the bottleneck, so oplawd gave a lower bound"
	case relativeError < 0:
		verdict += " was " + units.Percent(-relativeError) + " too low"
	default:
		verdict += " was " + units.Percent(relativeError) + " too high"
	}
	if n.best < c.Low.Or(0) || n.best > c.High.Or(math.Inf(1)) {
		return verdict + ", and the measured capacity is outside its likely range. Other work on this machine can change the capacity during the demo."
	}
	return verdict + ", and the measured capacity is inside its likely range."
}

func bottleneck(s analyze.System) string {
	if s.Bottleneck == nil {
		return "-"
	}
	b := s.Bottleneck
	if b.System != "" && b.System != s.Name { // a callee's replicas are alike, so it does not matter whose it is
		return units.Printable(b.System + "'s " + path.Base(b.Station))
	}
	return units.Printable(b.Station)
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
