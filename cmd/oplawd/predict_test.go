package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestPredictWorkedExamples(t *testing.T) {
	for _, example := range readWorkedExamples(t).Predict {
		line := fmt.Sprint("predict - --users ", example.Users)
		if example.Users == 0 {
			line = fmt.Sprint("predict - --arrival-rate ", example.ArrivalRate)
		}
		example.Expect.check(t, line, string(example.Model))
	}
}

const (
	// equalStations is a batch whose throughput is N/(N+1), and whose response time is N+1.
	equalStations = "stations: [{name: a, demand: 1}, {name: b, demand: 1}]"
	mixedClasses  = `stations: [{name: cpu, servers: 2, background: 0.5}, {name: disk, demand: 10ms}]
classes: [{name: light, share: 90%, demands: {cpu: 5ms}}, {name: heavy, share: 10%, demands: {cpu: 55ms}}]`
	routedServers = `stations: [{name: a, service_rate: 10}, {name: b, service_rate: 10}, {name: c, service_rate: 10}]
outside_rates: {a: 1, b: 1, c: 1}
routing: {a: {b: 0.8, c: 0.2}, b: {c: 0.2, out: 0.8}, c: {a: 1}}`
	ownUsers = `stations: [{name: cpu}, {name: disk, demand: 3}]
classes: [{name: a, users: 1, demands: {cpu: 1}}, {name: b, users: 1, demands: {cpu: 2}}]`
)

func TestPredictAnswers(t *testing.T) {
	for _, c := range []struct {
		model, flags string
		want         figures
	}{
		{equalStations, "--users 3", figures{
			"throughput": 0.75, "response_time": 4, "max_throughput": 1, "knee": 2, "bottleneck": "a", "exact": true,
			"stations.1.name": "b", "stations.1.utilization": 0.75, "stations.1.in_station": 1.5,
		}},
		{equalStations, "", figures{"throughput": nil, "stable": nil, "max_throughput": 1, "stations.0.utilization": nil}},
		{equalStations + "\nusers: 9", "", figures{"throughput": 0.9}},
		{equalStations + "\nusers: 9", "--arrival-rate 0.5", figures{"response_time": 4, "users": nil}},
		{equalStations, "--users 1..500", figures{
			"curve.499.users": 500, "curve.499.response_time": 501, "curve.499.response_time_bound": 500, "curve.499.throughput_bound": 1,
		}},
		{equalStations, "--arrival-rate 0.5,1", figures{"curve.0.response_time": 4, "curve.1.stable": false, "curve.1.response_time": nil}},
		{equalStations, "--arrival-rate 2", figures{"stable": false, "throughput": 1, "stable_with.0.servers": 3, "stable_with.1.station": "b"}},
		{equalStations, "--arrival-rate 0.5 --speed-up a=2", figures{"response_time": 8.0 / 3, "bottleneck": "b", "before.response_time": 4, "before.bottleneck": "a"}},
		{equalStations, "--users 1 --servers a=2 --servers b=4 --think-time 2", figures{"throughput": 0.25, "max_throughput": 2, "before.throughput": 0.5}},
		{equalStations, "--max-response-time 4", figures{"objective.arrival_rate": 0.5, "response_time": 4}},
		{equalStations, "--users 1 --max-response-time 10", figures{"objective.users": 9, "objective.throughput": 0.9, "throughput": 0.5}},
		{equalStations, "--max-response-time 1", figures{"objective.met": false, "objective.arrival_rate": nil}},
		{mixedClasses, "--arrival-rate 50 --mix heavy=50%", figures{
			"before.bottleneck": "disk", "before.classes.1.throughput": 5, "bottleneck": "cpu", "max_throughput": 50, "stable": false, "stable_with.0.servers": 3,
		}},
		{routedServers, "", figures{"throughput": 3, "max_throughput": 8, "outside_rates.0.station": "a", "outside_rates.0.max_rate": 5.2}},
		{ownUsers, "", figures{"classes.0.response_time": 6.2, "classes.1.response_time": 7.75}},
		{ownUsers, "--max-response-time 7", figures{"objective.users": 2}},
		{"stations: [{name: wire, demand: 1, kind: delay}]", "--users 5 --max-response-time 2", figures{
			"throughput": 5, "max_throughput": nil, "knee": nil, "bottleneck": nil, "stations.0.utilization": nil, "objective.met": true,
		}},
	} {
		c.want.check(t, "predict - "+c.flags, c.model)
	}
}

func TestPredictCSV(t *testing.T) {
	_, got, _ := ask(t, "predict - --users 1..3:2 --format csv", equalStations)
	// The response times are Erlang's, of two phases and of four.
	const want = `users,throughput,response_time,throughput_bound,response_time_bound,max_throughput,bottleneck,utilization:a,utilization:b,p50,p90,p95,p99
1,0.5,2,0.5,2,1,a,0.5,0.5,1.68,3.89,4.74,6.64
3,0.75,4,1,3,1,a,0.75,0.75,3.67,6.68,7.75,10
`
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestPredictErrors(t *testing.T) {
	for _, c := range []struct {
		model, flags string
		status       int
		want         string
	}{
		{equalStations, "--users 1 --arrival-rate 1", 2, "not both"},
		{equalStations, "--users -3", 2, "--users: want a whole number"},
		{equalStations, "--users 1..1e9", 2, "--users: 1e9 is too large"},
		{equalStations, "--users 1000000 --servers a=100000", 2, "--users: too large"},
		{equalStations, "--servers 8", 2, "--servers: want a name and a value, such as cpu=8"},
		{equalStations, "--servers c=8", 2, `--servers: there is no station "c"; the model has "a", "b"`},
		{equalStations, "--speed-up a=0", 2, "--speed-up: must be above zero"},
		{equalStations, "--speed-up a=2 --speed-up a=3", 2, `--speed-up: "a" is given twice`},
		{equalStations, "--mix a=1", 2, `--mix: there is no class "a"`},
		{equalStations, "--arrival-rate 0.1 --think-time 1", 2, "--think-time changes nothing"},
		{mixedClasses, "--servers cpu=0.5", 2, `--servers: station "cpu": background work takes 0.5 of 0.5 servers`},
		{ownUsers, "--arrival-rate 1", 2, "--arrival-rate: the classes have users of their own"},
		{equalStations + "\nthink_time: soon", "--users 1", 1, "stdin:2: think_time:"},
	} {
		if status, out, errs := ask(t, "predict - "+c.flags, c.model); status != c.status || out != "" || !strings.Contains(errs, c.want) {
			t.Errorf("predict %s: status %d, want %d and %q\n%s%s", c.flags, status, c.status, c.want, out, errs)
		}
	}
}

func TestPredictHelpExamplesRun(t *testing.T) {
	about, examples, _ := strings.Cut(predictHelp, "Examples:\n")
	model := strings.Split(about, "\n\n")[1]
	for line := range strings.Lines(examples) {
		if status, out, errs := ask(t, strings.Replace(line, "oplawd predict model.yaml", "predict -", 1), model); status != 0 || out == "" {
			t.Errorf("%s: status %d\n%s", line, status, errs)
		}
	}
}
