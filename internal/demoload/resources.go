package demoload

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// resources are what the requests of a service compete for.
type resources struct {
	Workload
	workers, lock semaphore
	pool          *pool
	file          *scratchFile
	caller        *caller
	log           *accessLog
}

func newResources(w Workload, registry prometheus.Registerer) (r *resources, err error) {
	r = &resources{Workload: w, workers: make(semaphore, max(0, w.Workers)), lock: make(semaphore, max(0, w.LockServers))}
	if w.PoolSize > 0 {
		r.pool = newPool(w.PoolSize, registry)
	}
	if c := w.Call; c.Service != "" {
		if len(c.URLs) == 0 {
			return nil, fmt.Errorf("%s is called, but has no replica running", c.Service)
		}
		r.caller = newCaller(c, registry)
	}
	if r.log, err = openAccessLog(w.AccessLog); err == nil && w.Reads > 0 {
		r.file, err = newScratchFile(w.Dir)
	}
	return r, err
}

func (r *resources) serve(ctx context.Context, rounds int) error {
	r.workers.with(func() { hash(rounds) })
	if r.pool != nil {
		r.pool.hold(r.PoolHold)
	}
	if r.LockServers > 0 {
		r.lock.with(func() { time.Sleep(r.LockHold) })
	}
	for range r.Reads {
		if err := r.file.read(); err != nil {
			return err
		}
	}
	if r.caller != nil {
		return r.caller.call(ctx)
	}
	return nil
}

func (r *resources) close() error {
	if r.file == nil {
		return r.log.remove()
	}
	return errors.Join(r.log.remove(), r.file.Close())
}

// A semaphore admits as many as its capacity, first come first served, or everyone if that is 0.
type semaphore chan struct{}

func (s semaphore) with(f func()) {
	if cap(s) > 0 {
		s <- struct{}{}
		defer func() { <-s }()
	}
	f()
}

// A pool is a connection pool that reports as HikariCP does through Micrometer.
type pool struct {
	connections     semaphore
	acquire, usage  prometheus.Summary
	active, pending prometheus.Gauge
}

func newPool(size int, registry prometheus.Registerer) *pool {
	metrics := promauto.With(prometheus.WrapRegistererWith(prometheus.Labels{"pool": "db"}, registry))
	gauge := func(name, help string) prometheus.Gauge {
		return metrics.NewGauge(prometheus.GaugeOpts{Name: "hikaricp_connections_" + name, Help: help})
	}
	timer := func(name, help string) prometheus.Summary {
		return metrics.NewSummary(prometheus.SummaryOpts{Name: "hikaricp_connections_" + name + "_seconds", Help: help})
	}
	gauge("max", "Size of the pool.").Set(float64(size))
	return &pool{
		make(semaphore, size),
		timer("acquire", "Time waited for a connection."), timer("usage", "Time a connection was held."),
		gauge("active", "Connections in use."), gauge("pending", "Requests waiting for a connection."),
	}
}

func (p *pool) hold(d time.Duration) {
	asked := time.Now()
	p.pending.Inc()
	p.connections.with(func() {
		got := time.Now()
		p.pending.Dec()
		p.active.Inc()
		p.acquire.Observe(got.Sub(asked).Seconds())
		time.Sleep(d)
		p.usage.Observe(time.Since(got).Truncate(time.Millisecond).Seconds()) // as HikariCP does
		p.active.Dec()
	})
}

// hash does a fixed amount of computing, so that a request takes longer, and does no less, on a busy host.
func hash(rounds int) {
	var block [4096]byte
	for range rounds {
		sum := sha256.Sum256(block[:])
		copy(block[:], sum[:])
	}
}

// roundTime is the best of many short trials, which other work on the host does not lengthen.
var roundTime = sync.OnceValue(func() time.Duration {
	const trials, rounds = 30, 200
	best := time.Hour
	for range trials {
		began := time.Now()
		hash(rounds)
		if took := time.Since(began); took > 0 {
			best = min(best, took)
		}
	}
	return max(1, best/rounds)
})

func roundsFor(work time.Duration) int {
	if work <= 0 {
		return 0
	}
	return int(work / roundTime())
}

// Compute uses about d of CPU time.
func Compute(d time.Duration) { hash(roundsFor(d)) }
