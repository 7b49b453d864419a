package demoload

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// maxInFlight bounds the users of a closed load and the open requests of an open one.
const maxInFlight = 900

// A Request asks for a route once.
type Request func(ctx context.Context, route string) error

// Get returns the Request that fetches routes from the server at url, over kept-alive connections.
func Get(url string) Request {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: maxInFlight, IdleConnTimeout: time.Minute}}
	return func(ctx context.Context, route string) error {
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, url+route, nil)
		if err != nil {
			return err
		}
		resp, err := client.Do(req)
		if err != nil {
			return err
		}
		defer resp.Body.Close() //nolint:errcheck // only read
		body, err := io.ReadAll(resp.Body)
		if err == nil && resp.StatusCode != http.StatusOK {
			err = fmt.Errorf("%s: %s", resp.Status, strings.TrimSpace(string(body)))
		}
		return err
	}
}

// A Load is closed, with Users, or open, with Rate. The zero Load is none.
type Load struct {
	// Users each think for an exponential time of mean Think, then wait for a request, over and over.
	Users int
	Think time.Duration
	// Rate is Poisson arrivals a second, whatever becomes of earlier ones.
	Rate float64
	// ReportShare is the share of requests for RouteReport; the others are for RouteWork.
	ReportShare float64
}

// A Result is a stretch of load as the clients saw it.
type Result struct {
	From, To time.Time
	// Completed counts the requests that succeeded, and Failed the others. Dropped counts
	// open arrivals that were not sent because too many were in flight.
	Completed, Failed, Dropped int
	// Waited is the response times of the completed requests, summed.
	Waited time.Duration
	// Err is the first failure.
	Err error
}

// Throughput returns the requests completed a second.
func (r Result) Throughput() float64 { return float64(r.Completed) / r.To.Sub(r.From).Seconds() }

// ResponseTime returns the mean in seconds, or 0 if nothing completed.
func (r Result) ResponseTime() float64 { return r.Waited.Seconds() / float64(max(1, r.Completed)) }

// A Generator keeps up a load that can be changed without a pause. Its methods are for one goroutine.
type Generator struct {
	request Request
	ctx     context.Context //nolint:containedctx // the life of its goroutines
	cancel  context.CancelFunc
	running sync.WaitGroup

	load         atomic.Pointer[Load]
	users        []context.CancelFunc
	stopArrivals context.CancelFunc
	open         semaphore

	mu     sync.Mutex
	result Result
}

// NewGenerator returns a generator with no load yet.
func NewGenerator(request Request) *Generator {
	ctx, cancel := context.WithCancel(context.Background())
	return &Generator{request: request, ctx: ctx, cancel: cancel, stopArrivals: func() {}, open: make(semaphore, maxInFlight)}
}

// Set changes the load. Users who are no longer needed finish their request first.
func (g *Generator) Set(l Load) {
	g.load.Store(&l)
	for len(g.users) > max(0, l.Users) {
		g.users[len(g.users)-1]()
		g.users = g.users[:len(g.users)-1]
	}
	for len(g.users) < min(l.Users, maxInFlight) {
		g.users = append(g.users, g.start(g.user))
	}
	if g.stopArrivals(); l.Rate > 0 {
		g.stopArrivals = g.start(func(ctx context.Context) { g.arrivals(ctx, l.Rate) })
	}
}

// Measure waits for d, or until ctx ends, and returns what completed meanwhile.
func (g *Generator) Measure(ctx context.Context, d time.Duration) Result {
	g.take()
	Sleep(ctx, d)
	return g.take()
}

// Drain ends the load and waits for the requests in flight. The generator can be Set again.
func (g *Generator) Drain() {
	g.Set(Load{})
	g.running.Wait()
}

// Close ends the load at once.
func (g *Generator) Close() {
	g.cancel()
	g.running.Wait()
}

func (g *Generator) take() Result {
	g.mu.Lock()
	defer g.mu.Unlock()
	r := g.result
	r.To = time.Now()
	g.result = Result{From: r.To}
	return r
}

func (g *Generator) start(loop func(context.Context)) context.CancelFunc {
	ctx, cancel := context.WithCancel(g.ctx)
	g.running.Go(func() { loop(ctx) })
	return cancel
}

func (g *Generator) user(ctx context.Context) {
	for Sleep(ctx, exponential(g.load.Load().Think.Seconds())) {
		if !g.send() {
			Sleep(ctx, 10*time.Millisecond) // do not spin on a server that is down
		}
	}
}

// arrivals keeps to a schedule, so that late timers do not lower the rate.
func (g *Generator) arrivals(ctx context.Context, rate float64) {
	for next := time.Now(); ; {
		if next = next.Add(exponential(1 / rate)); !Sleep(ctx, time.Until(next)) {
			return
		}
		select {
		case g.open <- struct{}{}:
			g.running.Go(func() { g.send(); <-g.open })
		default:
			g.mu.Lock()
			g.result.Dropped++
			g.mu.Unlock()
		}
	}
}

func (g *Generator) send() bool {
	route := RouteWork
	if rand.Float64() < g.load.Load().ReportShare { //nolint:gosec // no secret
		route = RouteReport
	}
	began := time.Now()
	err := g.request(g.ctx, route)
	took := time.Since(began)

	g.mu.Lock()
	defer g.mu.Unlock()
	if err != nil {
		if g.result.Failed++; g.result.Err == nil {
			g.result.Err = err
		}
		return false
	}
	g.result.Completed++
	g.result.Waited += took
	return true
}

func exponential(meanSeconds float64) time.Duration {
	return time.Duration(rand.ExpFloat64() * meanSeconds * float64(time.Second)) //nolint:gosec // no secret
}

// Sleep reports whether ctx is still live after d.
func Sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
