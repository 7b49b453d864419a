package table

import (
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// A Run is what the requests did in one interval, or in one run of a load test.
type Run struct {
	// Scenario names the system, where runs may be of several. It lists their settings, with a comma between.
	Scenario string
	// Throughput is a second, failures included, and Failed is their share.
	Throughput, Failed collect.Value
	// ResponseTime and Seconds, which is how long the server was at work, are in seconds.
	ResponseTime, Seconds collect.Value
	// Quantiles are those of the response time that the tool gives.
	Quantiles []latency.Point
	// Users is for a closed load, and Offered the requests a second of an open one.
	Users, Offered collect.Value
	// Scheduled is set for an open load whose rate is not given. Its Users are connections, and its ResponseTime
	// counts from when each request was due, leaving out the first WarmUp seconds of the run.
	Scheduled bool
	WarmUp    float64
	// Resets counts the connections that broke, and Timeouts the answers too slow to be timed. Neither is in ResponseTime.
	Resets, Timeouts float64
}

const (
	// queuedFactor is how far X·R may pass the connections of a closed load, through wrk's correction for stalls.
	queuedFactor = 20
	// leastServed bounds the offered rate that is worked out from a lag, which grows without limit as the lag nears the run's length.
	leastServed = 0.1
)

// interpret settles whether a tool's run was open or closed, what rate was asked for, and whether its mean holds for all requests.
func (r *Run) interpret(file string, c *caveats) {
	inside := r.Throughput.Mul(r.ResponseTime).Div(r.Users)
	if r.Scheduled = r.Scheduled || inside.Or(0) > queuedFactor; r.Scheduled && !r.Offered.IsKnown() && inside.IsKnown() {
		// What the connections cannot hold is lag. At time t that is t·(1 − X/λ), so its mean is that at the middle of the run.
		lag := max(0, r.ResponseTime.Sub(r.Users.Div(r.Throughput)).Or(0))
		middle := (r.Seconds.Or(0) + r.WarmUp) / 2
		if r.Offered = r.Throughput.Div(collect.Known(max(leastServed, 1-lag/middle))); lag > 0 {
			c.addNote("offered-rate-inferred", "%s fell behind its schedule. It does not give the rate that was asked for, so the arrivals were estimated from the lag.", file)
		}
	}
	if r.Scheduled || r.Offered.IsKnown() {
		r.Users = collect.Value{}
	} else if r.Resets+r.Timeouts > 0 && inside.Or(1) < 1/littleMargin {
		r.ResponseTime = collect.Value{}
		c.addNote("response-time-left-out", "%s has mean response times that leave out timeouts and broken connections. They account for too few of the users, and were not used.", file)
	}
	if answers := r.Throughput.Mul(r.Seconds).Or(0); r.Resets > 0 {
		c.addNote("connections-failed", "%s has a run in which %.0f connections failed, beside %.0f answers. "+
			"The tool retries at once, so those are not counted as requests; check the server's limits on connections.", file, r.Resets, answers)
	}
}

func (w *writer) putRun(station collect.Station, r Run) {
	if !r.Throughput.IsKnown() {
		return
	}
	put := func(q collect.Quantity, v collect.Value) { w.put(collect.Series{Station: station, Quantity: q}, v) }
	put(collect.Users, r.Users)
	put(collect.Completions, r.Throughput)
	put(collect.Arrivals, r.Offered)
	put(collect.Errors, asShare(r.Failed).Mul(r.Throughput))
	put(collect.Residence, r.ResponseTime.Mul(r.Throughput))
}
