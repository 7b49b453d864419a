package config

import (
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/logformat"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

// An AccessLog says how to read an access log, and for the daemon which one to follow.
type AccessLog struct {
	// Path is the file that the daemon follows. An entry without one applies to any log that is analysed.
	Path string `yaml:"path"`
	// Name is the service's name in reports. It defaults to the file's name without extensions.
	Name string `yaml:"name"`
	// Format is an nginx log_format or an Apache LogFormat. Empty means detect.
	Format string `yaml:"format"`
	// DurationUnit is s, ms, us or ns, for a log that does not show it.
	DurationUnit string `yaml:"duration_unit"`
}

var durationUnits = map[string]time.Duration{
	"s": time.Second, "seconds": time.Second,
	"ms": time.Millisecond, "milliseconds": time.Millisecond,
	"us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond, "microseconds": time.Microsecond,
	"ns": time.Nanosecond, "nanoseconds": time.Nanosecond,
}

// Unit returns DurationUnit as a duration, or zero if none is given.
func (a AccessLog) Unit() time.Duration { return durationUnits[strings.ToLower(a.DurationUnit)] }

// Validate reports the first mistake in the entry.
func (a AccessLog) Validate() error {
	if a == (AccessLog{}) {
		return strictyaml.Errorf("path", "give the path of the log to follow, or a format for the logs to analyse")
	}
	if a.DurationUnit != "" && a.Unit() == 0 {
		return strictyaml.Errorf("duration_unit", "%q is not a unit; use s, ms, us or ns", a.DurationUnit)
	}
	if a.Format != "" {
		if _, err := logformat.Compile(a.Format); err != nil {
			return strictyaml.Errorf("format", "%w", err)
		}
	}
	return nil
}
