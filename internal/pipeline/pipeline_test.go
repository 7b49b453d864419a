package pipeline_test

import (
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// A target is scraped every 10 s. Its one server is fully used by 10 requests a second.
type target struct {
	*pipeline.Pipeline
	now     time.Time
	changes []alerts.Alert
}

var (
	requests = &collect.Series{Station: collect.Station{Host: "h", Service: "app", Kind: collect.Requests}, Quantity: collect.Completions}
	worker   = collect.Station{Host: "h", Service: "app", Name: "worker", Kind: collect.Pool}
	busy     = &collect.Series{Station: worker, Quantity: collect.Busy}
	servers  = &collect.Series{Station: worker, Quantity: collect.Servers}
)

func (t *target) scrape(times int, down string) {
	for range times {
		t.now = t.now.Add(10 * time.Second)
		s := collect.Sample{Source: "app:8080", Time: t.now, Down: down}
		if seconds := float64(t.now.Unix()); down == "" {
			s.Readings = []collect.Reading{{Series: requests, Value: 10 * seconds}, {Series: busy, Value: seconds}, {Series: servers, Value: 1}}
		}
		t.changes = append(t.changes, t.Add(s)...)
	}
}

func newTarget() *target {
	return &target{Pipeline: pipeline.New(config.Default(), pipeline.Live), now: time.Unix(0, 0)}
}

func TestASourceThatNeverAnsweredIsReported(t *testing.T) {
	app := newTarget()
	app.scrape(8, "connection refused")
	if s := app.Report().Systems; len(s) != 1 || s[0].Name != "app:8080" || len(s[0].Alerts) != 1 || s[0].Alerts[0].Name != alerts.SourceDown {
		t.Fatalf("got %+v", s)
	}
	app.scrape(2, "")
	if s := app.Report().Systems; len(s) != 1 || s[0].Name != "app" || len(app.changes) != 2 || app.changes[1].To.IsZero() {
		t.Errorf("got %+v after %+v", s, app.changes)
	}
}

func TestASilentSystemHasNoFiguresAndKeepsItsAlerts(t *testing.T) {
	app := newTarget()
	app.scrape(12, "")
	app.scrape(8, "timeout")
	if s := app.Report().Systems[0]; !s.Stale || s.Observed.Throughput.IsKnown() || len(s.Alerts) != 3 {
		t.Errorf("got %+v", s)
	}
}

func TestARemovedSourceEndsItsSystemAndAlerts(t *testing.T) {
	app := newTarget()
	app.scrape(12, "")
	ended := app.Add(collect.Sample{Source: "app:8080", Time: app.now, End: true})
	if len(ended) != 2 || len(app.Firing()) > 0 || len(app.Report().Systems) > 0 {
		t.Errorf("ended %+v, leaving %+v", ended, app.Report().Systems)
	}
}
