package targets

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/label"
	"github.com/oplawd/oplawd/internal/preset"
)

// A Fleet gathers the points of many targets' series into samples. Look each series up, Add its points
// in order of time, and Pop the samples, which come in that order too. Times are Unix milliseconds.
type Fleet struct {
	catalog *Catalog
	origin  Origin
	seed    maphash.Seed
	// byKey finds an input by a hash of its text. It holds nil for series that are of no use.
	byKey    map[uint64]*Input
	bindings map[evaluate.Binding]*evaluate.Binding
	// series counts the inputs.
	series int
	// refused counts the series turned away since the last Forget.
	refused int

	targets map[targetKey]*target
	streams []*stream
	compose compose
	// byName is made for Totals.
	byName map[string]*stream
	// running holds the active streams, and some that have ended.
	running []*stream
	// neighbours counts the targets of each neighbourhood.
	neighbours map[targetKey]int
	// clusters holds the first cluster to have each job and instance.
	clusters map[targetKey]string
	// reusedAddresses holds each cluster's addresses that an earlier cluster has too.
	reusedAddresses map[targetKey]bool
	// relays are by their addresses.
	relays map[string]*relay
	// sourceNames holds the target that has each name.
	sourceNames map[string]*target
	// descriptions are the inputs that only describe, and describing holds the bindings of each such metric.
	descriptions []*Input
	describing   map[string][]*evaluate.Binding
	// described holds what they have said, by cluster.
	described *kubernetes.Clusters
	pods      map[*kubernetes.Pod]*pod
	// reporters says who reports on the services of each cluster.
	reporters map[string]*reporters
	sums      summing
	// loopback is the first spelling seen of the local machine.
	loopback string

	// now is the latest time given.
	now int64
	// scrapedAt is the wall clock at the last scrape, for a fleet whose times only count the scrapes.
	scrapedAt int64
	// addedAt is the time of the last point.
	addedAt int64
	// failedAt is the time of the last Fail.
	failedAt int64
	queue    []*slot
}

// NewFleet returns an empty fleet.
func (c *Catalog) NewFleet(origin Origin) *Fleet {
	f := &Fleet{
		catalog: c, origin: origin, seed: maphash.MakeSeed(), byKey: map[uint64]*Input{}, bindings: map[evaluate.Binding]*evaluate.Binding{}, now: math.MinInt64,
		targets: map[targetKey]*target{}, neighbours: map[targetKey]int{},
		clusters: map[targetKey]string{}, reusedAddresses: map[targetKey]bool{}, sourceNames: map[string]*target{},
		compose:    compose{map[*target]bool{}, map[string]*target{}},
		describing: map[string][]*evaluate.Binding{}, relays: map[string]*relay{}, pods: map[*kubernetes.Pod]*pod{}, reporters: map[string]*reporters{},
	}
	f.described = kubernetes.New(locator{f})
	return f
}

// ScrapedAt gives the wall clock's time for the points that follow, whatever time they are added with.
func (f *Fleet) ScrapedAt(at int64) { f.scrapedAt = at }

func (f *Fleet) readAt(p *evaluate.Point) int64 { return cmp.Or(f.scrapedAt, p.At) }

// Lookup returns the input for the series whose text is key, or nil if it is of no use or over a limit.
// It calls parse only for a key that it has not seen.
func (f *Fleet) Lookup(key []byte, parse func([]byte) (exposition.Labels, error)) (*Input, error) {
	hash := maphash.Bytes(f.seed, key)
	if in, ok := f.byKey[hash]; ok {
		return in, nil
	}
	ls, err := parse(key)
	if err != nil {
		return nil, err
	}
	in := f.describe(f.admit(ls), ls)
	// Room is kept for the series that are of use, and for descriptions.
	if len(f.byKey) < 2*f.origin.MaxSeries || in != nil && len(f.byKey) < 5*f.origin.MaxSeries {
		f.byKey[hash] = in
	}
	return in, nil
}

func (f *Fleet) admit(ls labels) *Input {
	in := f.newInput(ls)
	if in == nil {
		return nil
	}
	key, pod := f.keyOf(ls), kubernetes.PodOf(ls)
	if f.origin.Scraped && key == (targetKey{}) && !in.isContainers() {
		pod = kubernetes.Object{} // the page's own, which is named by its URL
	}
	t := f.targets[key]
	if !in.isContainers() {
		key.Pod = pod.Name
		t = f.targetOfPod(key)
	}
	if f.series >= f.origin.MaxSeries || t == nil && len(f.targets) >= f.origin.MaxTargets {
		f.refused++
		return nil
	}
	if t == nil {
		t = f.newTarget(key, ls)
	}
	s := f.streamOf(t, in, pod, ls)
	hash := f.hash(ls)
	if same := s.inputs[hash]; same != nil { // spelled another way
		return same
	}
	if !s.hasRoom(in.Name()) {
		return nil
	}
	in.stream, in.At, in.Returned, s.inputs[hash] = s, f.now, s.gone[hash], in
	s.perName[in.Name()]++
	f.series++
	f.learn(s, in, pod, ls)
	return in
}

// targetOfPod returns the target that has a key, or nil. Not all of a target's series need name
// its pod: PromQL may have summed the label away, or the program may put it on some only.
func (f *Fleet) targetOfPod(key targetKey) *target {
	if t := f.targets[key]; t != nil {
		return t
	}
	t := f.sourceNames[f.sourceOf(key)]
	switch {
	case t == nil || key.Pod == "":
		return t
	case t.Pod != "" || t.named || t.readsMachine || slices.ContainsFunc(t.streams, func(s *stream) bool { return s.container }):
		return nil
	}
	delete(f.targets, t.Target)
	t.Pod = key.Pod
	f.targets[t.Target] = t
	return t
}

func (f *Fleet) hash(ls labels) uint64 {
	var h maphash.Hash
	h.SetSeed(f.seed)
	for _, l := range ls {
		maphash.WriteComparable(&h, l)
	}
	return h.Sum64()
}

// isContainers reports whether the input is cAdvisor's, and so about another program than the target.
func (in *Input) isContainers() bool {
	r := in.bindings[0].Term.Choice.Rule
	return r.Kind == collect.CPUQuota && r.Server.Role == preset.External
}

func (f *Fleet) streamOf(t *target, in *Input, pod kubernetes.Object, ls labels) *stream {
	part, container := "", false
	switch {
	case strings.HasPrefix(in.Name(), preset.QueryPrefix):
		part = "promql"
	case in.isContainers() && pod.Name != "":
		s := f.containerStream(t, pod, in, ls)
		if len(t.streams) == 0 { // another scrape of the same kubelet came first
			f.forgetTarget(t)
		}
		return s
	case in.isContainers() && ls.First("id", "pod", "pod_name") != "":
		part, container = strings.TrimLeft(label.Clean(ls.First("pod", "pod_name"))+"/"+in.bindings[0].Station, "/"), true
	}
	if i := slices.IndexFunc(t.streams, func(s *stream) bool { return s.part == part }); i >= 0 {
		return t.streams[i]
	}
	s := f.newStream(t, part)
	if s.container = container; container {
		s.composeName = composeName(t, ls)
	}
	return s
}

func (f *Fleet) newStream(t *target, part string) *stream {
	s := &stream{
		target: t, name: t.source, part: part, sampleNumber: 1, final: math.MaxInt64, counting: counting{rank: noRank},
		inputs: map[uint64]*Input{}, perName: map[string]int{}, gone: map[uint64]bool{},
	}
	if part != "" {
		s.name += "/" + part
	}
	t.streams, f.streams = append(t.streams, s), append(f.streams, s)
	return s
}

func (s *stream) hasRoom(name string) bool {
	switch isBucket := strings.HasSuffix(name, "_bucket"); {
	case isBucket && s.perName[name] >= maxBuckets:
		s.needsPlan = s.needsPlan || !s.lostBuckets
		s.lostBuckets = true
	case s.perName[name] >= maxPerMetric:
		if s.overflow == "" {
			s.overflow = name
		}
		s.capped = true
	default:
		return true
	}
	return false
}

// learn takes from a new input what it says of its target.
func (f *Fleet) learn(s *stream, in *Input, pod kubernetes.Object, ls labels) {
	s.learnRoute(in, ls, f.origin.Scraped)
	if s.within != nil {
		return
	}
	if s.part != "promql" || s.Labels == nil {
		s.learnLabels(ls)
	}
	if pod.Name != "" && !in.isContainers() {
		if s.Namespace == "" || in.Name() == "up" {
			s.Namespace = pod.Namespace
		}
		p := f.described.PodAt(&s.Endpoint)
		p.LearnLabels(ls)
		f.move(s, p)
	}
	for _, b := range in.bindings {
		ch := b.Term.Choice
		s.readsMachine = s.readsMachine || ch.Rule.Server.Role == preset.External && (ch.Rule.Kind == collect.CPU || ch.Rule.Kind == collect.Disk)
		if ch.Rule.Kind != collect.Requests || ch.Quantity != collect.Completions {
			continue
		}
		s.offerCount(b)
		if byQuery := s.part == "promql"; !s.servesRequests || byQuery && !s.countedByQuery {
			s.servesRequests, s.countedByQuery = true, byQuery
			if s.via == "" && s.Pod == "" && !s.Relayed {
				f.relayAt(s.Address).serves = true
			}
			for _, other := range s.streams {
				other.needsPlan = true
			}
		}
	}
	f.compose.learn(s.target)
}

// LimitNote returns the caveat about series that were over the fleet's limits. With none, it has no message.
func (f *Fleet) LimitNote() collect.Note {
	note := collect.Note{Code: "source-limit"}
	if f.refused > 0 {
		note.Message = fmt.Sprintf("%s has more than the %d series or %d targets that can be followed. The rest are left out, so counts may be too low; narrow it down or split it.",
			f.origin.Source, f.origin.MaxSeries, f.origin.MaxTargets)
	}
	return note
}

// Forget drops the series that have had no point since a time, to make room for new ones, and the
// targets that are left with none. Inputs that were looked up before must be looked up again.
func (f *Fleet) Forget(before int64) {
	f.streams = slices.DeleteFunc(f.streams, func(s *stream) bool {
		f.forgetInputs(s, before)
		if len(s.inputs) > 0 || s.active || s.open != nil {
			return false
		}
		f.move(s, nil)
		t := s.target
		if t.streams = slices.DeleteFunc(t.streams, func(other *stream) bool { return other == s }); len(t.streams) == 0 {
			f.forgetTarget(t)
		}
		return true
	})
	f.descriptions = slices.DeleteFunc(f.descriptions, func(in *Input) bool {
		in.forgotten = in.At < before
		return in.forgotten
	})
	f.described.Forget(before)
	clear(f.reporters)
	maps.DeleteFunc(f.byKey, func(_ uint64, in *Input) bool { return in == nil || in.forgotten })
	f.activeStreams()
	f.refused = 0
}

func (f *Fleet) forgetInputs(s *stream, before int64) {
	for hash, in := range s.inputs {
		if in.At < before {
			delete(s.inputs, hash)
			if in.FirstSample > 0 && len(s.gone) < maxPerMetric {
				s.gone[hash] = true
			}
			in.forgotten, s.needsPlan = true, s.needsPlan || in.FirstSample > 0
			s.perName[in.Name()]--
			f.series--
		}
	}
	s.listed = slices.DeleteFunc(s.listed, func(in *Input) bool { return in.forgotten })
	s.capped, s.overflow = s.overflow != "" || f.refused > 0, ""
}

func (f *Fleet) forgetTarget(t *target) {
	delete(f.targets, t.Target)
	delete(f.sourceNames, t.source)
	f.compose.forget(t)
	key := t.neighbourhood()
	if f.neighbours[key]--; f.neighbours[key] == 0 {
		delete(f.neighbours, key)
	}
	if twin := (targetKey{Job: t.Job, Instance: t.Instance}); f.clusters[twin] == t.Cluster {
		delete(f.clusters, twin)
	}
	if len(f.reusedAddresses) > f.origin.MaxTargets {
		delete(f.reusedAddresses, targetKey{Cluster: t.Cluster, Instance: t.Address})
	}
}
