package prometheus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/config"
)

const (
	timedJobs, podsPerJob = 21, 10 // just too many timers to read their buckets
	timedScrape           = 15
)

var (
	timedBounds = []float64{0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, math.Inf(1)}
	jobMatcher  = regexp.MustCompile(`job=~"([^"]*)"`)
)

// A timedFleet is a server of pods that have one timer each. It counts what it is asked to go through.
type timedFleet struct {
	// pods are those of each job, if not podsPerJob, and learn is the past that is read, if not a minute.
	pods  int
	learn time.Duration
	// polled and summed are the series in raw queries and in sums.
	polled, summed int
	// sums has the jobs of each query for a sum, which fails if refuses is set.
	sums    [][]string
	refuses bool
	// ends has the last time that each is of.
	ends []int
}

func (f *timedFleet) RoundTrip(r *http.Request) (*http.Response, error) {
	number := func(text string) int { n, _ := strconv.Atoi(text); return n }
	values := func(from, to, step int, value func(at int) float64) string {
		var pairs []string
		for at := from; at <= to; at += step {
			pairs = append(pairs, fmt.Sprintf(`[%d,"%f"]`, at, value(at)))
		}
		return strings.Join(pairs, ",")
	}
	answer := func(status int, body string) (*http.Response, error) {
		return &http.Response{StatusCode: status, Body: io.NopCloser(strings.NewReader(body))}, nil
	}
	var results []string
	podsPerJob := cmp.Or(f.pods, podsPerJob)
	switch query := r.FormValue("query"); {
	case query == "":
		return answer(http.StatusOK, `{"status":"success","data":["http_request_duration_seconds_count","http_request_duration_seconds_sum"]}`)
	case strings.HasPrefix(query, "sum"):
		jobs := strings.Split(jobMatcher.FindStringSubmatch(query)[1], "|")
		if f.sums, f.ends = append(f.sums, jobs), append(f.ends, number(r.FormValue("end"))); f.refuses {
			return answer(http.StatusUnprocessableEntity, `{"status":"error","error":"too many series"}`)
		}
		for _, job := range jobs {
			for i, bound := range timedBounds {
				results, f.summed = append(results, fmt.Sprintf(`{"metric":{"job":%q,"oplawd_owner":%[1]q,"le":"%v"},"values":[%s]}`, job, bound,
					values(number(r.FormValue("start")), number(r.FormValue("end")), 60, func(int) float64 { return float64(100 * i) }))), f.summed+podsPerJob
			}
		}
	default:
		end := number(r.FormValue("time"))
		start := end - number(rangeSuffix.FindStringSubmatch(query)[1])
		points := values((start/timedScrape+1)*timedScrape, end, timedScrape, func(at int) float64 { return float64(at) })
		for _, name := range []string{"http_request_duration_seconds_count", "http_request_duration_seconds_sum"} {
			if !selects(query, name) {
				continue
			}
			for i := range timedJobs * podsPerJob {
				results, f.polled = append(results, fmt.Sprintf(`{"metric":{"__name__":%q,"job":"app%d","instance":"h%d","pod":"app%[2]d-%[3]d"},"values":[%s]}`,
					name, i/podsPerJob, i, points)), f.polled+1
			}
		}
	}
	return answer(http.StatusOK, `{"status":"success","data":{"resultType":"matrix","result":[`+strings.Join(results, ",")+`]}}`)
}

// follow polls for so long on a fake clock, and returns how many histograms each job's samples had.
func (f *timedFleet) follow(t *testing.T, cfg config.Config, within time.Duration, before func(*Source)) (histograms map[string]int) {
	t.Helper()
	histograms = map[string]int{}
	synctest.Test(t, func(t *testing.T) {
		s, err := NewPoller(config.Prometheus{URL: "http://fake", Learn: new(cmp.Or(f.learn, time.Minute))}, nil, timedScrape*time.Second)
		if err != nil {
			t.Fatal(err)
		}
		s.api.client.Transport = f
		s.ReadPercentiles(cfg)
		before(s)
		ctx, cancel := context.WithTimeout(t.Context(), within)
		defer cancel()
		for {
			sample, err := s.Next(ctx)
			if errors.Is(err, context.DeadlineExceeded) {
				return
			} else if err != nil {
				t.Fatal(err)
			}
			if len(sample.Histograms) > 0 {
				histograms[sample.Labels["job"]]++
			}
		}
	})
	return histograms
}

func TestSumsKeepToTheirShareOfTheWork(t *testing.T) {
	// A poll has 420 series and a sum 2,520, so 15% of the work allows a sum in 40 polls, which is 10 minutes.
	var all timedFleet
	histograms := all.follow(t, config.Config{Objective: "p99=1s"}, 38*time.Minute, func(*Source) {})
	if first := timedJobs * podsPerJob * len(timedBounds); len(all.sums) < 4 || float64(all.summed-first) > sumShare*float64(all.polled) || len(histograms) != timedJobs {
		t.Errorf("%d sums went through %d series, and the polls through %d; histograms: %v", len(all.sums), all.summed, all.polled, histograms)
	}

	var one timedFleet
	cfg := config.Config{Systems: []config.System{{Name: "door", Match: config.Match{"job": "app3"}, Objective: "p99=1s"}}}
	if histograms := one.follow(t, cfg, 10*time.Minute, func(*Source) {}); len(histograms) != 1 || histograms["app3"] < 9 || len(one.sums) > 10 {
		t.Errorf("one objective for ten minutes: sums of %v, and histograms %v", one.sums, histograms)
	}
}

func TestALargeSumIsSpreadOverThePolls(t *testing.T) {
	// Eight jobs of 120 pods fit in a query, which uses up the budget of 15 polls.
	f := timedFleet{pods: 120}
	histograms := f.follow(t, config.Config{Objective: "p99=1s"}, 9*time.Minute, func(*Source) {})
	if len(f.sums) != 3 || len(f.sums[0]) != 8 || len(slices.Concat(f.sums...)) != timedJobs || len(histograms) != timedJobs || f.ends[1]-f.ends[0] < 14*timedScrape {
		t.Errorf("sums of %v at %v, and histograms %v", f.sums, f.ends, histograms)
	}
}

func TestThePastDoesNotUseUpTheBudgetOfThePresent(t *testing.T) {
	f := timedFleet{learn: 10 * time.Minute}
	if f.follow(t, config.Config{Objective: "p99=1s"}, 90*time.Second, func(*Source) {}); len(f.sums) != 2 {
		t.Errorf("sums at %v, want one of the past and one since", f.ends)
	}
}

func TestASumThatFailsIsSeldomTriedAgain(t *testing.T) {
	f := timedFleet{refuses: true}
	if f.follow(t, config.Config{Objective: "p99=1s"}, 15*time.Minute, func(*Source) {}); len(f.sums) != 2 {
		t.Errorf("%d tries in 15 minutes", len(f.sums))
	}
}

func TestTheLatestShownSystemsGetHistogramsForAWhile(t *testing.T) {
	var f timedFleet
	histograms := f.follow(t, config.Config{}, shownFor+5*time.Minute, func(s *Source) {
		for _, job := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0, 10} { // the second look at 0 leaves 1 as the oldest
			s.Show(fmt.Sprint(job), []string{fmt.Sprintf("app%d/h%d", job, job*podsPerJob)})
		}
	})
	// Ten jobs are 1,200 series, which allows a sum every 5 minutes.
	if len(histograms) != maxShown || histograms["app0"] == 0 || slices.Contains(f.sums[0], "app1") || len(f.sums) != 3 {
		t.Errorf("sums of %v, and histograms %v", f.sums, histograms)
	}
}
