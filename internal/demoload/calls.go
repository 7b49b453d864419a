package demoload

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// A Call is a service's use of another.
type Call struct {
	// Service is the callee's name, which is all that the caller's metrics tell of it.
	Service string
	// Visits is the mean number of calls that a request makes, one after another: 1.5 is one or two.
	Visits float64
	// URLs are the callee's replicas. Deploy fills them in.
	URLs []string
}

// A caller makes a Call, and times it as OpenTelemetry's HTTP clients do.
type caller struct {
	Call
	request   Request
	durations *prometheus.HistogramVec
}

func newCaller(c Call, registry prometheus.Registerer) *caller {
	durations := promauto.With(registry).NewHistogramVec(prometheus.HistogramOpts{
		Name: "http_client_request_duration_seconds", Help: "Duration of HTTP client requests.", Buckets: durationBuckets,
		ConstLabels: prometheus.Labels{"server_address": c.Service, "http_request_method": "GET"},
	}, []string{"error_type"})
	durations.WithLabelValues("")
	return &caller{c, roundRobin(c.URLs), durations}
}

func (c *caller) call(ctx context.Context) error {
	for range int(c.Visits + rand.Float64()) { //nolint:gosec // no secret
		began := time.Now()
		if err := c.request(ctx, RouteWork); err != nil {
			c.durations.WithLabelValues("_OTHER").Observe(time.Since(began).Seconds())
			return err
		}
		c.durations.WithLabelValues("").Observe(time.Since(began).Seconds())
	}
	return nil
}

// roundRobin returns the Request that asks each of the servers in turn.
func roundRobin(urls []string) Request {
	var servers []Request
	for _, url := range urls {
		servers = append(servers, Get(url))
	}
	var turn atomic.Uint64
	return func(ctx context.Context, route string) error {
		return servers[turn.Add(1)%uint64(len(servers))](ctx, route)
	}
}
