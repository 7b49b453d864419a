package kubernetes

import (
	"bytes"
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

func readAll(t testing.TB, source collect.Source) (samples []collect.Sample) {
	t.Helper()
	for {
		sample, err := source.Next(t.Context())
		if errors.Is(err, io.EOF) {
			return samples
		} else if err != nil {
			t.Fatal(err)
		}
		samples = append(samples, sample)
	}
}

func fromFile(t testing.TB, text []byte) []collect.Sample {
	t.Helper()
	file, err := trace.Open([]string{"-"}, trace.Options{Stdin: bytes.NewReader(text)})
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	return readAll(t, file)
}

// An outcome is a pipeline that has had all of a cluster's samples.
type outcome struct {
	*pipeline.Pipeline
	report analyze.Report
	// fired holds "system alert" for each that ever did.
	fired []string
}

// judge runs samples through a pipeline. A live one is stopped a little before they all end.
func judge(samples []collect.Sample, cfg config.Config, mode pipeline.Mode, seconds int) outcome {
	o := outcome{Pipeline: pipeline.New(cfg, mode)}
	var changes []alerts.Alert
	for _, sample := range samples {
		if mode == pipeline.Trace || sample.Time.Unix() < int64(began+seconds-90) {
			changes = append(changes, o.Add(sample)...)
		}
	}
	if mode == pipeline.Trace {
		changes = append(changes, o.Flush()...)
	}
	for _, a := range changes {
		if name := strings.TrimPrefix(a.Name, "Oplawd"); name != "KneeForecast" { // the load does rise
			o.fired = append(o.fired, a.System+" "+name)
		}
	}
	slices.Sort(o.fired)
	o.report, o.fired = o.Report(), slices.Compact(o.fired)
	return o
}

func (o outcome) system(t testing.TB, name string) analyze.System {
	t.Helper()
	names := o.Select(name)
	i := slices.IndexFunc(o.report.Systems, func(s analyze.System) bool { return len(names) == 1 && s.Name == names[0] })
	if i < 0 {
		t.Fatalf("%s selects %q among %q", name, names, o.names())
	}
	return o.report.Systems[i]
}

func (o outcome) names() (names []string) {
	for _, s := range o.report.Systems {
		names = append(names, s.Name)
	}
	return names
}

func near(t testing.TB, what string, got collect.Value, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got.Or(math.NaN())/want-1) <= tolerance) {
		t.Errorf("%s is %v, want %g", what, got, want)
	}
}

func matches(pattern, text string) bool {
	return regexp.MustCompile("^" + pattern + "$").MatchString(text)
}
