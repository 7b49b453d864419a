package targets

import (
	"fmt"
	"hash/maphash"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/exposition"
)

// A Fleet gathers the points of many targets' series into samples. Look each series up, Add its points
// in order of time, and Pop the samples, which come in that order too. Times are Unix milliseconds.
type Fleet struct {
	catalog *Catalog
	origin  Origin
	seed    maphash.Seed
	// byKey finds an input by a hash of its text. It holds nil for series that are of no use.
	byKey    map[uint64]*Input
	bindings map[binding]*binding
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
	// sourceNames holds the target that has each name.
	sourceNames map[string]*target
	// descriptions are the inputs that only describe, and describing holds the bindings of each such metric.
	descriptions []*Input
	describing   map[string][]*binding
	// described holds what they have said, by cluster.
	described map[string]*cluster
	// loopback is the first spelling seen of the local machine.
	loopback string

	// now is the latest time given.
	now int64
	// addedAt is the time of the last point.
	addedAt int64
	// failedAt is the time of the last Fail.
	failedAt int64
	queue    []*slot
}

// NewFleet returns an empty fleet.
func (c *Catalog) NewFleet(origin Origin) *Fleet {
	return &Fleet{
		catalog: c, origin: origin, seed: maphash.MakeSeed(), byKey: map[uint64]*Input{}, bindings: map[binding]*binding{}, now: math.MinInt64,
		targets: map[targetKey]*target{}, neighbours: map[targetKey]int{},
		clusters: map[targetKey]string{}, reusedAddresses: map[targetKey]bool{}, sourceNames: map[string]*target{},
		compose:    compose{map[*target]bool{}, map[string]*target{}},
		describing: map[string][]*binding{}, described: map[string]*cluster{},
	}
}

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
	key, pod := f.keyOf(ls), podOf(ls)
	if f.origin.Scraped && key == (targetKey{}) && !in.isContainers() {
		pod = object{} // the page's own, which is named by its URL
	}
	t := f.targets[key]
	if !in.isContainers() {
		key.podName = pod.name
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
	in.stream, in.at, in.returned, s.inputs[hash] = s, f.now, s.gone[hash], in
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
	case t == nil || key.podName == "":
		return t
	case t.podName != "" || t.named || t.readsMachine || slices.ContainsFunc(t.streams, func(s *stream) bool { return s.container }):
		return nil
	}
	delete(f.targets, t.targetKey)
	t.podName = key.podName
	f.targets[t.targetKey] = t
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
	r := in.bindings[0].term.choice.rule
	return r.kind == collect.CPUQuota && r.server.role == external
}

func (f *Fleet) streamOf(t *target, in *Input, pod object, ls labels) *stream {
	part, container := "", false
	switch {
	case strings.HasPrefix(in.Name(), queryPrefix):
		part = "promql"
	case in.isContainers() && pod.name != "":
		s := f.containerStream(t, pod, ls)
		if len(t.streams) == 0 { // another scrape of the same kubelet came first
			f.forgetTarget(t)
		}
		return s
	case in.isContainers() && ls.First("id", "pod", "pod_name") != "":
		part, container = strings.TrimLeft(clean(ls.First("pod", "pod_name"))+"/"+in.bindings[0].station, "/"), true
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
		target: t, part: part, sampleNumber: 1, final: math.MaxInt64, counting: counting{rank: noRank},
		inputs: map[uint64]*Input{}, perName: map[string]int{}, gone: map[uint64]bool{},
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
func (f *Fleet) learn(s *stream, in *Input, pod object, ls labels) {
	s.learnRoute(in, ls)
	if s.within != nil {
		return
	}
	if s.part != "promql" || s.common == nil {
		s.learnLabels(ls)
	}
	if pod.name != "" && !in.isContainers() {
		if s.namespace == "" || in.Name() == "up" {
			s.namespace = pod.namespace
		}
		p := f.podOfTarget(s.target)
		p.learnLabels(ls)
		s.moveTo(p)
	}
	for _, b := range in.bindings {
		ch := b.term.choice
		s.readsMachine = s.readsMachine || ch.rule.server.role == external && (ch.rule.kind == collect.CPU || ch.rule.kind == collect.Disk)
		if ch.rule.kind != collect.Requests || ch.quantity != completions {
			continue
		}
		s.offerCount(b)
		if byQuery := s.part == "promql"; !s.servesRequests || byQuery && !s.countedByQuery {
			s.servesRequests, s.countedByQuery = true, byQuery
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
		s.moveTo(nil)
		t := s.target
		if t.streams = slices.DeleteFunc(t.streams, func(other *stream) bool { return other == s }); len(t.streams) == 0 {
			f.forgetTarget(t)
		}
		return true
	})
	f.descriptions = slices.DeleteFunc(f.descriptions, func(in *Input) bool {
		in.forgotten = in.at < before
		return in.forgotten
	})
	maps.DeleteFunc(f.described, func(_ string, c *cluster) bool { return c.forget(before) })
	maps.DeleteFunc(f.byKey, func(_ uint64, in *Input) bool { return in == nil || in.forgotten })
	f.activeStreams()
	f.refused = 0
}

func (f *Fleet) forgetInputs(s *stream, before int64) {
	for hash, in := range s.inputs {
		if in.at < before {
			delete(s.inputs, hash)
			if in.firstSample > 0 && len(s.gone) < maxPerMetric {
				s.gone[hash] = true
			}
			in.forgotten, s.needsPlan = true, s.needsPlan || in.firstSample > 0
			s.perName[in.Name()]--
			f.series--
		}
	}
	s.listed = slices.DeleteFunc(s.listed, func(in *Input) bool { return in.forgotten })
	s.capped, s.overflow = s.overflow != "" || f.refused > 0, ""
}

func (f *Fleet) forgetTarget(t *target) {
	delete(f.targets, t.targetKey)
	delete(f.sourceNames, t.source)
	f.compose.forget(t)
	key := t.neighbourhood()
	if f.neighbours[key]--; f.neighbours[key] == 0 {
		delete(f.neighbours, key)
	}
	if twin := (targetKey{job: t.job, instance: t.instance}); f.clusters[twin] == t.cluster {
		delete(f.clusters, twin)
	}
	if len(f.reusedAddresses) > f.origin.MaxTargets {
		delete(f.reusedAddresses, targetKey{cluster: t.cluster, instance: t.address})
	}
}
