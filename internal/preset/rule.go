// Package preset says what the metrics of well-known servers mean. Each server is a YAML file, in the language
// of the config's mappings; a Catalog holds the built-in files, the user's and those mappings, ready to be looked up.
package preset

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/exposition"
)

// A Server is a program whose metrics one file describes, or one of the config's mappings.
type Server struct {
	// Name is the program's. File is the name of a built-in file, the path of a user's, or empty for a mapping.
	Name, File string
	Role       Role
	// Hint says how to get the response time, where the server leaves it out by default.
	Hint string
	// StandsAlone drops all its stations where another server counts the target's requests.
	StandsAlone bool
	// RunsJobs marks one whose requests are jobs or messages. A process that serves other requests too has both counted.
	RunsJobs bool
	// Stateful marks a database, whose load a new replica would not share.
	Stateful bool
}

// A Role says how a server relates to the process whose page is read.
type Role uint8

const (
	// InProcess metrics are kept by the process that serves the requests.
	InProcess Role = iota
	// Alongside is InProcess, for requests that come on top of those of an earlier InProcess server.
	Alongside
	// External metrics describe another program, so the page's process_* series are not about it.
	External
	// OwnProcess describes the process behind the page, which matters only if it serves requests.
	OwnProcess
	// Mapped metrics are named in the config.
	Mapped
)

// Facts about a target travel as quantities of their own, but never reach a Reading.
const (
	// Started is when the counters began, in Unix seconds.
	Started collect.Quantity = 128 + iota
	// Age is the seconds since then.
	Age
	// Clock is the time of the scrape, in Unix seconds.
	Clock
	// Reachable is 0 if an exporter could not read its server.
	Reachable
	// Scraped is 0 if Prometheus could not read the target.
	Scraped
	// Clue is a series that is there for a rule's amendment to look at.
	Clue
	// Quantile is one of a summary's.
	Quantile
)

// Served is the kind of a rule for another service's requests, which say nothing of its own target.
const Served collect.Kind = "served"

// IsLimit reports whether a quantity is a station's limit, which holds until it is next given.
func IsLimit(q collect.Quantity) bool {
	return q == collect.Servers || q == collect.LikelyServers || q == collect.ByteLimit || q == collect.MemoryLimit || q == collect.HeapLimit
}

// A Rule says how to make one station, or one for each value of a label. One with no Kind holds a server's facts.
type Rule struct {
	Server *Server
	// Order ranks it among all rules. Where several measure the same thing at one target, the lowest wins.
	Order int
	Kind  collect.Kind
	// The station's name is the value of the first of NameFrom that is there, or else Name, and then Suffix.
	NameFrom     []string
	Name, Suffix string
	// QueueFrom are the labels whose values, joined by slashes, name a queue that is a system of its own. With none,
	// a queue is that of the server's requests. Either way all of NameFrom, joined likewise, name its partition.
	QueueFrom []string
	// Period is the seconds that each value of its counters covers, or 0 if they are running totals.
	Period float64
	// Service replaces the target's own.
	Service string
	// ClassFrom are labels, the first of which that is there names a request's class.
	// One that ends in a slash counts only if its value starts with one.
	ClassFrom []string
	// Choices are the formulas for each quantity, best first.
	Choices map[collect.Quantity][]*Choice
	// Needs lists quantities, without one of which there is no station.
	Needs []collect.Quantity
	// Wrap is where its counters of seconds roll over, if they do.
	Wrap float64
	// FromZero says that the server creates a series at its first event.
	FromZero bool
	// Outcome reads how the requests of a series ended. It may be nil.
	Outcome func(exposition.Labels) Outcome
	// Call reads who is called, which then names the station. It is set for the kinds Call and Served.
	Call func(exposition.Labels) Call
	// SecondHand says that the station is that of the call's owner, not of the target.
	SecondHand bool
	// Amend changes what was picked, where that depends on more than which series are there. Per is a label by which it tells series apart.
	Amend Amendment
	Per   string
	// Caveat is a doubt about the station, for the report. If there is a clue of that name, it stands only while the clue is above 0.
	Caveat string
	// Discovered says that the requests may have nothing to do with the station.
	Discovered bool

	when func(exposition.Labels) bool
	skip []func(exposition.Labels) bool
}

// Applies reports whether a series that one of the rule's formulas selects is the rule's at all.
func (r *Rule) Applies(ls exposition.Labels) bool { return r.when == nil || r.when(ls) }

// Skips reports whether a series is not the station's work: scrapes, probes, admin traffic.
func (r *Rule) Skips(ls exposition.Labels) bool {
	return slices.ContainsFunc(r.skip, func(skips func(exposition.Labels) bool) bool { return skips(ls) })
}

// TimeQuantity is what the sum of one of the station's timers measures.
func (r *Rule) TimeQuantity() collect.Quantity {
	if r.Kind == collect.Requests || r.Call != nil {
		return collect.Residence
	}
	return collect.Busy
}

// A Choice is one formula for a quantity.
type Choice struct {
	Rule     *Rule
	Quantity collect.Quantity
	Formula  exposition.Formula
	// Terms are those of Formula, and then its divisor.
	Terms []*Term
	// Clue is the name by which an amendment asks for it.
	Clue string
	// Watched marks a clue at whose every change the amendment is to run again. Otherwise it does when one becomes 0 or stops being so.
	Watched bool
	// Increments marks values that are amounts since the one before, not running totals.
	Increments bool
}

// A Term is one selector of a choice.
type Term struct {
	exposition.Term
	Choice *Choice
	// Metric is the name as a Reader spells it.
	Metric string
	// Index is the term's place in the formula, or Divisor.
	Index int
	// Spelling is 0 for the name as it is written, and more for those that a collector may give it.
	Spelling int
	// Counted reads each series as 1. Rest reads a counter of seconds as the seconds that it did not count.
	Counted, Rest bool
}

// Divisor is the Index of the term that divides a formula.
const Divisor = -1

// An Amendment names a function of package evaluate.
type Amendment string

// These are all the amendments.
const (
	CaddyHandlers  Amendment = "caddy-handlers"
	CeleryWorkers  Amendment = "celery-workers"
	CPUsTogether   Amendment = "cpus-together"
	ExecutorSize   Amendment = "executor-size"
	HAProxyServers Amendment = "haproxy-servers"
	JettyThreads   Amendment = "jetty-threads"
	KafkaTopics    Amendment = "kafka-topics"
	PgBouncerPool  Amendment = "pgbouncer-pool"
	PHPFPMLimit    Amendment = "php-fpm-limit"
	RuntimeSize    Amendment = "runtime-size"
	SidekiqBacklog Amendment = "sidekiq-backlog"
	UWSGIThreads   Amendment = "uwsgi-threads"
)

// Amendments lists them.
var Amendments = []Amendment{
	CaddyHandlers, CeleryWorkers, CPUsTogether, ExecutorSize, HAProxyServers, JettyThreads, KafkaTopics, PgBouncerPool, PHPFPMLimit, RuntimeSize, SidekiqBacklog, UWSGIThreads,
}
