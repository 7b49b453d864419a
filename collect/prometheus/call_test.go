package prometheus

import (
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/config"
)

// A slow server takes a second over each query, and counts those that it has at once.
type slow struct {
	*fake
	mu           sync.Mutex
	inside, most int
}

func (s *slow) RoundTrip(r *http.Request) (*http.Response, error) {
	s.count(1)
	defer s.count(-1)
	if err := sleep(r.Context(), time.Second); err != nil {
		return nil, err
	}
	return s.fake.RoundTrip(r)
}

func (s *slow) count(change int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inside += change
	s.most = max(s.most, s.inside)
}

func TestQueriesOverlapAndAreReadInOrder(t *testing.T) {
	for name, c := range map[string]struct {
		refused    string
		read, most int
		took       time.Duration
	}{
		"one at a time":            {"", 6, 1, 6 * time.Second},
		"two at a time":            {"", 6, 2, 3 * time.Second},
		"a refusal ends the reads": {"2", 2, 2, 2 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				server := &slow{fake: &fake{intercept: func(w http.ResponseWriter, r *http.Request, _ int64) bool {
					if number := r.FormValue("query"); number == c.refused {
						w.WriteHeader(http.StatusBadRequest)
					} else {
						_, _ = w.Write([]byte(`{"status":"success","data":["` + number + `"]}`))
					}
					return true
				}}}
				a, err := newAPI(config.Prometheus{URL: "http://fake"}, nil)
				if err != nil {
					t.Fatal(err)
				}
				a.client.Transport = server
				var requests []request
				var want, got []string
				for i := range 6 {
					want = append(want, strconv.Itoa(i))
					requests = append(requests, request{endpoint: "query", form: map[string][]string{"query": {want[i]}}})
				}
				began := time.Now()
				err = a.askEach(t.Context(), requests, c.most, eachString(func(s string) { got = append(got, s) }), func(_ int, err error) error { return err })
				if took := time.Since(began); !slices.Equal(got, want[:c.read]) || (err != nil) != (c.refused != "") || took != c.took || server.most != c.most || server.inside != 0 {
					t.Errorf("read %q in %s, at most %d at once and %d left: %v", got, took, server.most, server.inside, err)
				}
			})
		})
	}
}
