package prometheus

import (
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/forecast"
)

// Past returns the load of each workload or job over the whole range, a quarter of an hour at a time, as the server summed it up.
// It is empty for a range that was read whole, and until the first sample.
func (d *Digest) Past() []*forecast.Past { return d.past }

func (s *survey) past() (all []*forecast.Past) {
	var reader labelReader
	for _, metric := range slices.Sorted(maps.Keys(s.loads)) {
		if _, labels, err := reader.read([]byte(metric)); err == nil {
			get := exposition.Labels(labels).Get
			all = append(all, &forecast.Past{
				Cluster: get("cluster"), Namespace: get("namespace"), Job: get("job"), Workload: get("workload"),
				First: time.UnixMilli(s.first - slot), Length: slot * time.Millisecond, Step: time.Duration(s.step) * time.Millisecond, Loads: s.loads[metric],
			})
		}
	}
	return all
}
