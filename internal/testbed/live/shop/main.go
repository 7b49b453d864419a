//go:build linux

// Command shop is the services, the sidecar and the load of the test on a live cluster.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os/signal"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

var (
	listen  = flag.String("listen", ":8080", "address for requests")
	metrics = flag.String("metrics", "", "address for metrics, if it is to give any")
	work    = flag.Duration("work", 0, "CPU time for each request")
	leak    = flag.Int("leak", 0, "bytes that each request keeps")
	callee  = flag.String("call", "", "URL that each request calls")
	sends   = flag.Bool("load", false, "send requests to the URL at the rate last given as /?rate=N, and answer with the time and the counts")
)

// Each request has a connection of its own, so that a Service spreads them.
var client = &http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}

func call() error {
	response, err := client.Get(*callee) //nolint:noctx // the client has a timeout
	if err != nil {
		return err
	}
	defer response.Body.Close() //nolint:errcheck // nothing was written
	if _, err = io.Copy(io.Discard, response.Body); err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("status %s", response.Status)
	}
	return err
}

type timer struct{ count, nanoseconds atomic.Int64 }

func (t *timer) since(began time.Time) {
	t.count.Add(1)
	t.nanoseconds.Add(int64(time.Since(began)))
}

func (t *timer) String(name, labels string) string {
	return fmt.Sprintf("%[1]s_count{%[2]s} %[3]d\n%[1]s_sum{%[2]s} %[4]g\n", name, labels, t.count.Load(), time.Duration(t.nanoseconds.Load()).Seconds())
}

type service struct {
	served, called timer
	// working lets one request at a time use the CPU, so that scrapes get their turn.
	working sync.Mutex
	kept    [][]byte
	// due is the CPU time that the process is to have used.
	due time.Duration
}

func cpuTime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t) // this clock always exists
	return time.Duration(t.Nano())
}

// spin brings the process's CPU time for a request up to the work. What its connections cost counts toward that,
// since it varies severalfold with what else the machine is doing, and the capacity must stay the same through the test.
func (s *service) spin() {
	const mostBehind = 10 // requests
	for s.due = max(s.due, cpuTime()-mostBehind**work) + *work; cpuTime() < s.due; {
		runtime.Gosched()
	}
}

func (s *service) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	defer s.served.since(time.Now())
	s.working.Lock()
	if s.spin(); *leak > 0 {
		block := make([]byte, *leak)
		for i := 0; i < len(block); i += 512 {
			block[i] = 1 // a page counts once it is written to
		}
		s.kept = append(s.kept, block)
	}
	s.working.Unlock()
	if *callee != "" {
		defer s.called.since(time.Now())
		if err := call(); err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
		}
	}
}

func (s *service) writeMetrics(w http.ResponseWriter, _ *http.Request) {
	page := s.served.String("http_server_request_duration_seconds", "")
	if to, err := url.Parse(*callee); err == nil && to.Host != "" {
		page += s.called.String("http_client_request_duration_seconds", "server_address="+strconv.Quote(to.Hostname()))
	}
	_, _ = io.WriteString(w, page)
}

// A load sends Poisson arrivals. Those past mostInFlight are not sent. That bounds an overload's queue, and is so many that no replica's runs empty by chance.
type load struct{ rate, served, failed atomic.Int64 }

const mostInFlight = 150

func (l *load) run() {
	inFlight := make(chan struct{}, mostInFlight)
	for next := time.Now(); ; time.Sleep(time.Until(next)) {
		rate := l.rate.Load()
		next = next.Add(time.Duration(rand.ExpFloat64() * float64(time.Second) / float64(max(1, rate)))) //nolint:gosec // no secret
		if rate == 0 || len(inFlight) == mostInFlight {
			continue
		}
		inFlight <- struct{}{}
		go func() {
			if call() == nil {
				l.served.Add(1)
			} else {
				l.failed.Add(1)
			}
			<-inFlight
		}()
	}
}

func (l *load) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	const mostRate = 200
	if rate, err := strconv.Atoi(r.FormValue("rate")); err == nil {
		l.rate.Store(int64(min(max(0, rate), mostRate)))
	}
	_, _ = fmt.Fprintf(w, `{"at":%q,"served":%d,"failed":%d}`, time.Now().Format(time.RFC3339Nano), l.served.Load(), l.failed.Load())
}

func serve(address string, h http.Handler) {
	log.Fatal((&http.Server{Addr: address, Handler: h, ReadHeaderTimeout: time.Minute}).ListenAndServe())
}

func main() {
	flag.Parse()
	runtime.GOMAXPROCS(1)
	if s, l := new(service), new(load); *sends {
		go l.run()
		go serve(*listen, l)
	} else {
		go serve(*listen, s)
		if *metrics != "" {
			go serve(*metrics, http.HandlerFunc(s.writeMetrics))
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	<-ctx.Done()
	time.Sleep(4 * time.Second) // until the Service no longer sends it requests
}
