package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// ask runs a command line, whose words have no spaces, with the given standard input.
func ask(t *testing.T, line, stdin string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	status = run(t.Context(), strings.Fields(line), streams{strings.NewReader(stdin), &out, &errs})
	return status, out.String(), errs.String()
}

// figures are what a JSON answer should hold, by paths such as "stations.0.name". Numbers match to 1e-6.
type figures map[string]any

func (want figures) check(t *testing.T, line, stdin string) {
	t.Helper()
	status, out, errs := ask(t, line+" --format json", stdin)
	var answer any
	if err := json.Unmarshal([]byte(out), &answer); status != 0 || err != nil {
		t.Errorf("%s: status %d, %v\n%s", line, status, err, errs)
		return
	}
	for path, expected := range want {
		got := lookUp(answer, path)
		if whole, ok := expected.(int); ok {
			expected = float64(whole)
		}
		x, isNumber := got.(float64)
		y, wantsNumber := expected.(float64)
		if got != expected && (!isNumber || !wantsNumber || math.Abs(x-y) > 1e-6*math.Abs(y)) {
			t.Errorf("%s: %s = %v, want %v", line, path, got, expected)
		}
	}
}

func lookUp(v any, path string) any {
	for key := range strings.SplitSeq(path, ".") {
		found := false
		switch parent := v.(type) {
		case map[string]any:
			v, found = parent[key]
		case []any:
			if i, err := strconv.Atoi(key); err == nil && i < len(parent) {
				v, found = parent[i], true
			}
		}
		if !found {
			return "(absent)"
		}
	}
	return v
}

type workedExamples struct {
	Queue []struct {
		Flags  map[string]float64
		Expect figures
	}
	Predict []struct {
		Users       int
		ArrivalRate float64 `json:"arrival-rate"`
		Model       json.RawMessage
		Expect      figures
	}
}

func readWorkedExamples(t *testing.T) (examples workedExamples) {
	t.Helper()
	data, err := os.ReadFile(testrig.SharedData(t, "worked-examples.json"))
	if err == nil {
		err = json.Unmarshal(data, &examples)
	}
	if err != nil || len(examples.Queue) == 0 || len(examples.Predict) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	return examples
}

func TestQueueWorkedExamples(t *testing.T) {
	for _, example := range readWorkedExamples(t).Queue {
		line := "queue"
		for flag, value := range example.Flags {
			line += fmt.Sprintf(" --%s %g", flag, value)
		}
		example.Expect.check(t, line, "")
	}
}

func TestQueueAnswers(t *testing.T) {
	const base = "--arrival-rate 30 --service-time 20ms "
	for flags, want := range map[string]figures{
		base: {
			"model": "M/M/1", "utilization": 0.6, "throughput": 30, "in_system": 1.5, "in_queue": 0.9, "response_time": 0.05, "wait_time": 0.03,
			"p_idle": 0.4, "p_wait": 0.6, "p_loss": 0, "percentiles.p50": 0.05 * math.Ln2, "state_probabilities.2": 0.144,
			"slowdown": nil, "slowdown_unbounded": true, "wait_variance.fifo": 0.0021, "wait_variance.lifo": 0.0066,
		},
		"--arrival-rate 1800/min --service-rate 50 --scv 1":         {"model": "M/M/1", "response_time": 0.05},
		"--arrival-rate 1000 --service-time 0.15ms":                 {"utilization": 0.15},
		base + "--distribution deterministic":                       {"model": "M/D/1", "response_time": 0.035, "slowdown": 1.75},
		base + "--distribution erlang:4":                            {"model": "M/E4/1", "response_time": 0.03875},
		base + "--distribution hyperexponential:0.8":                {"model": "M/H2/1", "scv": 2.125, "response_time": 0.066875},
		base + "--distribution hyperexponential --scv 2.125":        {"model": "M/H2/1", "response_time": 0.066875},
		base + "--scv 2.125":                                        {"model": "M/G/1", "percentiles.p99": nil, "slowdown_unbounded": false, "state_probabilities": nil},
		"--arrival-rate 30 --distribution cox:10ms,1,10ms":          {"model": "M/Cox2/1", "scv": 0.5, "response_time": 0.0425},
		"--arrival-rate 0.5 --distribution values:1=3/4,2=1/4":      {"response_time": 29.0 / 12, "slowdown": 97.0 / 48},
		"--arrival-rate 60 --service-time 20ms --servers 2 --scv 0": {"model": "M/D/2", "exact": false, "wait_time": 0.01125 / 2},
		"--arrival-rate 60 --throughput-curve 50,100":               {"model": "M/M(n)/1", "response_time": 0.03125},
		"--users 3 --think-time 0 --throughput-curve 1=10,5=30":     {"model": "M/M(n)/1//3", "throughput": 20},
		// The states weigh 1, 3 and 6, and arrivals find them in the ratio 3 : 6 : 6.
		"--users 3 --think-time 1 --service-time 1 --capacity 2": {"model": "M/M/1/2/3", "p_idle": 0.1, "p_loss": 0.4, "p_wait": 2.0 / 3},

		base + "--max-p-loss 1%":                               {"sizing.capacity": 8, "model": "M/M/1/8", "p_loss": 0.4 * math.Pow(0.6, 8) / (1 - math.Pow(0.6, 9))},
		"--arrival-rate 9 --service-time 1 --max-p-wait 0.2":   {"sizing.servers": 13, "p_wait": 0.1575009},
		"--arrival-rate 9e6 --service-time 1 --max-p-wait 0.2": {"sizing.servers": 9_003_185},
		base + "--max-response-time 25ms":                      {"sizing.servers": 2},
		base + "--max-response-time 10ms":                      {"sizing.met": false, "sizing.servers": nil},
		"--arrival-rate 60 --service-time 20ms --servers 2 --compare": {
			"comparison.0.response_time": 0.05, "comparison.1.response_time": 0.03125, "comparison.2.response_time": 0.025,
		},
		"--arrival-rate 1.5 --split 2,1": {"servers.0.share": 0.747547},
		"--arrival-rate 3 --split 2,1":   {"stable": false, "response_time": nil},
		"--arrival-rate 100 --service-time 20ms": {
			"stable": false, "response_time": nil, "throughput": 50, "stable_with.servers": 3, "stable_with.arrival_rate_below": 50,
		},

		"--users 64 --think-time 30 --throughput 2":        {"response_time": 2},
		"--users 25 --think-time 18 --throughput 0.6":      {"response_time": 71.0 / 3},
		"--users 4 --think-time 0 --throughput 40":         {"response_time": 0.1},
		"--users 64 --response-time 2 --throughput 2":      {"think_time": 30},
		"--think-time 30 --response-time 2 --throughput 2": {"users": 64},
		"--users 64 --think-time 30 --response-time 2":     {"throughput": 2},
	} {
		want.check(t, "queue "+flags, "")
	}
}

func TestAnUnstableQueueIsAnAnswer(t *testing.T) {
	status, out, _ := ask(t, "queue --arrival-rate 60 --service-time 20ms", "")
	if text := strings.Join(strings.Fields(out), " "); status != 0 || !strings.HasPrefix(text, "M/M/1 is unstable") ||
		!strings.Contains(text, "under 50/s, 2 servers, a service time under 16.6 ms") {
		t.Errorf("status %d\n%s", status, out)
	}
}

func TestQueueMisuseNamesTheFlag(t *testing.T) {
	const base = "--arrival-rate 1 --service-time 0.1 "
	for flags, want := range map[string]string{
		"":                                        "give --arrival-rate",
		"--arrival-rate 1":                        "--service-time is missing",
		"--arrival-rate -1 --service-time 1":      `--arrival-rate: "-1" is negative`,
		"--arrival-rate NaN --service-time 1":     "--arrival-rate: want a rate",
		"--arrival-rate Inf --service-time 1":     `--arrival-rate: "Inf" is not between`,
		"--arrival-rate 1 --service-time 0":       "--service-time: must be above zero",
		"--users 5 --service-time 1":              "--users needs --think-time",
		"--users 2e6":                             "--users: 2e6 is too large; the limit is 1,000,000",
		base + "--users 2":                        "not both",
		base + "--think-time 2":                   "--think-time goes with --users",
		base + "--servers 0":                      "--servers: want a whole number",
		base + "--servers 3 --capacity 2":         "--capacity is 2",
		base + "--scv -1":                         `--scv: "-1" is negative`,
		base + "--scv 0 --capacity 5":             "--scv with --capacity is M/D/1/5",
		base + "--scv 2 --distribution erlang:2":  "--scv is 2, but --distribution has a C² of 0.5",
		base + "--distribution normal":            "--distribution: want exponential",
		base + "--distribution values:1=1":        "--service-time is 0.1 s, but the mean of --distribution is 1 s",
		base + "--distribution values:1=0.5":      "--distribution: the probabilities add up to 0.5",
		base + "--throughput-curve 1,2":           "leave out --service-time",
		base + "--max-p-wait 5":                   "--max-p-wait: 5 is not between 0 and 1",
		base + "--max-p-loss 1% --scv 2":          "--max-p-loss: sizing a waiting room needs exponential service",
		base + "--compare":                        "--compare: there is nothing to compare",
		base + "--split 1,2":                      "leave out --service-time",
		base + "--response-time 1":                "--response-time is a measurement",
		"--users 1 --think-time 9 --throughput 1": "--throughput: the response time would be -8 s",
	} {
		if status, out, errs := ask(t, "queue "+flags, ""); status != 2 || out != "" || !strings.Contains(errs, want) {
			t.Errorf("queue %s: status %d, want 2 and %q\n%s%s", flags, status, want, out, errs)
		}
	}
}

func TestQueueHelpExamplesRun(t *testing.T) {
	_, examples, _ := strings.Cut(queueHelp, "Examples:\n")
	for line := range strings.Lines(examples) {
		if status, out, errs := ask(t, strings.TrimPrefix(line, "  oplawd "), ""); status != 0 || out == "" {
			t.Errorf("%s: status %d\n%s", line, status, errs)
		}
	}
}
