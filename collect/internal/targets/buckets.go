package targets

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/preset"
)

// In a large fleet a server sums the buckets, and each sum goes with the next sample of any one target that it is of.
// That is sound, since the distributions of a system's replicas are only ever added up.

// OwnerLabel is the label of a sum over the pods whose names differ only after the last hyphen, and so have one ReplicaSet or the like.
const OwnerLabel = "oplawd_owner"

// OwnerPattern finds the value of OwnerLabel in a pod's name.
const OwnerPattern = "(.*)-[^-]*"

// TargetLabels are those that a sum must keep to be of one target, and OwnerLabels those to be of one owner.
var (
	TargetLabels = slices.Concat(OwnerLabels[1:], []string{
		"instance", "pod", "exported_job", "exported_instance", "service_name", "service_instance_id", "host_name", "host_id",
		"k8s_node_name", "k8s_namespace_name", "k8s_pod_name",
	})
	OwnerLabels = []string{OwnerLabel, "cluster", "k8s_cluster_name", "job", "namespace"}
)

const (
	// maxSkipped bounds the label values that are known to mark probes, and maxNamed the values that a query lists to narrow itself.
	maxSkipped, maxNamed = 100, 50
	// A query sums up to maxSummed histograms, unless one job or namespace has more. With a dozen bounds each, Prometheus 2.42 takes a quarter of a second.
	maxSummed = 1000
	// maxWaiting is the most sums that wait for one target's sample: those of a window of history.
	maxWaiting = 16
)

// A sumKey says what a sum is of. Target has no instance, and an owner for its pod, in a sum over pods.
type sumKey struct {
	term      *preset.Term
	target    targetKey
	namespace string
}

type datedBuckets struct {
	at      int64
	buckets []collect.Bucket
}

// summing is the fleet's part in reading summed histograms.
type summing struct {
	waiting map[sumKey][]datedBuckets
	// skipped holds the labels that have been seen to mark series which are no requests.
	skipped map[exposition.Label]*preset.Rule
}

// Timer returns the term by which the input is the sum of a timer of requests, or nil.
func (in *Input) Timer() *preset.Term {
	if in.stream == nil { // it only describes
		return nil
	}
	for _, b := range in.bindings {
		t := b.Term
		if kind := t.Choice.Rule.Kind; t.Choice.Quantity == collect.Residence && (kind == collect.Requests || kind == preset.Served) && strings.HasSuffix(t.Name, "_sum") {
			return t
		}
	}
	return nil
}

// learnSkipped notes the labels for which a series was left out.
func (w *summing) learnSkipped(r *preset.Rule, ls labels) {
	for _, l := range ls {
		if len(w.skipped) < maxSkipped && r.Skips(labels{l}) {
			if w.skipped == nil {
				w.skipped = map[exposition.Label]*preset.Rule{}
			}
			w.skipped[l] = r
		}
	}
}

// A Sum is one histogram that is to be summed.
type Sum struct {
	// Term reads the histogram's _sum, and Matchers picks its series without probes.
	Term     *preset.Term
	Matchers string
	// ByOwner says to sum over pods, and Period is the longest time between the samples of its targets.
	ByOwner bool
	Period  int64
	// Histograms counts those that Matchers picks, one for each target, route and status. It may pick more than were wanted.
	Histograms int
}

// sumLabels are those by which a query narrows a sum.
var sumLabels = [2]string{"job", "namespace"}

// A wholeSum is a Sum before it is divided.
type wholeSum struct {
	Sum
	// wanted has the values of each of sumLabels at the targets that are wanted, and histograms counts those of all targets by their values.
	wanted     [2]map[string]bool
	histograms map[[2]string]int
}

// Sums returns the histograms of the targets that are wanted, in parts that are each one query. byOwner allows sums over pods.
func (f *Fleet) Sums(wanted func(source string, labels map[string]string) bool, byOwner bool) (all []Sum) {
	var wholes []wholeSum
	for _, s := range f.activeStreams() {
		for _, t := range s.timers {
			if t.Sum.Choice.Rule.Kind != collect.Requests {
				continue
			}
			sum, values := Sum{Term: t.Sum, ByOwner: byOwner && s.owner() != ""}, [2]string{s.Labels.Get(sumLabels[0]), s.Labels.Get(sumLabels[1])}
			i := slices.IndexFunc(wholes, func(other wholeSum) bool { return other.Term == sum.Term && other.ByOwner == sum.ByOwner })
			if i < 0 {
				i, wholes = len(wholes), append(wholes, wholeSum{sum, [2]map[string]bool{{}, {}}, map[[2]string]int{}})
			}
			w := &wholes[i]
			if w.histograms[values] += t.Parts(); wanted(s.name, s.ownLabels()) {
				w.Period, w.wanted[0][values[0]], w.wanted[1][values[1]] = max(w.Period, s.period), true, true
			}
		}
	}
	for _, w := range wholes {
		if len(w.wanted[0]) > 0 {
			w.divide(func(named [2][]string, histograms int) {
				w.Matchers, w.Histograms = f.sums.matchers(&w.Sum, named, byOwner), histograms
				all = append(all, w.Sum)
			})
		}
	}
	return all
}

// divide gives the parts of a sum, by the label that has more values. A part names some values of each label, or none for all.
func (w *wholeSum) divide(part func(named [2][]string, histograms int)) {
	var named [2][]string
	for i, values := range w.wanted {
		if !values[""] {
			named[i] = slices.Sorted(maps.Keys(values))
		}
	}
	by, other := 0, 1
	if len(named[other]) > len(named[by]) {
		by, other = other, by
	}
	if len(named[other]) > maxNamed {
		named[other] = nil
	}
	sizes, total := map[string]int{}, 0
	for values, n := range w.histograms {
		if named[other] == nil || w.wanted[other][values[other]] {
			sizes[values[by]], total = sizes[values[by]]+n, total+n
		}
	}
	if named[by] == nil {
		part(named, total)
	}
	for left := named[by]; len(left) > 0; {
		n, histograms := 1, sizes[left[0]]
		for ; n < min(len(left), maxNamed) && histograms+sizes[left[n]] <= maxSummed; n++ {
			histograms += sizes[left[n]]
		}
		named[by], left = left[:n], left[n:]
		part(named, histograms)
	}
}

func (w *summing) matchers(sum *Sum, named [2][]string, byOwner bool) string {
	matchers := []string{sum.Term.Matchers()}
	if sum.ByOwner {
		matchers = append(matchers, `pod=~".*-.*"`)
	} else if byOwner {
		matchers = append(matchers, `pod!~".*-.*"`)
	}
	for i, values := range named {
		var quoted []string
		for _, value := range values {
			quoted = append(quoted, regexp.QuoteMeta(value))
		}
		if quoted != nil {
			matchers = append(matchers, sumLabels[i]+"=~"+strconv.Quote(strings.Join(quoted, "|")))
		}
	}
	for l, rule := range w.skipped {
		if rule == sum.Term.Choice.Rule {
			matchers = append(matchers, l.Name+"!="+strconv.Quote(l.Value))
		}
	}
	slices.Sort(matchers)
	return strings.Trim(strings.Join(matchers, ","), ",")
}

// owner returns what the names of the pods like the stream's begin with, if it is a pod's with the usual labels.
func (s *stream) owner() string {
	pod := s.Labels.Get("pod")
	return pod[:max(0, strings.LastIndexByte(pod, '-'))]
}

// AddSum takes the requests that ended in the minute or so before a time, with bounds in the histogram's own unit. Those of one sum come oldest first.
func (f *Fleet) AddSum(sum *Sum, ls labels, at int64, buckets []collect.Bucket) {
	key := sumKey{term: sum.Term, target: f.keyOf(ls)}
	if key.target.Pod = kubernetes.PodOf(ls).Name; sum.ByOwner {
		key.target, key.namespace = targetKey{Cluster: clusterOf(ls), Job: ls.Get("job"), Pod: ls.Get(OwnerLabel)}, ls.Get("namespace")
	} else if t := f.sourceNames[f.sourceOf(key.target)]; t != nil && f.targets[key.target] == nil {
		key.target = t.Target
	}
	for i := range buckets {
		buckets[i].Low, buckets[i].High = buckets[i].Low*sum.Term.Factor, buckets[i].High*sum.Term.Factor
	}
	if f.sums.waiting == nil {
		f.sums.waiting = map[sumKey][]datedBuckets{}
	}
	if len(f.sums.waiting[key]) < maxWaiting && len(f.sums.waiting) < f.origin.MaxTargets {
		f.sums.waiting[key] = append(f.sums.waiting[key], datedBuckets{at, buckets})
	}
}

// DropSums forgets those from before a time that no target has taken.
func (f *Fleet) DropSums(before int64) {
	maps.DeleteFunc(f.sums.waiting, func(_ sumKey, due []datedBuckets) bool { return due[0].at < before })
}

// take returns the sum that is due for a timer at a sample of its stream, if one is.
func (w *summing) take(s *stream, t *evaluate.Timer, at int64) []collect.Bucket {
	if len(w.waiting) == 0 || !s.active { // a first sample is only a baseline
		return nil
	}
	ofOwner := sumKey{t.Sum, targetKey{Cluster: s.Cluster, Job: s.Labels.Get("job"), Pod: s.owner()}, s.Labels.Get("namespace")}
	for _, key := range [...]sumKey{ofOwner, {term: t.Sum, target: s.Target}} {
		if due := w.waiting[key]; len(due) > 0 && due[0].at < at+s.period/2 {
			if w.waiting[key] = due[1:]; len(due) == 1 {
				delete(w.waiting, key)
			}
			return due[0].buckets
		}
	}
	return nil
}

// HidesBuckets reports whether a histogram on a page has no bucket but +Inf, as a native one has in text.
func (f *Fleet) HidesBuckets() bool {
	return slices.ContainsFunc(f.streams, func(s *stream) bool {
		return slices.ContainsFunc(s.timers, func(t *evaluate.Timer) bool { return t.OnlyInf })
	})
}
