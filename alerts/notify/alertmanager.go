package notify

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/oplawd/oplawd/alerts"
)

// An alertmanagerQueue holds the latest state of each alert and sends all of them again every
// resend period, because Alertmanager forgets alerts when it restarts and lets them expire.
type alertmanagerQueue struct {
	held       map[identity]*heldAlert
	due        []*heldAlert
	lastResend time.Time
	failures   int // in a row
	dropped    uint64
}

type heldAlert struct {
	alert alerts.Alert
	// changedAt is when the alert began or ended.
	changedAt time.Time
	// answered is set once Alertmanager has accepted or refused that change.
	answered bool
	// due is set while the alert is in the queue's due list.
	due bool
}

// resendsPerValidity lets an alert survive a few lost resends. Prometheus uses the same factor.
const resendsPerValidity = 4

// validity is how far ahead a firing alert's end is set, and how long a resolve is repeated.
func validity(to *endpoint) time.Duration { return max(resendsPerValidity*to.resend, gracePeriod) }

func (q *alertmanagerQueue) offer(news, firing []alerts.Alert, now time.Time) {
	for _, a := range news {
		if !q.change(a, now) {
			q.dropped++
		}
	}
	for _, a := range firing {
		if h := q.held[identify(a)]; h != nil {
			h.alert = a
		} else {
			q.change(a, now) // there was no room when it began
		}
	}
}

// change makes an alert due, and reports whether there was room for it.
func (q *alertmanagerQueue) change(a alerts.Alert, now time.Time) bool {
	h := q.held[identify(a)]
	if h == nil {
		if len(q.held) >= maxQueued {
			return false
		}
		h = &heldAlert{}
		q.held[identify(a)] = h
	}
	h.alert, h.changedAt, h.answered = a, now, false
	q.makeDue(h)
	return true
}

func (q *alertmanagerQueue) makeDue(h *heldAlert) {
	if !h.due {
		h.due = true
		q.due = append(q.due, h)
	}
}

func (q *alertmanagerQueue) next(to *endpoint, now time.Time) ([]alerts.Alert, time.Duration) {
	if now.Sub(q.lastResend) >= to.resend {
		q.lastResend = now
		q.resendAll(now.Add(-validity(to)))
	}
	var batch []alerts.Alert
	for len(q.due) > 0 && len(batch) < maxBatch {
		q.due[0].due = false
		batch = append(batch, q.due[0].alert)
		q.due = q.due[1:]
	}
	return batch, to.resend - now.Sub(q.lastResend)
}

// resendAll makes everything due, except what ended before a time and has expired in Alertmanager anyway.
func (q *alertmanagerQueue) resendAll(forgetBefore time.Time) {
	for id, h := range q.held {
		if !resolved(h.alert) || h.changedAt.After(forgetBefore) {
			q.makeDue(h)
			continue
		}
		delete(q.held, id)
		if !h.answered {
			q.dropped++
		}
	}
	kept := make([]*heldAlert, 0, len(q.due))
	for _, h := range q.due {
		if q.held[identify(h.alert)] == h {
			kept = append(kept, h)
		}
	}
	q.due = kept
}

func (q *alertmanagerQueue) recordResult(to *endpoint, batch []alerts.Alert, failed *failure) time.Duration {
	// After a 400 the batch's valid alerts are stored, and the rest would be refused again.
	if failed != nil && failed.status != http.StatusBadRequest {
		q.failures++
		q.lastResend = time.Time{} // it may be restarting, and will then need everything
		return backoff(q.failures, failed.retryAfter, to.resend)
	}
	q.failures = 0
	for _, a := range batch {
		if h := q.held[identify(a)]; h != nil && !h.answered && h.alert.To.Equal(a.To) {
			h.answered = true
			if failed != nil {
				q.dropped++
			}
		}
	}
	return 0
}

func (q *alertmanagerQueue) counts() (int, uint64) { return len(q.due), q.dropped }

// A postableAlert is an alert in Alertmanager's API v2. The labels are its identity, so whatever
// may change while it fires is an annotation.
type postableAlert struct {
	Labels      map[string]string `json:"labels"`
	Annotations annotations       `json:"annotations"`
	StartsAt    time.Time         `json:"startsAt"`
	EndsAt      time.Time         `json:"endsAt"`
}

type annotations struct {
	Summary string `json:"summary,omitempty"`
	Station string `json:"station,omitempty"`
}

func (*alertmanagerQueue) encode(to *endpoint, batch []alerts.Alert, now time.Time) ([]byte, error) {
	body := make([]postableAlert, len(batch))
	for i, a := range batch {
		end := later(now, a.From).Add(validity(to))
		if resolved(a) {
			// A source whose clock runs ahead must not keep an ended alert firing.
			end = a.To
			if end.After(now) {
				end = later(now, a.From)
			}
		}
		body[i] = postableAlert{to.labelsOf(a), annotations{a.Message, a.Station}, a.From.UTC(), end.UTC()}
	}
	return json.Marshal(body)
}
