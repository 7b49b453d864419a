package daemon

import (
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/version"

	"github.com/oplawd/oplawd/alerts/notify"
)

func (d *Daemon) metricsHandler(conns *clients) http.HandlerFunc {
	started := time.Now()
	return func(w http.ResponseWriter, r *http.Request) {
		report, err := d.snapshot().metrics()
		self := make(exposition, 0, 6<<10)
		d.describeSelf(&self, conns)
		d.describeOutputs(&self)
		describeProcess(&self, started)
		respond(w, r, "text/plain; version=0.0.4; charset=utf-8", err, report, self)
	}
}

func (d *Daemon) describeSelf(e *exposition, conns *clients) {
	c := &d.counts
	e.family("oplawd_build_info", "Always 1. The labels say which build runs.")
	e.series("oplawd_build_info", 1, "goversion", runtime.Version(), "revision", version.GetRevision(), "version", Version())
	e.single("oplawd_samples_total", "Samples given to the pipeline.", float64(c.samples.Load()))
	e.single("oplawd_samples_dropped_total", "Samples lost because the queue before the pipeline was full.", float64(c.dropped.Load()))
	e.single("oplawd_ticks_missed_total", "Ticks skipped because a source was still being read or the process was paused.", float64(c.missedTicks.Load()))
	e.single("oplawd_source_reads_total", "Reads of the host, scrape targets and access logs.", float64(c.reads.Load()))
	e.single("oplawd_source_read_seconds_total", "Time that those reads took.", time.Duration(c.readTime.Load()).Seconds())
	ok := 0.0
	if c.reloadOK.Load() {
		ok = 1
	}
	e.single("oplawd_config_last_reload_successful", "0 while the last reload has failed and the old config is in force.", ok)
	e.single("oplawd_config_last_reload_success_timestamp_seconds", "When the config in force was loaded.", float64(c.reloadedAt.Load()))
	e.single("oplawd_http_connections", "Open connections to this port.", float64(conns.count()))
	e.single("oplawd_http_connections_evicted_total", "Connections closed to make room for newer ones.", float64(conns.evicted.Load()))
}

func (d *Daemon) describeOutputs(e *exposition) {
	if d.recorder != nil {
		s := d.recorder.Stats()
		e.single("oplawd_recording_samples_total", "Samples written to the recording.", float64(s.Written))
		e.single("oplawd_recording_dropped_samples_total", "Samples left out of the recording because its disk was full or slow.", float64(s.Dropped))
		e.single("oplawd_recording_errors_total", "Failures of the recording's disk.", float64(s.Errors))
		e.single("oplawd_recording_written_bytes_total", "Bytes written to the recording, after compression.", float64(s.Bytes))
	}
	receivers := d.notifier.Stats()
	if len(receivers) == 0 {
		return
	}
	each := func(name, help string, value func(notify.Stats) uint64) {
		e.family(name, help)
		for _, r := range receivers {
			e.series(name, float64(value(r)), "kind", r.Kind, "receiver", r.Name)
		}
	}
	each("oplawd_notifications_sent_total", "Alerts that a receiver accepted, resends included.", func(s notify.Stats) uint64 { return s.Sent })
	each("oplawd_notifications_dropped_total", "Alerts given up: refused, out of retries, or past the queue's limit.", func(s notify.Stats) uint64 { return s.Dropped })
	each("oplawd_notifications_errors_total", "Requests to a receiver that failed.", func(s notify.Stats) uint64 { return s.Failures })
	each("oplawd_notifications_queued", "Alerts waiting to be sent.", func(s notify.Stats) uint64 { return uint64(s.Queued) })
}

// An exposition is a page in the Prometheus text format. The daemon's own figures are written directly:
// client_golang's Go and process collectors alone would cost more than the rest of a scrape.
type exposition []byte

var escapeLabel = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// family starts a counter if the name ends in _total, and otherwise a gauge.
func (e *exposition) family(name, help string) {
	kind := "gauge"
	if strings.HasSuffix(name, "_total") {
		kind = "counter"
	}
	e.write("# HELP ", name, " ", help, "\n# TYPE ", name, " ", kind, "\n")
}

// series takes label names and values in turn.
func (e *exposition) series(name string, value float64, labels ...string) {
	e.name(name, labels)
	*e = append(strconv.AppendFloat(*e, value, 'f', -1, 64), '\n')
}

// name writes all of a series's line but its value.
func (e *exposition) name(name string, labels []string) {
	e.write(name)
	separator := "{"
	for i := 0; i < len(labels); i += 2 {
		e.write(separator, labels[i], `="`, escapeLabel.Replace(strings.ToValidUTF8(labels[i+1], "?")), `"`)
		separator = ","
	}
	if len(labels) > 0 {
		e.write("}")
	}
	e.write(" ")
}

func (e *exposition) single(name, help string, value float64) {
	e.family(name, help)
	e.series(name, value)
}

func (e *exposition) write(parts ...string) {
	for _, part := range parts {
		*e = append(*e, part...)
	}
}
