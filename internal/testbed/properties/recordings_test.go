package properties

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestRecordings(t *testing.T) {
	for folder, pattern := range map[string]string{"studies": "*.csv.gz", "clusters": "*.om.gz", "cases/metrics": "live-cluster.om.gz"} {
		paths, err := filepath.Glob(filepath.Join(testrig.SharedData(t, folder), pattern))
		if err != nil || len(paths) == 0 {
			t.Fatalf("%s has no %s: %v", folder, pattern, err)
		}
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) {
				t.Parallel()
				checkRecording(t, path).judge(t, filepath.Base(path))
			})
		}
	}
}

// Its last 23 steps all carry 9.9/s, with more and more requests inside.
func TestAPlateauInViewIsTheCapacity(t *testing.T) {
	const name, capacity = "apache-d.static.csv.gz", 9.9
	checkCapacity(t, name, &checkRecording(t, testrig.SharedData(t, "studies/"+name)).latest[0], capacity, plateauTolerance)
}

// checkRecording takes a report after each minute of a file, and at its end.
func checkRecording(t *testing.T, path string) *reports {
	t.Helper()
	reader, err := trace.Open([]string{path}, trace.Options{Config: config.Default()})
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	p, seen := pipeline.New(config.Default(), pipeline.Trace), newReports()
	poolNoise := 0.0
	if filepath.Base(path) == "live-cluster.om.gz" {
		poolNoise = 0.18 // four readings of two connections that are each in use half of the time: 0.5/√8
	}
	known := func(s *analyze.System) truth {
		if s.Observed.Errors.Or(0) > 0 {
			return truth{poolNoise: poolNoise} // the report does not say how many of the last window's requests failed
		}
		return truth{carried: s.Capacity.Throughput.Or(0), poolNoise: poolNoise}
	}
	for next := (time.Time{}); ; {
		sample, err := reader.Next(context.Background())
		if errors.Is(err, io.EOF) {
			p.Flush()
			seen.add(p.Report(), known)
			return seen
		} else if err != nil {
			t.Fatal(err)
		}
		if sample.Time.After(next) {
			seen.add(p.Report(), known)
			next = sample.Time.Truncate(time.Minute).Add(time.Minute)
		}
		p.Add(sample)
	}
}
