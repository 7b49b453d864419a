package targets

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A feeder gives a fleet one page every 15 s.
type feeder struct {
	*Fleet
	t  *testing.T
	at int64
}

func newFeeder(t *testing.T, mappings ...config.Mapping) *feeder {
	t.Helper()
	catalog, err := NewCatalog(mappings)
	if err != nil {
		t.Fatal(err)
	}
	return &feeder{Fleet: catalog.NewFleet(Origin{Source: "page", Service: "app", Host: "box", MaxSeries: 20_000, MaxTargets: 10}), t: t}
}

// pages adds text as one scrape and returns all samples that are ready.
func (f *feeder) pages(text string) (samples []collect.Sample) {
	f.t.Helper()
	f.at += 15_000
	f.Advance(f.at)
	var bad textfile.BadLines
	for r := exposition.NewReader(strings.NewReader(text), f.catalog.Wants, &bad); r.Scan(); {
		in, err := f.Lookup(r.Line().Series, exposition.ParseSeries)
		if err != nil {
			f.t.Fatal(err)
		}
		if in != nil {
			f.Add(in, f.at, r.Line().Value)
		}
	}
	if bad.Count() > 0 {
		f.t.Fatal(bad.Notes())
	}
	f.Flush()
	f.Sweep(true)
	for sample, ok := f.Pop(); ok; sample, ok = f.Pop() {
		samples = append(samples, sample)
	}
	return samples
}

func (f *feeder) page(text string) collect.Sample {
	f.t.Helper()
	samples := f.pages(text)
	if len(samples) != 1 {
		f.t.Fatalf("got %d samples, want 1", len(samples))
	}
	return samples[0]
}

// sums maps "station quantity" to the sum of its readings. Requests go by the name "requests".
type sums map[string]float64

func sumsOf(sample collect.Sample) sums {
	got := sums{}
	for _, r := range sample.Readings {
		name := r.Series.Station.Name
		if r.Series.Station.Kind == collect.Requests {
			name = "requests"
		}
		got[name+" "+r.Series.Quantity.String()] += r.Value
	}
	return got
}

func check(t *testing.T, sample collect.Sample, want sums) {
	t.Helper()
	if diff := cmp.Diff(want, sumsOf(sample), cmpopts.EquateApprox(1e-9, 0)); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
	seen := map[collect.Series]bool{}
	for _, r := range sample.Readings {
		if seen[*r.Series] || math.IsNaN(r.Value) {
			t.Errorf("%v is there twice, or NaN", *r.Series)
		}
		seen[*r.Series] = true
	}
}

func find(t *testing.T, sample collect.Sample, q collect.Quantity, class string) collect.Reading {
	t.Helper()
	for _, r := range sample.Readings {
		if r.Series.Quantity == q && r.Series.Class == class {
			return r
		}
	}
	t.Fatalf("no %s of class %q in %v", q, class, sumsOf(sample))
	return collect.Reading{}
}

func repeat(n int, format string) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, format+"\n", i)
	}
	return b.String()
}
