package collect

// A Placement says where in a cluster a sample's stations run. The zero value is outside any.
// All the sources of one pod give their stations the same Host, which is what joins them.
type Placement struct {
	// Workload is "namespace/workload": what the pod is a replica of.
	Workload string `json:"workload,omitempty"`
	// Pod is the pod's name, without its namespace, and Release that of the ReplicaSet or revision that made it.
	Pod     string `json:"pod,omitempty"`
	Release string `json:"release,omitempty"`
	// Node is the Host of the stations of the machine that the pod runs on.
	Node string `json:"node,omitempty"`
	// CPURequest is the CPUs that the pod's containers are guaranteed in all, or 0.
	CPURequest float64 `json:"cpu_request,omitempty"`
	// Stateful marks a database or the like, in Kubernetes or not, whose load a new replica would not share.
	Stateful bool `json:"stateful,omitempty"`
	// Autoscaler is the workload's, if it has one.
	Autoscaler Autoscaler `json:"autoscaler,omitzero"`
}

// An Autoscaler changes a workload's replicas with its load. The zero value is none.
type Autoscaler struct {
	MaxReplicas int `json:"max_replicas,omitempty"`
	// CPUTarget is the CPUs a pod at which it holds the mean pod, or 0 if it does not go by CPU.
	CPUTarget float64 `json:"cpu_target,omitempty"`
	// OtherMetrics is set if it also, or only, goes by something else.
	OtherMetrics bool `json:"other_metrics,omitempty"`
}
