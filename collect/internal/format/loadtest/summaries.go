package loadtest

import (
	"cmp"
	"fmt"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/table"
)

// openSummaries reads JSON documents that each hold the totals of a run.
func openSummaries[T any](in format.Input, tool string, read func(*T) (table.Run, []collect.Note)) (collect.Source, error) {
	documents, err := format.ReadJSON[T](in)
	if err != nil {
		return nil, err
	}
	var (
		runs  []table.Run
		notes []collect.Note
	)
	for i := range documents {
		run, more := read(&documents[i])
		if !isPlausible(run) {
			return nil, fmt.Errorf("%s: this summary of %s counts no requests, or its figures are impossible", in.Name, tool)
		}
		runs, notes = append(runs, run), append(notes, more...)
	}
	return table.Runs(in, tool, runs, notes), nil
}

// maxRate is far past any real throughput, and far short of overflow.
const maxRate = 1e12

func isPlausible(r table.Run) bool {
	return r.Throughput.Or(0) > 0 && r.Throughput.Or(0) < maxRate && min(r.ResponseTime.Or(0), r.Seconds.Or(0), r.Users.Or(0), r.Offered.Or(0)) >= 0
}

// A k6Metric has its figures in it with --summary-export, and under "values" as handleSummary gets them.
type k6Metric struct {
	k6Figures
	Values *k6Figures
}

type k6Figures struct {
	Count, Rate, Avg, Min, Max, Value, Med collect.Value
	P90                                    collect.Value `json:"p(90)"`
	P95                                    collect.Value `json:"p(95)"`
	P99                                    collect.Value `json:"p(99)"`
}

type k6Summary struct{ Metrics map[string]k6Metric }

func (s *k6Summary) metric(name string) k6Figures {
	m := s.Metrics[name]
	return *cmp.Or(m.Values, &m.k6Figures)
}

func openK6Summary(in format.Input) (collect.Source, error) {
	return openSummaries(in, "k6", func(s *k6Summary) (run table.Run, notes []collect.Note) {
		requests, duration, failed, users := s.metric("http_reqs"), s.metric("http_req_duration"), s.metric("http_req_failed"), s.metric("vus")
		if !requests.Rate.IsKnown() { // a test of something other than HTTP
			requests, duration = s.metric("iterations"), s.metric("grpc_req_duration")
		}
		run = table.Run{Throughput: requests.Rate, Seconds: requests.Count.Div(requests.Rate), Failed: failed.Rate.Else(failed.Value)}
		if run.Failed.Or(0) > 0 && duration.Min.Or(1) == 0 { // requests that got no connection are in the mean as zeros
			duration = s.metric("http_req_duration{expected_response:true}")
		}
		run.ResponseTime = duration.Avg.Scale(0.001)
		run.Quantiles = quantilesOf(map[string]collect.Value{"50": duration.Med, "90": duration.P90, "95": duration.P95, "99": duration.P99, "max": duration.Max}, 0.001)
		// By Little's law, which also holds where the users were ramped.
		if run.Users = s.metric("iterations").Rate.Mul(s.metric("iteration_duration").Avg).Scale(0.001); users.Min.Equal(users.Max) {
			run.Users = users.Max.Else(run.Users)
		}
		if dropped := s.metric("dropped_iterations").Count.Or(0); dropped > 0 {
			notes = append(notes, droppedNote(in.Name, dropped))
		}
		return run, notes
	})
}

// jmeterStatistics is the statistics.json of JMeter's dashboard, by label.
type jmeterStatistics map[string]struct {
	SampleCount, ErrorCount, MeanResTime, Throughput collect.Value
	// The three percentiles are the 90th, 95th and 99th, unless aggregate_rpt_pct1 and the like were changed.
	MedianResTime, Pct1ResTime, Pct2ResTime, Pct3ResTime collect.Value
}

func openJMeterStatistics(in format.Input) (collect.Source, error) {
	return openSummaries(in, "JMeter", func(s *jmeterStatistics) (table.Run, []collect.Note) {
		total := (*s)["Total"]
		return table.Run{
			Throughput: total.Throughput, Seconds: total.SampleCount.Div(total.Throughput),
			Failed: total.ErrorCount.Div(total.SampleCount), ResponseTime: total.MeanResTime.Scale(0.001),
			Quantiles: quantilesOf(map[string]collect.Value{"50": total.MedianResTime, "90": total.Pct1ResTime, "95": total.Pct2ResTime, "99": total.Pct3ResTime}, 0.001),
		}, nil
	})
}

// A vegetaReport is that of -type=json. Its times are in nanoseconds.
type vegetaReport struct {
	Latencies                               map[string]collect.Value
	Duration, Wait, Requests, Rate, Success collect.Value
}

func openVegetaJSON(in format.Input) (collect.Source, error) {
	return openSummaries(in, "vegeta", func(r *vegetaReport) (table.Run, []collect.Note) {
		found := totals{figures: map[string]collect.Value{
			"count": r.Requests, "offered": r.Rate, "good": r.Success.Scale(100), "attack": r.Duration.Scale(1e-9), "wait": r.Wait.Scale(1e-9),
			"least": r.Latencies["min"].Scale(1e-9), "mean": r.Latencies["mean"].Scale(1e-9), "median": r.Latencies["50th"].Scale(1e-9),
		}, quantiles: quantilesOf(r.Latencies, 1e-9)}
		return found.run(), nil
	})
}
