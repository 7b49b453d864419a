package bursts

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/demoload"
)

// A route is a share of the requests, and the mean milliseconds that they sleep outside and inside the service's own slots.
type route struct {
	path              string
	share, wait, hold float64
}

// traffic is what the clients do.
type traffic struct {
	routes []route
	// clump is the mean number of requests that come within some 10 ms, or 0 if they come singly.
	clump float64
	// slowShare of the clients take up to 2 s to send a body.
	slowShare float64
	// slowSpells makes every wait half as long again for 5 s in each 23, as a slow dependency would.
	slowSpells bool
}

// scatter is the standard deviation of the logarithm of each sleep.
const scatter = 0.4

type client struct {
	traffic
	t    *testing.T
	url  string
	http http.Client
}

func (c *client) send(ctx context.Context, mayBeSlow bool) {
	var r route
	for x, i := rand.Float64(), 0; x >= 0 && i < len(c.routes); i++ {
		r = c.routes[i]
		x -= r.share
	}
	scattered := func(mean float64) float64 { return mean * math.Exp(scatter*rand.NormFloat64()-scatter*scatter/2) }
	if c.slowSpells && time.Now().Unix()%23 < 5 {
		r.wait *= 1.5
	}
	url := fmt.Sprintf("%s%s?wait=%.1f", c.url, r.path, scattered(r.wait))
	if r.hold > 0 {
		url += fmt.Sprintf("&hold=%.1f", scattered(r.hold))
	}
	method, body := http.MethodGet, io.Reader(nil)
	if mayBeSlow && rand.Float64() < c.slowShare {
		body = slowBody(rand.N(2 * time.Second)) // under the same method, so that only the times tell it apart
	}
	request, _ := http.NewRequestWithContext(ctx, method, url, body)
	if body != nil {
		request.TransferEncoding = []string{"chunked"}
	}
	response, err := c.http.Do(request)
	if err != nil {
		c.t.Error(err)
		return
	}
	defer response.Body.Close()
	if _, err = io.Copy(io.Discard, response.Body); err != nil || response.StatusCode != http.StatusOK {
		c.t.Error(response.Status, err)
	}
}

type slowBody time.Duration

func (b slowBody) Read(p []byte) (int, error) {
	time.Sleep(time.Duration(b))
	return copy(p, "x"), io.EOF
}

// open sends Poisson requests, or clumps of them, at a rate that may change with the time since it began.
func (c *client) open(length time.Duration, rate func(time.Duration) float64) {
	ctx, began := c.t.Context(), time.Now()
	var running sync.WaitGroup
	for at := time.Duration(0); at < length && !c.t.Failed(); {
		demoload.Sleep(ctx, time.Until(began.Add(at)))
		for more, delay := true, time.Duration(0); more; more = rand.Float64()*c.clump > 1 {
			wait := delay
			running.Go(func() { time.Sleep(wait); c.send(ctx, true) })
			delay = rand.N(10 * time.Millisecond)
		}
		at += time.Duration(rand.ExpFloat64() * max(1, c.clump) / rate(at) * float64(time.Second))
	}
	running.Wait()
}

// closed returns the throughput of so many users who do not think.
func (c *client) closed(users int, length time.Duration) float64 {
	const warmUp = 2 * time.Second
	var running sync.WaitGroup
	var completed atomic.Int64
	from := time.Now().Add(warmUp)
	for range users {
		running.Go(func() {
			for time.Since(from) < length && !c.t.Failed() {
				if c.send(c.t.Context(), false); time.Since(from) > 0 && time.Since(from) < length {
					completed.Add(1)
				}
			}
		})
	}
	running.Wait()
	return float64(completed.Load()) / length.Seconds()
}
