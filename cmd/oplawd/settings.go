package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/preset"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

// settings are a config file and the flags that are laid over it, anew at each reload.
type settings struct {
	clause    *kingpin.CmdClause
	file      string
	overrides []override
}

// An override is what one flag does to the config. A validation error under key is reported as the flag's.
type override struct {
	flag, key string
	apply     func(*config.Config)
}

// newSettings adds the flags that the daemon and analyze share.
func newSettings(clause *kingpin.CmdClause) *settings {
	s := &settings{clause: clause}
	clause.Flag("config.file", "YAML config. Flags override its values and add to its lists.").PlaceHolder("FILE").StringVar(&s.file)
	s.duration("window", "window", "How much recent data the load and the alerts are based on. Default: 1m, or four scrapes if longer.",
		func(c *config.Config, d time.Duration) { c.Window, c.WindowGiven = d, true })
	s.duration("think-time", "think_time", "A user's pause between requests. With it, even 0, load counts as a fixed number of users.",
		func(c *config.Config, d time.Duration) {
			c.ThinkTime, c.Systems = &d, slices.Clone(c.Systems)
			for i := range c.Systems {
				c.Systems[i].ThinkTime = nil
			}
		})
	s.text("objective", "p99=TIME", "objective", "Response time objective, as in p99=300ms or mean=50ms. Warnings then come before it is missed.",
		func(c *config.Config, objective string) {
			c.Objective, c.Systems = config.Objective(objective), slices.Clone(c.Systems)
			for i := range c.Systems {
				c.Systems[i].Objective = ""
			}
		})
	onFlag(clause.Flag("threads-per-core", "CPUs that share a core, where the source cannot tell: 2 for hyper-threads, else 1.").PlaceHolder("N"),
		func(text string) error {
			threads, err := strconv.Atoi(text)
			if err != nil || threads < 1 {
				return fmt.Errorf("want a whole number such as 1 or 2, not %q", text)
			}
			s.add("threads-per-core", "threads_per_core", func(c *config.Config) { c.ThreadsPerCore = threads })
			return nil
		})
	s.duration("alert.for", "alerts.for", "How long a condition must hold before its alert fires. Default: 1m.",
		func(c *config.Config, d time.Duration) { c.Alerts.For = d })
	s.text("presets", "DIR", "presets", "Folder of YAML files that say what more servers' metrics mean, or replace built-in ones.",
		func(c *config.Config, dir string) { c.Presets = dir })
	s.text("prometheus.url", "URL", "prometheus.url", "Read through the query API of this Prometheus, Thanos, Mimir or VictoriaMetrics.",
		func(c *config.Config, url string) { prometheusOf(c).URL = url })
	s.text("prometheus.selector", "SELECTOR", "prometheus.selector", `Labels that narrow every query, as in '{job=~"web|node"}'.`,
		func(c *config.Config, selector string) { prometheusOf(c).Selector = selector })
	return s
}

func prometheusOf(c *config.Config) *config.Prometheus {
	if c.Prometheus == nil {
		c.Prometheus = &config.Prometheus{}
	}
	return c.Prometheus
}

// addSources adds the flags that say what the daemon reads and whom it tells.
func (s *settings) addSources() {
	s.duration("interval", "interval", "Time between samples. Default: 5s.",
		func(c *config.Config, d time.Duration) { c.Interval = d })
	s.list("scrape", "URL", "scrape", "Prometheus endpoint with a service's request counters, or a node_exporter.",
		func(c *config.Config, url string) {
			c.Scrape = appendUnique(c.Scrape, config.Target{URL: url}, func(t config.Target) string { return t.URL })
		})
	s.list("access-log", "FILE", "access_logs", "Access log to follow, for a service that has no metrics.", followLog)
	s.addHost()
	s.list("alertmanager.url", "URL", "alertmanagers", "Alertmanager to send alerts to. Give every instance, not a load balancer.",
		func(c *config.Config, url string) { c.Alertmanagers = withReceiver(c.Alertmanagers, url) })
	s.list("webhook.url", "URL", "webhooks", "Address to post alerts to as JSON.",
		func(c *config.Config, url string) { c.Webhooks = withReceiver(c.Webhooks, url) })
	s.text("record", "DIR", "record.dir", "Record raw samples in this folder. analyze reads them, and so does the next start.",
		func(c *config.Config, dir string) { c.Record.Dir = dir })
	s.text("state.dir", "DIR", "state.dir", "Save what is learned in this folder, so that it survives a restart. Default: systemd's StateDirectory.",
		func(c *config.Config, dir string) { c.State.Dir = dir })
}

func (s *settings) addHost() {
	s.list("process", "NAME", "host.processes", "Watch the CPU time of the processes with this name.",
		func(c *config.Config, name string) {
			c.Host.Wanted, c.Host.Processes = true, appendUnique(c.Host.Processes, name, strings.Clone)
		})
	s.list("cgroup", "PATH", "host.cgroups", "Watch this cgroup's CPU use and quota.",
		func(c *config.Config, path string) {
			c.Host.Wanted, c.Host.Cgroups = true, appendUnique(c.Host.Cgroups, path, strings.Clone)
		})
	s.text("path.procfs", "DIR", "host.procfs", "Where the host's /proc is mounted. Default: /proc.",
		func(c *config.Config, dir string) { c.Host.Wanted, c.Host.Procfs = true, dir })
	s.text("path.sysfs", "DIR", "host.sysfs", "Where the host's /sys is mounted. Default: /sys.",
		func(c *config.Config, dir string) { c.Host.Wanted, c.Host.Sysfs = true, dir })
	var wanted bool
	s.clause.Flag("host", "Sample this machine; --no-host does not. Default: yes, unless Prometheus is the only source.").
		Action(func(*kingpin.ParseContext) error {
			s.add("no-host", "host.disabled", func(c *config.Config) { c.Host.Wanted, c.Host.Disabled = wanted, !wanted })
			return nil
		}).BoolVar(&wanted)
}

// followLog takes the format from an entry of the file that has no path.
func followLog(c *config.Config, path string) {
	var log config.AccessLog
	if i := slices.IndexFunc(c.AccessLogs, func(l config.AccessLog) bool { return l.Path == "" }); i >= 0 {
		log = c.AccessLogs[i]
	}
	log.Path = path
	c.AccessLogs = appendUnique(c.AccessLogs, log, func(l config.AccessLog) string { return l.Path })
}

func withReceiver(list []config.Receiver, url string) []config.Receiver {
	return appendUnique(list, config.Receiver{URL: url}, func(r config.Receiver) string { return r.URL })
}

// appendUnique returns list with item, unless it has one of the same identity.
func appendUnique[T any](list []T, item T, identity func(T) string) []T {
	if slices.ContainsFunc(list, func(other T) bool { return identity(other) == identity(item) }) {
		return list
	}
	return append(list, item)
}

func (s *settings) add(flag, key string, apply func(*config.Config)) {
	s.overrides = append(s.overrides, override{flag, key, apply})
}

func (s *settings) duration(flag, key, help string, apply func(*config.Config, time.Duration)) {
	onDurationFlag(s.clause.Flag(flag, help), func(d time.Duration) {
		s.add(flag, key, func(c *config.Config) { apply(c, d) })
	})
}

func (s *settings) text(flag, placeholder, key, help string, apply func(*config.Config, string)) {
	onFlag(s.clause.Flag(flag, help).PlaceHolder(placeholder), s.setter(flag, key, apply))
}

func (s *settings) list(flag, placeholder, key, help string, apply func(*config.Config, string)) {
	onEachFlag(s.clause.Flag(flag, help).PlaceHolder(placeholder), s.setter(flag, key, apply))
}

func (s *settings) setter(flag, key string, apply func(*config.Config, string)) func(string) error {
	return func(text string) error {
		s.add(flag, key, func(c *config.Config) { apply(c, text) })
		return nil
	}
}

// load reads the file, if there is one, and completes it.
func (s *settings) load() (config.Config, error) {
	if s.file == "" {
		return s.complete(config.Default())
	}
	cfg, err := config.Load(s.file)
	if err != nil {
		return cfg, err
	}
	return s.complete(cfg)
}

// complete lays the flags over a valid config, and reads the presets that either names.
func (s *settings) complete(cfg config.Config) (config.Config, error) {
	cfg, err := s.applyFlags(cfg)
	if err != nil {
		return cfg, err
	}
	if err := cfg.ReadPresets(); err != nil {
		return cfg, err
	}
	return cfg, preset.Check(cfg.Metrics)
}

// applyFlags applies the flags to a valid config, so any error in the result is a flag's.
func (s *settings) applyFlags(cfg config.Config) (config.Config, error) {
	for _, o := range s.overrides {
		o.apply(&cfg)
	}
	if cfg.Prometheus != nil && cfg.Prometheus.URL == "" {
		return cfg, usagef("--prometheus.selector needs --prometheus.url")
	}
	err := cfg.Validate()
	if err == nil {
		return cfg, nil
	}
	path, cause := "", err
	for named := new(strictyaml.KeyError); errors.As(cause, &named); cause = named.Err {
		path += named.Key + "."
	}
	for _, o := range s.overrides {
		if strings.HasPrefix(path, o.key+".") {
			return cfg, usagef("--%s: %w", o.flag, cause)
		}
	}
	return cfg, usageError{err}
}

// has reports whether any of the flags was given.
func (s *settings) has(flags ...string) bool {
	return slices.ContainsFunc(s.overrides, func(o override) bool { return slices.Contains(flags, o.flag) })
}
