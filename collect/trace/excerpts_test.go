package trace

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
)

func TestTheWindowCutsSingleRequests(t *testing.T) {
	// A request of 13 ms ends every 101 ms.
	var log strings.Builder
	for i := range 600 {
		fmt.Fprintf(&log, `{"msec":%.3f,"request":"GET /a","status":200,"request_time":0.013}`+"\n", float64(ten.UnixMilli()+int64(101*i))/1000)
	}
	for _, c := range []struct {
		window      period
		first, want int
	}{{period{}, 0, 600}, {period{ten.Add(10100 * time.Millisecond), ten.Add(30300 * time.Millisecond)}, 100, 200}} {
		r, err := Open([]string{"-"}, Options{Stdin: strings.NewReader(log.String()), From: c.window.from, To: c.window.to})
		got := 0
		for err == nil {
			var s collect.Sample
			s, err = r.Next(t.Context())
			for _, e := range s.Excerpts {
				for _, request := range e.Requests {
					if start := e.From.Add(request.Start.Duration()).Sub(ten).Milliseconds(); start != int64(101*(c.first+got)-13) || request.Duration != 13000 {
						t.Fatalf("request %d starts at %d ms and lasts %v", got, start, request.Duration.Duration())
					}
					got++
				}
			}
		}
		if got != c.want {
			t.Errorf("%v: %d requests, want %d (%v)", c.window, got, c.want, err)
		}
	}
}

func TestCutExcerpts(t *testing.T) {
	whole := collect.Excerpt{From: ten, To: ten.Add(3 * time.Second), Requests: []collect.Timing{
		{Start: 0, Duration: 999_000}, {Start: 0, Duration: 1_000_000, Route: 1}, {Start: 1_500_000, Duration: 500_000},
	}}
	got := cutExcerpts([]collect.Excerpt{whole}, period{ten.Add(time.Second), ten.Add(2 * time.Second)})
	if len(got) != 1 || got[0].To.Sub(got[0].From) != time.Second || len(got[0].Requests) != 1 ||
		got[0].Requests[0] != (collect.Timing{Start: -1_000_000, Duration: 1_000_000, Route: 1}) {
		t.Errorf("got %+v", got)
	}
}
