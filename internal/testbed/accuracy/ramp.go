package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// kneeStep is the step that offers 95% of the knee.
const kneeStep = 7

// A ramp is a recorded load test whose capacity was measured.
type ramp struct {
	name  string
	files []string
	// from is where reading begins, or zero.
	from time.Time

	// Study names the ramps that share a system and a method, whose errors are therefore alike.
	Study string `json:"study"`
	// Kind is that of the bottleneck. Other people's ramps say only whether they are CPUBound.
	Kind           collect.Kind `json:"bottleneck_kind"`
	CPUBound       bool         `json:"cpu_bound"`
	ThreadsPerCore int          `json:"threads_per_core"`
	ThinkTime      *float64     `json:"think_time"`
	LightUntil     float64      `json:"light_until"`
	MaxThroughput  float64      `json:"max_throughput"`
	// StillRising is set where the ramp ended before its plateau, so that MaxThroughput is only a floor.
	StillRising bool   `json:"still_rising"`
	Steps       []step `json:"steps"`
}

// A step is one level of load. To is in Unix seconds.
type step struct {
	To         float64 `json:"to"`
	Throughput float64 `json:"throughput"`
}

// UnmarshalJSON also takes a bare throughput.
func (s *step) UnmarshalJSON(text []byte) error {
	type fields step
	if json.Unmarshal(text, &s.Throughput) == nil {
		return nil
	}
	return json.Unmarshal(text, (*fields)(s))
}

// findRamps reads every NAME.truth.json in a folder.
func findRamps(dir string) ([]ramp, error) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.truth.json"))
	if err != nil {
		return nil, err
	}
	var ramps []ramp
	for _, path := range paths {
		stem := strings.TrimSuffix(path, ".truth.json")
		r := ramp{name: filepath.Base(stem), files: []string{stem + ".full.om.gz"}}
		if _, err := os.Stat(stem + ".access.log.gz"); err == nil {
			r.files = []string{stem + ".access.log.gz", stem + ".sar.txt"}
		} else if _, err := os.Stat(stem + recordingSuffix); err == nil {
			r.files = []string{stem + recordingSuffix}
		}
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		if err := json.Unmarshal(text, &r); err != nil || len(r.Steps) <= kneeStep {
			return nil, fmt.Errorf("%s is not the truth of a ramp of ten steps: %w", path, errors.Join(err, os.ErrInvalid))
		}
		r.CPUBound = r.Kind == collect.CPU || r.Kind == collect.CPUQuota
		ramps = append(ramps, r)
	}
	return ramps, nil
}

func unix(seconds float64) time.Time { return time.UnixMilli(int64(seconds * 1000)) }

// read runs the ramp through the pipeline up to a time, or whole if that is zero.
func (r *ramp) read(until time.Time, cfg config.Config) (analyze.System, error) {
	reader, err := trace.Open(r.files, trace.Options{From: r.from, To: until, Config: cfg, Location: time.UTC})
	if err != nil {
		return analyze.System{}, err
	}
	defer reader.Close()
	p := pipeline.New(cfg, pipeline.Trace)
	for {
		sample, err := reader.Next(context.Background())
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return analyze.System{}, err
		}
		p.Add(sample)
	}
	p.Flush()
	systems := p.Report().Systems
	if len(systems) != 1 {
		return analyze.System{}, fmt.Errorf("%s has %d systems, not one", r.name, len(systems))
	}
	return systems[0], nil
}

// A result is how oplawd did on one ramp.
type result struct {
	*ramp
	// The reports at 50% of the knee, at 95%, and at the end of the ramp.
	light, nearKnee, full analyze.System
	// firstAlert is the step, from 1, in which the condition of the first knee alert began, or 0: as open traffic, and with the think time.
	firstAlert [2]int
}

func (r *ramp) run() (res result, err error) {
	res.ramp = r
	cfg := config.Default()
	if res.light, err = r.read(unix(r.LightUntil), cfg); err != nil {
		return res, err
	}
	if res.nearKnee, err = r.read(unix(r.Steps[kneeStep].To), cfg); err != nil {
		return res, err
	}

	cfg.Window, cfg.Alerts.For = 5*time.Second, 2*time.Second
	for i := range res.firstAlert {
		if res.full, err = r.read(time.Time{}, cfg); err != nil {
			return res, err
		}
		res.firstAlert[i] = r.firstKneeAlert(res.full.Alerts, cfg.Alerts.For)
		if r.ThinkTime != nil {
			cfg.ThinkTime = new(time.Duration(*r.ThinkTime * float64(time.Second)))
		}
	}
	return res, nil
}

func (r *ramp) firstKneeAlert(episodes []analyze.Episode, pending time.Duration) int {
	for _, e := range episodes {
		if e.Name != alerts.ApproachingKnee && e.Name != alerts.PastKnee {
			continue
		}
		for i, step := range r.Steps {
			if !e.From.Add(-pending).After(unix(step.To)) || i == len(r.Steps)-1 {
				return i + 1
			}
		}
	}
	return 0
}

// miss returns an estimate's error as a share of the truth.
func (r *ramp) miss(estimate float64) float64 { return estimate/r.MaxThroughput - 1 }

// capacityError returns the error of a report's capacity.
func (r *ramp) capacityError(report *analyze.System) float64 {
	return r.miss(report.Capacity.MaxThroughput.Or(math.NaN()))
}

// plainLawError returns the error of X/U, with the U of a report's fullest station.
// The unmeasured station is left out: its U is oplawd's estimate, not a reading.
func (r *ramp) plainLawError(report *analyze.System) float64 {
	fullest := 0.0
	for _, s := range report.Stations {
		if s.Kind != collect.Unmeasured {
			fullest = max(fullest, s.Utilization.Or(0))
		}
	}
	return r.miss(report.Observed.Throughput.Or(math.NaN()) / fullest)
}

func (r *ramp) rightKind(report *analyze.System) bool {
	return report.Bottleneck != nil && report.Bottleneck.Kind == r.Kind
}

// holds reports whether a report's interval has the truth in it.
func (r *ramp) holds(report *analyze.System) bool {
	c := &report.Capacity
	return (r.StillRising || c.Low.Or(math.NaN()) <= r.MaxThroughput) && r.MaxThroughput <= c.High.Or(math.NaN())
}

// spread returns the high end of a report's interval over its low end.
func spread(report *analyze.System) float64 {
	return report.Capacity.High.Div(report.Capacity.Low).Or(math.Inf(1))
}

func (r *result) width() float64 {
	return r.light.Capacity.High.Sub(r.light.Capacity.Low).Or(math.Inf(1)) / r.MaxThroughput
}
