package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"
)

// Each request holds one of 8 connections for 20 ms, so a shop tops out at 400 a second.
const (
	poolSize = 8
	holdTime = 0.020
	capacity = poolSize / holdTime
	light    = 0.3 * capacity
	heavy    = 0.88 * capacity
)

// A shop serves the counters of a service under a set load. They follow from the clock, and no
// work is done, so they are the same on a busy machine as on a quiet one.
type shop struct {
	*httptest.Server

	mu              sync.Mutex
	rate, completed float64
	counted         time.Time
}

func newShop(t *testing.T, rate float64) *shop {
	s := &shop{rate: rate, counted: time.Now()}
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Close)
	return s
}

func (s *shop) setRate(rate float64) {
	s.count()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rate = rate
}

func (s *shop) count() float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	s.completed += s.rate * now.Sub(s.counted).Seconds()
	s.counted = now
	return float64(int(s.completed))
}

func (s *shop) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	n := s.count()
	w.Header().Set("Content-Type", "text/plain; version=0.0.4")
	fmt.Fprintf(w, `http_requests_total{code="200"} %[1]g
http_request_duration_seconds_count %[1]g
http_request_duration_seconds_sum %[2]g
hikaricp_connections_usage_seconds_count{pool="db"} %[1]g
hikaricp_connections_usage_seconds_sum{pool="db"} %[2]g
hikaricp_connections_max{pool="db"} %[3]d
`, n, n*holdTime, poolSize)
}

// watching returns a config in which oplawd scrapes the shop and nothing else, and judges quickly.
func (s *shop) watching() string {
	return fmt.Sprintf(`
interval: 200ms
window: 3s
alerts: {for: 500ms}
host: {disabled: true, name: web1}
scrape: [{name: shop, url: %q}]
`, s.URL+"/metrics")
}

// A hook records what is posted to it, by oplawd or by Alertmanager: their JSON agrees in these fields.
type hook struct {
	*httptest.Server

	mu     sync.Mutex
	events []event
}

type event struct {
	Status string
	Labels map[string]string
}

func newHook(t *testing.T) *hook {
	h := &hook{}
	h.Server = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct{ Alerts []event }
		if err := json.NewDecoder(r.Body).Decode(&body); err != nil {
			return // the sender was killed, or else the test misses the event
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.events = append(h.events, body.Alerts...)
	}))
	t.Cleanup(h.Close)
	return h
}

// heard returns the statuses so far of one alert on one system, or on any if system is empty.
func (h *hook) heard(alert, system string) []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	var statuses []string
	for _, e := range h.events {
		if e.Labels["alertname"] == alert && (system == "" || e.Labels["system"] == system) {
			statuses = append(statuses, e.Status)
		}
	}
	return statuses
}

// expect returns an error unless an alert's statuses so far are exactly these.
func (h *hook) expect(alert, system string, want ...string) error {
	if got := h.heard(alert, system); !slices.Equal(got, want) {
		return fmt.Errorf("%s on %q has been %q, want %q", alert, system, got, want)
	}
	return nil
}
