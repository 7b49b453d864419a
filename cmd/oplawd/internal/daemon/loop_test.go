package daemon

import (
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// A polledHost is a daemon on Prometheus whose samples, of one CPU every 15 s, are made here.
type polledHost struct {
	*Daemon
	logs   *observer.ObservedLogs
	series [2]collect.Series
	at     time.Time
	busy   float64
}

func newPolledHost(t *testing.T) *polledHost {
	cfg := config.Default()
	cfg.Prometheus = &config.Prometheus{URL: "http://prometheus.invalid"}
	core, logs := observer.New(zap.InfoLevel)
	d, err := New(cfg, zap.New(core), Web{})
	if err != nil {
		t.Fatal(err)
	}
	cpu := collect.Station{Host: "box", Name: "cpu", Kind: collect.CPU}
	return &polledHost{
		Daemon: d, logs: logs, at: d.sources.poller.liveFrom.Add(-30 * time.Minute),
		series: [2]collect.Series{{Station: cpu, Quantity: collect.Busy}, {Station: cpu, Quantity: collect.Servers}},
	}
}

func (h *polledHost) spend(d time.Duration, utilization float64) {
	for range d / (15 * time.Second) {
		h.takePolled(collect.Sample{Source: "box", Time: h.at, Readings: []collect.Reading{{Series: &h.series[0], Value: h.busy}, {Series: &h.series[1], Value: 1}}})
		h.at, h.busy = h.at.Add(15*time.Second), h.busy+15*utilization
	}
}

func TestAlertsInHistoryAreNotTold(t *testing.T) {
	h := newPolledHost(t)
	h.spend(10*time.Minute, 1)
	if len(h.firing()) == 0 {
		t.Fatal("the history raised no alert")
	}
	h.spend(25*time.Minute, 0.1)
	if told := h.logs.FilterMessageSnippet("Alert").All(); len(told) > 0 {
		t.Errorf("told %v", told)
	}
}

func TestAlertThatOutlastsHistoryIsToldOnce(t *testing.T) {
	h := newPolledHost(t)
	h.spend(35*time.Minute, 1)
	if told := h.logs.FilterField(zap.String("alert", alerts.PastKnee)).All(); len(told) != 1 {
		t.Errorf("told %v", told)
	}
}

func TestNewPollerSkipsKnownHistory(t *testing.T) {
	h := newPolledHost(t)
	began := h.at
	h.spend(10*time.Minute, 0.5)
	h.sources.poller = &poller{liveFrom: h.sources.poller.liveFrom}
	h.at, h.busy = began, 0
	h.spend(20*time.Minute, 0.5)
	if fed := h.counts.samples.Load(); fed != 80 {
		t.Errorf("20 minutes gave the pipeline %d samples, want 80", fed)
	}
}

func TestAPodOfTheRecordingDoesNotHoldBackHistory(t *testing.T) {
	h := newPolledHost(t)
	disk := collect.Station{Host: "box", Name: "sda", Kind: collect.Disk}
	series := &collect.Series{Station: disk, Quantity: collect.Busy}
	past := newStandby(pipeline.New(h.config, pipeline.Live))
	for i := range 3 {
		past.learn(collect.Sample{Source: "gone", Time: h.at.Add(time.Duration(i-60) * time.Minute), Readings: []collect.Reading{{Series: series}}})
	}
	h.takeOver(past)
	h.spend(15*time.Minute, 1)
	h.spend(20*time.Minute, 0.1)
	h.endUnowned()
	if told := h.logs.FilterMessageSnippet("Alert").All(); len(told) > 0 || len(h.History("box").Episodes) == 0 {
		t.Errorf("told %v of %v", told, h.History("box").Episodes)
	}
}
