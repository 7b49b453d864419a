package daemon

import (
	"net/http"
	"runtime"
	"slices"
	"time"

	"github.com/prometheus/common/version"

	"github.com/oplawd/oplawd/alerts/notify"
	"github.com/oplawd/oplawd/internal/exposition"
)

func (d *Daemon) metricsHandler(conns *clients) http.HandlerFunc {
	started := time.Now()
	return func(w http.ResponseWriter, r *http.Request) {
		// client_golang's Go and process collectors alone would cost more than the rest of a scrape.
		self := make(exposition.Text, 0, 6<<10)
		d.describeSelf(&self, conns)
		d.describeOutputs(&self)
		describeProcess(&self, started)
		respond(w, r, "text/plain; version=0.0.4; charset=utf-8", nil, append(slices.Clip(d.snapshot().metrics()), self)...)
	}
}

func (d *Daemon) describeSelf(e *exposition.Text, conns *clients) {
	c := &d.counts
	e.Family("oplawd_build_info", "Always 1. The labels say which build runs.")
	e.Series("oplawd_build_info", 1, "goversion", runtime.Version(), "revision", version.GetRevision(), "version", Version())
	e.Single("oplawd_samples_total", "Samples given to the pipeline.", float64(c.samples.Load()))
	e.Single("oplawd_samples_dropped_total", "Samples lost because the queue before the pipeline was full.", float64(c.dropped.Load()))
	e.Single("oplawd_ticks_missed_total", "Ticks skipped because a source was still being read or the process was paused.", float64(c.missedTicks.Load()))
	e.Single("oplawd_source_reads_total", "Reads of the host, scrape targets and access logs.", float64(c.reads.Load()))
	e.Single("oplawd_source_read_seconds_total", "Time that those reads took.", time.Duration(c.readTime.Load()).Seconds())
	ok := 0.0
	if c.reloadOK.Load() {
		ok = 1
	}
	e.Single("oplawd_config_last_reload_successful", "0 while the last reload has failed and the old config is in force.", ok)
	e.Single("oplawd_config_last_reload_success_timestamp_seconds", "When the config in force was loaded.", float64(c.reloadedAt.Load()))
	e.Single("oplawd_http_connections", "Open connections to this port.", float64(conns.count()))
	e.Single("oplawd_http_connections_evicted_total", "Connections closed to make room for newer ones.", float64(conns.evicted.Load()))
}

func (d *Daemon) describeOutputs(e *exposition.Text) {
	if d.recorder != nil {
		s := d.recorder.Stats()
		e.Single("oplawd_recording_samples_total", "Samples written to the recording.", float64(s.Written))
		e.Single("oplawd_recording_dropped_samples_total", "Samples left out of the recording because its disk was full or slow.", float64(s.Dropped))
		e.Single("oplawd_recording_errors_total", "Failures of the recording's disk.", float64(s.Errors))
		e.Single("oplawd_recording_written_bytes_total", "Bytes written to the recording, after compression.", float64(s.Bytes))
	}
	if s := d.saver; s != nil {
		e.Single("oplawd_state_errors_total", "Saves of the state that failed.", float64(s.failures.Load()))
		e.Single("oplawd_state_systems_left_out", "Systems that the state file had no room for at the last save.", float64(s.leftOut.Load()))
	}
	receivers := d.notifier.Stats()
	if len(receivers) == 0 {
		return
	}
	each := func(name, help string, value func(notify.Stats) uint64) {
		e.Family(name, help)
		for _, r := range receivers {
			e.Series(name, float64(value(r)), "kind", r.Kind, "receiver", r.Name)
		}
	}
	each("oplawd_notifications_sent_total", "Alerts that a receiver accepted, resends included.", func(s notify.Stats) uint64 { return s.Sent })
	each("oplawd_notifications_dropped_total", "Alerts given up: refused, out of retries, or past the queue's limit.", func(s notify.Stats) uint64 { return s.Dropped })
	each("oplawd_notifications_errors_total", "Requests to a receiver that failed.", func(s notify.Stats) uint64 { return s.Failures })
	each("oplawd_notifications_queued", "Alerts waiting to be sent.", func(s notify.Stats) uint64 { return uint64(s.Queued) })
}
