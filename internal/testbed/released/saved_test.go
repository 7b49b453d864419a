package released

import (
	"encoding/json"
	"errors"
	"io"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/recording"
)

// saved has a row for each folder of testdata/saved, which holds files that a released binary
// wrote: a recording, and the model.yaml that analyze --save-model made of it.
var saved = []struct {
	release string
	// samples is the daemon's own count. The client counted completions, and the server's log errors.
	samples, completions, errors int
	// maxThroughput is the least of (servers − background)/demand in model.yaml.
	maxThroughput float64
}{
	// The host and nginx's access log, at 10, 20 and 30 requests a second for 12 s each.
	{release: "543edb8", samples: 88, completions: 720, errors: 12, maxThroughput: 1 / 6.60699e-3},
	// Version 2: a scrape of a service with two workers, at the same rates, on a host that other work fills.
	{release: "6998360", samples: 88, completions: 720, errors: 12, maxThroughput: (2 - 0.103874) / 72.9578e-3},
}

func TestRecordingsOpenWhole(t *testing.T) {
	for _, want := range saved {
		t.Run(want.release, func(t *testing.T) {
			dir := filepath.Join("testdata", "saved", want.release, "recording")
			if got := countSamples(t, dir); got != want.samples {
				t.Errorf("read %d samples, want %d", got, want.samples)
			}
			document := oplawd(t, "analyze", dir, "--system", "shop", "--format", "json")
			var report struct {
				Systems []struct {
					Observed struct{ Completions, Errors float64 }
				}
			}
			must(t, json.Unmarshal([]byte(document), &report))
			if len(report.Systems) != 1 || strings.Contains(document, `"code": "recording-`) {
				t.Fatalf("want one system and no caveat on the recording:\n%s", document)
			}
			if got := report.Systems[0].Observed; got.Completions != float64(want.completions) || got.Errors != float64(want.errors) {
				t.Errorf("analyze found %+v, want %d completions and %d errors", got, want.completions, want.errors)
			}
		})
	}
}

func countSamples(t *testing.T, dir string) (count int) {
	source, err := recording.OpenDir(dir)
	must(t, err)
	for {
		sample, err := source.Next(t.Context())
		if errors.Is(err, io.EOF) {
			return count
		}
		must(t, err)
		if !sample.End {
			count++
		}
	}
}

func TestSavedModelsPredict(t *testing.T) {
	for _, want := range saved {
		var got struct {
			MaxThroughput float64 `json:"max_throughput"`
		}
		path := filepath.Join("testdata", "saved", want.release, "model.yaml")
		must(t, json.Unmarshal([]byte(oplawd(t, "predict", path, "--format", "json")), &got))
		if math.Abs(got.MaxThroughput-want.maxThroughput) > 1e-6 {
			t.Errorf("%s tops out at %v/s, want %v/s", path, got.MaxThroughput, want.maxThroughput)
		}
	}
}
