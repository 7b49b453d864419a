package exporters

import (
	"cmp"
	"slices"
	"sync"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/exposition"
)

// NewMetricsEncoder returns a function that writes the series of NewCollector in the Prometheus text format, one part for each metric.
// It may be called from any goroutine. A registry would first hold every series, at ten times the size of its text.
func NewMetricsEncoder() func(analyze.Report) [][]byte {
	m := newSeries()
	byName := slices.SortedFunc(slices.Values(m.all), func(a, b *family) int { return cmp.Compare(a.name, b.name) })
	// A series's labels are written in order of name.
	order := make([][]int, len(m.all))
	for i, f := range m.all {
		for _, name := range slices.Sorted(slices.Values(f.labels)) {
			order[i] = append(order[i], slices.Index(f.labels, name))
		}
	}
	var mu sync.Mutex
	lastSize := make([]int, len(m.all))
	return func(r analyze.Report) [][]byte {
		mu.Lock()
		defer mu.Unlock()
		texts := make([]exposition.Text, len(m.all))
		scrape{m, func(f *family, value float64, values labelValues) {
			text := &texts[f.index]
			if *text == nil {
				*text = make(exposition.Text, 0, lastSize[f.index]*9/8)
				text.Family(f.name, f.help)
			}
			labels := make([]string, 0, 2*len(values))
			for _, i := range order[f.index] {
				labels = append(labels, f.labels[i], values[i])
			}
			text.Series(f.name, value, labels...)
		}}.report(r)
		parts := make([][]byte, len(byName))
		for i, f := range byName {
			parts[i], lastSize[f.index] = texts[f.index], len(texts[f.index])
		}
		return parts
	}
}
