package main

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/config"
)

// outsideFolder holds other people's many-core ramps, beside the clone.
const outsideFolder = "../shared/data/outside"

// An outsideRamp is one of them, and how oplawd did on it.
type outsideRamp struct {
	name           string
	MaxThroughput  float64 `json:"max_throughput"`
	LightUntil     float64 `json:"light_until"`
	ThreadsPerCore int     `json:"threads_per_core"`
	// StillRising is set where the ramp ended before its plateau, so that MaxThroughput is only a floor.
	StillRising bool `json:"still_rising"`
	CPUBound    bool `json:"cpu_bound"`

	// told and untold are the reports from the light half, with and without the threads a core. full is the whole ramp's.
	told, untold, full analyze.System
}

func runOutside(dir string) ([]outsideRamp, error) {
	path := filepath.Join(dir, "truth.json")
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var truths map[string]outsideRamp
	if err := json.Unmarshal(text, &truths); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var ramps []outsideRamp
	for _, name := range slices.Sorted(maps.Keys(truths)) {
		o, file := truths[name], ramp{name: name, files: []string{filepath.Join(dir, name+".csv.gz")}}
		o.name = name
		cfg := config.Default()
		if o.untold, err = file.read(unix(o.LightUntil), cfg); err != nil {
			return nil, err
		}
		if o.full, err = file.read(time.Time{}, cfg); err != nil {
			return nil, err
		}
		cfg.ThreadsPerCore = o.ThreadsPerCore
		if o.told, err = file.read(unix(o.LightUntil), cfg); err != nil {
			return nil, err
		}
		ramps = append(ramps, o)
	}
	return ramps, nil
}

func (o *outsideRamp) capacityError(s *analyze.System) float64 {
	return s.Capacity.MaxThroughput.Or(math.NaN())/o.MaxThroughput - 1
}

func (o *outsideRamp) holds(s *analyze.System) bool {
	return (o.StillRising || s.Capacity.Low.Or(math.NaN()) <= o.MaxThroughput) && o.MaxThroughput <= s.Capacity.High.Or(math.NaN())
}

func raised(s *analyze.System, names ...string) bool {
	return slices.ContainsFunc(s.Alerts, func(e analyze.Episode) bool { return slices.Contains(names, e.Name) })
}

// outsideTotals returns the median error and high over low where the CPU limits, and how many intervals hold.
func outsideTotals(ramps []outsideRamp) (medianError, spread float64, held int) {
	var errors, spreads []float64
	for i := range ramps {
		o := &ramps[i]
		if o.CPUBound {
			errors, spreads = append(errors, math.Abs(o.capacityError(&o.told))), append(spreads, o.told.Capacity.High.Div(o.told.Capacity.Low).Or(math.Inf(1)))
		}
		for _, s := range []*analyze.System{&o.told, &o.untold} {
			if o.holds(s) {
				held++
			}
		}
	}
	return median(errors), median(spreads), held
}

func printOutside(w io.Writer, ramps []outsideRamp) {
	fmt.Fprintln(w, "| Ramp | Truth /s | Threads a core | Told, at 50% | Interval | Not told, at 50% | Interval | Whole ramp | Past the knee |")
	fmt.Fprintln(w, "|---|--:|--:|--:|--:|--:|--:|--:|---|")
	for i := range ramps {
		o := &ramps[i]
		estimate := func(s *analyze.System) string {
			return fmt.Sprintf("%s | %.0f to %.0f%s", signed(o.capacityError(s)), s.Capacity.Low.Or(math.NaN()), s.Capacity.High.Or(math.NaN()),
				map[bool]string{false: ", misses"}[o.holds(s)])
		}
		fmt.Fprintf(w, "| %s | %s%.0f | %d | %s | %s | %s | %s |\n", o.name, map[bool]string{true: "over "}[o.StillRising], o.MaxThroughput, o.ThreadsPerCore,
			estimate(&o.told), estimate(&o.untold), signed(o.capacityError(&o.full)), map[bool]string{true: "yes", false: "no"}[raised(&o.full, alerts.PastKnee)])
	}
	medianError, spread, held := outsideTotals(ramps)
	fmt.Fprintf(w, "\nWhere the CPU limits, and told of the threads: median error %.0f%%, and `high` is %.1f times `low`. %d of the %d intervals hold.\n\n",
		100*medianError, spread, held, 2*len(ramps))
}
