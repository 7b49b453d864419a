package config

import "time"

// Match selects by label. Each value is a regular expression that must match the whole label.
// Beside a target's own labels there are always "host" and "service".
type Match map[string]string

// A System gathers services and hosts into one system, or into one for each value of a label.
type System struct {
	// Name is required unless ForEach is set; then it is a prefix to the label's value.
	Name string `yaml:"name"`
	// Match selects the services whose requests are the system's. Several are replicas.
	Match Match `yaml:"match"`
	// ForEach names a label by which the entry expands.
	ForEach string `yaml:"for_each"`
	// Tiers select further hosts and services whose stations the requests use, such as a database's.
	// With ForEach, one that carries that label joins only the system with the same value.
	Tiers     []Match        `yaml:"tiers"`
	ThinkTime *time.Duration `yaml:"think_time"`
	Objective Objective      `yaml:"objective,omitempty"`
	// TargetThroughput is the load, in requests a second, for which the report counts replicas.
	TargetThroughput float64 `yaml:"target_throughput"`
}

// A Station declares what a source cannot know about the stations that it selects.
type Station struct {
	// Name and Host are regular expressions that must match in whole. An empty Host matches all.
	Name string `yaml:"name"`
	Host string `yaml:"host"`
	// Servers is m: a pool's size, a process's threads, 1 for a single spinning disk.
	Servers float64 `yaml:"servers"`
	// IOPS and BytesPerSecond are the limits of a volume or a link.
	IOPS           float64 `yaml:"iops"`
	BytesPerSecond Bytes   `yaml:"bytes_per_second"`
	Ignore         bool    `yaml:"ignore"`
}

// A Call declares that one system uses another, where no metric shows it.
type Call struct {
	// From and To are the names of systems, or their workloads.
	From string `yaml:"from"`
	To   string `yaml:"to"`
	// Visits is V, the calls that one request of From makes.
	Visits float64 `yaml:"visits"`
}
