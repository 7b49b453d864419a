package config

import (
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/strictyaml"
)

func TestMistakesInMetricSources(t *testing.T) {
	for text, want := range map[string]string{
		"scrape:\n- name: a\n  url: ftp://ann:hunter2@db":            "c.yaml:3|must start with http",
		"scrape:\n- name: a":                                         "url|is required",
		"prometheus:\n  url: db:9090\n  selector: '{job=web}'":       "c.yaml:3|a value in quotes",
		"prometheus:\n  url: db:9090\n  step: 1500ms":                "c.yaml:3|whole number of seconds",
		"metrics:\n- busy: a\n  completions: sum(a)":                 "c.yaml:3|set promql",
		"metrics:\n- completions: a - b":                             "only be added",
		"metrics:\n- completions: 5":                                 "only servers may be a number",
		"metrics:\n- {station: a, servers: 5}":                       "needs a metric",
		"metrics:\n- {completions: a, unit: min}":                    "s, ms, us or ns",
		"metrics:\n- {busy: a, kind: pool}":                          "needs station",
		"metrics:\n- {busy: a, station: b, kind: lock}":              "must be one of",
		"metrics:\n- {completions: 'rate(a[1m])', promql: counters}": "set promql: rates",
	} {
		cfg := Default()
		err := strictyaml.Decode("c.yaml", []byte(text), &cfg)
		for part := range strings.SplitSeq(want, "|") {
			if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%s\n got %v\nwant %s", text, err, part)
			}
		}
	}
}
