package daemon

import (
	"net"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
)

const maxClients = 256

// clients bounds the open connections. At the limit it closes the one that has waited longest
// instead of refusing the newest, so that clients who hold on cannot lock a scrape out.
type clients struct {
	evicted atomic.Uint64

	mu   sync.Mutex
	turn uint64
	// open has the turn at which each connection last changed its state.
	open map[net.Conn]uint64
}

func (c *clients) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, known := c.open[conn]
	switch {
	case state == http.StateClosed || state == http.StateHijacked:
		delete(c.open, conn)
	case state == http.StateNew || known:
		c.turn++
		c.open[conn] = c.turn
	}
	if len(c.open) <= maxClients {
		return
	}
	oldest := conn
	for other, turn := range c.open {
		if turn < c.open[oldest] {
			oldest = other
		}
	}
	delete(c.open, oldest)
	c.evicted.Add(1)
	go oldest.Close() // Closing a TLS connection may wait on its peer.
}

func (c *clients) count() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.open)
}

// A turnstile lets one answer be worked out at a time. A crowd of clients then waits here, and not in
// the scheduler's queue ahead of a source's read. A turn ends when the answer starts to go out, so
// a client that is slow to take it holds up nobody.
type turnstile chan struct{}

func (t turnstile) guard(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case t <- struct{}{}:
		case <-r.Context().Done():
			return
		}
		endTurn := sync.OnceFunc(func() { <-t })
		defer endTurn()
		runtime.Gosched() // Whatever became ready during the last turn goes first.
		next.ServeHTTP(answer{w, endTurn}, r)
	}
}

type answer struct {
	http.ResponseWriter
	begin func()
}

func (a answer) Write(b []byte) (int, error) {
	a.begin()
	return a.ResponseWriter.Write(b)
}
