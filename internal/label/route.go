package label

import (
	"strings"

	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// IsReplica reports whether a label may tell apart the servers of a redundant pair, which store the same series.
func IsReplica(name string) bool {
	return IsSurelyReplica(name) || name == "replica" || strings.HasSuffix(name, "_replica")
}

// IsSurelyReplica is IsReplica for the names that no program gives to a label of its own.
func IsSurelyReplica(name string) bool { return name == "prometheus_replica" || name == "__replica__" }

var collectorJob = lazyregexp.New(`(^|[^a-z])otel|opentelemetry|collector|alloy|federat|pushgateway`)

// IsCollector reports whether the job of a series is named like one that gathers other programs' series.
func IsCollector(ls exposition.Labels) bool { return collectorJob.MatchString(ls.Get("job")) }

// IsRelayed reports whether a series was scraped from a collector, which kept its true job as exported_job.
// A program may also have a job label of its own, for the tasks that it runs.
func IsRelayed(ls exposition.Labels) bool {
	return ls.Get("exported_job") != "" && (ls.First("exported_instance", "otel_scope_name") != "" || IsCollector(ls))
}
