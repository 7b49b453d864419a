package topology

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// isQueue reports whether a service is known only by what a broker says of its queue.
func (inv *inventory) isQueue(key service) bool { return inv.requests[key][0].Kind == collect.Queue }

// A program is a workload, or outside Kubernetes a job, that may consume from a queue.
type program struct {
	// name is the workload's or the job's, and workload is "namespace/name" or empty.
	name, workload string
	// resources are its containers, processes and pools.
	resources []*Node
	// serves is set if it counts requests of its own.
	serves bool
}

// queueLabels are those by which a target may say what it consumes from.
var queueLabels = []string{"consumergroup", "consumer_group", "queue"}

// consumerEnding matches the words that say that a name is a consumer's, and anyEnding those that the names of one program differ by.
var (
	consumerEnding = lazyregexp.New(`(?i)[-_.](consumer|worker|processor|listener)s?$`)
	anyEnding      = lazyregexp.New(`(?i)([-_.](consumers?|workers?|processors?|listeners?|group|queue|service|svc))+$`)
)

func stem(name string) string {
	return strings.NewReplacer("_", "-", ".", "-").Replace(strings.ToLower(anyEnding.ReplaceAllString(name, "")))
}

// programs lists the programs by the stems of their names, and by the values of their queueLabels.
func (inv *inventory) programs() (named, labelled map[string]map[*program]bool) {
	named, labelled = map[string]map[*program]bool{}, map[string]map[*program]bool{}
	list := func(in map[string]map[*program]bool, key string, p *program) {
		if in[key] == nil {
			in[key] = map[*program]bool{}
		}
		in[key][p] = true
	}
	all := map[workload]*program{}
	for _, n := range inv.all {
		w := workload{name: cmp.Or(n.ownJob(), n.Service)}
		if n.inPod() {
			w = workload{cluster: n.workload().cluster, name: n.Workload}
		} else if n.Service == "" || n.Kind == collect.Queue {
			continue
		}
		p := all[w]
		if p == nil {
			p = &program{name: lastPart(w.name), workload: n.Workload}
			all[w] = p
			list(named, stem(p.name), p)
		}
		for _, label := range queueLabels {
			if value := n.Labels[label]; value != "" {
				list(labelled, value, p)
			}
		}
		switch n.Kind {
		case collect.Requests:
			p.serves = true
		case collect.CPUQuota, collect.Process, collect.Pool:
			p.resources = append(p.resources, n)
		default:
		}
	}
	return named, labelled
}

func lastPart(name string) string { return name[strings.LastIndexByte(name, '/')+1:] }

// consumerOf returns the only program that has a queue's name, or nil. One that serves requests is as likely to fill the queue as to
// empty it, unless its name says which, or the queue is a group of consumers.
func consumerOf(candidates map[*program]bool, isGroup bool) *program {
	likely := slices.Collect(maps.Keys(candidates))
	if slices.ContainsFunc(likely, func(p *program) bool { return consumerEnding.MatchString(p.name) }) {
		likely = slices.DeleteFunc(likely, func(p *program) bool { return !consumerEnding.MatchString(p.name) })
	} else if !isGroup {
		likely = slices.DeleteFunc(likely, func(p *program) bool { return p.serves })
	}
	if len(likely) != 1 {
		return nil
	}
	return likely[0]
}

// addQueues makes a system of each queue, with the resources of the program that consumes from it.
func (inv *inventory) addQueues(drafts []*draft, queues []service) []*draft {
	if len(queues) == 0 {
		return drafts
	}
	named, labelled := inv.programs()
	services := map[string]bool{}
	for _, n := range inv.all {
		if n.Kind == collect.Requests {
			services[n.Service], services[n.ownJob()] = true, true
		}
	}
	for _, key := range queues {
		d := newDraft(System{ID: "queue\x00" + key.host + "\x00" + key.name, Name: key.name, Qualifier: key.host})
		if services[key.name] { // the service keeps its name
			d.Name += "/queue"
		}
		d.addService(inv, key)
		isGroup := slices.ContainsFunc(inv.requests[key], func(n *Node) bool { return n.Name != "" })
		if p := cmp.Or(consumerOf(labelled[key.name], true), consumerOf(named[stem(lastPart(key.name))], isGroup)); p != nil {
			d.addConsumer(inv, p)
		}
		drafts = append(drafts, d)
	}
	return drafts
}

func (d *draft) addConsumer(inv *inventory, p *program) {
	if d.Replicated = slices.ContainsFunc(p.resources, (*Node).isContainer); !p.serves {
		d.Workload = p.workload
	}
	for i := range d.Members {
		d.Members[i].ForPods = d.Replicated
	}
	d.add(p.resources, false)
	pods := map[string]bool{}
	for _, n := range p.resources {
		if n.isContainer() {
			d.servedOn[n.Host], pods[n.Host] = true, true
			d.addMachine(inv, n.Machine)
		}
	}
	d.Services = max(1, len(pods))
}
