package notify

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/config"
)

func alertmanagerRig(t *testing.T) *rig {
	return newRig(t, config.Config{Alertmanagers: receivers("http://am")})
}

func TestEveryAlertmanagerGetsTheAlertAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		list := receivers("am1:9093", "http://am2/prefix/", "http://am3/api/v2/alerts", "http://am1:9093/")
		list[2].Labels = map[string]string{"instance": "", "team": "shop"}
		r := newRig(t, config.Config{Alertmanagers: list})
		r.begin(knee("shop"))

		const rest = `},"annotations":{"summary":"cpu is full","station":"cpu"},"startsAt":"2000-01-01T00:00:00Z","endsAt":"2000-01-01T00:05:00Z"}]`
		const usual = `[{"labels":{"alertname":"OplawdPastKnee","instance":"web1","severity":"critical","system":"shop"` + rest
		for host, want := range map[string][2]string{
			"am1:9093": {"/api/v2/alerts", usual},
			"am2":      {"/prefix/api/v2/alerts", usual},
			"am3":      {"/api/v2/alerts", `[{"labels":{"alertname":"OplawdPastKnee","severity":"critical","system":"shop","team":"shop"` + rest},
		} {
			if got := only(t, r.take(host)); got.path != want[0] || string(got.body) != want[1] {
				t.Errorf("%s got %s %s\nwant %s", host, got.path, got.body, want)
			}
		}
	})
}

func TestAFiringAlertIsResentLongBeforeItExpires(t *testing.T) {
	for _, resend := range []time.Duration{15 * time.Second, 10 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, config.Config{Alertmanagers: []config.Receiver{{URL: "am", Resend: resend}}})
			a := knee("shop")
			r.begin(a)
			a.Message = "cpu is fuller"
			r.evaluate(time.Hour, a)

			requests := r.take("am")
			if want := 1 + int(time.Hour/resend); len(requests) != want {
				t.Fatalf("got %d requests, want %d", len(requests), want)
			}
			for _, req := range requests[1:] {
				got := decode[[]postableAlert](t, req)[0]
				if !got.StartsAt.Equal(a.From) || got.EndsAt.Sub(req.at) < 4*resend || got.Annotations.Summary != a.Message {
					t.Fatalf("at %s got %+v", req.at, got)
				}
			}
		})
	}
}

func TestAResolveIsRepeatedForFiveMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := alertmanagerRig(t)
		a := knee("shop")
		r.begin(a)
		r.evaluate(20*time.Second, a)
		r.take("am")
		ended := time.Now()
		r.end(a)
		r.evaluate(time.Hour)

		requests := r.take("am")
		if len(requests) != 21 || !requests[0].at.Equal(ended) { // at once, then every 15 s
			t.Fatalf("got %d requests, the first at %s", len(requests), requests[0].at)
		}
		for _, req := range requests {
			if got := decode[[]postableAlert](t, req)[0]; !got.StartsAt.Equal(a.From) || !got.EndsAt.Equal(ended) {
				t.Fatalf("got %+v", got)
			}
		}
		if s := r.Stats()[0]; s.Dropped != 0 || s.Queued != 0 {
			t.Errorf("got %+v", s)
		}
	})
}

func TestAResolveNeverEndsBeforeItsStart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := alertmanagerRig(t)
		a := knee("shop")
		a.From = a.From.Add(time.Second) // the clock has been stepped back since
		r.begin(a)
		r.take("am")
		r.end(a)
		if got := decode[[]postableAlert](t, only(t, r.take("am")))[0]; !got.StartsAt.Equal(a.From) || !got.EndsAt.Equal(a.From) {
			t.Errorf("got %+v, want start and end at %s", got, a.From)
		}
	})
}

func TestFiringAgainStopsTheRepeatsOfTheResolve(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := alertmanagerRig(t)
		r.begin(knee("shop"))
		r.end(knee("shop"))
		r.evaluate(time.Minute)
		r.take("am")
		again := knee("shop")
		r.begin(again)
		r.evaluate(time.Minute, again)
		requests := r.take("am")
		for _, req := range requests {
			if got := decode[[]postableAlert](t, req); len(got) != 1 || !got[0].EndsAt.After(req.at) || !got[0].StartsAt.Equal(again.From) {
				t.Fatalf("at %s got %+v", req.at, got)
			}
		}
		if len(requests) != 5 {
			t.Errorf("got %d requests, want 5", len(requests))
		}
	})
}

func TestAnAlertmanagerThatComesBackIsToldEverything(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := alertmanagerRig(t)
		r.answerWith("am", status(http.StatusServiceUnavailable))
		hosts := fleet(1000)
		r.begin(hosts...)
		r.evaluate(time.Hour, hosts...)
		// Pauses of 1, 2, 4 and 8 s, then of 15 s.
		if n := len(r.take("am")); n != 244 {
			t.Errorf("got %d attempts in an hour, want 244", n)
		}
		r.answerWith("am", nil)
		r.evaluate(15*time.Second, hosts...)

		systems := map[string]bool{}
		requests := r.take("am")
		for _, req := range requests {
			for _, a := range decode[[]postableAlert](t, req) {
				systems[a.Labels["system"]] = true
			}
		}
		if s := r.Stats()[0]; len(systems) != 1000 || len(requests) != 4 || s.Sent != 1000 || s.Dropped != 0 || s.Failures != 244 {
			t.Errorf("got %d systems in %d requests, and %+v", len(systems), len(requests), s)
		}
		if warned, back := r.logs.FilterMessageSnippet("cannot").Len(), r.logs.FilterMessageSnippet("again").Len(); warned != 13 || back != 1 {
			t.Errorf("logged the outage %d times and its end %d times, want 13 and 1", warned, back)
		}
	})
}

func TestARefusedBatchWaitsForTheResend(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := alertmanagerRig(t)
		r.answerWith("am", status(http.StatusBadRequest))
		a := knee("shop")
		r.begin(a)
		r.evaluate(30*time.Second, a)
		if n, s := len(r.take("am")), r.Stats()[0]; n != 3 || s.Dropped != 1 {
			t.Errorf("got %d requests and %+v, want 3 and one drop", n, s)
		}
	})
}

func TestAnAlertThatCameAndWentDuringAnOutageCountsAsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := alertmanagerRig(t)
		r.answerWith("am", hang)
		r.begin(knee("shop"))
		r.end(knee("shop"))
		r.evaluate(6 * time.Minute)
		if s := r.Stats()[0]; s.Dropped != 1 || s.Queued != 0 || s.Sent != 0 {
			t.Errorf("got %+v", s)
		}
	})
}
