package targets

import (
	"math"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A callee's sidecar and a collector of traces report on other services than their own. Such a report
// is second-hand: it does not say where the service runs, and it is used only while the service gives none itself.

// served is the kind of a rule for another service's requests, which say nothing of its own target.
const served collect.Kind = "served"

// A subject is what a report is about.
type subject struct {
	object
	about topic
}

type topic uint8

const (
	itsRequests topic = iota
	itsCalls
	itsQueries
)

const (
	// anyNamespace stands for all, in a subject that is looked up by name alone.
	anyNamespace = "*"
	firstHand    = math.MinInt
	// reportersLife is how long, in milliseconds, a list of reporters stands while no series comes or goes.
	reportersLife = int64(time.Minute / time.Millisecond)
)

// reporters holds, for each subject, the order of the best rule that reports on it.
type reporters struct {
	best map[subject]int
	// at and series are the fleet's time and its number of series when this was made.
	at     int64
	series int
}

func (b *binding) topic() topic {
	switch {
	case b.term.choice.rule.kind == served:
		return itsRequests
	case b.call.Value().toDatabase:
		return itsQueries
	}
	return itsCalls
}

// objectNamed reads "namespace/name", or a name alone.
func objectNamed(name string) object {
	if namespace, rest, ok := strings.Cut(name, "/"); ok {
		return object{namespace, rest}
	}
	return object{name: name}
}

// isSuperseded reports whether something closer to its owner reports what a second-hand binding does.
func (b *binding) isSuperseded() bool {
	best, owner := b.cluster.listReporters(), objectNamed(b.call.Value().owner)
	better := func(namespace string) bool {
		order, ok := best[subject{object{namespace, owner.name}, b.topic()}]
		return ok && order < b.term.choice.rule.order
	}
	if owner.namespace == "" {
		return better(anyNamespace)
	}
	return better(owner.namespace) || better("")
}

// listReporters goes by the series that have been looked up, so that it does not matter whose points come first.
func (c *cluster) listReporters() map[subject]int {
	f, r := c.fleet, &c.reporters
	if c.seen = f.now; r.best != nil && r.series == f.series && f.now-r.at < reportersLife {
		return r.best
	}
	*r = reporters{best: map[subject]int{}, at: f.now, series: f.series}
	for _, s := range f.streams {
		if s.cluster == c.name || s.cluster == "" || c.name == "" {
			r.addStream(s, f.origin.Service)
		}
	}
	return r.best
}

func (r *reporters) addStream(s *stream, unlabelled string) {
	own, hasRequests := map[topic]bool{itsRequests: s.servesRequests}, s.hasRequests()
	for _, in := range s.inputs {
		for _, b := range in.bindings {
			switch rule := b.term.choice.rule; {
			case rule.call == nil || b.term.choice.quantity != completions:
			case rule.secondHand:
				r.add(subject{objectNamed(b.call.Value().owner), b.topic()}, rule.order)
			case hasRequests:
				own[b.topic()] = true
				r.add(subject{objectNamed(b.call.Value().owner), b.topic()}, firstHand)
			}
		}
	}
	for about, reported := range own {
		if reported {
			for _, name := range s.aliases(unlabelled) {
				r.add(subject{name, about}, firstHand)
			}
		}
	}
}

func (r *reporters) add(s subject, order int) {
	if s.name == "" {
		return
	}
	for _, s.namespace = range []string{s.namespace, anyNamespace} {
		if best, ok := r.best[s]; !ok || order < best {
			r.best[s] = order
		}
	}
}

// aliases returns the names by which others may know the stream's service.
func (s *stream) aliases(unlabelled string) []object {
	names := []string{objectNamed(s.job).name}
	if s.job == "" {
		names[0] = unlabelled
	}
	for _, label := range []string{"service_name", "service", "app", "application"} {
		names = append(names, s.common.Get(label))
	}
	namespace := ""
	if p := s.pod; p != nil {
		namespace, names = p.namespace, append(names, p.workload, p.labelled.workload, p.guess().workload)
	}
	aliases := make([]object, len(names))
	for i, name := range names {
		aliases[i] = object{namespace, name}
	}
	return aliases
}

func (g *group) witness() *binding { return g.members(completions)[0].binding }

// addSecondHand plans a station whose outputs fall silent while they are superseded.
func (p *planner) addSecondHand(g *group) {
	st, first := collect.Station{Service: g.owner, Name: g.name, Kind: collect.Call}, len(p.stream.outputs)
	if g.rule.kind == served {
		// Requests with no Host would be set against every machine there is.
		st = collect.Station{Host: g.owner, Service: g.owner, Kind: collect.Requests}
	}
	p.addStation(g, st)
	for _, o := range p.stream.outputs[first:] {
		o.secondHand = g.witness()
	}
}
