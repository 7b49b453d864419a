package label

import (
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// Replicas tell apart the servers of a redundant pair, which store the same series.
var Replicas = []string{"prometheus_replica", "__replica__"}

var collectorJob = lazyregexp.New(`otel|opentelemetry|collector|alloy|federat|pushgateway`)

// IsRelayed reports whether a series was scraped from a collector, which kept its true job as exported_job.
// A program may also have a job label of its own, for the tasks that it runs.
func IsRelayed(ls exposition.Labels) bool {
	return ls.Get("exported_job") != "" && (ls.First("exported_instance", "otel_scope_name") != "" || collectorJob.MatchString(ls.Get("job")))
}
