// Package notify delivers alerts to Alertmanagers and webhooks. Each receiver has its own
// bounded queue and goroutine, so a slow or dead one delays neither sampling nor the others.
package notify

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"

	promconfig "github.com/prometheus/common/config"
	"go.uber.org/zap"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/httpclient"
)

// flushTimeout is how long what is still queued may hold up a shutdown.
const flushTimeout = 2 * time.Second

// A Notifier tells receivers of alerts. Its methods may be called from any goroutine.
type Notifier struct {
	log       *zap.Logger
	newClient func(promconfig.HTTPClientConfig) (*http.Client, error)
	// reconfigured wakes Run to start and stop the receivers' goroutines.
	reconfigured chan struct{}

	mu        sync.Mutex
	ledger    ledger
	receivers []*receiver
}

// Stats counts what one receiver was sent since it was configured.
type Stats struct {
	// Kind is "alertmanager" or "webhook".
	Kind string
	// Name is the URL's host and port, never its path or credentials. A second receiver
	// of that kind on that host has "#2" after it.
	Name string
	// Sent counts the alerts that were accepted, resends included.
	Sent uint64
	// Dropped counts the alerts given up: refused, out of retries, or past the queue's limit.
	Dropped uint64
	// Failures counts the requests that failed.
	Failures uint64
	// Queued is the number of alerts now waiting.
	Queued int
}

// New returns a Notifier with no receivers. Nothing is sent until Run is called.
func New(log *zap.Logger) *Notifier {
	return &Notifier{log: log, newClient: httpclient.New, reconfigured: make(chan struct{}, 1), ledger: ledger{}}
}

// Configure makes cfg's Alertmanagers and webhooks the receivers. One whose URL stays keeps its
// queue and counts, and a new one is told what is firing. Nothing resolves because of it.
// After an error nothing has changed.
func (n *Notifier) Configure(cfg config.Config) error {
	instance := cfg.Host.Name
	if instance == "" {
		instance, _ = os.Hostname() // with no name the label is left out
	}
	managers, err := newEndpoints(kindAlertmanager, cfg.Alertmanagers, instance, n.newClient)
	if err != nil {
		return fmt.Errorf("alertmanagers: %w", err)
	}
	webhooks, err := newEndpoints(kindWebhook, cfg.Webhooks, instance, n.newClient)
	if err != nil {
		return fmt.Errorf("webhooks: %w", err)
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	var receivers []*receiver
	for _, to := range append(managers, webhooks...) {
		receivers = append(receivers, n.receiverFor(to))
	}
	n.receivers = receivers
	wakeUp(n.reconfigured)
	return nil
}

func (n *Notifier) receiverFor(to *endpoint) *receiver {
	for _, r := range n.receivers {
		if r.updateEndpoint(to) {
			return r
		}
	}
	r := newReceiver(to, n.log)
	r.offer(n.ledger.firing(), nil)
	return r
}

// Notify takes the alerts that began or ended since the last call, in order, and all that are
// firing now. Call it after every evaluation. It never waits for a receiver.
//
// Only a change with an end resolves an alert at once. One that merely leaves firing, as when
// its evaluator is rebuilt, is held for five minutes in case it comes back.
func (n *Notifier) Notify(changes, firing []alerts.Alert) {
	n.mu.Lock()
	defer n.mu.Unlock()
	news := n.ledger.update(changes, firing, time.Now())
	if len(n.receivers) == 0 {
		return
	}
	current := n.ledger.firing()
	for _, r := range n.receivers {
		r.offer(news, current)
	}
}

// Stats returns the counts of each receiver, Alertmanagers first, in the config's order.
func (n *Notifier) Stats() []Stats {
	var all []Stats
	for _, r := range n.currentReceivers() {
		all = append(all, r.stats())
	}
	return all
}

func (n *Notifier) currentReceivers() []*receiver {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.receivers
}

// Run delivers until ctx ends, then spends up to two seconds on what is still queued.
// Stopping resolves nothing: a restart within five minutes goes unnoticed by Alertmanager.
func (n *Notifier) Run(ctx context.Context) {
	sending, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	var workers sync.WaitGroup
	running := map[*receiver]context.CancelFunc{}
	for {
		wanted := n.currentReceivers()
		for r, stop := range running {
			if !slices.Contains(wanted, r) {
				stop()
				delete(running, r)
			}
		}
		for _, r := range wanted {
			if running[r] == nil {
				own, stop := context.WithCancel(sending)
				running[r] = stop
				workers.Go(func() { r.run(own, ctx.Done()) })
			}
		}
		select {
		case <-n.reconfigured:
		case <-ctx.Done():
			defer time.AfterFunc(flushTimeout, abort).Stop()
			workers.Wait()
			return
		}
	}
}

// wakeUp wakes the reader of a channel with room for one, unless it is about to wake anyway.
func wakeUp(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
