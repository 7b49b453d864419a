package targets

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// A place is where a stream runs in Kubernetes. The zero value is outside it.
type place struct {
	// pod is the pod whose stations the stream has, and podService their Service.
	pod        *pod
	podService string
	// within is set for the stream of a container, and node is that container's node, or the one whose CPUs the stream reads.
	within *container
	node   string
	// limit is the series of a container's limit, where cAdvisor does not give it.
	limit *collect.Series
	// busy is a container's CPU time at its last sample, and working is set if it grew in the span before.
	busy    float64
	working bool
	// limitUnknown is set while a note says that the container's limit is not known.
	limitUnknown bool
	// podLabels are a container's own, which its kubelet's are not.
	podLabels map[string]string
}

// containerStream returns the stream of a pod's container, which is the same whichever scrape of the kubelet has it.
func (f *Fleet) containerStream(t *target, name object, ls labels) *stream {
	c := f.clusterOf(t.cluster)
	p, node := c.pod(name), c.kubeletNode(ls)
	c.hasKubelet = true
	within := p.container(clean(cmp.Or(ls.First(podContainerLabels...), ls.First(containerLabels...))))
	if i := slices.IndexFunc(p.streams, func(s *stream) bool {
		return s.within == within && cmp.Or(c.nodeNamed(s.node), s.node) == node
	}); i >= 0 {
		return p.streams[i]
	}
	s := f.newStream(t, name.String()+"/"+within.name)
	s.container, s.within, s.node, p.kubeletNode = true, within, node, cmp.Or(p.kubeletNode, node)
	s.podLabels = map[string]string{"job": t.job, "instance": t.instance, "node": node, "namespace": name.namespace, "pod": name.name, "container": within.name}
	if t.cluster != "" {
		s.podLabels["cluster"] = t.cluster
	}
	s.moveTo(p)
	return s
}

func (s *stream) moveTo(p *pod) {
	if was := s.pod; was != p {
		if was != nil {
			if was.streams = slices.DeleteFunc(was.streams, func(other *stream) bool { return other == s }); was.counter == s {
				was.counter = nil
			}
		}
		if s.pod, s.needsPlan = p, true; p != nil {
			p.streams = append(p.streams, s)
		}
	}
}

// place brings a stream's pod, workload and node up to date, since they may be described after it began.
func (f *Fleet) place(s *stream) {
	switch {
	case s.within != nil:
		s.pod.kubeletNode = s.pod.cluster.nameNode(s.address, s.node)
	case s.readsMachine && s.rank >= probesRank:
		s.moveTo(nil)
		f.placeMachine(s)
	case !s.container:
		s.moveTo(f.podOfTarget(s.target))
	}
	p := s.pod
	if p == nil {
		s.yields = false
		return
	}
	p.seen = f.now
	p.findWorkload()
	if yields := s.within == nil && s.yieldsCount(); yields != s.yields || p.workload != s.podService {
		s.yields, s.podService, s.needsPlan = yields, p.workload, true
	}
}

// placeMachine finds the node whose CPUs a stream reads. Its Host stays the target's address, and the node's name becomes a label.
func (f *Fleet) placeMachine(s *stream) {
	c := f.described[s.cluster]
	if c == nil || len(c.pods) == 0 {
		return
	}
	node := c.nodeNamed(s.address)
	if p := c.pods[object{s.namespace, s.podName}]; node == "" && p != nil {
		node = c.nodeNamed(p.node())
	}
	for _, label := range []string{"node", "k8s_node_name", "kubernetes_node", "nodename", "node_name", "host_name"} {
		node = cmp.Or(node, c.nodeNamed(s.common.Get(label)))
	}
	if m := c.machines[s.address]; m != nil {
		node = cmp.Or(node, c.nodeNamed(m.hostname))
	}
	if s.node = cmp.Or(node, s.node); s.node == "" {
		return
	}
	c.nodeHosts.put(s.node, s.host, f.now)
	if s.nodeLabel != s.node {
		s.nodeLabel, s.labelMap = s.node, nil
	}
}

// podOfTarget returns the pod that a target is in, or nil.
func (f *Fleet) podOfTarget(t *target) *pod {
	name := object{t.namespace, t.podName}
	c := f.described[t.cluster]
	if c != nil && name.name == "" {
		name = c.podServing(t)
	}
	if name.name == "" {
		return f.podBehindService(t)
	}
	if c == nil || !c.pods[name].isDescribed() {
		// A database's operator may give its targets a cluster label that means something else.
		if other := f.described[""]; other != nil && other.pods[name].isDescribed() {
			return other.pod(name)
		}
	}
	return f.clusterOf(t.cluster).pod(name)
}

// isDescribed reports whether kube-state-metrics or a kubelet knows the pod.
func (p *pod) isDescribed() bool {
	return p != nil && (len(p.containers) > 0 || p.listedNode != "" || p.owner.name != "")
}

// podServing finds the pod of a target that has no label for it.
func (c *cluster) podServing(t *target) object {
	if name := c.podBehind.get(t.targetKey); name.name != "" {
		c.podBehind.put(t.targetKey, name, c.now())
		return name
	}
	if name := c.podAt.get(t.address); name.name != "" && !t.relayed {
		return name
	}
	// OpenTelemetry's operator names an instance namespace.pod.container.
	if parts := strings.Split(t.instance, "."); len(parts) == 3 && c.pods[object{parts[0], parts[1]}] != nil {
		return object{parts[0], parts[1]}
	}
	return object{}
}

// podBehindService stands in for a pod that the prometheus chart scrapes through a Service, with nothing to name it but its address.
func (f *Fleet) podBehindService(t *target) *pod {
	if !strings.HasPrefix(t.job, "kubernetes-service-endpoints") {
		return nil
	}
	namespace, service := t.common.First("namespace", "kubernetes_namespace"), t.common.First("service", "kubernetes_name")
	if _, err := netip.ParseAddr(t.address); err != nil || namespace == "" || service == "" {
		return nil
	}
	p := f.clusterOf(t.cluster).pod(object{namespace, t.address})
	p.learnLabels(t.common)
	p.setOwner(owner{"Service", service})
	return p
}

// withheld reports whether a stream gives no sample for now. Counters carry over to the next.
func (f *Fleet) withheld(s *stream, at int64) bool {
	p := s.pod
	if p == nil {
		return false
	}
	// Polling may see a new pod before kube-state-metrics has, and a guess would make a system that soon goes.
	young := at-s.firstAt < describedWithin
	unlisted := young && f.origin.Queried && p.cluster.listedAt > at-describedWithin && p.listedAt == 0
	switch c := s.within; {
	case unlisted && (p.owner.name == "" || p.owner.kind == "Service") && p.cluster.setOwners.get(object{p.namespace, p.release}) == "":
		return true
	case c == nil:
		return false
	case p.runsOnce && p.counter == nil, c.isInit && p.pending:
		return true
	default: // a limit that is not known yet must not pass for none
		return s.active && !s.has(servers) && (young && c.limit.promised || unlisted && s.has(collect.Periods))
	}
}
