// Package demoload is a small real HTTP service and a load generator, for the demo and for tests.
package demoload

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// The routes of the service. They differ only in the CPU they use.
const (
	RouteWork   = "/work"
	RouteReport = "/report"
)

var durationBuckets = []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5}

// A Workload says what each request does, in the order of the fields. A zero leaves that step out.
type Workload struct {
	// Work is the CPU time of a request for RouteWork, and ReportWork that for RouteReport.
	Work, ReportWork time.Duration
	// Workers is how many requests may compute at once. The rest wait where the service's timer
	// sees them; with 0 they wait in the Go scheduler, where it mostly does not.
	Workers int
	// PoolSize connections, under HikariCP's metric names, are each held for PoolHold.
	PoolSize int
	PoolHold time.Duration
	// LockServers requests at a time hold, for LockHold, a lock that no metric shows.
	LockServers int
	LockHold    time.Duration
	// Reads is the number of 1 MiB reads, past the page cache, from a scratch file in Dir.
	Reads int
	Dir   string
	// AccessLog is a file that gets a line for each request, and is removed when the service ends.
	AccessLog string
	// Call is made if it names a service.
	Call Call
}

// A Service serves a Workload on a free loopback port, with conventional metrics at /metrics.
type Service struct {
	// URL has no trailing slash.
	URL  string
	stop func() error
}

// MetricsURL returns the address to scrape.
func (s *Service) MetricsURL() string { return s.URL + "/metrics" }

// Close stops the service and frees what it holds.
func (s *Service) Close() error { return s.stop() }

// Start serves w from this process. See Spawn for a process of its own.
func Start(w Workload) (*Service, error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	r, err := newResources(w, registry)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, errors.Join(fmt.Errorf("starting the demo service: %w", err), r.close())
	}
	server := &http.Server{Handler: routes(w, r, registry), ReadHeaderTimeout: time.Minute}
	go server.Serve(listener) //nolint:errcheck // ends with ErrServerClosed; any other failure shows as failed requests
	return &Service{"http://" + listener.Addr().String(), func() error { return errors.Join(server.Close(), r.close()) }}, nil
}

func routes(w Workload, r *resources, registry *prometheus.Registry) http.Handler {
	metrics := promauto.With(registry)
	requests := metrics.NewCounterVec(prometheus.CounterOpts{Name: "http_requests_total", Help: "Requests completed."}, []string{"code", "handler"})
	inFlight := metrics.NewGauge(prometheus.GaugeOpts{Name: "http_requests_in_flight", Help: "Requests being served."})
	durations := metrics.NewHistogramVec(prometheus.HistogramOpts{
		Name: "http_request_duration_seconds", Help: "Time in the handler.",
		Buckets: durationBuckets,
	}, []string{"handler"})

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}))
	handle := func(route string, work time.Duration) {
		rounds := roundsFor(work)
		served, duration := requests.WithLabelValues("200", route), durations.WithLabelValues(route)
		mux.HandleFunc("GET "+route, func(out http.ResponseWriter, req *http.Request) {
			began := time.Now()
			inFlight.Inc()
			status := http.StatusOK
			if err := r.serve(req.Context(), rounds); err != nil {
				status = http.StatusInternalServerError
				http.Error(out, err.Error(), status)
				requests.WithLabelValues("500", route).Inc()
			} else {
				served.Inc()
			}
			duration.Observe(time.Since(began).Seconds())
			r.log.write(route, status, began)
			inFlight.Dec()
		})
	}
	handle(RouteWork, w.Work)
	if w.ReportWork > 0 {
		handle(RouteReport, w.ReportWork)
	}
	return mux
}
