// Package config reads oplawd's optional YAML file into validated values.
package config

import "time"

// Config is the whole file. Flags are laid over it by the command.
type Config struct {
	// Interval is the time between samples.
	Interval time.Duration `yaml:"interval"`
	// Window is the stretch of recent data on which the load and the alerts are judged.
	Window time.Duration `yaml:"window"`
	// WindowGiven is set where the file or a flag gave the window. See Config.WindowFor.
	WindowGiven bool `yaml:"-"`
	// ThinkTime is Z. Giving one, even 0, makes every system closed.
	ThinkTime *time.Duration `yaml:"think_time"`
	// Objective is that of every system that has none of its own.
	Objective Objective `yaml:"objective"`
	// ThreadsPerCore is how many CPUs share a physical core, for the machines whose source cannot tell. 0 is unknown.
	ThreadsPerCore int `yaml:"threads_per_core"`

	Host       Host        `yaml:"host"`
	Scrape     []Target    `yaml:"scrape"`
	Prometheus *Prometheus `yaml:"prometheus"`
	Metrics    []Mapping   `yaml:"metrics"`
	AccessLogs []AccessLog `yaml:"access_logs"`
	// Presets is a folder of files that add to the built-in presets or replace them. See Config.ReadPresets.
	Presets string `yaml:"presets"`

	// SystemPerTarget makes a system of each pod, not of each workload.
	SystemPerTarget bool      `yaml:"system_per_target"`
	Systems         []System  `yaml:"systems"`
	Calls           []Call    `yaml:"calls"`
	Stations        []Station `yaml:"stations"`

	Alerts        Alerts     `yaml:"alerts"`
	Alertmanagers []Receiver `yaml:"alertmanagers"`
	Webhooks      []Receiver `yaml:"webhooks"`
	Record        Record     `yaml:"record"`
	State         State      `yaml:"state"`

	// MetricsByWorkload leaves the series of single pods out of oplawd's own /metrics.
	MetricsByWorkload bool `yaml:"metrics_by_workload"`
}

// Default returns the config that applies with no file.
func Default() Config {
	return Config{
		Interval: 5 * time.Second,
		Window:   time.Minute,
		Host:     Host{Procfs: "/proc", Sysfs: "/sys"},
		Alerts: Alerts{
			For:          time.Minute,
			Approaching:  0.8,
			Clear:        0.7,
			Saturated:    0.95,
			Imbalance:    0.05,
			DemandChange: 0.2,
			Horizon:      time.Hour,
			Hold:         15 * time.Minute,
		},
		Record: Record{MaxAge: 30 * 24 * time.Hour, MaxBytes: 1 << 30},
	}
}

// WindowFor returns the window for a system whose counters are read so far apart. The default widens to four reads.
func (c Config) WindowFor(period time.Duration) time.Duration {
	const reads, longest = 4, 20 * time.Minute
	if c.WindowGiven || c.Window != Default().Window {
		return c.Window
	}
	return max(c.Window, min(reads*period.Round(time.Second), longest))
}

// ReadsHost reports whether the daemon samples the machine it runs on. One whose only source is
// Prometheus does not unless asked to: its machine is then of no interest, or is in Prometheus already.
func (c Config) ReadsHost() bool {
	onlyPrometheus := c.Prometheus != nil && len(c.Scrape)+len(c.AccessLogs) == 0
	return !c.Host.Disabled && (c.Host.Wanted || !onlyPrometheus)
}

// Host configures the collector for the machine that oplawd runs on.
type Host struct {
	Disabled bool `yaml:"disabled"`
	// Wanted is set where the file has a host section, or a flag asks for the host. See Config.ReadsHost.
	Wanted bool `yaml:"-"`
	// Name replaces the machine's host name.
	Name   string `yaml:"name"`
	Procfs string `yaml:"procfs"`
	Sysfs  string `yaml:"sysfs"`
	// NoDiscovery stops the search for listening sockets, worker pools and CPU quotas.
	NoDiscovery bool `yaml:"no_discovery"`
	// Cgroups are paths whose CPU use and quota become stations.
	Cgroups []string `yaml:"cgroups"`
	// Processes are command names whose CPU use becomes a station.
	Processes []string `yaml:"processes"`
}

// Alerts holds the thresholds.
type Alerts struct {
	// For is how long a condition must hold before its alert fires.
	For time.Duration `yaml:"for"`
	// Approaching is the load ratio at which OplawdApproachingKnee fires; it ends under Clear.
	Approaching float64 `yaml:"approaching_knee"`
	Clear       float64 `yaml:"approaching_knee_clear"`
	// Saturated is the utilisation of the bottleneck at which OplawdPastKnee fires.
	Saturated float64 `yaml:"saturated"`
	// Imbalance is the share of arrivals by which completions may fall short.
	Imbalance float64 `yaml:"flow_imbalance"`
	// DemandChange is the rise in the cost of a request at which OplawdDemandChanged fires.
	DemandChange float64 `yaml:"demand_change"`
	// Horizon is how far ahead OplawdKneeForecast looks.
	Horizon time.Duration `yaml:"forecast_horizon"`
	// Hold is how long alerts keep firing while their source is down.
	Hold time.Duration `yaml:"hold"`
}

// Record configures the recording of raw samples.
type Record struct {
	// Dir is empty for no recording.
	Dir      string        `yaml:"dir"`
	MaxAge   time.Duration `yaml:"max_age"`
	MaxBytes Bytes         `yaml:"max_size"`
}

// State says where the daemon keeps what it has learned.
type State struct {
	// Dir is empty for the unit's StateDirectory under systemd, and elsewhere for no saved state.
	Dir      string `yaml:"dir"`
	Disabled bool   `yaml:"disabled"`
}

// Bytes is a size, written as a number with an optional unit: 500MB, 1GiB.
type Bytes int64
