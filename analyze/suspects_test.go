package analyze_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// summaryBeside returns that of 100 requests a second for servers that saturate at 200/s, beside a source with steady rates.
// With one server, 0.25 requests wait on average.
func summaryBeside(t *testing.T, servers int, station collect.Station, rates map[collect.Quantity]float64) string {
	random, origin := rand.New(rand.NewPCG(1, 2)), time.Unix(1767607200, 0)
	const seconds = 150
	free, bySecond := make([]float64, servers), make([][]collect.Timing, seconds+10)
	for at := 0.0; at < seconds; at += random.ExpFloat64() / 100 {
		i := slices.Index(free, slices.Min(free))
		free[i] = max(at, free[i]) + float64(servers)*0.005*(0.8+0.4*random.Float64())
		second := int(free[i])
		bySecond[second] = append(bySecond[second], collect.Timing{
			Start: collect.Microseconds((at - float64(second)) * 1e6), Duration: collect.Microseconds((free[i] - at) * 1e6),
		})
	}
	shop := collect.Station{Kind: collect.Requests, Host: "web1", Service: "shop"}
	p := pipeline.New(config.Default(), pipeline.Trace)
	for second, requests := range bySecond[:seconds] {
		from, residence := origin.Add(time.Duration(second)*time.Second), 0.0
		for _, r := range requests {
			residence += r.Duration.Duration().Seconds()
		}
		p.Add(collect.Sample{
			Source: "log", Time: from.Add(time.Second), Span: time.Second, Excerpts: []collect.Excerpt{{From: from, To: from.Add(time.Second), Requests: requests}},
			Readings: []collect.Reading{
				{Series: &collect.Series{Station: shop, Quantity: collect.Completions}, Value: float64(len(requests))},
				{Series: &collect.Series{Station: shop, Quantity: collect.Residence}, Value: residence},
			},
		})
		other := collect.Sample{Source: "exporter", Time: from.Add(time.Second), Span: time.Second, Placement: collect.Placement{Stateful: station.Service == "db"}}
		for q := range collect.ConnectionLimit + 1 {
			if rate, ok := rates[q]; ok {
				other.Readings = append(other.Readings, collect.Reading{Series: &collect.Series{Station: station, Quantity: q}, Value: rate})
			}
		}
		p.Add(other)
	}
	p.Flush()
	return systemNamed(t, p, "shop").Summary
}

func TestMetricsNameWhatIsBehindAHiddenQueue(t *testing.T) {
	type rates = map[collect.Quantity]float64
	db, process := collect.Station{Kind: collect.Requests, Host: "db1", Service: "db"}, collect.Station{Kind: collect.Process, Host: "web1", Service: "shop", Name: "process"}
	for _, c := range []struct {
		servers int
		station collect.Station
		rates
		want string
	}{
		{1, db, rates{collect.Completions: 100, collect.LockWaiters: 0.25}, "Check the locks in db: each request waits 2.49 ms for them."},
		{1, process, rates{collect.Busy: 0.01, collect.LockWait: 0.25}, "Check the locks in shop"},
		{1, db, rates{collect.Completions: 100, collect.LockWait: 0.01}, ""},
		{1, db, rates{collect.Completions: 100, collect.LockWaiters: 5}, ""},
		{4, db, rates{collect.Completions: 100, collect.Connections: 5, collect.ConnectionLimit: 100}, "db has 5 connections open"},
		{4, db, rates{collect.Completions: 100, collect.Connections: 40, collect.ConnectionLimit: 100}, ""},
		{4, db, rates{collect.Completions: 100, collect.Connections: 97, collect.ConnectionLimit: 100}, "db is using 97 of its 100 connections"},
	} {
		got := summaryBeside(t, c.servers, c.station, c.rates)
		if namesOne := strings.Contains(got, "the locks") || strings.Contains(got, " db "); !strings.Contains(got, "probably") || !strings.Contains(got, c.want) || namesOne != (c.want != "") {
			t.Errorf("with %v, want %q in %q", c.rates, c.want, got)
		}
	}
}
