package analyze

import (
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A Goal is the load to plan for. Exactly one of Throughput and Growth is set.
type Goal struct {
	// System is the front door whose load changes. If it is empty, Growth is for every system, and Throughput for the only front door.
	System string
	// Throughput is in requests a second, and Growth a factor of the highest load seen.
	Throughput, Growth float64
	// Utilization is the share of its capacity that a replica may use. Zero means 0.8.
	Utilization float64
	// ResponseTime is the mean, in seconds, that each front door must keep under. Zero means any.
	ResponseTime float64
	// DrainIn is the seconds in which each queue's backlog must be gone. With it the plan is for consumers, and needs neither Throughput nor Growth.
	DrainIn float64
	// Survive is the worst single loss after which the goal must still be met, or empty.
	Survive Failure
}

// A Plan says what it takes to carry more load, or less.
type Plan struct {
	Version int       `json:"version"`
	From    time.Time `json:"from"`
	To      time.Time `json:"to"`
	// Summary is the answer in a few sentences.
	Summary string `json:"summary"`
	// Growth is the planned load over the highest seen.
	Growth       collect.Value `json:"growth"`
	Utilization  collect.Value `json:"utilization"`
	ResponseTime collect.Value `json:"response_time"`
	Survive      Failure       `json:"survive,omitempty"`

	FrontDoors []FrontDoor `json:"front_doors"`
	// Workloads has the one with the least room first.
	Workloads []Workload `json:"workloads"`
	// Order lists the stations as they give out with the replicas that run now.
	Order []Threshold `json:"order"`
	// Blockers are what more replicas will not cure.
	Blockers []Blocker      `json:"blockers"`
	Caveats  []collect.Note `json:"caveats"`
}

// A FrontDoor is a system at which planned load enters.
type FrontDoor struct {
	System string `json:"system"`
	// Peak is the highest throughput seen, Target the planned one, and Capacity what it can carry now, through all its calls.
	Peak     collect.Value `json:"peak"`
	Target   collect.Value `json:"target"`
	Capacity collect.Value `json:"capacity"`
	// ResponseTime is the model's mean under the plan. It is unknown if a blocker leaves no steady state.
	ResponseTime collect.Value `json:"response_time"`
	// Objective is nil unless it has one that the plan could allow for.
	Objective *PlannedObjective `json:"objective"`
}

// A Workload is one system's part in a plan.
type Workload struct {
	System   string `json:"system"`
	Replicas int    `json:"replicas"`
	// Needed is the evenly loaded replicas that carry Target, and Low and High its 90% interval. All are unknown if nothing sizes a replica.
	Needed collect.Value `json:"needed"`
	Low    collect.Value `json:"low"`
	High   collect.Value `json:"high"`
	// Most is the autoscaler's maximum, if there is one.
	Most collect.Value `json:"max_replicas"`
	// Peak is the highest throughput seen, and Target the planned one.
	Peak   collect.Value `json:"peak"`
	Target collect.Value `json:"target"`
	// ReplicaCapacity is what one replica can carry, and Station what sets that: empty for a pod that is sized by its CPU request.
	ReplicaCapacity collect.Value `json:"replica_capacity"`
	Station         string        `json:"station"`
	// LoadRatio is Target over what the present replicas can carry.
	LoadRatio collect.Value `json:"load_ratio"`
	// Stateful marks a database, for which Needed says only how large it must be: a new replica would not share its load.
	Stateful bool `json:"stateful"`
	// Oversized is set where it has more replicas than High and than two, and no autoscaler to take them away.
	Oversized bool `json:"oversized"`
	// Spare is the part of Needed that is there to outlast a loss.
	Spare float64 `json:"spare,omitempty"`
	// Object is the zero value outside Kubernetes.
	Object Object `json:"object,omitzero"`
}

// An Object is what sets a workload's replicas in Kubernetes.
type Object struct {
	// Kind is empty if it is not known.
	Kind      string `json:"kind"`
	Namespace string `json:"namespace"`
	Name      string `json:"name"`
	// Autoscaler is the name of its HorizontalPodAutoscaler, if it has one.
	Autoscaler  string `json:"autoscaler,omitempty"`
	MinReplicas int    `json:"min_replicas,omitempty"`
}

// A Threshold is the load at which one station gives out.
type Threshold struct {
	System  string       `json:"system"`
	Station string       `json:"station"`
	Kind    collect.Kind `json:"kind"`
	// Growth is that load over the highest seen, and Throughput the front door's then, in a plan for one.
	Growth     collect.Value `json:"growth"`
	Throughput collect.Value `json:"throughput"`
}

// A Blocker stands in the way of a plan, however many replicas there are.
type Blocker struct {
	System  string `json:"system"`
	Station string `json:"station"`
	Message string `json:"message"`
}
