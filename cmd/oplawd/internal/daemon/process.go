package daemon

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/common/version"

	"github.com/oplawd/oplawd/internal/exposition"
)

// Version returns the version that the build was stamped with, or else the one that Go noted.
var Version = sync.OnceValue(func() string {
	if version.Version != "" {
		return version.Version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	}
	return "devel"
})

// describeProcess gives the few figures that show a leak or a restart, under their usual names.
func describeProcess(e *exposition.Text, started time.Time) {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(heap)
	e.Single("go_gc_heap_live_bytes", "Heap in use at the end of the last garbage collection.", float64(heap[0].Value.Uint64()))
	e.Single("go_goroutines", "Number of goroutines that currently exist.", float64(runtime.NumGoroutine()))
	e.Single("process_start_time_seconds", "Start time of the process since unix epoch in seconds.", float64(started.UnixMilli())/1000)
	describeUsage(e)
}
