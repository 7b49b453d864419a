package targets

import (
	"testing"

	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/exposition"
)

func TestALateDescriptionIsAsOfItsOwnTime(t *testing.T) {
	const running = `kube_pod_status_phase{namespace="shop",pod="db-0",phase="Running"}`
	f := newFeeder(t)
	f.pages(running + " 1\n" + `http_requests_total{job="db",instance="10.0.0.1:80",namespace="shop",pod="db-0"} 5`)
	last := f.at
	in, err := f.Lookup([]byte(running), exposition.ParseSeries)
	if err != nil || !in.OnlyDescribes() {
		t.Fatal(in, err)
	}
	// The server has had nothing since. What it said before must not pass for a sign that only this pod is silent.
	for range 20 {
		f.Add(in, last, 1)
		for _, sample := range f.pages("") {
			if sample.End || sample.Down != "" && sample.Down != noSamplesSince(last) {
				t.Fatalf("after %d ms: %+v", f.at-last, sample)
			}
		}
	}
	if p := f.described.Find("").FindPod(kubernetes.Object{Namespace: "shop", Name: "db-0"}); p.RunningAt() != last {
		t.Errorf("it is listed as running at %d, want %d", p.RunningAt(), last)
	}
}
