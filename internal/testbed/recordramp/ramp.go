package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/demoload"
)

// steps are shares of the knee. With two routes the dear one's share moves in the light
// half, so that their costs can be told apart, and ends it at usualMix, where capacity is measured.
var steps = [...]struct{ load, mix float64 }{
	{.1, .05}, {.2, .5}, {.3, .1}, {.4, .4}, {.5, usualMix},
	{.65, usualMix}, {.8, usualMix}, {.95, usualMix}, {1.3, usualMix}, {1.8, usualMix},
}

const (
	usualMix   = 0.25
	lightSteps = 5
	// plateauSteps are the last ones, of which the best gives the capacity.
	plateauSteps = 3
)

type truth struct {
	BottleneckKind collect.Kind `json:"bottleneck_kind"`
	// ThinkTime is null for open load.
	ThinkTime     collect.Value `json:"think_time"`
	LightUntil    float64       `json:"light_until"`
	MaxThroughput float64       `json:"max_throughput"`
	Calibration   float64       `json:"calibration_throughput"`
	Alone         float64       `json:"single_user_response_time"`
	Steps         []step        `json:"steps"`
}

type step struct {
	From         float64 `json:"from"`
	To           float64 `json:"to"`
	Users        int     `json:"users,omitempty"`
	ArrivalRate  float64 `json:"arrival_rate,omitempty"`
	Dropped      int     `json:"dropped,omitempty"`
	ReportShare  float64 `json:"report_share,omitempty"`
	ResponseTime float64 `json:"response_time"`
	Throughput   float64 `json:"throughput"`
}

func unixSeconds(t time.Time) float64 { return float64(t.UnixMilli()) / 1000 }

func record(ctx context.Context, o options) error {
	if err := os.MkdirAll(o.out, 0o750); err != nil {
		return err
	}
	var servers servers
	defer servers.stop()
	request, err := servers.start(ctx, o)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	startBackground(ctx, o.background)
	g := demoload.NewGenerator(request)
	defer g.Close()
	c, err := demoload.Calibrate(ctx, g, o.step/2, o.share(usualMix))
	if err != nil {
		return fmt.Errorf("calibrating: %w", err)
	}

	finish := startScraping(ctx, servers.targets)
	g.Measure(ctx, o.step/3) // idle
	t, err := ramp(ctx, o, g, c)
	recording, scrapeErr := finish()
	if err = errors.Join(err, scrapeErr); err != nil {
		return err
	}
	data, err := json.MarshalIndent(t, "", " ")
	if err != nil {
		return err
	}
	base := filepath.Join(o.out, o.name)
	return errors.Join(
		recording.write(base+".light.om.gz", t.LightUntil),
		recording.write(base+".full.om.gz", math.Inf(1)),
		os.WriteFile(base+".truth.json", append(data, '\n'), 0o644), //nolint:gosec // made to be shared
	)
}

func (o options) share(mix float64) float64 {
	if !o.mix {
		return 0
	}
	return mix
}

func ramp(ctx context.Context, o options, g *demoload.Generator, c demoload.Calibration) (truth, error) {
	t := truth{BottleneckKind: o.scenario.Limit, Calibration: c.Throughput, Alone: c.Alone}
	if !o.open {
		t.ThinkTime = collect.Known(o.think.Seconds())
	}
	for i, s := range steps {
		load := c.Closed(s.load, o.think)
		if o.open {
			load = demoload.Load{Rate: s.load * c.Throughput}
		}
		load.ReportShare = o.share(s.mix)
		g.Set(load)
		r := g.Measure(ctx, o.step)
		if err := errors.Join(ctx.Err(), r.Err); err != nil {
			return t, fmt.Errorf("step %d: %w", i+1, err)
		}
		fmt.Fprintf(os.Stderr, "%3.0f%% of the knee: %.0f/s in %.1f ms\n", 100*s.load, r.Throughput(), 1000*r.ResponseTime())
		t.Steps = append(t.Steps, step{unixSeconds(r.From), unixSeconds(r.To), load.Users, load.Rate, r.Dropped, load.ReportShare, r.ResponseTime(), r.Throughput()})
		if i >= len(steps)-plateauSteps {
			t.MaxThroughput = max(t.MaxThroughput, r.Throughput())
		}
	}
	t.LightUntil = t.Steps[lightSteps-1].To
	return t, nil
}

// startBackground uses that many cores, in bursts of at most 5 ms, until ctx ends.
func startBackground(ctx context.Context, cores float64) {
	const period = 10 * time.Millisecond
	jobs := int(math.Ceil(2 * cores))
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + jobs)
	for range jobs {
		go func() {
			for next := time.Now(); ctx.Err() == nil; time.Sleep(time.Until(next)) {
				demoload.Compute(time.Duration(cores / float64(jobs) * float64(period)))
				next = next.Add(period)
			}
		}()
	}
}
