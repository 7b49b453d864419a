package notify

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	promconfig "github.com/prometheus/common/config"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/config"
)

// A rig is a running Notifier whose requests never leave the process.
type rig struct {
	*Notifier
	t    *testing.T
	logs *observer.ObservedLogs
	stop func()

	netMu    sync.Mutex
	answers  map[string]answer
	requests map[string][]request
}

type answer func(*http.Request) (*http.Response, error)

type request struct {
	at   time.Time
	path string
	body []byte
}

func newRig(t *testing.T, cfg config.Config) *rig {
	core, logs := observer.New(zap.InfoLevel)
	r := &rig{Notifier: New(zap.New(core)), t: t, logs: logs, answers: map[string]answer{}, requests: map[string][]request{}}
	r.newClient = func(promconfig.HTTPClientConfig) (*http.Client, error) { return &http.Client{Transport: r}, nil }
	r.configure(cfg)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	r.stop = func() { cancel(); running.Wait() }
	t.Cleanup(r.stop)
	synctest.Wait()
	return r
}

func (r *rig) configure(cfg config.Config) {
	r.t.Helper()
	cfg.Host.Name = "web1"
	if err := r.Configure(cfg); err != nil {
		r.t.Fatal(err)
	}
	synctest.Wait()
}

func (r *rig) RoundTrip(req *http.Request) (*http.Response, error) {
	var body []byte
	if req.Body != nil {
		body, _ = io.ReadAll(req.Body)
	}
	r.netMu.Lock()
	r.requests[req.URL.Host] = append(r.requests[req.URL.Host], request{time.Now(), req.URL.Path, body})
	respond := r.answers[req.URL.Host]
	r.netMu.Unlock()
	if respond == nil {
		respond = status(http.StatusOK)
	}
	return respond(req)
}

// answerWith sets how a host answers from now on; nil is 200.
func (r *rig) answerWith(host string, a answer) {
	r.netMu.Lock()
	defer r.netMu.Unlock()
	r.answers[host] = a
}

// take returns the requests to a host since the last call.
func (r *rig) take(host string) []request {
	synctest.Wait()
	r.netMu.Lock()
	defer r.netMu.Unlock()
	got := r.requests[host]
	delete(r.requests, host)
	return got
}

// evaluate reports the same firing set every five seconds for a while, as the daemon does.
func (r *rig) evaluate(d time.Duration, firing ...alerts.Alert) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		r.Notify(nil, firing)
		time.Sleep(5 * time.Second)
	}
	synctest.Wait()
}

// begin reports that alerts have begun and are the only ones firing.
func (r *rig) begin(list ...alerts.Alert) {
	r.Notify(list, list)
	synctest.Wait()
}

func (r *rig) end(a alerts.Alert) {
	a.To = time.Now()
	r.Notify([]alerts.Alert{a}, nil)
	synctest.Wait()
}

// status answers with a code and header pairs, and like many servers repeats the path in the body.
func status(code int, header ...string) answer {
	return func(req *http.Request) (*http.Response, error) {
		resp := &http.Response{StatusCode: code, Header: http.Header{}, Body: io.NopCloser(strings.NewReader("POST " + req.URL.Path))}
		for i := 0; i < len(header); i += 2 {
			resp.Header.Set(header[i], header[i+1])
		}
		return resp, nil
	}
}

func hang(req *http.Request) (*http.Response, error) {
	<-req.Context().Done()
	return nil, req.Context().Err()
}

func receivers(urls ...string) []config.Receiver {
	var list []config.Receiver
	for _, u := range urls {
		list = append(list, config.Receiver{URL: u})
	}
	return list
}

func knee(system string) alerts.Alert {
	return alerts.Alert{Name: alerts.PastKnee, System: system, Severity: "critical", Station: "cpu", Message: "cpu is full", From: time.Now()}
}

func fleet(n int) []alerts.Alert {
	list := make([]alerts.Alert, n)
	for i := range list {
		list[i] = knee(fmt.Sprintf("host%06d", i))
	}
	return list
}

func decode[T any](t *testing.T, req request) T {
	t.Helper()
	var v T
	if err := json.Unmarshal(req.body, &v); err != nil {
		t.Fatal(err)
	}
	return v
}

// only returns the one request that there should be.
func only(t *testing.T, requests []request) request {
	t.Helper()
	if len(requests) != 1 {
		t.Fatalf("got %d requests, want 1", len(requests))
	}
	return requests[0]
}

// statuses lists what a webhook was told, as "system status".
func statuses(t *testing.T, requests []request) string {
	t.Helper()
	var list []string
	for _, req := range requests {
		for _, a := range decode[webhookBody](t, req).Alerts {
			list = append(list, a.System+" "+a.Status)
		}
	}
	return strings.Join(list, ", ")
}
