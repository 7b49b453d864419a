package bursts

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/recording"
)

// A truth is what NAME.truth.json holds. Rates count every line of the log, static files too.
type truth struct {
	About string `json:"about"`
	// Servers is the size of the hidden queue, or 0 if there is none.
	Servers int `json:"servers"`
	// Throughput is that of 48 users who do not think: the capacity, or with no hidden queue a load that was carried.
	Throughput float64 `json:"throughput"`
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// analyzed returns the one system of a file or a recording. Each sample is also given to see.
func analyzed(t *testing.T, path string, see func(collect.Sample)) analyze.System {
	source, p := must(trace.Open([]string{path}, trace.Options{})), pipeline.New(config.Default(), pipeline.Trace)
	defer source.Close()
	for {
		sample, err := source.Next(t.Context())
		if errors.Is(err, io.EOF) {
			p.Flush()
			return p.Report().Systems[0]
		}
		see(must(sample, err))
		p.Add(sample)
	}
}

func TestLightLoadShowsTheHiddenQueue(t *testing.T) {
	logs := must(filepath.Glob("testdata/*.log.gz"))
	if len(logs) == 0 {
		t.Fatal("there are no recordings")
	}
	for _, log := range logs {
		var want truth
		if err := json.Unmarshal(must(os.ReadFile(strings.Replace(log, ".log.gz", ".truth.json", 1))), &want); err != nil {
			t.Fatal(err)
		}
		s := analyzed(t, log, func(collect.Sample) {})
		t.Logf("%s, at %v/s: %s", want.About, want.Throughput, s.Summary)
		switch c := s.Capacity; {
		case s.Bursts == nil || s.Bursts.Floor.Or(0) > want.Throughput:
			t.Errorf("%s: the floor is missing or too high: %+v", log, s.Bursts)
		case s.Bursts.Throughput.IsKnown() != (want.Servers > 0):
			t.Errorf("%s: want %d servers, got %+v", log, want.Servers, s.Bursts)
		case want.Servers > 0 && (c.Low.Or(0) > want.Throughput || c.High.Or(0) < want.Throughput):
			t.Errorf("%s: %v to %v misses %v", log, c.Low, c.High, want.Throughput)
		}
	}
}

func TestARecordingGivesTheSameAnswer(t *testing.T) {
	dir := t.TempDir()
	w := must(recording.Create(config.Record{Dir: dir}))
	want := analyzed(t, "testdata/routes.log.gz", w.Add)
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	got := analyzed(t, dir, func(collect.Sample) {})
	if a, b := must(json.Marshal(want)), must(json.Marshal(got)); string(a) != string(b) || !got.Bursts.Throughput.IsKnown() {
		t.Errorf("the log gives\n%s\nand its recording\n%s", a, b)
	}
}
