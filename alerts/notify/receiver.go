package notify

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/alerts"
)

const (
	// maxBatch is the most alerts in one request.
	maxBatch = 256
	// maxQueued is the most alerts held for one receiver.
	maxQueued = 50_000
	// minBackoff follows a failed request. It doubles with each further failure.
	minBackoff = time.Second
	// outageLogEvery spaces the log lines about a receiver that stays down.
	outageLogEvery = 5 * time.Minute
)

// A queue decides what one kind of receiver is sent, and when.
type queue interface {
	// offer takes the alerts that began or ended, and the latest wording of those that fire.
	offer(news, firing []alerts.Alert, now time.Time)
	// next returns the batch to send now, or else how long there will be none unless one is offered.
	next(to *endpoint, now time.Time) (batch []alerts.Alert, idle time.Duration)
	// recordResult takes the outcome of the last batch, nil for success, and returns how long to pause.
	recordResult(to *endpoint, batch []alerts.Alert, failed *failure) time.Duration
	encode(to *endpoint, batch []alerts.Alert, now time.Time) ([]byte, error)
	counts() (queued int, dropped uint64)
}

// A receiver is a queue and the endpoint that it empties into.
type receiver struct {
	log  *zap.Logger
	wake chan struct{}
	// outageLoggedAt is when the present outage was last logged, and zero if there is none.
	outageLoggedAt time.Time

	mu             sync.Mutex // never held during a request
	to             *endpoint
	queue          queue
	sent, failures uint64
}

func newReceiver(to *endpoint, log *zap.Logger) *receiver {
	r := &receiver{log: log, wake: make(chan struct{}, 1), to: to, queue: &webhookQueue{}}
	if to.kind == kindAlertmanager {
		r.queue = &alertmanagerQueue{held: map[identity]*heldAlert{}}
	}
	return r
}

// updateEndpoint switches to the endpoint if it has this receiver's address, and reports whether it did.
func (r *receiver) updateEndpoint(to *endpoint) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.to.sameAddress(to) {
		return false
	}
	r.to.client.CloseIdleConnections()
	r.to = to
	wakeUp(r.wake)
	return true
}

func (r *receiver) offer(news, firing []alerts.Alert) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queue.offer(news, firing, time.Now())
	wakeUp(r.wake)
}

func (r *receiver) stats() Stats {
	r.mu.Lock()
	defer r.mu.Unlock()
	queued, dropped := r.queue.counts()
	return Stats{Kind: r.to.kind, Name: r.to.name, Sent: r.sent, Dropped: dropped, Failures: r.failures, Queued: queued}
}

// run sends until ctx ends. Once closing is closed, it returns as soon as it would have to wait.
func (r *receiver) run(ctx context.Context, closing <-chan struct{}) {
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.to.client.CloseIdleConnections()
	}()
	for last := false; ctx.Err() == nil; {
		wait, wake := r.sendNext(ctx)
		if wait <= 0 {
			continue
		}
		if last {
			return
		}
		select {
		case <-time.After(wait):
		case <-wake:
		case <-closing:
			last = true
		case <-ctx.Done():
		}
	}
}

// sendNext sends a batch if one is due. It returns how long to wait, and what may cut that short.
func (r *receiver) sendNext(ctx context.Context) (time.Duration, <-chan struct{}) {
	r.mu.Lock()
	to := r.to
	batch, idle := r.queue.next(to, time.Now())
	r.mu.Unlock()
	if len(batch) == 0 {
		return idle, r.wake
	}

	var failed *failure
	if body, err := r.queue.encode(to, batch, time.Now()); err != nil {
		failed = &failure{reason: err.Error(), permanent: true}
	} else {
		failed = to.post(ctx, body)
	}
	if ctx.Err() != nil {
		return 0, nil
	}
	r.logOutage(to, failed)

	r.mu.Lock()
	defer r.mu.Unlock()
	if failed == nil {
		r.sent += uint64(len(batch))
	} else {
		r.failures++
	}
	return r.queue.recordResult(to, batch, failed), nil
}

// logOutage logs the start of an outage, that it goes on, and its end.
func (r *receiver) logOutage(to *endpoint, failed *failure) {
	down := !r.outageLoggedAt.IsZero()
	switch {
	case failed == nil && down:
		r.outageLoggedAt = time.Time{}
		r.log.Info("alerts are being delivered again", zap.String(to.kind, to.name))
	case failed != nil && (!down || time.Since(r.outageLoggedAt) >= outageLogEvery):
		r.outageLoggedAt = time.Now()
		r.log.Warn("cannot deliver alerts", zap.String(to.kind, to.name), zap.String("error", failed.reason))
	}
}

// backoff returns the pause after a number of failures in a row: 1 s, 2 s, 4 s and so on, or what
// the receiver asked for if that is longer, but never more than limit.
func backoff(failures int, asked, limit time.Duration) time.Duration {
	return min(max(minBackoff<<min(failures-1, 16), asked), limit)
}
