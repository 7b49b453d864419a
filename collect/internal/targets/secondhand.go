package targets

import (
	"math"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/preset"
)

// A callee's sidecar and a collector of traces report on other services than their own. Such a report
// is second-hand: it does not say where the service runs, and it is used only while the service gives none itself.

// A subject is what a report is about.
type subject struct {
	kubernetes.Object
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

func topicOf(b *evaluate.Binding) topic {
	switch {
	case b.Term.Choice.Rule.Kind == preset.Served:
		return itsRequests
	case b.Call.Value().ToDatabase:
		return itsQueries
	}
	return itsCalls
}

// objectNamed reads "namespace/name", or a name alone.
func objectNamed(name string) kubernetes.Object {
	if namespace, rest, ok := strings.Cut(name, "/"); ok {
		return kubernetes.Object{Namespace: namespace, Name: rest}
	}
	return kubernetes.Object{Name: name}
}

// isSuperseded reports whether something closer to its owner reports what a second-hand binding does.
func (f *Fleet) isSuperseded(b *evaluate.Binding) bool {
	best, owner := f.listReporters(b.Cluster), objectNamed(b.Call.Value().Owner)
	better := func(namespace string) bool {
		order, ok := best[subject{kubernetes.Object{Namespace: namespace, Name: owner.Name}, topicOf(b)}]
		return ok && order < b.Term.Choice.Rule.Order
	}
	if owner.Namespace == "" {
		return better(anyNamespace)
	}
	return better(owner.Namespace) || better("")
}

// listReporters goes by the series that have been looked up, so that it does not matter whose points come first.
func (f *Fleet) listReporters(cluster string) map[subject]int {
	r := f.reporters[cluster]
	if r != nil && r.series == f.series && f.now-r.at < reportersLife {
		return r.best
	}
	r = &reporters{best: map[subject]int{}, at: f.now, series: f.series}
	f.reporters[cluster] = r
	for _, s := range f.streams {
		if s.Cluster == cluster || s.Cluster == "" || cluster == "" {
			r.addStream(s, f.origin.Service)
		}
	}
	return r.best
}

func (r *reporters) addStream(s *stream, unlabelled string) {
	own, hasRequests := map[topic]bool{itsRequests: s.servesRequests}, s.hasRequests()
	for _, in := range s.inputs {
		for _, b := range in.bindings {
			switch rule := b.Term.Choice.Rule; {
			case rule.Call == nil || b.Term.Choice.Quantity != collect.Completions:
			case rule.SecondHand:
				r.add(subject{objectNamed(b.Call.Value().Owner), topicOf(b)}, rule.Order)
			case hasRequests:
				own[topicOf(b)] = true
				r.add(subject{objectNamed(b.Call.Value().Owner), topicOf(b)}, firstHand)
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
	if s.Name == "" {
		return
	}
	for _, s.Namespace = range []string{s.Namespace, anyNamespace} {
		if best, ok := r.best[s]; !ok || order < best {
			r.best[s] = order
		}
	}
}

// aliases returns the names by which others may know the stream's service.
func (s *stream) aliases(unlabelled string) []kubernetes.Object {
	names := []string{objectNamed(s.Job).Name}
	if s.Job == "" {
		names[0] = unlabelled
	}
	for _, name := range []string{"service_name", "service", "app", "application"} {
		names = append(names, s.Labels.Get(name))
	}
	namespace := ""
	if p := s.pod; p != nil {
		namespace, names = p.Namespace, append(names, p.WorkloadNames()...)
	}
	aliases := make([]kubernetes.Object, len(names))
	for i, name := range names {
		aliases[i] = kubernetes.Object{Namespace: namespace, Name: name}
	}
	return aliases
}
