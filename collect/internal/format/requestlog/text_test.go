package requestlog

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
)

func TestAppendRoute(t *testing.T) {
	for target, want := range map[string]string{
		"/":                      "/",
		"/item/123?token=secret": "/item/:id",
		"/item/123/ HTTP/1.1":    "/item/:id",
		"//api/v2/oauth2/5xx":    "/api/v2/oauth2/5xx",
		"/o/3f2504e0-4f89-11d3-9a0c-0305e82c3301/lines": "/o/:id/lines",
		"/users/ann@example.com":                        "/users/:id",
		"/cart;jsessionid=AB12":                         "/cart",
		"/static/js/app.3f2a.js":                        "/static/*.js",
		"/favicon.ico":                                  "/*.ico",
		"/index.php":                                    "/index.php",
		"/caf%C3%A9%20%E2%82%AC":                        "/caf%C3%A9%20%E2%82%AC",
		"/a/b/c/d/e/f/g/h":                              "/a/b/c/d/e/f",
		"https://ann:pw@example.com:8443/p/9":           "/p/:id",
		"http://example.com?x=/y":                       "/",
		"*":                                             "",
		"":                                              "",
	} {
		if got := string(AppendRoute(nil, []byte(target))); got != want {
			t.Errorf("%q gave %q, want %q", target, got, want)
		}
	}
}

func TestServiceName(t *testing.T) {
	for path, want := range map[string]string{
		"/var/log/nginx/access.log": "access", "access.log.2.gz": "access", "access.log-20260105.zst": "access",
		"shop.example.com.log": "shop.example.com", "access_log.2026-01-05.txt": "access_log", "web-2.log": "web-2",
		"run_stats_history.csv": "run", ".log": ".log",
	} {
		if got := ServiceName(path); got != want {
			t.Errorf("%q gave %q, want %q", path, got, want)
		}
	}
}

func TestClockAgreesWithItselfAcrossMinutes(t *testing.T) {
	zone := time.FixedZone("", 2*3600)
	for _, layout := range []string{
		"02/Jan/2006:15:04:05 -0700", "02/Jan/2006:15:04:05.000", time.RFC3339Nano, "2006/01/02 15:04:05,000", "01/02/2006 03:04:05 PM",
	} {
		var c Clock
		c.Location = zone
		for at, i := time.Date(2026, 1, 31, 23, 58, 0, 0, zone), 0; i < 200; at, i = at.Add(1250*time.Millisecond), i+1 {
			text := at.Format(layout)
			want, _ := time.ParseInLocation(layout, text, zone)
			if got, err := c.Parse([]byte(text)); err != nil || got != want.UnixNano() {
				t.Fatalf("%s gave %v, %v", text, time.Unix(0, got), err)
			}
		}
	}
}

func TestClockReadsUnixTimeExactly(t *testing.T) {
	for _, text := range []string{"1767607200.25", "1767607200250", "1767607200250000", "1767607200250000000"} {
		if got, err := new(Clock).Parse([]byte(text)); got != 1767607200250000000 {
			t.Errorf("%s gave %d, %v", text, got, err)
		}
	}
}

func TestClockRefusesWhatASpreadsheetRounded(t *testing.T) {
	for _, text := range []string{"1.76761E+12", "1,76761E+12", "2026-01-05 10:00", "2026-01-05"} {
		if _, err := new(Clock).Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), "lost its seconds") {
			t.Errorf("%s gave %v", text, err)
		}
	}
}

func TestClassesAreBoundedAndKeepRoomForRegulars(t *testing.T) {
	c := NewClasses(collect.Station{})
	for i := range 10000 {
		c.Number(fmt.Append(nil, "once-", i))
	}
	for range regularHits {
		c.Number([]byte("regular"))
	}
	if _, ok := c.Find([]byte("regular")); !ok {
		t.Error("rare names took all the room")
	}
	for i := range 100 * regularHits {
		c.Number(fmt.Append(nil, "often-", i%100))
	}
	if len(c.series) != MaxClasses+1 || len(c.candidates) > maxCandidates || len(c.Notes("a.log")) != 1 {
		t.Errorf("%d classes, %d candidates, notes %v", len(c.series), len(c.candidates), c.Notes("a.log"))
	}
}

// FuzzWalkJSON checks the walker against encoding/json.
func FuzzWalkJSON(f *testing.F) {
	f.Add(`{"a":"x\"\\","b":{"c":[1,"]",{"a":2}],"d":null}, "e" : -1.5e3}`)
	f.Fuzz(func(t *testing.T, line string) {
		got := map[string][]byte{}
		whole := WalkJSON([]byte(line), func(parent, key, value []byte) {
			if parent == nil {
				got[string(key)] = value
			}
		})
		var want map[string]any
		if json.Unmarshal([]byte(line), &want) != nil || want == nil || strings.Count(line, "{") >= maxNesting {
			return
		}
		if !whole {
			t.Fatal("valid JSON was refused")
		}
		if s, ok := want["a"].(string); ok && got["a"] != nil && !strings.Contains(line, `\u`) && !strings.Contains(s, "\uFFFD") && string(Unescape(got["a"])) != s {
			t.Errorf("a is %q, want %q", Unescape(got["a"]), s)
		}
	})
}
