package table

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
)

// requestRows has 40 requests of 250 ms, a quarter of a second apart, of which every tenth fails.
func requestRows(header string, row func(start time.Time, since float64, failed bool) string) string {
	text := header + "\n"
	for i := range 40 {
		since := time.Duration(i) * time.Second / 4
		text += row(time.Date(2026, 1, 5, 8, 0, 0, 0, time.UTC).Add(since), since.Seconds(), i%10 == 9) + "\n"
	}
	return text
}

func either(failed bool, good, bad string) string {
	if failed {
		return bad
	}
	return good
}

var requestTables = map[string]string{
	"a status": requestRows("Start Time,Request Type,Latency (ms),Response Code", func(at time.Time, _ float64, failed bool) string {
		return at.Format(time.RFC3339Nano) + ",POST,250," + either(failed, "201", "503")
	}),
	"no answer, and a part of the time": requestRows("request_id,retry_count,timestamp,db_latency_ms,duration_ms,status", func(at time.Time, since float64, failed bool) string {
		return fmt.Sprint(4*since, ",0,", at.UnixMilli(), ",3,250,", either(failed, "200", "0"))
	}),
	"a flag, and units in cells": requestRows("date;time;latency;success", func(at time.Time, _ float64, failed bool) string {
		return at.Format("02.01.2006;15:04:05,000") + ";0,25 s;" + either(failed, "True", "False")
	}),
	"a start, an end and a message": requestRows("url,started_at,finished_at,error", func(at time.Time, _ float64, failed bool) string {
		return fmt.Sprint("/item/7,", at.UnixMilli(), ",", at.UnixMilli()+250, ",", either(failed, "", "connection reset"))
	}),
	"an end": requestRows("end_time,response_time_s,result", func(at time.Time, _ float64, failed bool) string {
		return at.Add(time.Second/4).Format("15:04:05.000") + ",0.25," + either(failed, "OK", "timeout")
	}),
	"hey": requestRows("response-time,DNS+dialup,DNS,Request-write,Response-delay,Response-read,status-code,offset", func(_ time.Time, since float64, failed bool) string {
		return fmt.Sprintf("0.2500,0.0012,0.0000,0.0002,0.2000,0.0003,%s,%.4f", either(failed, "200", "500"), since)
	}),
}

func TestARowForEachRequest(t *testing.T) {
	for name, text := range requestTables {
		t.Run(name, func(t *testing.T) {
			trace := read(t, text)
			near(t, "T", trace.Total("", collect.Completions).Seconds, 10)
			near(t, "C", trace.Total("", collect.Completions).Sum, 40)
			near(t, "W", trace.Total("", collect.Residence).Sum, 10)
			near(t, "errors", trace.Total("", collect.Errors).Sum, 4)
		})
	}
}

var abRows = requestRows("starttime\tseconds\tctime\tdtime\tttime\twait", func(at time.Time, _ float64, _ bool) string {
	return fmt.Sprintf("%s\t%d\t1\t249\t250\t200", at.Format(time.ANSIC), at.Unix())
})

func TestWholeSecondsMakeNoBurst(t *testing.T) {
	trace := read(t, abRows)
	near(t, "C", trace.Total("", collect.Completions).Sum, 40)
	near(t, "W", trace.Total("", collect.Residence).Sum, 10)
	near(t, "seconds with errors", trace.Total("", collect.Errors).Seconds, 0)
	for i, s := range trace {
		// A log in whole seconds lasts from its first time to its last, which may cost it one second in all.
		if rate := trace[i:i+1].Total("", collect.Completions).PerSecond(); !s.End && i < len(trace)-2 && rate != 4 {
			t.Errorf("second %d has %g requests", i, rate)
		}
	}
}

func TestWhatATableOfRequestsCannotTell(t *testing.T) {
	text := strings.Replace(requestTables["a status"], "Latency (ms)", "Latency", 1)
	trace := read(t, text)
	near(t, "seconds with a response time", trace.Total("", collect.Residence).Seconds, 0)
	wantNote(t, trace, "unknown-columns", "--duration-unit")
	trace, _ = formattest.Read(t, Formats(nil), text, format.Options{DurationUnit: time.Millisecond})
	near(t, "W", trace.Total("", collect.Residence).Sum, 10)

	ownCodes := strings.NewReplacer(",201", ",0", ",503", ",14").Replace(requestTables["a status"])
	near(t, "seconds with errors", read(t, ownCodes).Total("", collect.Errors).Seconds, 0)
	wantNote(t, read(t, requestTables["a status"]+"2026-01-05T08:00:10Z,POST,slow,201\n"), "bad-lines", "run.csv:42")
	_, err := readWith(t, requestRows("start,latency_ms,status", func(_ time.Time, since float64, _ bool) string { return fmt.Sprintf("%.0f,1,200", 2e14+since*1e6) }))
	formattest.Fails(t, err, "run.csv:2", "not a Unix time")
}

func TestAPanelOfResponseTimesIsNoTableOfRequests(t *testing.T) {
	for header, seconds := range map[string][]int{
		"Time,latency (ms)": {0, 1, 2, 3, 4, 5}, "Time,response time (ms)": {0, 30, 60, 150, 180, 330}, "timestamp,latency_ms": {0, 31, 59, 94, 120, 147},
		"Time,avg latency (ms)": {0, 1, 1, 2, 4, 4}, "Time,latency (ms),status": {0, 0, 15, 15, 30, 30},
	} {
		text := header + "\n"
		for _, second := range seconds {
			text += fmt.Sprint(1767600000+second, ",250,200\n")
		}
		if isRequestsCSV([]byte(text), nil) {
			t.Errorf("%s at %v is taken for requests", header, seconds)
		}
	}
}

func FuzzRequests(f *testing.F) {
	for _, text := range requestTables {
		f.Add(text[:400])
	}
	f.Add(abRows[:400])
	f.Fuzz(fuzzRead)
}
