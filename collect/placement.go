package collect

// A Placement says where in a cluster a sample's stations run. The zero value is outside any.
// All the sources of one pod give their stations the same Host, which is what joins them.
type Placement struct {
	// Workload is "namespace/workload": what the pod is a replica of.
	Workload string `json:"workload,omitempty"`
	// Controller is the workload's kind, such as Deployment, where kube-state-metrics gives it.
	Controller string `json:"controller,omitempty"`
	// Pod is the pod's name, without its namespace, and Release that of the ReplicaSet or revision that made it.
	Pod     string `json:"pod,omitempty"`
	Release string `json:"release,omitempty"`
	// Node is the Host of the stations of the machine that the pod runs on.
	Node string `json:"node,omitempty"`
	// CPURequest is the CPUs that the pod's containers are guaranteed in all, or 0.
	CPURequest float64 `json:"cpu_request,omitempty"`
	// MemoryRequest is the bytes that they request in all, or 0.
	MemoryRequest float64 `json:"memory_request,omitempty"`
	// Stateful marks a database or the like, in Kubernetes or not, whose load a new replica would not share.
	Stateful bool `json:"stateful,omitempty"`
	// Autoscaler is the workload's, if it has one.
	Autoscaler Autoscaler `json:"autoscaler,omitzero"`
}

// An Autoscaler changes a workload's replicas with its load. The zero value is none.
type Autoscaler struct {
	Name        string `json:"name,omitempty"`
	MinReplicas int    `json:"min_replicas,omitempty"`
	MaxReplicas int    `json:"max_replicas,omitempty"`
	// CPUTarget is the CPUs a pod at which it holds the mean pod, or 0 if it does not go by CPU.
	CPUTarget float64 `json:"cpu_target,omitempty"`
	// OtherMetrics is set if it also, or only, goes by something else.
	OtherMetrics bool `json:"other_metrics,omitempty"`
	// Inactive is set while it says that it cannot scale, and Pending while pods that were asked for do not start.
	Inactive bool `json:"inactive,omitempty"`
	Pending  bool `json:"pending,omitempty"`
}

// A Node is a machine of a cluster as its scheduler sees it. An amount that is not known is 0.
type Node struct {
	Cluster string `json:"cluster,omitempty"`
	Name    string `json:"name"`
	// Host is what a Placement's Node calls it.
	Host string `json:"host"`
	Zone string `json:"zone,omitempty"`
	// Closed is set if it takes no new pods: it is cordoned or being drained.
	Closed bool `json:"closed,omitempty"`
	// Tainted is set if it takes only pods that tolerate a taint.
	Tainted bool `json:"tainted,omitempty"`
	// CPUs and Memory, in bytes, are what it has for pods, and the requests are those of all the pods on it.
	CPUs          float64 `json:"cpus,omitempty"`
	Memory        float64 `json:"memory,omitempty"`
	CPURequest    float64 `json:"cpu_request,omitempty"`
	MemoryRequest float64 `json:"memory_request,omitempty"`
}
