package collect

// Hardware is what a source knows of the machine on which its stations compute. The zero value knows nothing.
type Hardware struct {
	// ThreadsPerCore is how many of the CPUs share one physical core: 2 with hyper-threads, 1 without, 0 if unknown.
	ThreadsPerCore int `json:"threads_per_core,omitempty"`
	// FrequencyScaling is set where the clock speed is known to move with the load.
	FrequencyScaling bool `json:"frequency_scaling,omitempty"`
}
