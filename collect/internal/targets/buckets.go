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

// Sums returns the histograms of the targets that are wanted. byOwner allows sums over pods.
func (f *Fleet) Sums(wanted func(source string, labels map[string]string) bool, byOwner bool) (all []Sum) {
	var names []map[string]map[string]bool
	for _, s := range f.activeStreams() {
		for _, t := range s.timers {
			if t.Sum.Choice.Rule.Kind != collect.Requests || !wanted(s.name, s.ownLabels()) {
				continue
			}
			sum := Sum{Term: t.Sum, ByOwner: byOwner && s.owner() != ""}
			i := slices.IndexFunc(all, func(other Sum) bool { return other.Term == sum.Term && other.ByOwner == sum.ByOwner })
			if i < 0 {
				i, all, names = len(all), append(all, sum), append(names, map[string]map[string]bool{"job": {}, "namespace": {}})
			}
			all[i].Period = max(all[i].Period, s.period)
			for name, values := range names[i] {
				values[s.Labels.Get(name)] = true
			}
		}
	}
	for i := range all {
		maps.DeleteFunc(names[i], func(_ string, values map[string]bool) bool { return len(values) > maxNamed || values[""] })
		all[i].Matchers, all[i].Histograms = f.sums.matchers(&all[i], names[i], byOwner), f.countHistograms(&all[i], names[i], byOwner)
	}
	return all
}

// countHistograms returns how many a sum has among the targets whose labels have the named values.
func (f *Fleet) countHistograms(sum *Sum, named map[string]map[string]bool, byOwner bool) (n int) {
	for _, s := range f.activeStreams() {
		picked := sum.ByOwner == (byOwner && s.owner() != "")
		for name, values := range named {
			picked = picked && values[s.Labels.Get(name)]
		}
		for _, t := range s.timers {
			if picked && t.Sum == sum.Term {
				n += t.Parts()
			}
		}
	}
	return n
}

func (w *summing) matchers(sum *Sum, named map[string]map[string]bool, byOwner bool) string {
	matchers := []string{sum.Term.Matchers()}
	if sum.ByOwner {
		matchers = append(matchers, `pod=~".*-.*"`)
	} else if byOwner {
		matchers = append(matchers, `pod!~".*-.*"`)
	}
	for name, values := range named {
		quoted := slices.Sorted(maps.Keys(values))
		for i := range quoted {
			quoted[i] = regexp.QuoteMeta(quoted[i])
		}
		matchers = append(matchers, name+"=~"+strconv.Quote(strings.Join(quoted, "|")))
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

// DropSums forgets those that no target has taken.
func (f *Fleet) DropSums() { clear(f.sums.waiting) }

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
