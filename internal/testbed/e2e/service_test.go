//go:build unix

package e2e

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A request holds one of four connections for 100 ms, so the service completes at most 40 a second.
// It sleeps rather than computes, which keeps that figure steady on a busy machine.
const (
	poolSize = 4
	poolHold = 100 * time.Millisecond
	capacity = 40.0

	// One user who never pauses fills a quarter of the pool, and sixteen keep a queue before it.
	lightLoad = 1
	heavyLoad = 16
)

// The test binary is also the service, and a CPU burner, when it is started with one of these arguments.
const (
	serveArgument = "serve"
	burnArgument  = "burn"
)

func TestMain(m *testing.M) {
	switch os.Args[len(os.Args)-1] {
	case serveArgument:
		if err := demoload.Serve(os.Stdin, os.Stdout); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
	case burnArgument:
		demoload.Compute(time.Minute)
	default:
		// The tests mostly wait, so far more of them can run at once than there are CPUs.
		if err := flag.Set("test.parallel", "32"); err != nil {
			panic(err)
		}
		m.Run()
	}
}

// A service is a process under load. The daemon scrapes it through a relay that can be made to misbehave.
type service struct {
	metricsURL string
	load       *demoload.Generator
	process    atomic.Pointer[process]
	fault      atomic.Pointer[fault]
	// latestScrape is when that scrape began, and endedScrape when the one before it did, in Unix nanoseconds.
	latestScrape, endedScrape atomic.Int64
}

type process struct {
	*demoload.Service
	request demoload.Request
}

// A fault answers a scrape, given the true page.
type fault func(w http.ResponseWriter, r *http.Request, page string)

func startService(t *testing.T, users int) *service {
	t.Helper()
	s := new(service)
	s.restart(t)
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.endedScrape.Store(s.latestScrape.Swap(time.Now().UnixNano())) // the daemon reads a target once at a time
		page, err := testrig.Get(s.process.Load().MetricsURL())
		switch f := s.fault.Load(); {
		case err != nil:
			http.Error(w, err.Error(), http.StatusBadGateway)
		case f != nil:
			(*f)(w, r, page)
		default:
			fmt.Fprint(w, page)
		}
	}))
	s.metricsURL = relay.URL + "/metrics"
	s.load = demoload.NewGenerator(func(ctx context.Context, route string) error { return s.process.Load().request(ctx, route) })
	s.load.Set(demoload.Load{Users: users})
	t.Cleanup(func() {
		s.load.Close()
		relay.CloseClientConnections()
		relay.Close()
		s.process.Load().Close()
	})
	return s
}

// restart puts a new process, with counters at zero, in the place of the old.
func (s *service) restart(t *testing.T) {
	t.Helper()
	next, err := demoload.Spawn(context.Background(), demoload.Workload{PoolSize: poolSize, PoolHold: poolHold}, os.Args[0], serveArgument)
	if err != nil {
		t.Fatal(err)
	}
	if old := s.process.Swap(&process{next, demoload.Get(next.URL)}); old != nil {
		old.Close()
	}
}

// target is the service's entry under scrape.
func (s *service) target(name string) string {
	return fmt.Sprintf("  - {name: %s, url: %q}\n", name, s.metricsURL)
}
