package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/alerts/notify"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/host"
	"github.com/oplawd/oplawd/config"
)

const (
	checkTimeout   = 15 * time.Second
	checksAtOnce   = 32
	maxNamesInLine = 12
)

// A Finding is what Check learned about one source, or about the config as a whole.
type Finding struct {
	Subject string
	Lines   []string
	// Err says why the source could not be read.
	Err error
}

// Check opens what New would, apart from the recording and the saved state, and reads each source once. It sends nothing.
func Check(ctx context.Context, cfg config.Config) ([]Finding, error) {
	notifier := notify.New(zap.NewNop())
	if err := notifier.Configure(cfg); err != nil {
		return nil, err
	}
	opened, err := openSources(cfg, sources{})
	if err != nil {
		return nil, err
	}
	defer opened.discard(sources{})
	var all []any
	for _, s := range opened.samplers {
		all = append(all, s.reader)
	}
	if opened.poller != nil {
		all = append(all, opened.poller.source)
	}
	findings := make([]Finding, len(all))
	var checks sync.WaitGroup
	slots := make(chan struct{}, checksAtOnce)
	for i, name := range opened.names() {
		slots <- struct{}{}
		checks.Go(func() {
			defer func() { <-slots }()
			lines, err := describe(ctx, all[i])
			findings[i] = Finding{"Source " + name, lines, err}
		})
	}
	checks.Wait()
	return append(findings, outputs(cfg, notifier.Stats())), ctx.Err()
}

type describer interface {
	Describe(ctx context.Context) ([]string, error)
}

func describe(ctx context.Context, source any) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	if d, ok := source.(describer); ok {
		return d.Describe(ctx)
	}
	sample := source.(reader).Read(ctx)
	if sample.Down != "" {
		return nil, errors.New(sample.Down)
	}
	lines := stationLines(sample.Readings)
	if machine, ok := source.(*host.Collector); ok {
		lines = append(lines, machine.Discovered(ctx)...)
	}
	for _, note := range sample.Notes {
		if note.Message != "" {
			lines = append(lines, "note: "+note.Message)
		}
	}
	return lines, nil
}

// stationLines lists the stations of each kind.
func stationLines(readings []collect.Reading) []string {
	var kinds []collect.Kind
	names := map[collect.Kind][]string{}
	seen := map[collect.Station]bool{}
	for _, r := range readings {
		station := r.Series.Station
		if seen[station] || station.Layered {
			continue
		}
		seen[station] = true
		if !slices.Contains(kinds, station.Kind) {
			kinds = append(kinds, station.Kind)
		}
		names[station.Kind] = append(names[station.Kind], cmp.Or(station.Name, station.Service))
	}
	var lines []string
	for _, kind := range kinds {
		label := string(kind)
		if kind == collect.Requests {
			label = "requests"
		}
		lines = append(lines, label+": "+joinNames(names[kind]))
	}
	return lines
}

func joinNames(names []string) string {
	if len(names) <= maxNamesInLine {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:maxNamesInLine], ", "), len(names)-maxNamesInLine)
}

func outputs(cfg config.Config, receivers []notify.Stats) Finding {
	f := Finding{Subject: "Overall"}
	follows := slices.ContainsFunc(cfg.AccessLogs, func(l config.AccessLog) bool { return l.Path != "" })
	if len(cfg.Scrape) == 0 && !follows && cfg.Prometheus == nil {
		f.Lines = append(f.Lines, "missing: a request counter, which turns utilisation into requests a second; give --scrape URL or --access-log FILE")
	}
	for _, r := range receivers {
		f.Lines = append(f.Lines, fmt.Sprintf("alerts go to the %s at %s (not contacted)", r.Kind, r.Name))
	}
	if len(receivers) == 0 {
		f.Lines = append(f.Lines, "alerts go only to the log, /metrics and the report; --alertmanager.url or --webhook.url delivers them")
	}
	if dir := stateDir(cfg.State); dir == "" {
		f.Lines = append(f.Lines, "no state is saved; with --state.dir DIR a restart keeps its capacities and peaks")
	} else {
		f.Lines = append(f.Lines, "what is learned is saved in "+dir)
	}
	if cfg.Record.Dir == "" {
		f.Lines = append(f.Lines, "nothing is recorded; --record DIR keeps the samples for analyze")
	} else {
		f.Lines = append(f.Lines, "samples are recorded in "+cfg.Record.Dir)
	}
	return f
}
