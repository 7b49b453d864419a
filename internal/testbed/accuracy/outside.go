package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/config"
)

// An outsideRamp is one of the many-core ramps, and how oplawd did on it.
type outsideRamp struct {
	*ramp
	// told and untold are the reports from the light half, with and without the threads a core. full is the whole ramp's.
	told, untold, full analyze.System
}

func runOutside(dir string) ([]outsideRamp, error) {
	found, err := findPublished(dir)
	if err != nil {
		return nil, err
	}
	ramps := make([]outsideRamp, len(found))
	for i := range ramps {
		o, cfg := &ramps[i], config.Default()
		o.ramp = &found[i]
		if o.untold, err = o.read(unix(o.LightUntil), cfg); err != nil {
			return nil, err
		}
		if o.full, err = o.read(time.Time{}, cfg); err != nil {
			return nil, err
		}
		cfg.ThreadsPerCore = o.ThreadsPerCore
		if o.told, err = o.read(unix(o.LightUntil), cfg); err != nil {
			return nil, err
		}
	}
	return ramps, nil
}

func raised(s *analyze.System, names ...string) bool {
	return slices.ContainsFunc(s.Alerts, func(e analyze.Episode) bool { return slices.Contains(names, e.Name) })
}

// outsideTotals returns the median error and high over low where the CPU limits, and how many intervals hold.
func outsideTotals(ramps []outsideRamp) (medianError, medianSpread float64, held int) {
	var errors, spreads []float64
	for i := range ramps {
		o := &ramps[i]
		if o.CPUBound {
			errors, spreads = append(errors, math.Abs(o.capacityError(&o.told))), append(spreads, spread(&o.told))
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
			estimate(&o.told), estimate(&o.untold), signed(o.capacityError(&o.full)), yesOrNo(raised(&o.full, alerts.PastKnee)))
	}
	medianError, medianSpread, held := outsideTotals(ramps)
	fmt.Fprintf(w, "\nWhere the CPU limits, and told of the threads: median error %.0f%%, and `high` is %.1f times `low`. %d of the %d intervals hold.\n\n",
		100*medianError, medianSpread, held, 2*len(ramps))
}
