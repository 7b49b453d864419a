package analyze

import (
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A Report is everything oplawd has to say, in seconds, per second, and ratios from 0 to 1.
type Report struct {
	Version int      `json:"version"`
	Systems []System `json:"systems"`
	Sources []Source `json:"sources"`
	// Caveats are those that belong to no one system.
	Caveats []collect.Note `json:"caveats"`
}

// A Source is the state of one stream of samples.
type Source struct {
	Name string `json:"name"`
	Up   bool   `json:"up"`
	// Error says why the source is down.
	Error string `json:"error,omitempty"`
	// Dropped counts the intervals that were left out in whole or part: resets, gaps, impossible values.
	Dropped int `json:"dropped"`
}

// A System is the verdict on one service, or on a host that has none.
type System struct {
	Name string `json:"name"`
	// Workload is "namespace/workload" in Kubernetes, and else nil.
	Workload *string   `json:"workload"`
	From     time.Time `json:"from"`
	To       time.Time `json:"to"`
	// Summary is the answer in a sentence or two.
	Summary string `json:"summary"`
	// FrontDoor is set where requests come from outside, and not only from the other systems.
	FrontDoor bool `json:"front_door"`
	// Stale is set while a live system has had no data for a window. Its figures are then unknown.
	Stale bool `json:"stale"`
	// Observed and Stations cover the whole trace, or the current window of a live system.
	Observed    Observed    `json:"observed"`
	FlowBalance FlowBalance `json:"flow_balance"`
	Little      Little      `json:"littles_law"`
	Stations    []Station   `json:"stations"`
	Classes     []Class     `json:"classes"`
	// Calls are the system's direct uses of others.
	Calls []Call `json:"calls"`
	// Bottleneck is nil for an idle system.
	Bottleneck *Bottleneck `json:"bottleneck"`
	Capacity   Capacity    `json:"capacity"`
	// Objective is nil unless one is configured. Without one, P99Doubles has the load at which the p99 is twice that at light load, if that is known.
	Objective  *Objective `json:"objective"`
	P99Doubles *Objective `json:"p99_doubles"`
	// Peak and Worst are nil for an idle system, and Outlook with under about two weeks of load.
	Peak    *Peak    `json:"peak"`
	Worst   *Worst   `json:"worst"`
	Outlook *Outlook `json:"outlook"`
	// Ranking lists the stations in the order in which they give out, the bottleneck first.
	Ranking []Limit `json:"ranking"`
	// Replicas is nil unless the system's requests are served by several services.
	Replicas *Replicas `json:"replicas"`
	// Bursts is nil unless single requests were seen under open load.
	Bursts *Bursts `json:"bursts"`
	// Memory is nil unless it is measured.
	Memory *Memory `json:"memory"`
	// Losses has the worst of a node and of a zone, for a front door whose pods are known to be on them.
	Losses []Loss `json:"losses,omitempty"`
	// Backlog is nil unless the requests are jobs or messages that wait in a queue.
	Backlog *Queue `json:"backlog"`
	// Scalability is nil unless throughput was seen to fall as the population rose.
	Scalability *Scalability `json:"scalability"`
	// TrackRecord holds the bottleneck's predictions against what was measured at each new high of load, oldest first.
	TrackRecord []Trial `json:"track_record"`
	// Alerts lists every episode in a trace; live, those now firing.
	Alerts []Episode `json:"alerts"`
	// Advice is what would help, computed from the model.
	Advice  []collect.Note `json:"advice"`
	Caveats []collect.Note `json:"caveats"`
}

// Observed is what was measured at the system's boundary.
type Observed struct {
	Duration     collect.Value `json:"duration"`      // T
	Arrivals     collect.Value `json:"arrivals"`      // A
	Completions  collect.Value `json:"completions"`   // C
	Errors       collect.Value `json:"errors"`        // part of C
	ArrivalRate  collect.Value `json:"arrival_rate"`  // λ = A/T
	Throughput   collect.Value `json:"throughput"`    // X = C/T
	Goodput      collect.Value `json:"goodput"`       // the part of X that succeeded
	ResponseTime collect.Value `json:"response_time"` // R = W/C
	InSystem     collect.Value `json:"in_system"`     // N = W/T
	// Percentiles are nil unless a histogram, a summary or single requests give them. Each lies between its low and its high for certain.
	Percentiles     *Percentiles `json:"percentiles"`
	PercentilesLow  *Percentiles `json:"percentiles_low"`
	PercentilesHigh *Percentiles `json:"percentiles_high"`
	// Users is the mean population that a load tool reported.
	Users collect.Value `json:"users"`
	// ThinkTime is Z, as given or from Z = N/X − R. It is unknown for open traffic.
	ThinkTime collect.Value `json:"think_time"`
	// StationTime is Σ V_i·R_i over the stations, those that overlap counted once.
	StationTime collect.Value `json:"station_time"`
	// UnmeasuredTime is what R has beyond StationTime.
	UnmeasuredTime collect.Value `json:"unmeasured_time"`
	// ModelResponseTime is the queueing model's R at the observed loads.
	ModelResponseTime collect.Value `json:"model_response_time"`
}

// FlowBalance compares arrivals with completions.
type FlowBalance struct {
	// Status is "balanced", "unbalanced", or "unknown" where arrivals are not measured.
	Status string `json:"status"`
	// Imbalance is (A − C)/A.
	Imbalance collect.Value `json:"imbalance"`
}

// Little compares X·R with an independently sampled N.
type Little struct {
	// Status is "holds", "violated" or "unknown".
	Status  string        `json:"status"`
	Derived collect.Value `json:"derived"`
	Sampled collect.Value `json:"sampled"`
}

// A Station is one resource of a system.
type Station struct {
	Name         string        `json:"name"`
	Kind         collect.Kind  `json:"kind"`
	Servers      collect.Value `json:"servers"`       // m
	Utilization  collect.Value `json:"utilization"`   // U = B/(mT); with m unknown, a disk's busy share
	ArrivalRate  collect.Value `json:"arrival_rate"`  // λ_i
	Throughput   collect.Value `json:"throughput"`    // X_i
	ServiceTime  collect.Value `json:"service_time"`  // S_i = B_i/C_i
	Visits       collect.Value `json:"visits"`        // V_i = C_i/C
	Demand       collect.Value `json:"demand"`        // D_i, the estimate that capacity uses
	Background   collect.Value `json:"background"`    // b_i, in servers lost to other work and to steal
	InStation    collect.Value `json:"in_station"`    // N_i = W_i/T
	ResponseTime collect.Value `json:"response_time"` // R_i = W_i/C_i
	// BusyServers is B/T, which a process has even where its m is unknown.
	BusyServers collect.Value `json:"busy_servers"`
	// Residence is the seconds that one request spends here: V_i·R_i, or D_i where waiting is not
	// measured. It is unknown for a station that overlaps another, so that the column adds up.
	Residence collect.Value `json:"residence"`
	// Steal is the share of the servers that the hypervisor took.
	Steal collect.Value `json:"steal"`
	// Throttled is the share of a quota's periods in which it ran out.
	Throttled collect.Value `json:"throttled"`
	// Pressure is the share of time in which some task was stalled on the station.
	Pressure collect.Value `json:"pressure"`
	// IOWait is the share of the CPUs that was idle while a task of theirs waited for a disk.
	IOWait collect.Value `json:"iowait"`
	// Queued is the mean of the sampled number waiting; for a CPU, of the runnable tasks.
	Queued         collect.Value `json:"queued"`
	BytesPerSecond collect.Value `json:"bytes_per_second"`
	// Idle marks a device that does next to nothing, which text, pages and metrics leave out.
	Idle bool `json:"idle"`
	// Role is the name that it shares with its counterparts in other replicas: "db" for "stock-0/db".
	Role string `json:"role"`
}

// A Class is one kind of request.
type Class struct {
	Name         string        `json:"name"`
	Throughput   collect.Value `json:"throughput"`
	ResponseTime collect.Value `json:"response_time"`
	// Demands is D by station name. Classes that cannot be told apart share one figure.
	Demands map[string]collect.Value `json:"demands"`
}

// A Call is one system's use of another.
type Call struct {
	System       string        `json:"system"`
	Visits       collect.Value `json:"visits"`        // V = C_call/C
	ResponseTime collect.Value `json:"response_time"` // of one call
}

// Bottleneck names the station that saturates at the lowest throughput.
type Bottleneck struct {
	Station string       `json:"station"`
	Kind    collect.Kind `json:"kind"`
	// System is the one whose station it is: this one, or one that it reaches.
	System string `json:"system"`
}

// A Basis says what a capacity rests on.
type Basis string

// The bases of a capacity. The empty Basis, null in JSON, goes with an unknown capacity.
const (
	BasisObserved     Basis = "observed"
	BasisExtrapolated Basis = "extrapolated"
	BasisLowerBound   Basis = "lower-bound"
)

// MarshalJSON writes the empty Basis as null.
func (b Basis) MarshalJSON() ([]byte, error) {
	if b == "" {
		return []byte("null"), nil
	}
	return []byte(`"` + b + `"`), nil
}

// Capacity rests on everything learned; Throughput, Population and LoadRatio are those of the last window.
//
// The asymptotic bounds follow from it. With X_max = Ceiling, R₀ = BaseResponseTime and Z = ThinkTime:
// X ≤ min(N/(R₀+Z), X_max) and R ≥ max(R₀, N/X_max − Z).
type Capacity struct {
	MaxThroughput collect.Value `json:"max_throughput"` // X_max
	// Low and High are a 90% interval that includes model error.
	Low        collect.Value `json:"low"`
	High       collect.Value `json:"high"`
	Basis      Basis         `json:"basis"`
	Knee       collect.Value `json:"knee"`       // N* = (R₀+Z)·X_max
	Population collect.Value `json:"population"` // N = X(R+Z)
	LoadRatio  collect.Value `json:"load_ratio"` // N/N* if Closed, else λ/X_max
	// ScaledThroughput and ScaledLoadRatio are X_max and the load ratio with every autoscaler at its maximum. They are unknown with none.
	ScaledThroughput collect.Value `json:"scaled_throughput"`
	ScaledLoadRatio  collect.Value `json:"scaled_load_ratio"`
	// Ceiling is the X_max behind Knee and LoadRatio. It differs from MaxThroughput only when that is a lower bound.
	Ceiling          collect.Value `json:"ceiling"`
	Throughput       collect.Value `json:"throughput"`
	ResponseTime     collect.Value `json:"response_time"`
	BaseResponseTime collect.Value `json:"base_response_time"` // R₀
	ThinkTime        collect.Value `json:"think_time"`         // Z, 0 for open traffic
	Closed           bool          `json:"closed"`
	// ThroughputBound and ResponseTimeBound are the two bounds at Population.
	ThroughputBound   collect.Value `json:"throughput_bound"`
	ResponseTimeBound collect.Value `json:"response_time_bound"`
	// Doubled is X_max with twice the bottleneck in every replica: the lesser of its new limit and the next station's.
	Doubled collect.Value `json:"doubled"`
	// TimeToKnee is the seconds until the trend of the load reaches the knee, if it is rising.
	TimeToKnee collect.Value `json:"time_to_knee"`
}

// Load returns the load that LoadRatio is of: users against Knee if Closed, and else requests a second against Ceiling.
// It differs from Throughput where requests arrive faster than they complete, or cost more or less than usual.
func (c *Capacity) Load() collect.Value {
	if c.Closed {
		return c.LoadRatio.Mul(c.Knee).Else(c.Population)
	}
	return c.LoadRatio.Mul(c.Ceiling).Else(c.Throughput)
}

// A Limit is the system throughput at which one station gives out.
type Limit struct {
	Station string       `json:"station"`
	Kind    collect.Kind `json:"kind"`
	// MaxThroughput is unknown with no request counter.
	MaxThroughput collect.Value `json:"max_throughput"`
	Basis         Basis         `json:"basis"`
	// Utilization is that of the last window, background included.
	Utilization collect.Value `json:"utilization"`
	// System is the one whose station it is.
	System string `json:"system"`
	// Role names the station in all replicas together, of which Station saturates first: "stock/db" for "stock/stock-0/db".
	Role string `json:"role"`
}

// Replicas describes how a system's requests are spread.
type Replicas struct {
	Members []Replica `json:"members"`
	// Most is the autoscaler's maximum, if there is one.
	Most collect.Value `json:"max_replicas"`
	// Target is the throughput that Needed is for: the configured one, or else the present one.
	Target collect.Value `json:"target"`
	// Needed is the number of evenly loaded replicas that carry Target at under 80% of their capacity.
	Needed collect.Value `json:"needed"`
}

// A Replica is one of the services that share a system's requests.
type Replica struct {
	Name       string        `json:"name"`
	Throughput collect.Value `json:"throughput"`
	Share      collect.Value `json:"share"`
	// Unbalanced marks a replica whose share is far from the others'.
	Unbalanced bool `json:"unbalanced"`
}

// Scalability is a fit of the Universal Scalability Law, X = γN / (1 + α(N−1) + βN(N−1)).
type Scalability struct {
	Alpha          collect.Value `json:"alpha"`
	Beta           collect.Value `json:"beta"`
	Gamma          collect.Value `json:"gamma"`
	PeakPopulation collect.Value `json:"peak_population"`
	PeakThroughput collect.Value `json:"peak_throughput"`
}

// A Trial compares a station's use at a new high of load with what had been predicted from the loads before it.
type Trial struct {
	Time       time.Time     `json:"time"`
	Throughput collect.Value `json:"throughput"`
	// Extrapolation is that load over the highest that the prediction had seen.
	Extrapolation collect.Value `json:"extrapolation"`
	Station       string        `json:"station"`
	Predicted     collect.Value `json:"predicted_utilization"`
	Measured      collect.Value `json:"measured_utilization"`
}

// An Episode is one spell of an alert.
type Episode struct {
	Name string `json:"name"`
	// From is when it began to fire. To is nil while it still does.
	From     time.Time  `json:"from"`
	To       *time.Time `json:"to"`
	Severity string     `json:"severity"`
	// Message says which station, how much room is left and what would help.
	Message string `json:"message"`
}

// History is what the plots of a system need beyond its report. Its lists are bounded.
type History struct {
	// Timeline is oldest first, at most 360 moments, which grow longer as the history does.
	Timeline []Moment
	// Curve is throughput and response time by load level, lightest first, at most 100 points.
	Curve []Point
	// Latencies is the percentiles of the response time by load.
	Latencies Latencies
	// Hours has the busiest quarter of each hour of up to eight weeks, and Ahead the forecast from now on, a week apart.
	Hours []Moment
	Ahead []Forecast
	// Bursts is the duration of requests by the number that they met inside, fewest first, at most 256 points.
	Bursts []BurstPoint
	// DemandChanges are the times at which the cost of a request was found to have changed.
	DemandChanges []time.Time
	// Episodes holds past alerts as well as those firing.
	Episodes []Episode
}

// A Moment is a stretch of a system's timeline. Its load ratio includes the callees, as that of a report does.
type Moment struct {
	From, To                            time.Time
	LoadRatio, Throughput, ResponseTime collect.Value
}

// A Point is what was measured at one level of load.
type Point struct {
	// Duration is the seconds spent at this level.
	Duration float64
	// Population is N = X(R+Z), and ArrivalRate is λ, or X where arrivals are not measured.
	Population, ArrivalRate, Throughput, ResponseTime collect.Value
}
