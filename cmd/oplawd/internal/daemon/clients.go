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

	mu sync.Mutex
	// sequence numbers the state changes of all connections.
	sequence uint64
	// open has the sequence number of each connection's last state change.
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
		c.sequence++
		c.open[conn] = c.sequence
	}
	if len(c.open) <= maxClients {
		return
	}
	oldest := conn
	for other, sequence := range c.open {
		if sequence < c.open[oldest] {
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

// A requestGate lets one response be computed at a time. Many clients then wait here, and not in
// the scheduler's queue ahead of a source's read. A turn ends at the response's first write, so
// a slow client holds up nobody.
type requestGate chan struct{}

func (t requestGate) guard(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case t <- struct{}{}:
		case <-r.Context().Done():
			return
		}
		endTurn := sync.OnceFunc(func() { <-t })
		defer endTurn()
		runtime.Gosched() // Whatever became ready during the last turn goes first.
		next.ServeHTTP(notifyingWriter{w, endTurn}, r)
	}
}

// A notifyingWriter calls onWrite before each write.
type notifyingWriter struct {
	http.ResponseWriter
	onWrite func()
}

func (a notifyingWriter) Write(b []byte) (int, error) {
	a.onWrite()
	return a.ResponseWriter.Write(b)
}
