package prometheus

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// poll follows the fake every 10 s of a fake clock, and returns what came within a time.
func (f *fake) poll(t *testing.T, within time.Duration) (samples []collect.Sample) {
	t.Helper()
	s, err := NewPoller(config.Prometheus{URL: "http://fake"}, nil, 10*time.Second)
	if err != nil {
		t.Fatal(err)
	}
	s.api.client.Transport = f
	ctx, cancel := context.WithTimeout(t.Context(), within+time.Second)
	defer cancel()
	for {
		sample, err := s.Next(ctx)
		if errors.Is(err, context.DeadlineExceeded) {
			return samples
		}
		if n := len(samples); err != nil || n > 0 && sample.Time.Before(samples[n-1].Time) {
			t.Fatalf("%v is out of order, or %v", sample, err)
		}
		samples = append(samples, sample)
	}
}

// states gives a source's samples a letter each (Up, Down, End), with runs cut to one.
func states(samples []collect.Sample, source string) (letters string) {
	for _, s := range samples {
		letter := "U"
		if s.End {
			letter = "E"
		} else if s.Down != "" {
			letter = "D"
		}
		if s.Source == source && !strings.HasSuffix(letters, letter) {
			letters += letter
		}
	}
	return letters
}

func TestLearnsFromHistoryAndStaysBehindTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		// The newest 30 s repeat an older value, as in a store that has yet to take them in.
		f := &fake{hosts: 1, counter: func(host int, at int64) (float64, bool) {
			value, _ := steady(host, min(at, time.Now().Unix()-30))
			return value, at%10 == 0
		}}
		samples := f.poll(t, 5*time.Minute)
		if age := began.Sub(samples[0].Time); age != time.Hour+50*time.Second {
			t.Errorf("the first sample is %v old", age)
		}
		for _, s := range samples {
			if want, _ := steady(0, s.Time.Unix()); len(s.Readings) > 0 && s.Readings[0].Value != want {
				t.Fatalf("read %g at %v, want %g", s.Readings[0].Value, s.Time, want)
			}
		}
		if len(f.requests) != 5+30 { // an hour in five windows, then one for each poll
			t.Errorf("%d queries", len(f.requests))
		}
	})
}

func TestHostsComeAndGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		now := time.Now().Unix()
		spans := [][2]int64{{-9999, 9999}, {-9999, 0}, {100, 9999}, {-9999, -2000}}
		samples := (&fake{hosts: len(spans), counter: func(host int, at int64) (float64, bool) {
			value, ok := steady(host, at)
			return value, ok && at-now >= spans[host][0] && at-now <= spans[host][1]
		}}).poll(t, 10*time.Minute)
		for source, want := range map[string]string{"web/h0": "U", "web/h1": "UDE", "web/h2": "U", "web/h3": "UE", "http://fake": "U"} {
			if got := states(samples, source); got != want {
				t.Errorf("%s: got %s, want %s", source, got, want)
			}
		}
	})
}

func TestOutagesAndPartialAnswersGiveNoData(t *testing.T) {
	for _, partial := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			f := &fake{counter: steady}
			f.intercept = func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
				broken := time.Since(began) > time.Minute && time.Since(began) < 10*time.Minute
				if f.hosts, f.extra = 3, nil; broken && partial {
					f.hosts, f.extra = 2, map[string]any{"isPartial": true}
				} else if broken {
					w.WriteHeader(http.StatusBadGateway)
				}
				return broken && !partial
			}
			samples := f.poll(t, 12*time.Minute)
			for _, source := range []string{"web/h0", "web/h2", "http://fake"} {
				if got := states(samples, source); got != "UDU" {
					t.Errorf("partial %v, %s: got %s", partial, source, got)
				}
			}
			for _, system := range reportOn(samples).Systems {
				if x := system.Observed.Throughput.Or(0); x < 99.99 || x > 100.01 {
					t.Errorf("partial %v: %s has a throughput of %g", partial, system.Name, x)
				}
			}
		})
	}
}

func TestAServerThatStartsLate(t *testing.T) {
	for late, want := range map[time.Duration]string{7 * time.Second: "U", time.Minute: "DU"} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			samples := (&fake{hosts: 1, counter: steady, intercept: func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
				if time.Since(began) < late {
					w.WriteHeader(http.StatusServiceUnavailable)
				}
				return time.Since(began) < late
			}}).poll(t, 2*time.Minute)
			learned := began.Sub(samples[0].Time) > time.Hour
			if got := states(samples, "http://fake"); got != want || learned != (want == "U") {
				t.Errorf("%v late: got %s, learned %v", late, got, learned)
			}
		})
	}
}

func TestNoDataIsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		samples := (&fake{}).poll(t, time.Minute)
		if len(samples) != 7 || !strings.Contains(samples[6].Down, "no series of node_exporter") {
			t.Errorf("got %v", samples)
		}
	})
}

func TestOneFailedPollDoesNotShortenWhatIsExpectedOfATarget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		everyMinute := func(_ int, at int64) (float64, bool) { return float64(at), at%60 == 0 }
		samples := (&fake{hosts: 1, counter: everyMinute, intercept: func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
			fails := time.Since(began) == 50*time.Second // just before a scrape comes into view
			if fails {
				w.WriteHeader(http.StatusBadGateway)
			}
			return fails
		}}).poll(t, 5*time.Minute)
		if got := states(samples, "web/h0"); got != "UDU" {
			t.Errorf("got %s", got)
		}
	})
}

func TestASlowServerIsPolledLessOften(t *testing.T) {
	for takes, want := range map[time.Duration]int{time.Second: 60, 2500 * time.Millisecond: 48, 6 * time.Second: 40} {
		synctest.Test(t, func(t *testing.T) {
			f := &fake{hosts: 1, counter: steady, intercept: func(http.ResponseWriter, *http.Request, int64) bool {
				time.Sleep(takes)
				return false
			}}
			got := states(f.poll(t, 10*time.Minute), "web/h0")
			if polls := len(f.requests) - 5; got != "U" || polls > want || polls < want-1 {
				t.Errorf("at %v a query: %s from %d polls, want %d", takes, got, polls, want)
			}
		})
	}
}
