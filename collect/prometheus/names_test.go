package prometheus

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

func TestEverySpellingOnEveryKindOfServer(t *testing.T) {
	for _, f := range []*fake{
		{}, {noListing: true}, {noPatterns: true}, {noListing: true, noPatterns: true},
		{name: "http.requests_total"}, {name: "http.requests.total", noListing: true}, {name: "http.requests_total", noPatterns: true},
	} {
		f.hosts, f.counter = 1, steady
		samples, err := f.history(t, config.Prometheus{}, 1700)
		if err != nil || len(samples) != 172 || f.listings != 1 {
			t.Errorf("%q, no listing %v, no patterns %v: %d samples after %d listings, %v", f.name, f.noListing, f.noPatterns, len(samples), f.listings, err)
		}
	}
}

func TestOnlyStoredNamesAreAskedFor(t *testing.T) {
	f := &fake{hosts: 1, counter: steady, others: []string{"up", "node.cpu.seconds_total"}}
	if _, err := f.history(t, config.Prometheus{}, 59); err != nil {
		t.Fatal(err)
	}
	const want = `{__name__=~"http_requests_total|node\\.cpu\\.seconds_total|up",quantile="",phase!="Unknown"}[60s]`
	if got := f.requests[0].FormValue("query"); got != want || len(f.requests) != 1 {
		t.Errorf("the first of %d queries is %s", len(f.requests), got)
	}
}

func TestALargeTableFitsAProxyThatTakesOnlyShortURLs(t *testing.T) {
	var mappings []config.Mapping
	for i := range 500 {
		mappings = append(mappings, config.Mapping{Completions: fmt.Sprintf("a_rather_long_name_of_some_requests_%d_total", i)})
	}
	f := &fake{hosts: 1, counter: steady, noListing: true, intercept: func(w http.ResponseWriter, r *http.Request, _ int64) bool {
		switch {
		case r.Method == http.MethodPost:
			w.WriteHeader(http.StatusMethodNotAllowed)
		case len(r.URL.RequestURI()) > 8<<10:
			w.WriteHeader(http.StatusRequestURITooLong)
		default:
			return false
		}
		return true
	}}
	s, err := NewHistory(config.Prometheus{URL: "http://fake"}, mappings, time.Unix(epoch, 0), time.Unix(epoch+60, 0))
	if err != nil {
		t.Fatal(err)
	}
	s.api.client.Transport = f
	if samples, err := readAll(t, s); err != nil || len(samples) != 8 {
		t.Errorf("%d samples, %v", len(samples), err)
	}
}

func TestANewNameIsKnownBeforeItsSamplesAreDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		born := time.Now().Add(130 * time.Second)
		f := &fake{hosts: 1, name: "up", counter: func(host int, at int64) (float64, bool) {
			value, ok := steady(host, at)
			return value, ok && at >= born.Unix()
		}}
		time.AfterFunc(time.Until(born)-time.Second, func() { f.mu.Lock(); defer f.mu.Unlock(); f.name = "" })
		samples := f.poll(t, 10*time.Minute)
		i := slices.IndexFunc(samples, func(s collect.Sample) bool { return len(s.Readings) > 0 })
		if i < 0 || !samples[i].Time.Equal(born) || f.listings > 11 {
			t.Errorf("sample %d of %d is the first, after %d listings", i, len(samples), f.listings)
		}
	})
}

func TestAServerWithoutPatternsIsSpared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := &fake{hosts: 1, counter: steady, noPatterns: true, others: []string{"redis_up"}}
		samples := f.poll(t, 20*time.Minute)
		asked := func(name string) (n int) {
			for _, r := range f.requests {
				if strings.Contains(r.FormValue("query"), `="`+name+`"`) {
					n++
				}
			}
			return n
		}
		// An hour in five windows, then a poll a minute; a name with no samples every five.
		if got := states(samples, "web/h0"); got != "U" || asked("http_requests_total") != 5+20 || asked("redis_up") != 5+4 || f.listings > 5 {
			t.Errorf("got %s from %d and %d queries and %d listings", got, asked("http_requests_total"), asked("redis_up"), f.listings)
		}
	})
}

func TestANameWithManySeriesGetsAQueryOfItsOwn(t *testing.T) {
	for hosts, want := range map[int][]string{
		10:                 {"go_goroutines|http_requests_total|up"},
		seriesPerQuery + 1: {"go_goroutines", "http_requests_total", "up"},
	} {
		f := &fake{hosts: hosts, others: []string{"up", "go_goroutines"}, counter: func(_ int, at int64) (float64, bool) { return 1, at == epoch }}
		a, err := newAPI(config.Prometheus{URL: "http://fake"}, []config.Mapping{{Completions: "go_goroutines"}})
		if err != nil {
			t.Fatal(err)
		}
		a.client.Transport = f
		series := 0
		for range 2 {
			if err := a.raw(t.Context(), (epoch-1)*second, epoch*second, false, func(*result) error { series++; return nil }); err != nil {
				t.Fatal(err)
			}
		}
		var got []string
		for _, r := range f.requests[1:] {
			got = append(got, strings.Trim(nameMatcher.FindStringSubmatch(r.FormValue("query"))[2], `"`))
		}
		if slices.Sort(got); !slices.Equal(got, want) || series != 2*hosts {
			t.Errorf("with %d hosts, two reads gave %d series, and the second asked for %q", hosts, series, got)
		}
	}
}
