//go:build unix

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

const (
	interval = 250 * time.Millisecond
	window   = 4 * time.Second
	alertFor = time.Second
	// settled is how long it takes for a wrong verdict to have shown as an alert.
	settled = window + alertFor + 4*interval
)

// An agent is a running oplawd.
type agent struct {
	*testrig.Server
	t          *testing.T
	configFile string
}

// daemonBinary is built with the race detector if RACE=1. A race then fails stopCleanly.
func daemonBinary(t *testing.T) string {
	if os.Getenv("RACE") == "1" {
		return testrig.Binary(t, "-race")
	}
	return testrig.Binary(t)
}

// startAgent leaves the host out unless it is asked for: the other tests' load is on it.
func startAgent(t *testing.T, config string, flags ...string) *agent {
	t.Helper()
	a := &agent{t: t, configFile: testrig.WriteFile(t, "oplawd.yml", config)}
	if !slices.Contains(flags, "--host") {
		flags = append(flags, "--no-host")
	}
	a.Server = testrig.OplawdAt(t, daemonBinary(t), append(flags, "--config.file", a.configFile, "--log.format=json",
		"--interval="+interval.String(), "--window="+window.String(), "--alert.for="+alertFor.String())...)
	return a
}

func (a *agent) waitUntil(what string, check func() error) {
	a.t.Helper()
	testrig.WaitUntil(a.t, testrig.Patience, what, func() error {
		if !a.Running() {
			a.t.Fatalf("oplawd exited: %v", a.Wait())
		}
		return check()
	})
}

func (a *agent) get(path string) string {
	a.t.Helper()
	body, err := testrig.Get(a.URL + path)
	if err != nil {
		a.t.Fatal(err)
	}
	return body
}

func (a *agent) report() (analyze.Report, error) {
	return testrig.GetJSON[analyze.Report](a.URL + "/api/v1/report")
}

// waitFor returns a system once it is as wanted.
func (a *agent) waitFor(name, what string, wanted func(analyze.System) bool) (s analyze.System) {
	a.t.Helper()
	a.waitUntil(name+" to be "+what, func() error {
		report, err := a.report()
		if s = systemOf(report, name); err == nil && !wanted(s) {
			return fmt.Errorf("%s %+v", s.Summary, s.Alerts)
		}
		return err
	})
	return s
}

// waitForData returns once each of the systems has been judged on enough new data to have settled.
func (a *agent) waitForData(systems ...string) {
	a.t.Helper()
	until := time.Now().Add(settled)
	for _, name := range systems {
		a.waitFor(name, fmt.Sprintf("judged on %s of new data", settled), func(s analyze.System) bool { return s.To.After(until) })
	}
}

func systemOf(report analyze.Report, name string) analyze.System {
	if i := slices.IndexFunc(report.Systems, func(s analyze.System) bool { return s.Name == name }); i >= 0 {
		return report.Systems[i]
	}
	return analyze.System{}
}

func fires(s analyze.System, name string) bool {
	return slices.ContainsFunc(s.Alerts, func(e analyze.Episode) bool { return e.Name == name })
}

func pastKnee(s analyze.System) bool { return fires(s, alerts.PastKnee) }

// measured is true of a system that has a capacity, and data for most of the window.
func measured(s analyze.System) bool {
	return s.Capacity.MaxThroughput.IsKnown() && s.Observed.Duration.Or(0) > 0.75*window.Seconds() && !fires(s, alerts.SourceDown)
}

// metric returns the value of a series, written as on the page.
func (a *agent) metric(series string) float64 {
	a.t.Helper()
	m := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + ` (\S+)$`).FindStringSubmatch(a.get("/metrics"))
	if m == nil {
		a.t.Fatalf("/metrics has no %s", series)
	}
	x, err := strconv.ParseFloat(m[1], 64)
	if err != nil {
		a.t.Fatal(err)
	}
	return x
}

// A logLine has the fields that the tests look at.
type logLine struct{ Msg, Alert, System, Source, Summary, Error string }

// logged returns the lines whose message starts so.
func (a *agent) logged(message string) (lines []logLine) {
	for text := range strings.Lines(a.Output()) {
		var line logLine
		if json.Unmarshal([]byte(text), &line) == nil && strings.HasPrefix(line.Msg, message) {
			lines = append(lines, line)
		}
	}
	return lines
}

func (a *agent) waitForLog(message string, times int) []logLine {
	a.t.Helper()
	a.waitUntil(fmt.Sprintf("%q in the log", message), func() error {
		if n := len(a.logged(message)); n < times {
			return fmt.Errorf("it is there %d times, not %d", n, times)
		}
		return nil
	})
	return a.logged(message)
}

func (a *agent) signal(sig syscall.Signal) {
	a.t.Helper()
	if err := a.Signal(sig); err != nil {
		a.t.Fatal(err)
	}
}

// reload returns the error that the daemon logged, if it refused the config.
func (a *agent) reload(config string) error {
	a.t.Helper()
	done, failed := len(a.logged("Config reloaded")), len(a.logged("Reload failed"))
	if err := os.WriteFile(a.configFile, []byte(config), 0o600); err != nil {
		a.t.Fatal(err)
	}
	a.signal(syscall.SIGHUP)
	a.waitUntil("the reload", func() error {
		if len(a.logged("Config reloaded"))+len(a.logged("Reload failed")) == done+failed {
			return errors.New("nothing is logged")
		}
		return nil
	})
	if refusals := a.logged("Reload failed"); len(refusals) > failed {
		return errors.New(refusals[failed].Error)
	}
	return nil
}

func (a *agent) stopCleanly() {
	a.t.Helper()
	if err := a.Stop(); err != nil {
		a.t.Errorf("oplawd did not exit cleanly on SIGTERM: %v", err)
	}
}

func analyzeJSON(t *testing.T, args ...string) (report analyze.Report) {
	t.Helper()
	out := testrig.Run(t, exec.Command(testrig.Binary(t), append([]string{"analyze", "--format=json"}, args...)...))
	if err := json.Unmarshal([]byte(out), &report); err != nil {
		t.Fatal(err)
	}
	return report
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(got >= want*(1-tolerance) && got <= want*(1+tolerance)) {
		t.Errorf("%s is %.4g, want %.4g within %g%%", what, got, want, 100*tolerance)
	}
}
