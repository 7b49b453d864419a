package table

import (
	"math"
	"testing"

	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
	"github.com/oplawd/oplawd/internal/latency"
)

func TestPercentilesInASweep(t *testing.T) {
	for text, want := range map[string]float64{
		"users,throughput,mean latency (ms),p99\n4,40,100,250\n":                                   0.25,
		"users,throughput,mean latency (s),P99 latency (ms)\n4,40,0.1,250\n":                       0.25,
		"Label,# Samples,Average,Median,99% Line,Error %,Throughput\nTOTAL,400,100,80,250,0%,40\n": 0.25,
		"users,throughput,mean latency (s),p99\n4,40,0.1,250\n":                                    0, // 2,500 times the mean is another unit
	} {
		trace, err := formattest.Read(t, Formats(nil), text, format.Options{})
		if err != nil {
			t.Fatal(err)
		}
		got := 0.0
		for _, h := range trace[0].Histograms {
			got = latency.Quantile(h.Buckets, 0.99).Estimate.Or(0)
		}
		if math.Abs(got-want) > 0.02*want {
			t.Errorf("%q gives a p99 of %g s", text, got)
		}
	}
}
