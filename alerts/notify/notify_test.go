package notify

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	promconfig "github.com/prometheus/common/config"
	"go.uber.org/zap"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func bothKinds() config.Config {
	return config.Config{Alertmanagers: receivers("http://am"), Webhooks: receivers("http://hook")}
}

// noResolve fails unless Alertmanager was told that an alert, begun at a time, goes on.
func noResolve(t *testing.T, requests []request, from time.Time) {
	t.Helper()
	if len(requests) == 0 {
		t.Fatal("Alertmanager was sent nothing")
	}
	for _, req := range requests {
		if got := decode[[]postableAlert](t, req)[0]; !got.EndsAt.After(req.at) || !got.StartsAt.Equal(from) {
			t.Fatalf("at %s got %+v", req.at, got)
		}
	}
}

func TestAHungReceiverDelaysNobodyAndItsQueueIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, config.Config{Alertmanagers: receivers("http://hung", "http://am"), Webhooks: receivers("http://hung")})
		r.answerWith("hung", hang)
		start := time.Now()
		r.begin(fleet(maxQueued + 10)...)
		if waited := time.Since(start); waited != 0 {
			t.Errorf("Notify waited %s", waited)
		}
		s := r.Stats()
		if s[1].Sent != maxQueued || s[0].Dropped != 10 || s[2].Dropped != 10 || s[2].Queued != maxQueued {
			t.Errorf("got %+v", s)
		}
		time.Sleep(defaultTimeout)
		synctest.Wait()
		if s := r.Stats(); s[0].Failures != 1 || s[2].Failures != 1 {
			t.Errorf("after the timeout got %+v", s)
		}
	})
}

func TestAReloadResolvesNothingAndRepeatsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, bothKinds())
		a := knee("shop")
		r.begin(a)

		next := config.Config{Alertmanagers: receivers("http://am2"), Webhooks: receivers("http://hook", "http://hook2")}
		r.configure(next)
		r.evaluate(time.Minute, a)

		noResolve(t, []request{only(t, r.take("am"))}, a.From)
		noResolve(t, r.take("am2"), a.From)
		for _, host := range []string{"hook", "hook2"} {
			if got := statuses(t, r.take(host)); got != "shop firing" {
				t.Errorf("%s got %s", host, got)
			}
		}
		if s := r.Stats(); len(s) != 3 || s[1] != (Stats{Kind: "webhook", Name: "hook", Sent: 1}) {
			t.Errorf("got %+v", s)
		}
	})
}

func TestABadReloadChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, bothKinds())
		err := r.Configure(config.Config{Alertmanagers: receivers("http://am2"), Webhooks: receivers("ftp://u:hunter2@hook")})
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v", err)
		}
		r.begin(knee("shop"))
		only(t, r.take("am"))
		only(t, r.take("hook"))
	})
}

func TestAnAlertThatVanishesIsHeldForFiveMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, bothKinds())
		a := knee("shop")
		r.begin(a)
		r.evaluate(4 * time.Minute) // a new evaluator fills its window
		r.begin(knee("shop"))
		r.evaluate(4 * time.Minute)
		noResolve(t, r.take("am"), a.From)
		if got := statuses(t, r.take("hook")); got != "shop firing" {
			t.Errorf("got %s", got)
		}
		r.evaluate(2 * time.Minute)
		if got := statuses(t, r.take("hook")); got != "shop resolved" {
			t.Errorf("got %s", got)
		}
	})
}

func TestShutdownSendsWhatIsQueuedAndResolvesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg := bothKinds()
		cfg.Webhooks = append(cfg.Webhooks, receivers("http://hung")...)
		r := newRig(t, cfg)
		r.answerWith("hung", hang)
		a := knee("shop")
		r.Notify([]alerts.Alert{a}, []alerts.Alert{a})
		r.stop()
		if took := time.Since(a.From); took != flushTimeout {
			t.Errorf("took %s to stop", took)
		}
		noResolve(t, r.take("am"), a.From)
		if got := statuses(t, r.take("hook")); got != "shop firing" {
			t.Errorf("got %s", got)
		}
	})
}

func TestNoSecretReachesTheLogOrTheStats(t *testing.T) {
	for _, respond := range []answer{
		hang,
		status(http.StatusBadRequest),
		status(http.StatusNotFound),
		status(http.StatusTemporaryRedirect, "Location", "/hunter2/hunter2%zz"),
		func(req *http.Request) (*http.Response, error) { return nil, fmt.Errorf("proxy refused %s", req.URL) },
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, config.Config{Webhooks: receivers("https://me:hunter2@hook/hunter2/hunter2?key=hunter2", "https://hook/hunter2")})
			r.answerWith("hook", respond)
			r.begin(knee("shop"))
			time.Sleep(time.Minute)
			seen := fmt.Sprint(r.logs.All(), r.Stats())
			if r.logs.Len() != 2 || strings.Contains(seen, "hunter2") || !strings.Contains(seen, "hook#2") {
				t.Errorf("got %s", seen)
			}
		})
	}
}

func TestARealServerGetsJSONWithTheConfiguredCredentials(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Authorization") != "Bearer hunter2" || req.Header.Get("Content-Type") != "application/json" {
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	defer server.Close()
	n := New(zap.NewNop())
	auth := promconfig.HTTPClientConfig{Authorization: &promconfig.Authorization{Type: "Bearer", Credentials: "hunter2"}}
	if err := n.Configure(config.Config{Webhooks: []config.Receiver{{URL: server.URL, HTTP: auth}}}); err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { n.Run(t.Context()) })
	t.Cleanup(running.Wait)
	n.Notify(nil, fleet(1))
	testrig.WaitUntil(t, testrig.Patience, "delivery", func() error {
		if s := n.Stats()[0]; s.Sent != 1 {
			return fmt.Errorf("%+v", s)
		}
		return nil
	})
}
