package config

// An AccessLog says how to read an access log, and for the daemon which one to follow.
type AccessLog struct {
	Path string `yaml:"path"`
	// Name is the service's name in reports.
	Name string `yaml:"name"`
	// Format is an nginx log_format or an Apache LogFormat. Empty means detect.
	Format string `yaml:"format"`
	// DurationUnit is s, ms, us or ns, for a log that does not show it.
	DurationUnit string `yaml:"duration_unit"`
}
