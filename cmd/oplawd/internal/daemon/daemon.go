// Package daemon runs the pipeline on live sources: it samples them on a common tick, records
// the samples, delivers alerts, and serves the report.
//
// Every source is read in a goroutine of its own and stamped there. One loop takes the samples from
// a bounded queue and feeds the recording and the pipeline, so both see the same order, and nothing
// that holds up the loop, such as a reader of the report, moves the time of a sample.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/alerts/notify"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/recording"
)

// A Daemon watches the sources of a config. Its methods may be called from any goroutine.
type Daemon struct {
	*sharedPipeline
	log      *zap.Logger
	web      Web
	notifier *notify.Notifier
	recorder *recording.Writer // nil without a recording
	saver    *saver            // nil without saved state
	ticker   *ticker
	reloads  chan reload
	shown    chan string // the systems whose pages were opened
	counts   counts
	ready    atomic.Bool

	// The rest belongs to the loop.
	config    config.Config
	sources   sources
	streams   streams
	announcer announcer
	verdicts  verdicts
	// relearning is nil unless the recording is still being read.
	relearning *relearning
	// remembering is nil unless Prometheus's past is yet to be read.
	remembering *remembering
	recordErr   error
}

// New opens the sources and the recording of a validated config, which Run closes. It starts nothing.
func New(cfg config.Config, log *zap.Logger, web Web) (*Daemon, error) {
	cfg = withUsableWindow(cfg, log)
	saver, newPipeline, err := openState(cfg, log)
	if err != nil {
		return nil, err
	}
	d := &Daemon{
		sharedPipeline: newSharedPipeline(cfg, newPipeline()),
		saver:          saver,
		log:            log,
		web:            web,
		notifier:       notify.New(log),
		reloads:        make(chan reload),
		shown:          make(chan string, shownQueue),
		config:         cfg,
		streams:        streams{log: log},
		verdicts:       verdicts{log: log, since: time.Now().Round(0)},
	}
	d.ticker = newTicker(cfg.Interval, &d.counts)
	d.announcer = announcer{log: log, notify: d.notifier.Notify}
	d.counts.reloaded(true)
	if err := d.notifier.Configure(cfg); err != nil {
		return nil, err
	}
	if d.sources, err = openSources(cfg, sources{}); err != nil {
		return nil, err
	}
	if p := d.sources.poller; p != nil {
		d.verdicts.since = p.liveFrom.Add(-cfg.Window)
		d.remembering = &remembering{standby: newStandby(newPipeline()), poller: p}
	}
	if err := d.openRecording(newPipeline); err != nil {
		d.sources.discard(sources{})
		return nil, err
	}
	return d, nil
}

// withUsableWindow widens a window that would hold no interval at all.
func withUsableWindow(cfg config.Config, log *zap.Logger) config.Config {
	if cfg.Window < cfg.Interval {
		cfg.Window = 2 * cfg.Interval
		log.Warn("The window is shorter than the interval; using two intervals", zap.Duration("window", cfg.Window))
	}
	return cfg
}

func (d *Daemon) openRecording(newPipeline func() *pipeline.Pipeline) (err error) {
	dir := d.config.Record.Dir
	if dir == "" {
		return nil
	}
	if d.recorder, err = recording.Create(d.config.Record); err != nil {
		return err
	}
	d.recorder.SetConfig(d.config)
	switch past, err := recording.OpenDir(dir); {
	case err == nil:
		d.relearning = &relearning{standby: newStandby(newPipeline()), past: past, dir: dir}
		if d.remembering != nil {
			d.remembering.recording, err = recording.OpenDir(dir) // now, so that it has none of this run
			return err
		}
	case !errors.Is(err, recording.ErrEmpty):
		d.log.Warn("Cannot read the recording; starting without it", zap.Error(err))
	}
	return nil
}

// Run samples and serves until ctx ends, and then returns nil. It may be called once.
func (d *Daemon) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var workers sync.WaitGroup
	var serveErr error
	d.log.Info("Watching", zap.Strings("sources", d.sources.names()),
		zap.Duration("interval", d.config.Interval), zap.Duration("window", d.config.Window))
	if refresh := d.config.Interval; d.web.Listener != nil {
		workers.Go(func() {
			defer cancel()
			serveErr = d.serve(ctx, refresh)
		})
	}
	// Delivery and recording outlive the loop, so that they take its last sample.
	outputs, stopOutputs := context.WithCancel(context.WithoutCancel(ctx))
	defer stopOutputs()
	workers.Go(func() { d.notifier.Run(outputs) })
	if d.recorder != nil {
		go d.recorder.Run(outputs)
	}
	if d.saver != nil {
		go d.saver.run()
	}
	if d.relearning != nil {
		go d.relearning.run(ctx, d.log)
	}
	d.sources.start(ctx, d.ticker)
	workers.Go(func() { d.ticker.run(ctx) })

	d.loop(ctx)

	stopOutputs()
	if d.saver != nil {
		workers.Go(d.saveLastState)
	}
	if d.recorder != nil {
		if err := d.recorder.Close(); err != nil {
			d.log.Warn("The last samples were not recorded", zap.Error(err))
		}
	}
	workers.Wait()
	return serveErr
}

type reload struct {
	config config.Config
	done   chan error
}

// Reload applies the config that load returns, and keeps what was learned. After an error,
// which it logs and counts, the old config is still in force.
func (d *Daemon) Reload(ctx context.Context, load func() (config.Config, error)) {
	cfg, err := load()
	if err == nil {
		r := reload{cfg, make(chan error, 1)}
		select {
		case d.reloads <- r:
			err = <-r.done
		case <-ctx.Done():
			return
		}
	}
	d.counts.reloaded(err == nil)
	if err != nil {
		d.log.Error("Reload failed; the old config is still used", zap.Error(err))
		return
	}
	d.log.Info("Config reloaded")
}

// apply opens everything that can fail before it changes anything.
func (d *Daemon) apply(ctx context.Context, cfg config.Config) error {
	cfg = withUsableWindow(cfg, d.log)
	next, err := openSources(cfg, d.sources)
	if err != nil {
		return err
	}
	if err := d.notifier.Configure(cfg); err != nil {
		next.discard(d.sources)
		return fmt.Errorf("receivers: %w", err)
	}
	if cfg.Record != d.config.Record {
		d.log.Warn("The record section changes only at a restart")
		cfg.Record = d.config.Record
	}
	if cfg.State != d.config.State {
		d.log.Warn("The state section changes only at a restart")
		cfg.State = d.config.State
	}
	d.sources.discard(next)
	d.config, d.sources = cfg, next
	d.reconfigure(cfg)
	if d.recorder != nil {
		d.recorder.SetConfig(cfg)
	}
	d.streams.mayHaveUnowned = true
	d.ticker.setInterval(cfg.Interval)
	d.sources.start(ctx, d.ticker)
	return nil
}

// counts are the daemon's figures about itself.
type counts struct {
	samples, dropped, missedTicks atomic.Uint64
	// readTime is in nanoseconds, summed over reads.
	reads, readTime atomic.Uint64
	reloadOK        atomic.Bool
	reloadedAt      atomic.Int64
}

func (c *counts) reloaded(ok bool) {
	c.reloadOK.Store(ok)
	if ok {
		c.reloadedAt.Store(time.Now().Unix())
	}
}
