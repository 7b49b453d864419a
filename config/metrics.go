package config

import (
	"errors"
	"slices"
	"strings"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/httpclient"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

// A Target is a Prometheus endpoint to scrape.
type Target struct {
	// URL may be a bare host:port. With no path, /metrics is read.
	URL string `yaml:"url"`
	// Name is the service's name in reports. It defaults to the URL's host and port.
	Name string `yaml:"name"`
	// Host is the machine whose stations the service uses. It defaults to the URL's.
	Host   string            `yaml:"host"`
	Labels map[string]string `yaml:"labels"`
	// Timeout bounds a whole scrape. Zero means 10 s, or 90% of the daemon's interval if that is less.
	Timeout time.Duration `yaml:"timeout"`
	// MaxSize bounds the page after decompression. Zero means 64 MiB.
	MaxSize Bytes                       `yaml:"max_size"`
	HTTP    promconfig.HTTPClientConfig `yaml:"http"`
}

// Validate checks one entry of scrape. No error repeats the URL.
func (t *Target) Validate() error {
	if t.MaxSize < 0 {
		return strictyaml.Errorf("max_size", "must not be negative")
	}
	return validateEndpoint(t.URL, t.Timeout, &t.HTTP)
}

// Prometheus is a server with the Prometheus query API.
type Prometheus struct {
	// URL is what comes before /api/v1. Its query parameters go with every request.
	URL string `yaml:"url"`
	// Selector narrows every query: {job=~"web|node"}.
	Selector string `yaml:"selector"`
	// Lag is how far behind the clock the daemon reads, so that samples have arrived. Nil means 1 m.
	Lag *time.Duration `yaml:"lag"`
	// Learn is how much history the daemon reads on start. Nil means 1 h.
	Learn *time.Duration `yaml:"learn"`
	// Remember is how far back the daemon looks, in the background, for the stretches that teach most. Nil means 14 days.
	Remember *time.Duration `yaml:"remember"`
	// Step is the resolution at which PromQL mappings are evaluated. Zero means 1 m.
	Step time.Duration `yaml:"step"`
	// Timeout bounds one query. Zero means 1 m.
	Timeout time.Duration `yaml:"timeout"`
	// IgnoreWarnings accepts answers that carry warnings, which are otherwise taken as partial.
	IgnoreWarnings bool                        `yaml:"ignore_warnings"`
	HTTP           promconfig.HTTPClientConfig `yaml:"http"`
	// SigV4 signs each request, as Amazon Managed Service for Prometheus requires.
	SigV4 *SigV4 `yaml:"sigv4"`
}

// Validate checks the prometheus section. No error repeats the URL.
func (p *Prometheus) Validate() error {
	if _, err := exposition.ParseMatchers(p.Selector); err != nil {
		return strictyaml.Errorf("selector", `%w; write it as {job=~"web|node"}`, err)
	}
	switch {
	case p.Lag != nil && *p.Lag < 0:
		return strictyaml.Errorf("lag", "must not be negative")
	case p.Learn != nil && *p.Learn < 0:
		return strictyaml.Errorf("learn", "must not be negative")
	case p.Remember != nil && *p.Remember < 0:
		return strictyaml.Errorf("remember", "must not be negative")
	case p.Step < 0 || p.Step%time.Second != 0:
		return strictyaml.Errorf("step", "must be a whole number of seconds")
	}
	if p.SigV4 != nil && (p.HTTP.BasicAuth != nil || p.HTTP.Authorization != nil || p.HTTP.OAuth2 != nil || p.HTTP.BearerToken != "" || p.HTTP.BearerTokenFile != "") {
		return strictyaml.Errorf("sigv4", "cannot be used with other credentials; remove those under http")
	}
	return validateEndpoint(p.URL, p.Timeout, &p.HTTP)
}

func validateEndpoint(url string, timeout time.Duration, client *promconfig.HTTPClientConfig) error {
	if url == "" {
		return strictyaml.Errorf("url", "is required")
	}
	if _, err := httpclient.ParseURL(url); err != nil {
		return strictyaml.Errorf("url", "%w", err)
	}
	if timeout < 0 {
		return strictyaml.Errorf("timeout", "must not be negative")
	}
	return underKey("http", client.Validate())
}

// A Mapping makes a station, or a service's requests, out of series that no preset knows.
// It applies at every target that has the series, and overrides what the presets make of them.
type Mapping struct {
	// Station names the station. Empty or "system" means the service's requests.
	Station string `yaml:"station"`
	// StationLabel makes a station for each value of a label instead.
	StationLabel string `yaml:"station_label"`
	// Kind is cpu, cpu-quota, process, disk, network, pool or generic, which is the default.
	Kind string `yaml:"kind"`
	// Service names the service that the station belongs to, if that is not the target's.
	Service string `yaml:"service"`
	// ClassLabel splits requests into classes.
	ClassLabel string `yaml:"class_label"`
	// Unit is that of Busy, Residence and Waiting: s, ms, us or ns. Empty means s.
	Unit string `yaml:"unit"`
	// FromZero says that the counters are created at their first event.
	FromZero bool `yaml:"from_zero"`
	// PromQL makes each quantity a query for the Prometheus source. It says what the queries of
	// counted quantities return: "counters", or per-second "rates".
	PromQL string `yaml:"promql"`

	// Each quantity is a selector, such as jobs_total{queue="a"}, a sum of them, or alternatives joined by "or".
	Arrivals    string `yaml:"arrivals"`
	Completions string `yaml:"completions"`
	Errors      string `yaml:"errors"`
	Busy        string `yaml:"busy"`
	Residence   string `yaml:"residence"`
	// Timed counts the requests that Residence covers, where that is not all completions.
	Timed    string `yaml:"timed"`
	Waiting  string `yaml:"waiting"`
	InFlight string `yaml:"in_flight"`
	Queued   string `yaml:"queued"`
	// Servers may also be a number.
	Servers string `yaml:"servers"`

	// Preset is set in place of all the above by Config.ReadPresets.
	Preset PresetFile `yaml:"-"`
}

// A MappedQuantity is one of the quantities that a Mapping gives.
type MappedQuantity struct {
	// Key is the quantity's name in the file, and Text its value.
	Key, Text string
	gauge     bool
}

// Quantities returns those that are given.
func (m *Mapping) Quantities() []MappedQuantity {
	return slices.DeleteFunc([]MappedQuantity{
		{"arrivals", m.Arrivals, false}, {"completions", m.Completions, false}, {"errors", m.Errors, false},
		{"busy", m.Busy, false}, {"residence", m.Residence, false}, {"timed", m.Timed, false}, {"waiting", m.Waiting, false},
		{"in_flight", m.InFlight, true}, {"queued", m.Queued, true}, {"servers", m.Servers, true},
	}, func(q MappedQuantity) bool { return strings.TrimSpace(q.Text) == "" })
}

// IsRequests reports whether m describes a service's requests, not a resource.
func (m *Mapping) IsRequests() bool {
	return m.StationLabel == "" && (m.Station == "" || strings.EqualFold(m.Station, "system"))
}

// Seconds returns the length of Unit, or 0 if it is not one.
func (m *Mapping) Seconds() float64 {
	return map[string]float64{"": 1, "s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}[strings.ToLower(m.Unit)]
}

var mappedKinds = []string{"cpu", "cpu-quota", "process", "disk", "network", "pool", "generic"}

// Validate checks one entry of metrics.
func (m *Mapping) Validate() error {
	kind, promQL := strings.ToLower(m.Kind), strings.ToLower(m.PromQL)
	switch {
	case m.Preset.Path != "":
		return nil
	case m.IsRequests() && kind != "" && kind != "system":
		return strictyaml.Errorf("kind", "needs station or station_label, to name the station")
	case !m.IsRequests() && kind != "" && !slices.Contains(mappedKinds, kind):
		return strictyaml.Errorf("kind", "must be one of %s", strings.Join(mappedKinds, ", "))
	case !m.IsRequests() && m.ClassLabel != "":
		return strictyaml.Errorf("class_label", "splits requests only; for several stations use station_label")
	case m.Seconds() == 0:
		return strictyaml.Errorf("unit", "must be s, ms, us or ns")
	case promQL != "" && promQL != "counters" && promQL != "rates":
		return strictyaml.Errorf("promql", "must be counters or rates, for what the queries return")
	}
	series := 0
	for _, q := range m.Quantities() {
		constant, err := m.validateQuantity(q)
		if err != nil {
			return strictyaml.Errorf(q.Key, "%w", err)
		}
		if !constant {
			series++
		}
	}
	if series == 0 {
		return errors.New("a mapping needs a metric for completions, busy or another quantity; to declare servers alone, use stations")
	}
	return nil
}

func (m *Mapping) validateQuantity(q MappedQuantity) (constant bool, err error) {
	formulas, err := exposition.ParseFormulas(q.Text)
	switch {
	case err == nil && len(formulas) == 1 && len(formulas[0].Terms) == 0:
		if q.Key != "servers" || formulas[0].Constant <= 0 {
			return true, errors.New("needs a metric; only servers may be a number, above 0")
		}
		return true, nil
	case m.PromQL != "":
		if !q.gauge && strings.EqualFold(m.PromQL, "counters") && strings.Contains(q.Text, "rate(") {
			return false, errors.New("is a rate, not a counter; set promql: rates")
		}
		return false, nil
	case err != nil:
		return false, errors.New(err.Error() + `; write a selector such as jobs_total{queue="a"}, or set promql for a query`)
	case !q.gauge && slices.ContainsFunc(formulas, func(f exposition.Formula) bool { return !f.IsSum() }):
		return false, errors.New("counters can only be added, or divided by a number")
	}
	return false, nil
}
