package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/accesslog"
	"github.com/oplawd/oplawd/collect/host"
	"github.com/oplawd/oplawd/collect/prometheus"
	"github.com/oplawd/oplawd/collect/scrape"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/httpclient"
)

// sources are everything that one config reads.
type sources struct {
	samplers []*sampler
	poller   *poller
}

// A plan is a sampler that is yet to be opened.
type plan struct {
	settings any
	open     func() (*sampler, error)
}

func plans(cfg config.Config) []plan {
	local := cfg.Host.Name
	if local == "" {
		local, _ = os.Hostname() // Without a name, a service is joined to whatever host there is.
	}
	var all []plan
	if cfg.ReadsHost() {
		cfg.Host.Wanted = true
		all = append(all, plan{cfg.Host, func() (*sampler, error) {
			c, err := host.New(cfg.Host)
			if err != nil {
				return nil, fmt.Errorf("host: %w", err)
			}
			return newSampler("host", c, 0), nil
		}})
	}
	for _, target := range cfg.Scrape {
		all = append(all, plan{[]any{target, cfg.Metrics, local}, func() (*sampler, error) {
			s, err := scrape.New(target, cfg.Metrics, local)
			if err != nil {
				return nil, fmt.Errorf("scrape %s: %w", httpclient.Redact(target.URL), err)
			}
			opened := newSampler(s.Name(), s, target.Timeout)
			if address, ok := s.LocalAddress(); ok {
				opened.join = func(c *host.Collector, sample *collect.Sample) { c.JoinScrape(sample, address) }
			}
			return opened, nil
		}})
	}
	for _, log := range cfg.AccessLogs {
		if log.Path == "" {
			continue // The entry only tells analyze a format.
		}
		all = append(all, plan{[]any{log, local}, func() (*sampler, error) {
			f, err := accesslog.Follow(log, local)
			if err != nil {
				return nil, fmt.Errorf("access log: %w", err)
			}
			opened := newSampler(log.Path, f, 0)
			opened.join = func(c *host.Collector, sample *collect.Sample) { c.JoinLog(sample, log.Path) }
			return opened, nil
		}})
	}
	return all
}

// openSources takes from old the sources whose settings are unchanged, so that they lose nothing, and opens the rest.
func openSources(cfg config.Config, old sources) (opened sources, err error) {
	defer func() {
		if err != nil {
			opened.discard(old)
		}
	}()
	for _, p := range plans(cfg) {
		if i := slices.IndexFunc(old.samplers, func(s *sampler) bool { return reflect.DeepEqual(s.settings, p.settings) }); i >= 0 {
			opened.samplers = append(opened.samplers, old.samplers[i])
			continue
		}
		s, err := p.open()
		if err != nil {
			return opened, err
		}
		s.settings = p.settings
		opened.samplers = append(opened.samplers, s)
	}
	if opened.poller, err = openPoller(cfg, old.poller); err != nil {
		return opened, err
	}
	names := opened.names()
	if len(names) == 0 {
		return opened, errors.New("the host is disabled and there is no other source; give --scrape, --access-log or --prometheus.url")
	}
	slices.Sort(names)
	for i := 1; i < len(names); i++ {
		if names[i] == names[i-1] {
			return opened, fmt.Errorf("two sources are both called %q; remove one, or give each a name in the config", names[i])
		}
	}
	return opened, nil
}

// start runs the sources that do not run yet.
func (ss sources) start(ctx context.Context, t *ticker) {
	machine := ss.host()
	for _, s := range ss.samplers {
		if s.host.Store(machine); s.stop != nil {
			continue
		}
		ctx := s.begin(ctx)
		go s.run(ctx, t)
		if c, ok := s.reader.(*host.Collector); ok {
			go c.Run(ctx)
		}
	}
	t.setSamplers(ss.samplers)
	if p := ss.poller; p != nil && p.stop == nil {
		go p.run(p.begin(ctx))
	}
}

// host returns the collector of this machine, or nil.
func (ss sources) host() *host.Collector {
	for _, s := range ss.samplers {
		if c, ok := s.reader.(*host.Collector); ok {
			return c
		}
	}
	return nil
}

// discard ends the sources that are not among those kept.
func (ss sources) discard(kept sources) {
	for _, s := range ss.samplers {
		if !slices.Contains(kept.samplers, s) {
			s.retire(s.reader)
		}
	}
	if p := ss.poller; p != nil && p != kept.poller {
		p.retire(p.source)
	}
}

func (ss sources) names() []string {
	var names []string
	for _, s := range ss.samplers {
		s.mu.Lock()
		names = append(names, s.name)
		s.mu.Unlock()
	}
	if ss.poller != nil {
		names = append(names, ss.poller.name)
	}
	return names
}

func (ss sources) allHaveSampled() bool {
	return !slices.ContainsFunc(ss.samplers, func(s *sampler) bool { return !s.hasSampled })
}

// A lifetime is what the loop knows of a source.
type lifetime struct {
	// hasSampled is set by the source's first sample.
	hasSampled bool
	// retired is set by the reload that removes the source.
	retired bool
	// stop is nil until the source's goroutine runs. That goroutine closes the source.
	stop context.CancelFunc
}

func (l *lifetime) begin(ctx context.Context) context.Context {
	ctx, l.stop = context.WithCancel(ctx)
	return ctx
}

func (l *lifetime) retire(source any) {
	l.retired = true
	if l.stop != nil {
		l.stop()
	} else {
		closeSource(source)
	}
}

func closeSource(source any) {
	if closer, ok := source.(io.Closer); ok {
		closer.Close()
	}
}

// A poller hands over Prometheus's samples. They bear the server's times, so it waits for the loop and drops none.
type poller struct {
	lifetime
	name     string
	source   collect.Source
	settings any
	samples  chan collect.Sample
	// liveFrom is where history ends and live samples begin.
	liveFrom time.Time
	// resumeAfter is the end of the history that the pipeline has had already.
	resumeAfter time.Time
	// catchingUp is set while the samples are history.
	catchingUp bool
}

func openPoller(cfg config.Config, old *poller) (*poller, error) {
	if cfg.Prometheus == nil {
		return nil, nil
	}
	settings := []any{*cfg.Prometheus, cfg.Metrics, cfg.Interval}
	if cfg.HasObjective() { // which decides the buckets that are read
		settings = append(settings, cfg.Objective, cfg.Systems, cfg.SystemPerTarget)
	}
	if old != nil && reflect.DeepEqual(old.settings, settings) {
		return old, nil
	}
	source, err := prometheus.NewPoller(*cfg.Prometheus, cfg.Metrics, cfg.Interval)
	if err != nil {
		return nil, fmt.Errorf("prometheus: %w", err)
	}
	source.ReadPercentiles(cfg)
	lag := time.Minute
	if cfg.Prometheus.Lag != nil {
		lag = *cfg.Prometheus.Lag
	}
	return &poller{
		name:     "prometheus " + httpclient.Redact(cfg.Prometheus.URL),
		source:   source,
		settings: settings,
		samples:  make(chan collect.Sample),
		liveFrom: time.Now().Add(-lag),
	}, nil
}

func (p *poller) run(ctx context.Context) {
	defer closeSource(p.source)
	for {
		s, err := p.source.Next(ctx)
		if err != nil {
			return // A poller reports faults as samples, and fails only when ctx ends.
		}
		select {
		case p.samples <- s:
		case <-ctx.Done():
			return
		}
	}
}
