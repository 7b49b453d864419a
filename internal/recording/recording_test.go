package recording

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

var origin = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// record writes each sample at its own time, as a daemon would.
func record(t testing.TB, conf config.Record, samples []collect.Sample) {
	t.Helper()
	w := must(Create(conf))
	for _, s := range samples {
		w.now = func() time.Time { return s.Time }
		w.Add(s)
		w.drain()
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
}

// readAll returns the samples, and apart from them the notes of the recording itself.
func readAll(source collect.Source, err error) (samples []collect.Sample, notes string, _ error) {
	for err == nil {
		var s collect.Sample
		if s, err = source.Next(context.Background()); err != nil {
			break
		}
		if len(s.Notes) > 0 && strings.HasPrefix(s.Notes[0].Code, "recording-") {
			notes = s.Notes[0].Message
		} else {
			samples = append(samples, s)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return samples, notes, err
}

func diff(want, got []collect.Sample) string {
	sameBits := cmp.Comparer(func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) || a != a && b != b })
	return cmp.Diff(want, got, sameBits, cmpopts.EquateEmpty())
}

func expect(t *testing.T, dir string, want []collect.Sample, note string) []collect.Sample {
	t.Helper()
	got, notes, err := readAll(OpenDir(dir))
	if err != nil || !strings.Contains(notes, note) || note == "" && notes != "" {
		t.Fatalf("error %v; notes %q, want %q", err, notes, note)
	}
	if d := diff(want, got); d != "" {
		t.Fatal(d)
	}
	return got
}

var counter = &collect.Series{Station: collect.Station{Kind: collect.Requests}, Quantity: collect.Completions}

// ticks returns n samples of one counter, so far apart.
func ticks(n int, apart time.Duration) (samples []collect.Sample) {
	for i := range n {
		samples = append(samples, collect.Sample{
			Source: "app", Time: origin.Add(time.Duration(i) * apart), Readings: []collect.Reading{{Series: counter, Value: float64(i * i)}},
		})
	}
	return samples
}

// everyField is also what testdata/v3 holds, so it must not change.
func everyField() []collect.Sample {
	samples := version2Fields()
	samples[2].Excerpts = []collect.Excerpt{
		{From: origin.Add(-time.Minute), To: origin, Requests: []collect.Timing{
			{Start: 5000, Duration: 12000, Route: 65535, Flags: collect.TimingFailed | collect.TimingStatic},
			{Start: -1_800_000_000, Duration: 1_800_001_000, Flags: collect.TimingRejected | collect.TimingNoUpstream},
		}},
		{From: origin, To: origin.Add(time.Second)},
		{From: origin.Add(time.Second + 1), To: origin.Add(time.Hour), Requests: []collect.Timing{{Start: 1, Duration: 250, Route: 7}}},
	}
	samples[2].Histograms = []collect.Histogram{
		{Station: counter.Station, Buckets: []collect.Bucket{{High: 0.1, Count: 25}, {Low: 0.1, High: math.Inf(1), Count: 1. / 3}, {High: 1}}},
		{Station: collect.Station{Kind: collect.Requests, Service: "idle"}},
	}
	samples[4].Histograms = samples[2].Histograms[:1]
	for q := collect.MemoryUsed; q <= collect.ConnectionLimit; q++ {
		series := &collect.Series{Station: collect.Station{Service: "jobs", Kind: collect.Queue}, Quantity: q}
		samples[1].Readings = append(samples[1].Readings, collect.Reading{Series: series, Value: float64(q - collect.MemoryUsed)})
	}
	p := &samples[0].Placement
	p.Controller, p.MemoryRequest = "Deployment", 1<<30
	p.Autoscaler.Name, p.Autoscaler.MinReplicas, p.Autoscaler.Inactive, p.Autoscaler.Pending = "cart", 2, true, true
	samples[0].Nodes = []collect.Node{{
		Cluster: "eu", Name: "node-1", Host: "eu/node-1", Zone: "a", Closed: true, Tainted: true, CPUs: 4, Memory: 8e9, CPURequest: 1.5, MemoryRequest: 2e9,
	}}
	return samples
}

// version2Fields is what testdata/v2 holds.
func version2Fields() []collect.Sample {
	samples := version1Fields()
	samples[0].Hardware = collect.Hardware{ThreadsPerCore: 2, FrequencyScaling: true}
	samples[0].Placement = collect.Placement{
		Workload: "shop/cart", Pod: "cart-5d9-x7k", Release: "cart-5d9", Node: "node-1", CPURequest: 0.25,
		Autoscaler: collect.Autoscaler{MaxReplicas: 12, CPUTarget: 0.2, OtherMetrics: true}, Stateful: true,
	}
	workers := &collect.Series{Station: collect.Station{Name: "workers", Kind: collect.Pool, Discovered: true}, Quantity: collect.Backlog}
	samples[1].Readings = append(samples[1].Readings, collect.Reading{Series: workers, Value: 3})
	return samples
}

// version1Fields is what testdata/v1 holds.
func version1Fields() []collect.Sample {
	disk := &collect.Series{
		Station:  collect.Station{Host: "web1", Service: `"shop"`, Name: "sda1", Kind: collect.Disk, Layered: true},
		Quantity: collect.Busy, Class: "/é\n", Part: "8:1", Field: "read", Wrap: 4294967.296, FromZero: true,
	}
	pair := func(a, b float64) []collect.Reading {
		return []collect.Reading{{Series: disk, Value: a}, {Series: counter, Value: b}}
	}
	labels := map[string]string{"job": "node"}
	return []collect.Sample{
		{Source: "host", Labels: labels, Time: origin.Add(123456789), Monotonic: 7, Uptime: 400 * 24 * time.Hour, Epoch: "boot", Readings: pair(1234.56, 10)},
		{Source: "table", Time: origin.Add(-time.Hour), Span: time.Minute, Readings: pair(math.NaN(), -1)},
		{Source: "host", Labels: labels, Time: origin.Add(5 * time.Second), Epoch: "boot", Readings: pair(1234.6100000000001, 1e300)},
		{Source: "host", Time: origin.Add(10 * time.Second), Down: "timed out", Notes: []collect.Note{{Code: "a", Message: "b"}, {Code: "c"}}},
		{Source: "host", Time: origin.Add(2 * time.Hour), Epoch: "next boot", Readings: pair(math.Inf(1), math.Copysign(0, -1))},
		{Source: "host", Time: origin.Add(2 * time.Hour), End: true},
	}
}

func TestEveryFieldComesBack(t *testing.T) {
	for _, v := range []struct {
		value  any
		fields int
	}{
		{collect.Sample{}, 16}, {collect.Excerpt{}, 3}, {collect.Timing{}, 4}, {collect.Histogram{}, 2}, {collect.Bucket{}, 3}, {collect.Node{}, 10},
		{collect.Placement{}, 9}, {collect.Autoscaler{}, 7}, {collect.Hardware{}, 2}, {collect.Series{}, 7}, {collect.Station{}, 6},
	} {
		if n := reflect.TypeOf(v.value).NumField(); n != v.fields {
			t.Errorf("%T has %d fields, and the format holds %d", v.value, n, v.fields)
		}
	}
	dir := t.TempDir()
	record(t, config.Record{Dir: dir}, everyField())
	got := expect(t, dir, everyField(), "")
	if len(must(listSegments(dir))) != 2 || got[0].Readings[0].Series != got[4].Readings[0].Series {
		t.Error("want one pointer for a series across two segments")
	}
}

func TestVersion1StaysReadable(t *testing.T) {
	expect(t, "testdata/v1", version1Fields(), "")
	if s, ok := LastSettings("testdata/v1"); !ok || s.Window != 30*time.Second {
		t.Errorf("settings %+v", s)
	}
}

func TestVersion2StaysReadable(t *testing.T) { expect(t, "testdata/v2", version2Fields(), "") }

func TestVersion3StaysReadable(t *testing.T) { expect(t, "testdata/v3", everyField(), "") }

func TestVersion1NotesBecomeHardware(t *testing.T) {
	const sample = `{"s":0,"time":"2026-01-05T10:00:00Z","v":[]}` + "\n"
	got, _, err := readAll(openText(`{"oplawd_recording":1}
{"stream":0,"source":"host","notes":[{"code":"smt","message":"yes"},{"code":"frequency-scaling","message":"yes"},{"code":"a","message":"b"}]}
`+sample+`{"oplawd_recording":1}
{"stream":0,"source":"host"}
`+sample+`{"stream":0,"source":"host","notes":[{"code":"smt","message":""},{"code":"frequency-scaling","message":""}]}
`+sample), nil)
	both := collect.Hardware{ThreadsPerCore: 2, FrequencyScaling: true}
	want := []collect.Sample{
		{Source: "host", Time: origin, Hardware: both, Notes: []collect.Note{{Code: "a", Message: "b"}}},
		{Source: "host", Time: origin, Hardware: both},
		{Source: "host", Time: origin, Hardware: collect.Hardware{ThreadsPerCore: 1}},
	}
	if d := diff(want, got); d != "" || err != nil {
		t.Error(d, err)
	}
}

func TestVersion1ThreadsAreDiscovered(t *testing.T) {
	got, _, err := readAll(openText(`{"oplawd_recording":1}
{"series":0,"name":"thread:gzip","kind":"process","quantity":"busy"}
{"stream":0,"source":"host","readings":[0]}
{"s":0,"time":"2026-01-05T10:00:00Z","v":[1]}
`), nil)
	if err != nil || len(got) != 1 || !got[0].Readings[0].Series.Station.Discovered {
		t.Error(got, err)
	}
}

func openText(text string) collect.Source { return Open("a.jsonl", strings.NewReader(text)) }

func encode(samples []collect.Sample) string {
	e := newEncoder(nil)
	for _, s := range samples {
		e.sample(s)
	}
	return string(e.out)
}

func TestAnyValuesComeBackExactly(t *testing.T) {
	value := rapid.OneOf(
		rapid.Float64(), rapid.Float64Range(0, 1e6), rapid.Map(rapid.Uint64(), math.Float64frombits),
		rapid.Map(rapid.Int64(), func(n int64) float64 { return float64(n) / 100 }),
	)
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(value, 100, 100).Draw(t, "values")
		want := ticks(len(values), time.Second)
		for i, x := range values {
			want[i].Readings[0].Value = x
		}
		got, notes, err := readAll(openText(encode(want)), nil)
		if d := diff(want, got); d != "" {
			t.Fatal(d, notes, err)
		}
	})
}

func TestSegmentsArePlainGzipWhileTheyGrow(t *testing.T) {
	dir := t.TempDir()
	w := must(Create(config.Record{Dir: dir}))
	defer w.Close()
	want := ticks(3, time.Second)
	for _, s := range want {
		w.Add(s)
		w.drain()
	}
	text := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(w.segment.path)))))))
	for line := range bytes.Lines(text) {
		if !json.Valid(line) {
			t.Errorf("%s is not JSON", line)
		}
	}
	// As from zcat of two segments.
	got, notes, err := readAll(openText(string(text)+string(text)), nil)
	if d := diff(slices.Concat(want, want), got); d != "" || notes != "" || !Detect(text) {
		t.Error(d, notes, err)
	}
}

func TestANewerVersionIsRefused(t *testing.T) {
	_, _, err := readAll(openText(`{"oplawd_recording":4,"novel":true}`+"\n"), nil)
	if err == nil || !strings.Contains(err.Error(), "version 4") || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("got %v", err)
	}
}

func TestDamageCostsOnlyTheRestOfItsSegment(t *testing.T) {
	dir, want := t.TempDir(), ticks(18, 10*time.Minute)
	record(t, config.Record{Dir: dir}, want)
	path := must(listSegments(dir))[1].path
	whole := must(os.ReadFile(path))
	read := func(damaged []byte) (kept int, reported bool) {
		must(0, os.WriteFile(path, damaged, 0o600))
		got, notes, err := readAll(OpenDir(dir))
		if kept = len(got) - 12; err != nil || kept < 0 {
			t.Fatal(len(got), err)
		}
		if d := diff(slices.Concat(want[:6+kept], want[12:]), got); d != "" {
			t.Fatal(d)
		}
		return kept, strings.Contains(notes, filepath.Base(path))
	}
	for i := 1; i < len(whole); i++ {
		if kept, reported := read(whole[:i]); !reported || i >= len(whole)-20 && kept < 5 {
			t.Fatalf("cut to %d of %d bytes: kept %d, reported %v", i, len(whole), kept, reported)
		}
		flipped := slices.Clone(whole)
		flipped[i] ^= 1 << (i % 8)
		if kept, reported := read(flipped); kept < 6 && !reported {
			t.Fatalf("a bit flipped in byte %d lost samples in silence", i)
		}
	}
}

func TestDamageIsToldOfASegmentThatIsStillGrowing(t *testing.T) {
	whole := encode(ticks(3, time.Second))
	for text, want := range map[string]string{whole: "", whole + "garbage\n" + whole: "malformed"} {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		must(w.Write([]byte(text)))
		must(0, w.Flush()) // with no trailer, as when the next write has replaced it
		dir := t.TempDir()
		path := segmentPath(dir, 1, time.Now())
		must(0, os.WriteFile(path, zipped.Bytes(), 0o600))
		source := must(OpenDir(dir))
		must(source.Next(t.Context()))
		must(0, os.Truncate(path, int64(zipped.Len()+1)))
		rest, notes, err := readAll(source, nil)
		if err != nil || len(rest) != 2 || !strings.Contains(notes, want) || want == "" && notes != "" {
			t.Errorf("%d more samples, the notes %q and %v; want 2 and %q", len(rest), notes, err, want)
		}
	}
}

func TestSince(t *testing.T) {
	dir, all := t.TempDir(), ticks(24, 10*time.Minute)
	record(t, config.Record{Dir: dir}, all)
	must(0, os.WriteFile(must(listSegments(dir))[0].path, []byte("never opened"), 0o600))
	got, notes, err := readAll(Replay{Since: all[8].Time}.OpenDir(dir))
	if d := diff(all[8:], got); d != "" || notes != "" {
		t.Error(d, notes, err)
	}
	if _, err := OpenDir(t.TempDir()); !errors.Is(err, ErrEmpty) {
		t.Errorf("an empty directory gave %v", err)
	}
}

func TestSettingsAreReplayedWhereTheyChanged(t *testing.T) {
	first := config.Default()
	first.Scrape = []config.Target{{URL: "http://ann:hunter2@app/metrics"}}
	second := first
	second.Window, second.ThinkTime, second.Alerts.For = 90*time.Second, new(time.Duration(0)), 1500*time.Millisecond
	second.Systems = []config.System{{Name: "shop", Match: config.Match{"job": `web\d|true`}, ThinkTime: new(time.Second), TargetThroughput: 2e7}}
	second.Stations = []config.Station{{Name: "sda", Servers: 0.5, BytesPerSecond: 1 << 40}}

	dir := t.TempDir()
	w := must(Create(config.Record{Dir: dir}))
	for i, s := range ticks(4, time.Second) {
		w.SetConfig([]config.Config{first, second}[i/2])
		w.Add(s)
	}
	if bytes.Contains(w.settings, []byte("hunter2")) {
		t.Errorf("a secret is in %s", w.settings)
	}
	must(0, w.Close())

	var current Settings
	source := must(Replay{OnSettings: func(s Settings) { current = s }}.OpenDir(dir))
	defer source.(io.Closer).Close()
	for _, want := range []config.Config{first, first, second, second} {
		must(source.Next(t.Context()))
		if d := cmp.Diff(settingsOf(want), settingsOf(current.Apply(config.Config{})), cmpopts.EquateEmpty()); d != "" {
			t.Fatal(d)
		}
	}
	if last, _ := LastSettings(dir); last.Window != second.Window {
		t.Errorf("the last window is %v", last.Window)
	}
}

func FuzzLines(f *testing.F) {
	// Without checksums, so that a changed line is parsed.
	f.Add(regexp.MustCompile(`,"c":\d+`).ReplaceAllString(encode(everyField()), ""))
	f.Fuzz(func(t *testing.T, text string) {
		want, _, _ := readAll(openText(text), nil)
		if slices.ContainsFunc(want, func(s collect.Sample) bool { return recordable(s) != nil }) {
			return
		}
		got, _, _ := readAll(openText(encode(want)), nil)
		if d := diff(want, got); d != "" {
			t.Error(d)
		}
	})
}
