package notify

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/oplawd/oplawd/alerts"
)

const (
	// maxAttempts at a batch, with pauses of up to maxBackoff, span about four minutes.
	maxAttempts = 10
	maxBackoff  = time.Minute
)

// A webhookQueue sends each beginning and each end once, in order.
type webhookQueue struct {
	waiting []alerts.Alert
	// batch stays the same from one attempt to the next, so that a receiver can tell a repeat.
	batch    []alerts.Alert
	attempts int
	dropped  uint64
}

// offer drops the oldest when there is no room, as the newest tell how things stand.
func (q *webhookQueue) offer(news, _ []alerts.Alert, _ time.Time) {
	q.waiting = append(q.waiting, news...)
	if excess := len(q.waiting) - maxQueued; excess > 0 {
		q.waiting = q.waiting[excess:]
		q.dropped += uint64(excess)
	}
}

func (q *webhookQueue) next(*endpoint, time.Time) ([]alerts.Alert, time.Duration) {
	if len(q.batch) == 0 {
		n := min(len(q.waiting), maxBatch)
		q.batch, q.waiting = slices.Clone(q.waiting[:n]), q.waiting[n:]
	}
	return q.batch, time.Hour
}

func (q *webhookQueue) recordResult(_ *endpoint, batch []alerts.Alert, failed *failure) time.Duration {
	if failed != nil {
		if q.attempts++; q.attempts < maxAttempts && !failed.permanent {
			return backoff(q.attempts, failed.retryAfter, maxBackoff)
		}
		q.dropped += uint64(len(batch))
	}
	q.batch, q.attempts = nil, 0
	return 0
}

func (q *webhookQueue) counts() (int, uint64) { return len(q.batch) + len(q.waiting), q.dropped }

type webhookBody struct {
	Version int            `json:"version"`
	Alerts  []webhookAlert `json:"alerts"`
}

type webhookAlert struct {
	Status   string            `json:"status"`
	Name     string            `json:"name"`
	System   string            `json:"system"`
	Severity string            `json:"severity"`
	Station  *string           `json:"station"`
	Message  string            `json:"message"`
	From     time.Time         `json:"from"`
	To       *time.Time        `json:"to"`
	Labels   map[string]string `json:"labels"`
}

func (*webhookQueue) encode(to *endpoint, batch []alerts.Alert, _ time.Time) ([]byte, error) {
	body := webhookBody{Version: 1}
	for _, a := range batch {
		out := webhookAlert{
			Status: "firing", Name: a.Name, System: a.System, Severity: a.Severity,
			Message: a.Message, From: a.From.UTC(), Labels: to.labelsOf(a),
		}
		if a.Station != "" {
			out.Station = &a.Station
		}
		if resolved(a) {
			out.Status, out.To = "resolved", new(a.To.UTC())
		}
		body.Alerts = append(body.Alerts, out)
	}
	return json.Marshal(body)
}
