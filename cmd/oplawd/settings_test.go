package main

import (
	"os"
	"testing"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestFlagsOverrideTheFileAtEveryLoad(t *testing.T) {
	path := testrig.WriteFile(t, "oplawd.yml", "")
	app := kingpin.New("oplawd", "")
	s := newRunFlags(app.Command("run", "")).settings
	if _, err := app.Parse([]string{"run", "--config.file", path, "--window=90", "--think-time=0", "--scrape=a:1", "--scrape=b:1", "--access-log=x.log"}); err != nil {
		t.Fatal(err)
	}
	for _, interval := range []time.Duration{time.Second, 2 * time.Second} {
		text := "interval: " + interval.String() + `
window: 10s
scrape: [{url: "a:1", name: shop}]
access_logs: [{duration_unit: ms}]
systems: [{name: shop, think_time: 5s}]`
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		c, err := s.load()
		switch {
		case err != nil:
			t.Fatal(err)
		case c.Interval != interval || c.Window != 90*time.Second:
			t.Errorf("interval %v and window %v, want the file's %v and the flag's 90 s", c.Interval, c.Window, interval)
		case c.ThinkTime == nil || *c.ThinkTime != 0 || c.Systems[0].ThinkTime != nil:
			t.Errorf("think times %v and %v, want the flag's 0 for all", c.ThinkTime, c.Systems[0].ThinkTime)
		case len(c.Scrape) != 2 || c.Scrape[0].Name != "shop" || c.Scrape[1].URL != "b:1":
			t.Errorf("targets %+v, want the file's and then b:1", c.Scrape)
		case c.AccessLogs[1].Path != "x.log" || c.AccessLogs[1].DurationUnit != "ms":
			t.Errorf("logs %+v, want x.log in the file's format", c.AccessLogs)
		}
	}
}

func TestParseZone(t *testing.T) {
	january := time.Date(2026, 1, 5, 0, 0, 0, 0, time.UTC)
	for text, want := range map[string]int{"utc": 0, "Europe/Berlin": 60, "+02:00": 120, "-0530": -330, "UTC+9": 540} {
		zone, err := parseZone(text)
		if err != nil {
			t.Fatal(err)
		}
		if _, offset := january.In(zone).Zone(); offset != want*60 {
			t.Errorf("%s is %d minutes ahead, want %d", text, offset/60, want)
		}
	}
}
