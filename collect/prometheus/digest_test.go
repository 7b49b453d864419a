package prometheus

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

func (f *fake) digest(t *testing.T, server config.Prometheus, span time.Duration) ([]collect.Sample, error) {
	t.Helper()
	server.URL = "http://fake"
	d, err := NewDigest(server, nil, time.Unix(epoch, 0).Add(-span), time.Unix(epoch, 0), nil)
	if err != nil {
		t.Fatal(err)
	}
	d.source.api.client.Transport = f
	return readAll(t, d)
}

func accountOf(samples []collect.Sample) string { return fmt.Sprint(samples[len(samples)-1].Notes) }

// surveyed answers a survey with a load that was there in just the slots that end at some times.
func surveyed(ends ...int64) func(http.ResponseWriter, *http.Request, int64) bool {
	return func(w http.ResponseWriter, r *http.Request, _ int64) bool {
		if !strings.HasSuffix(r.URL.Path, "query_range") {
			return false
		}
		var values []string
		for _, end := range ends {
			values = append(values, fmt.Sprintf(`[%d,"100"]`, end))
		}
		fmt.Fprintf(w, `{"status":"success","data":{"resultType":"matrix","result":[{"metric":{"job":"web"},"values":[%s]}]}}`, strings.Join(values, ","))
		return true
	}
}

// weekAgo is the end of a slot.
const weekAgo = epoch/900*900 - 7*86400

func TestADayIsReadWholeAndSoIsAnyRangeOnRequest(t *testing.T) {
	for span, server := range map[time.Duration]config.Prometheus{24 * time.Hour: {}, 48 * time.Hour: {Remember: new(time.Duration(0))}} {
		samples, err := (&fake{hosts: 1, counter: steady}).digest(t, server, span)
		if want := int(span.Seconds())/10 + 2; err != nil || len(samples) != want || len(samples[want-1].Notes) > 0 {
			t.Errorf("%v: %d samples, %v; want %d", span, len(samples), err, want)
		}
	}
}

func TestALoadTestInALongRangeIsReadWhole(t *testing.T) {
	f := &fake{hosts: 1, intercept: surveyed(weekAgo, weekAgo+900), counter: func(host int, at int64) (float64, bool) {
		value, ok := steady(host, at)
		return value, ok && at >= weekAgo-600 && at <= weekAgo+600
	}}
	samples, err := f.digest(t, config.Prometheus{}, 30*24*time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	if got := reportOn(samples).Systems[0].Observed.Duration.Or(0); got != 1200 || samples[len(samples)-1].Time.Unix() != weekAgo+600 || len(f.requests) > 12 || !strings.Contains(accountOf(samples), "all that had any load") {
		t.Errorf("%g s from %d queries: %s", got, len(f.requests), accountOf(samples))
	}
}

func TestWithoutASurveyTheStretchesAreSpreadAndTheCaveatSaysWhy(t *testing.T) {
	f := &fake{hosts: 1, counter: steady, intercept: func(w http.ResponseWriter, r *http.Request, _ int64) bool {
		refused := strings.HasSuffix(r.URL.Path, "query_range")
		if refused {
			http.Error(w, `{"status":"error","error":"the query time range exceeds the limit"}`, http.StatusBadRequest)
		}
		return refused
	}}
	samples, err := f.digest(t, config.Prometheus{}, 30*24*time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	if got := accountOf(samples); !strings.Contains(got, "24 stretches of 15 min, spread") || !strings.Contains(got, "exceeds the limit") || len(f.requests) > 36 {
		t.Errorf("%d queries: %s", len(f.requests), got)
	}
}

func TestOnlyTargetsThatHaveGoneEndBetweenStretches(t *testing.T) {
	// h0 is always there, and h2 has taken the place of h1.
	f := &fake{hosts: 3, intercept: surveyed(weekAgo), counter: func(host int, at int64) (float64, bool) {
		value, ok := steady(host, at)
		return value, ok && (host == 0 || (host == 1) == (at <= weekAgo))
	}}
	samples, err := f.digest(t, config.Prometheus{}, 30*24*time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	succeeded := false
	for _, s := range samples {
		if succeeded = succeeded || s.Source == "web/h2"; s.End && !succeeded || s.End && s.Source == "web/h1" && s.Time.Unix() > epoch-3600 {
			t.Errorf("%s ends at %v", s.Source, s.Time)
		}
	}
	for host := range 3 {
		if got := states(samples, fmt.Sprint("web/h", host)); got != "UE" {
			t.Errorf("h%d: got %s", host, got)
		}
	}
}

func TestRememberingRestsAndGoesOnPastAStretchThatFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const takes = 2 * time.Second
		peak, survey := time.Now().Unix()-86400, surveyed(time.Now().Unix()-86400, time.Now().Unix()-7200)
		f := &fake{hosts: 1, counter: steady, intercept: func(w http.ResponseWriter, r *http.Request, window int64) bool {
			time.Sleep(takes)
			if r.FormValue("time") == strconv.FormatInt(peak, 10) {
				w.WriteHeader(http.StatusBadGateway)
				return true
			}
			return survey(w, r, window)
		}}
		began := time.Now()
		d, err := Remember(config.Prometheus{URL: "http://fake"}, nil, began)
		if err != nil {
			t.Fatal(err)
		}
		d.source.api.client.Transport = f
		samples, err := readAll(t, d)
		if err != nil || states(samples, "web/h0") != "U" || len(samples) != (1+15+90)*6+1 || !strings.Contains(accountOf(samples), "could not be read") {
			t.Fatalf("%d samples, %v: %s", len(samples), err, accountOf(samples))
		}
		if busy := time.Duration(len(f.requests)) * takes; time.Since(began) < 2*busy {
			t.Errorf("the server was busy for %v of %v", busy, time.Since(began))
		}
	})
}

func TestProgressShowsOnlyWhenSlowAndIsErased(t *testing.T) {
	for _, takes := range []time.Duration{0, time.Second} {
		synctest.Test(t, func(t *testing.T) {
			var terminal strings.Builder
			d, err := NewDigest(config.Prometheus{URL: "http://fake"}, nil, time.Now().Add(-time.Hour), time.Now(), &terminal)
			if err != nil {
				t.Fatal(err)
			}
			d.source.api.client.Transport = &fake{hosts: 1, counter: steady, intercept: func(http.ResponseWriter, *http.Request, int64) bool {
				time.Sleep(takes)
				return false
			}}
			if _, err := readAll(t, d); err != nil {
				t.Fatal(err)
			}
			shown := terminal.String()
			shownAndErased := strings.Contains(shown, "\rReading: 31 min of 60 min") && strings.HasSuffix(shown, " \r")
			if takes == 0 && shown != "" || takes > 0 && !shownAndErased {
				t.Errorf("at %v a query, showed %q", takes, shown)
			}
		})
	}
}
