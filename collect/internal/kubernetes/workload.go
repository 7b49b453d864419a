package kubernetes

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/label"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// none is how kube-state-metrics spells an absent owner.
const none = "<none>"

// An owner is the controller that made a pod.
type owner struct{ kind, name string }

// A naming says what a pod is a replica of.
type naming struct {
	workload, release string
	// qualified is "namespace/workload", and controller its kind, if that is known.
	qualified, controller string
	// runsOnce is set for a pod that does one task and ends, and perNode for one that comes and goes with its node.
	runsOnce, perNode bool
}

// taskKinds own pods that run once.
var taskKinds = []string{"Job", "Workflow", "TaskRun", "SparkApplication", "EphemeralRunner", "Build", "Pod"}

// Kubernetes makes up the ends of names from these characters.
const madeUp = `[bcdfghjklmnpqrstvwxz2456789]`

var (
	templateHash = `(?:` + madeUp + `{6,10}|\d{9,10}|[0-9][0-9a-f]{3,9})`
	// A CronJob names each Job for the minutes since 1970.
	cronJobName    = lazyregexp.New(`^(.+)-[23]\d{7}$`)
	replicaSetName = lazyregexp.New(`^(.+)-` + templateHash + `$`)
	numberedName   = lazyregexp.New(`^(.+)-\d{1,4}$`)
	suffixedName   = lazyregexp.New(`^(.+)-[a-z0-9]{5}$`)
	generatedName  = lazyregexp.New(`^(.+)-` + madeUp + `{5}$`)
	// A name that would be too long is cut, so that the pod's suffix follows what is left of the hash.
	cutName = lazyregexp.New(`^(.{47,57})-` + madeUp + `{5,15}$`)
)

// stem returns the part of a name that a pattern captures, or else the whole.
func stem(pattern *lazyregexp.Regexp, name string) string {
	if match := pattern.FindStringSubmatch(name); match != nil {
		return match[1]
	}
	return name
}

func (p *Pod) setOwner(o owner) {
	if o.name != "" && o != p.owner {
		p.owner, p.settled, p.workload = o, false, ""
	}
}

// workloadLabels name a workload in OpenTelemetry's attributes and Linkerd's scrape config.
var workloadLabels = []string{"k8s_deployment_name", "k8s_statefulset_name", "k8s_daemonset_name", "k8s_owner_name", "deployment", "statefulset", "daemonset"}

// LearnLabels takes what one of the pod's own series says of its workload and node.
func (p *Pod) LearnLabels(ls labels) {
	if p.labelledNode == "" {
		p.labelledNode = label.Clean(ls.First("k8s_node_name", "node", "kubernetes_node"))
	}
	was := p.labelled
	workload := ls.First(workloadLabels...)
	if side := ls.Get("reporter"); side == "source" || side == "destination" {
		workload = ls.Get(side + "_workload")
	}
	// A pod's name starts with its workload's, so a label such as deployment="production" is something else.
	const longestStem = 57
	if workload != "" && strings.HasPrefix(p.Name, workload[:min(len(workload), longestStem)]) {
		p.labelled.workload = label.Clean(workload)
	}
	p.labelled.release = cmp.Or(label.Clean(ls.First("k8s_replicaset_name", "controller_revision_hash")), was.release)
	p.labelled.runsOnce = was.runsOnce || ls.First("k8s_job_name", "k8s_cronjob_name", "batch_kubernetes_io_job_name") != ""
	if p.labelled != was {
		p.settled, p.workload = false, ""
	}
}

// FindWorkload names the pod's workload: by its owner, else by labels, else by its name.
func (p *Pod) FindWorkload() {
	p.seen = p.Cluster.now()
	var setOwner owner
	if !p.settled && p.owner.kind == "ReplicaSet" {
		setOwner = p.Cluster.setOwners.get(Object{p.Namespace, p.owner.name})
	}
	if p.workload != "" && setOwner.name == "" {
		return
	}
	n := p.guess()
	n.workload, n.release = cmp.Or(p.labelled.workload, n.workload), cmp.Or(p.labelled.release, n.release)
	n.runsOnce = n.runsOnce || p.labelled.runsOnce
	switch o := p.owner; {
	case o.name == "" || o.name == none:
	case o.kind == "ReplicaSet":
		n = naming{workload: cmp.Or(setOwner.name, p.labelled.workload, stem(replicaSetName, o.name)), release: o.name, controller: setOwner.kind}
	case o.kind == "ReplicationController": // OpenShift numbers those of a DeploymentConfig
		n = naming{workload: stem(numberedName, o.name), release: o.name}
	case o.kind == "Node": // a static pod
		n = naming{workload: strings.TrimSuffix(p.Name, "-"+o.name), perNode: true}
	case slices.Contains(taskKinds, o.kind):
		n = naming{workload: stem(cronJobName, o.name), runsOnce: true}
	default:
		n = naming{workload: o.name, release: p.labelled.release, perNode: o.kind == "DaemonSet"}
		if o.kind != "Service" {
			n.controller = o.kind
		}
	}
	n.qualified = Object{p.Namespace, n.workload}.String()
	p.naming, p.settled = n, setOwner.name != ""
}

// Workload returns the name that FindWorkload last found, without its namespace.
func (p *Pod) Workload() string { return p.workload }

// WorkloadNames returns the names by which others may know the pod's workload.
func (p *Pod) WorkloadNames() []string {
	return []string{p.workload, p.labelled.workload, p.guess().workload}
}

// guess reads the pod's name as the controllers write it.
func (p *Pod) guess() naming {
	parent := stem(suffixedName, p.Name)
	switch node := p.Node(); {
	case node != "" && strings.HasSuffix(p.Name, "-"+node):
		return naming{workload: strings.TrimSuffix(p.Name, "-"+node), perNode: true}
	case parent != p.Name && cronJobName.MatchString(parent):
		return naming{workload: stem(cronJobName, parent), runsOnce: true}
	case parent != p.Name && replicaSetName.MatchString(parent):
		return naming{workload: stem(replicaSetName, parent), release: parent}
	case generatedName.MatchString(p.Name):
		return naming{workload: parent, perNode: true}
	case cutName.MatchString(p.Name):
		return naming{workload: stem(cutName, p.Name)}
	}
	return naming{workload: stem(numberedName, p.Name)}
}
