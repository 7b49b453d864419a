package config

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/strictyaml"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	minInterval   = 10 * time.Millisecond
	maxListLength = 1000
	minRecordSize = 64 << 10
	day           = 24 * time.Hour
)

// Validate reports the first value that oplawd cannot work with, by its key.
func (c *Config) Validate() error {
	return firstError(
		validateDuration("interval", c.Interval, minInterval, time.Hour),
		validateDuration("window", c.Window, minInterval, 7*day),
		validateThinkTime(c.ThinkTime),
		underKey("objective", c.Objective.Validate()),
		validateThreadsPerCore(c.ThreadsPerCore),
		validateEach("calls", c.Calls),
		underKey("host", c.Host.Validate()),
		validateEach("scrape", c.Scrape),
		c.validatePrometheus(),
		validateEach("metrics", c.Metrics),
		validateEach("access_logs", c.AccessLogs),
		validateEach("systems", c.Systems),
		validateEach("stations", c.Stations),
		underKey("alerts", c.Alerts.Validate()),
		validateEach("alertmanagers", c.Alertmanagers),
		validateEach("webhooks", c.Webhooks),
		underKey("record", c.Record.Validate()),
		validateDistinct("scrape", "url", c.Scrape, func(t Target) string { return t.URL }),
		validateDistinct("access_logs", "path", c.AccessLogs, func(l AccessLog) string { return l.Path }),
		validateDistinct("systems", "name", c.Systems, func(s System) string {
			if s.ForEach != "" {
				return ""
			}
			return s.Name
		}),
	)
}

func (c *Config) validatePrometheus() error {
	if c.Prometheus == nil {
		return nil
	}
	return underKey("prometheus", c.Prometheus.Validate())
}

// Validate checks the host section.
func (h *Host) Validate() error {
	switch {
	case h.Procfs == "":
		return strictyaml.Errorf("procfs", "is empty; leave it out to read /proc")
	case h.Sysfs == "":
		return strictyaml.Errorf("sysfs", "is empty; leave it out to read /sys")
	case h.Disabled && len(h.Cgroups)+len(h.Processes) > 0:
		return strictyaml.Errorf("disabled", "cgroups and processes are read from the host; remove them or enable it")
	}
	return firstError(validateNames("cgroups", h.Cgroups), validateNames("processes", h.Processes))
}

// Validate checks the thresholds.
func (a *Alerts) Validate() error {
	err := firstError(
		validateDuration("for", a.For, 0, 7*day),
		validateRatio("approaching_knee", a.Approaching, 2),
		validateRatio("approaching_knee_clear", a.Clear, 2),
		validateRatio("saturated", a.Saturated, 1),
		validateRatio("flow_imbalance", a.Imbalance, 1),
		validateRatio("demand_change", a.DemandChange, 5),
		validateDuration("forecast_horizon", a.Horizon, time.Second, 365*day),
		validateDuration("hold", a.Hold, 0, 7*day),
	)
	if err == nil && a.Clear > a.Approaching {
		return strictyaml.Errorf("approaching_knee_clear", "%g is above approaching_knee, %g; set it lower, such as %.2g",
			a.Clear, a.Approaching, a.Approaching*7/8)
	}
	return err
}

// Validate checks the retention of the recording.
func (r *Record) Validate() error {
	if r.MaxBytes < minRecordSize {
		return strictyaml.Errorf("max_size", "must be at least %s; give a unit, as in 500MB", units.Bytes(minRecordSize))
	}
	return validateDuration("max_age", r.MaxAge, time.Minute, 100*365*day)
}

// Validate checks one entry of systems.
func (s *System) Validate() error {
	switch {
	case strings.TrimSpace(s.Name) == "" && s.ForEach == "":
		return errors.New("a system needs a name, or for_each with the label that names each")
	case s.TargetThroughput < 0:
		return strictyaml.Errorf("target_throughput", "must not be negative")
	}
	for i, tier := range s.Tiers {
		if len(tier) == 0 {
			return strictyaml.Errorf(fmt.Sprint("tiers.", i), "an empty tier would select every host; give a label, as in {host: db1}")
		}
	}
	return firstError(validateThinkTime(s.ThinkTime), underKey("objective", s.Objective.Validate()),
		underKey("match", s.Match.Validate()), validateEach("tiers", s.Tiers))
}

// Validate checks that every value is a regular expression.
func (m Match) Validate() error {
	for _, label := range slices.Sorted(maps.Keys(m)) {
		if err := validatePattern(label, m[label]); err != nil {
			return err
		}
	}
	return nil
}

// Validate checks one entry of stations.
func (s *Station) Validate() error {
	switch {
	case s.Name == "":
		return errors.New(`a station needs a name, such as "sda" or "nvme.*"`)
	case s.Servers < 0 || s.Servers > 1e9:
		return strictyaml.Errorf("servers", "must be above 0 and at most 1e9")
	case s.IOPS < 0:
		return strictyaml.Errorf("iops", "must be above 0")
	case s.BytesPerSecond < 0:
		return strictyaml.Errorf("bytes_per_second", "must be above 0")
	case s.Servers == 0 && s.IOPS == 0 && s.BytesPerSecond == 0 && !s.Ignore:
		return errors.New("the entry declares nothing; give servers, iops or bytes_per_second above 0, or ignore: true")
	}
	return firstError(validatePattern("name", s.Name), validatePattern("host", s.Host))
}

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// underKey puts the error of a section below the section's key.
func underKey(key string, err error) error {
	if err == nil {
		return nil
	}
	return &strictyaml.KeyError{Key: key, Err: err}
}

func validateListLength(key string, n int) error {
	if n > maxListLength {
		return strictyaml.Errorf(key, "has %d entries, and the limit is %d", n, maxListLength)
	}
	return nil
}

func validateEach[T any, P interface {
	*T
	Validate() error
}](key string, items []T) error {
	for i := range items {
		if err := P(&items[i]).Validate(); err != nil {
			return underKey(fmt.Sprint(key, ".", i), err)
		}
	}
	return validateListLength(key, len(items))
}

// validateDistinct refuses two items with the same non-empty identity, which it does not quote: a URL may hold a password.
func validateDistinct[T any](list, key string, items []T, identity func(T) string) error {
	seen := map[string]int{}
	for i, item := range items {
		id := identity(item)
		if earlier, twice := seen[id]; twice && id != "" {
			return strictyaml.Errorf(fmt.Sprint(list, ".", i, ".", key), "the same as in entry %d; keep one", earlier+1)
		}
		seen[id] = i
	}
	return nil
}

func validateNames(key string, list []string) error {
	if i := slices.IndexFunc(list, func(name string) bool { return strings.TrimSpace(name) == "" }); i >= 0 {
		return strictyaml.Errorf(fmt.Sprint(key, ".", i), "has an empty entry")
	}
	return validateListLength(key, len(list))
}

func validateDuration(key string, d, least, most time.Duration) error {
	if d < least || d > most {
		return strictyaml.Errorf(key, "must be from %s to %s, not %s",
			units.Seconds(least.Seconds()), units.Seconds(most.Seconds()), units.Seconds(d.Seconds()))
	}
	return nil
}

func validateThinkTime(z *time.Duration) error {
	if z == nil {
		return nil
	}
	return validateDuration("think_time", *z, 0, 7*day)
}

// Validate checks one declared call.
func (c Call) Validate() error {
	switch {
	case c.From == "" || c.To == "":
		return strictyaml.Errorf("", "needs from and to, each the name of a system")
	case c.From == c.To:
		return strictyaml.Errorf("to", "is the caller itself; its own requests count those calls already")
	case !(c.Visits > 0) || math.IsInf(c.Visits, 0):
		return strictyaml.Errorf("visits", "must be above 0: the calls that one request makes, on average")
	}
	return nil
}

func validateThreadsPerCore(threads int) error {
	const most = 8 // IBM's POWER
	if threads < 0 || threads > most {
		return strictyaml.Errorf("threads_per_core", "must be from 1 to %d, not %d; it is the threads of one core, not of the machine", most, threads)
	}
	return nil
}

func validateRatio(key string, x, most float64) error {
	switch {
	case x > 0 && x <= most:
		return nil
	case x > most && x <= 100:
		return strictyaml.Errorf(key, "is a ratio of at most %g; for %g%% write %g", most, x, x/100)
	}
	return strictyaml.Errorf(key, "must be above 0 and at most %g, not %g", most, x)
}

func validatePattern(key, pattern string) error {
	// A pattern such as \Qa is valid alone, yet swallows the brackets that make it match in whole.
	for _, form := range []string{pattern, "^(?:" + pattern + ")$"} {
		var bad *syntax.Error
		if _, err := regexp.Compile(form); errors.As(err, &bad) {
			return strictyaml.Errorf(key, `not a regular expression: %s; "any text" is written .*`, bad.Code)
		}
	}
	return nil
}
