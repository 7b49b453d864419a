package notify

import (
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/config"
)

func webhookRig(t *testing.T) *rig {
	return newRig(t, config.Config{Webhooks: receivers("https://hook/services/token")})
}

func TestAWebhookHearsOfEachBeginningAndEndOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := webhookRig(t)
		a := knee("shop")
		r.begin(a)
		r.evaluate(time.Hour, a)
		r.end(a)
		r.evaluate(time.Hour)

		requests := r.take("hook")
		if got := statuses(t, requests); got != "shop firing, shop resolved" {
			t.Fatalf("got %s", got)
		}
		const want = `{"version":1,"alerts":[{"status":"resolved","name":"OplawdPastKnee","system":"shop","severity":"critical",` +
			`"station":"cpu","message":"cpu is full","from":"2000-01-01T00:00:00Z","to":"2000-01-01T01:00:00Z",` +
			`"labels":{"alertname":"OplawdPastKnee","instance":"web1","severity":"critical","system":"shop"}}]}`
		if got := requests[1]; string(got.body) != want || got.path != "/services/token" {
			t.Errorf("got %s %s", got.path, got.body)
		}
	})
}

func TestAWebhooksRetriesAreBounded(t *testing.T) {
	for name, c := range map[string]struct {
		answer  answer
		seconds []int
	}{
		"a server's error": {status(http.StatusBadGateway), []int{0, 1, 3, 7, 15, 31, 63, 123, 183, 243}},
		"Retry-After":      {status(http.StatusTooManyRequests, "Retry-After", "86400"), []int{0, 60, 120, 180, 240, 300, 360, 420, 480, 540}},
		"a refusal":        {status(http.StatusForbidden), []int{0}},
		"a redirect":       {status(http.StatusFound, "Location", "/login"), []int{0}},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := webhookRig(t)
			r.answerWith("hook", c.answer)
			a := knee("shop")
			r.begin(a)
			r.evaluate(time.Hour, a)
			var seconds []int
			for _, req := range r.take("hook") {
				seconds = append(seconds, int(req.at.Sub(a.From).Seconds()))
			}
			if s := r.Stats()[0]; !slices.Equal(seconds, c.seconds) || s.Dropped != 1 || s.Sent != 0 || s.Queued != 0 {
				t.Errorf("%s: attempts at %v s, want %v; %+v", name, seconds, c.seconds, s)
			}
		})
	}
}

func TestAWebhookKeepsTheOrderAcrossAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := webhookRig(t)
		r.answerWith("hook", status(http.StatusServiceUnavailable))
		r.begin(knee("shop"))
		r.end(knee("shop"))
		r.begin(knee("shop"))
		r.take("hook")
		r.answerWith("hook", nil)
		time.Sleep(time.Minute)
		if got := statuses(t, r.take("hook")); got != "shop firing, shop resolved, shop firing" {
			t.Errorf("got %s", got)
		}
	})
}
