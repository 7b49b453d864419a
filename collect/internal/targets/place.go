package targets

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/kubernetes"
)

// A place is where a stream runs in Kubernetes. The zero value is outside it.
type place struct {
	// pod is the pod whose stations the stream has, and podService their Service.
	pod        *pod
	podService string
	// within is set for the stream of a container, and node is that container's node, or the one whose CPUs the stream reads.
	within *kubernetes.Container
	node   string
	// limit is the series of a container's limit, where cAdvisor does not give it.
	limit *collect.Series
	// memoryLimit is the same for its memory, and kills counts the times that it ran out.
	memoryLimit, kills *collect.Series
	// resize follows changes of that limit, and resizeRefused is set while a note says that the last was not applied.
	resize        kubernetes.Resize
	resizeRefused bool
	// busy is a container's CPU time at its last sample, and working is set if it grew in the span before.
	busy    float64
	working bool
	// limitUnknown is set while a note says that the container's limit is not known.
	limitUnknown bool
	// podLabels are a container's own, which its kubelet's are not.
	podLabels map[string]string
}

// A pod is one that has streams.
type pod struct {
	*kubernetes.Pod
	// streams are those of its targets and containers.
	streams []*stream
	// counter is the one among them that counts its requests.
	counter *stream
}

// containerStream returns the stream of a pod's container, which is the same whichever scrape of the kubelet has it.
func (f *Fleet) containerStream(t *target, name kubernetes.Object, in *Input, ls labels) *stream {
	c := f.described.Named(t.Cluster)
	within, described, node := c.ReportedContainer(name, ls, in.bindings[0].Station)
	if p := f.pods[described]; p != nil {
		if i := slices.IndexFunc(p.streams, func(s *stream) bool { return s.within == within && cmp.Or(c.NodeNamed(s.node), s.node) == node }); i >= 0 {
			return p.streams[i]
		}
	}
	s := f.newStream(t, name.String()+"/"+within.Name)
	s.container, s.within, s.node = true, within, node
	s.podLabels = map[string]string{"job": t.Job, "instance": t.Instance, "node": node, "namespace": name.Namespace, "pod": name.Name, "container": within.Name}
	if t.Cluster != "" {
		s.podLabels["cluster"] = t.Cluster
	}
	f.move(s, described)
	return s
}

// move puts a stream in a pod, or in none.
func (f *Fleet) move(s *stream, to *kubernetes.Pod) {
	was := s.pod
	if was == nil && to == nil || was != nil && was.Pod == to {
		return
	}
	if was != nil {
		if was.streams = slices.DeleteFunc(was.streams, func(other *stream) bool { return other == s }); was.counter == s {
			was.counter = nil
		}
		if was.Users--; was.Users == 0 {
			delete(f.pods, was.Pod)
		}
	}
	if s.pod, s.needsPlan = nil, true; to != nil {
		if to.Users++; to.Users == 1 {
			f.pods[to] = &pod{Pod: to}
		}
		s.pod = f.pods[to]
		s.pod.streams = append(s.pod.streams, s)
	}
}

// place brings a stream's pod, workload and node up to date, since they may be described after it began.
func (f *Fleet) place(s *stream) {
	switch {
	case s.within != nil:
		s.pod.ReportedAt(s.Address, s.node)
	case s.readsMachine && s.rank >= probesRank:
		f.move(s, nil)
		f.placeMachine(s)
	case !s.container:
		f.move(s, f.described.PodAt(&s.Endpoint))
	}
	p := s.pod
	if p == nil {
		s.yields = false
		return
	}
	p.FindWorkload()
	if yields := s.within == nil && s.yieldsCount(f.now); yields != s.yields || p.Workload() != s.podService {
		s.yields, s.podService, s.needsPlan = yields, p.Workload(), true
	}
}

// placeMachine finds the node whose CPUs a stream reads. Its Host stays the target's address, and the node's name becomes a label.
func (f *Fleet) placeMachine(s *stream) {
	c := f.described.Find(s.Cluster)
	if !c.HasPods() {
		return
	}
	node := c.NodeAt(s.Address, kubernetes.Object{Namespace: s.Namespace, Name: s.Pod}, s.Labels)
	if s.node = cmp.Or(node, s.node); s.node == "" {
		return
	}
	c.SetNodeHost(s.node, s.host)
	if s.nodeLabel != s.node {
		s.nodeLabel, s.labelMap = s.node, nil
	}
}

// withheld reports whether a stream gives no sample for now. Counters carry over to the next.
func (f *Fleet) withheld(s *stream, at int64) bool {
	p := s.pod
	if p == nil {
		return false
	}
	// Polling may see a new pod before kube-state-metrics has, and a guess would make a system that soon goes.
	young := at-s.firstAt < kubernetes.DescribedWithin
	unlisted := young && f.origin.Queried && p.IsUnlisted(at)
	switch c := s.within; {
	case unlisted && p.IsOwnerGuessed():
		return true
	case c == nil:
		return false
	case p.RunsOnce() && p.counter == nil, p.IsInitializing(c):
		return true
	default: // a limit that is not known yet must not pass for none
		return s.active && !s.has(collect.Servers) && (young && c.AwaitsLimit() || unlisted && s.has(collect.Periods))
	}
}
