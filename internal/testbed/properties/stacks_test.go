package properties

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// Each stack is given as its access log and its host's CPUs, up to half load. No metric there shows its pool or lock.
func TestBurstsOfRealStacks(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testrig.SharedData(t, "requests"), "*.truth.json"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("there are no stacks: %v", err)
	}
	for _, path := range paths {
		var truth struct {
			Capacity   float64 `json:"max_throughput"`
			LightUntil float64 `json:"light_until"`
		}
		if text, err := os.ReadFile(path); err != nil || json.Unmarshal(text, &truth) != nil {
			t.Fatalf("%s cannot be read: %v", path, err)
		}
		base := strings.TrimSuffix(path, ".truth.json")
		reader, err := trace.Open([]string{base + ".log.gz", base + ".host.om.gz"}, trace.Options{Config: config.Default(), To: time.Unix(int64(truth.LightUntil), 0)})
		if err != nil {
			t.Fatal(err)
		}
		p := pipeline.New(config.Default(), pipeline.Trace)
		for sample, err := reader.Next(context.Background()); err == nil; sample, err = reader.Next(context.Background()) {
			p.Add(sample)
		}
		p.Flush()
		reader.Close()
		s := p.Report().Systems[0]
		t.Logf("%.0f/s: %s", truth.Capacity, s.Summary)
		if checkCapacity(t, s.Name, &s, truth.Capacity, 0.15); s.Capacity.Low.Or(0) > truth.Capacity || s.Capacity.High.Or(0) < truth.Capacity {
			t.Errorf("%s: %s misses %g", s.Name, describeCapacity(&s.Capacity), truth.Capacity)
		}
	}
}
