// Package targets turns Prometheus series into samples. One table says what the metrics of well-known
// servers mean, and scrapes, trace files and queries all go through it.
package targets

import "github.com/oplawd/oplawd/collect"

// A server is a row of the table: a program, and what its metrics say.
type server struct {
	name string
	role role
	// stations are what it measures. Where several rows count the requests of one target, the first wins.
	stations []station
	// facts are about the target as a whole.
	facts metrics
	// hints say how to get a quantity of the requests that the server leaves out by default.
	hints map[collect.Quantity]string
	// standsAlone drops all its stations where another row counts the target's requests.
	standsAlone bool
	// stateful marks a database, whose load a new replica would not share.
	stateful bool
}

// A role says how a server relates to the process whose page is read.
type role uint8

const (
	// inProcess metrics are kept by the process that serves the requests.
	inProcess role = iota
	// alongside is inProcess, for requests that come on top of those of an earlier inProcess row.
	alongside
	// external metrics describe another program, so the page's process_* series are not about it.
	external
	// ownProcess describes the process behind the page, which matters only if it serves requests.
	ownProcess
	// mapped rows come from config.
	mapped
)

// metrics give each quantity as formulas (see exposition.ParseFormula). The first one present is used.
// A metric's name may have its dots, and may start with countOf or restOf.
type metrics map[collect.Quantity][]string

const (
	// countOf reads each series as 1.
	countOf = "count:"
	// restOf reads a counter of seconds as the seconds that it did not count.
	restOf = "rest:"
)

// Facts travel as quantities of their own, but never reach a Reading.
const (
	// started is when the counters began, in Unix seconds.
	started collect.Quantity = 128 + iota
	// age is the seconds since then.
	age
	// clock is the time of the scrape, in Unix seconds.
	clock
	// reachable is 0 if an exporter could not read its server.
	reachable
	// scraped is 0 if Prometheus could not read the target.
	scraped
	// clue is a series that is there for a station's amend to look at.
	clue
)

// A station says how to make one station, or one for each value of a label.
type station struct {
	kind collect.Kind
	// The name is the value of the first of nameFrom that is there, or else name, and then suffix.
	nameFrom     []string
	name, suffix string
	// service replaces the target's own.
	service string
	// classFrom are labels, the first of which that is there names a request's class.
	// One that ends in a slash counts only if its value starts with one.
	classFrom []string
	// skip lists matchers for what is not the station's work: scrapes, probes, admin traffic.
	skip []string
	// skipProbes adds the usual routes of scrapes and health checks to them.
	skipProbes bool
	// timers are histograms or summaries, with their unit as a divisor. They give the requests'
	// response time or a pool's holding time, and completions where metrics has none.
	timers []string
	// tick is the seconds to a multiple of which the timers round each time down.
	tick float64
	// timeWrap is where its counters of seconds roll over, if they do.
	timeWrap float64
	metrics  metrics
	// failed tells from a counter's labels whether it counts failures, and whether the labels say.
	failed func(labels) (failed, hasStatus bool)
	// fromZero says that the server creates a series at its first event.
	fromZero bool
	// needs lists quantities, without one of which there is no station.
	needs []collect.Quantity
	// call reads who is called, which then names the station.
	call func(labels) call
	// secondHand says that the station is that of the call's owner, not of the target.
	secondHand bool
	// per names a label by which amend tells series apart.
	per string
	// amend changes what was picked, where that depends on more than which series are there.
	amend func(*group)
	// discovered says that the requests may have nothing to do with the station.
	discovered bool
}
