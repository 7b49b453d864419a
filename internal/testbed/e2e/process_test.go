//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/recording"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestLiveStoppedAndContinued(t *testing.T) {
	t.Parallel()
	s := startScene(t)
	pause := time.Minute
	if testing.Short() {
		pause = 2 * window
	}
	s.signal(syscall.SIGSTOP)
	time.Sleep(pause) // the length of the fault
	s.signal(syscall.SIGCONT)
	s.waitUntil("the missed ticks to be counted", func() error {
		if missed := s.metric("oplawd_ticks_missed_total"); missed < float64(pause/interval)-2 {
			return fmt.Errorf("only %v are", missed)
		}
		return nil
	})
	s.wantRecovery()
}

func TestLiveKilled(t *testing.T) {
	t.Parallel()
	dir, hook := t.TempDir(), startWebhook(t)
	s := startScene(t, "--record", dir, "--webhook.url", hook.url)
	written := s.metric("oplawd_recording_samples_total")
	s.Kill()
	s.wantNoFalseAlerts()
	if kept := len(readRecording(t, dir)); float64(kept) < written {
		t.Errorf("%v samples were written and %d are left", written, kept)
	}
	s.Restart(t)
	s.waitForLog("Relearned", 1)
	s.waitUntil("the alert to be confirmed", func() error {
		for _, line := range s.logged("Alert firing") {
			if line.Alert == alerts.PastKnee {
				return nil
			}
		}
		return errors.New("it is not logged")
	})
	s.wantRecovery()
	if news := strings.Join(hook.all(), ", "); strings.Contains(news, "resolved "+alerts.PastKnee) {
		t.Errorf("the webhook heard %s", news)
	}
}

func readRecording(t *testing.T, dir string) (samples []collect.Sample) {
	t.Helper()
	source, err := recording.OpenDir(dir)
	for err == nil {
		var s collect.Sample
		if s, err = source.Next(t.Context()); err == nil && !s.End {
			samples = append(samples, s)
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return samples
}

// A test may not set the machine's clock. A step changes nothing but the wall time of the samples,
// so it is made in the daemon's recording, which goes through the same pipeline.
func TestLiveClockSteps(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := startScene(t, "--record", dir)
	s.waitForData("light", "heavy")
	s.wantRecovery()
	samples := readRecording(t, dir)
	straight := analyzeJSON(t, dir)
	for _, step := range []time.Duration{time.Hour, -time.Hour, 2 * time.Second, -2 * time.Second} {
		stepped := config.Default()
		stepped.Interval, stepped.Window, stepped.Alerts.For, stepped.Record.Dir = interval, window, alertFor, t.TempDir()
		w, err := recording.Create(stepped.Record)
		if err != nil {
			t.Fatal(err)
		}
		w.SetConfig(stepped)
		go w.Run(t.Context())
		for i, sample := range samples {
			if i > len(samples)/2 {
				sample.Time = sample.Time.Add(step)
			}
			w.Add(sample)
		}
		if err := w.Close(); err != nil || w.Stats().Dropped > 0 {
			t.Fatal(err, w.Stats())
		}
		wantSameVerdicts(t, fmt.Sprint("after a step of ", step), analyzeJSON(t, stepped.Record.Dir), straight)
	}
}

func wantSameVerdicts(t *testing.T, when string, got, want analyze.Report) {
	t.Helper()
	for _, w := range want.Systems {
		g := systemOf(got, w.Name)
		wantNear(t, when+", the duration of "+w.Name, g.Observed.Duration.Or(0), w.Observed.Duration.Or(0), 0.1)
		wantNear(t, when+", the throughput of "+w.Name, g.Observed.Throughput.Or(0), w.Observed.Throughput.Or(0), 0.05)
		if len(g.Alerts) != len(w.Alerts) {
			t.Errorf("%s, %s has the alerts %+v, want %+v", when, w.Name, g.Alerts, w.Alerts)
		}
	}
}

func TestLiveReloadsDuringScrapes(t *testing.T) {
	t.Parallel()
	s := startScene(t)
	s.setFault(func(w http.ResponseWriter, _ *http.Request, page string) {
		fmt.Fprint(w, page[:len(page)/2])
		w.(http.Flusher).Flush()
		time.Sleep(interval / 2)
		fmt.Fprint(w, page[len(page)/2:])
	})
	// By turns the targets are kept, opened anew, and left alone by a bad file.
	for i := range 30 {
		config := strings.ReplaceAll(s.config, "}", fmt.Sprintf(", timeout: %ds}", 10+i/3))
		if i%3 == 2 {
			config += "widnow: 1m\n"
		}
		if err := s.reload(config); (err != nil) != (i%3 == 2) {
			t.Fatalf("reload %d: %v", i, err)
		}
	}
	s.wantRecovery()
	if down := s.logged("Source down"); len(down) > 0 {
		t.Errorf("a reload made a source look down: %+v", down)
	}
}

func TestLiveSlowAndManyClients(t *testing.T) {
	t.Parallel()
	s := startScene(t)
	// Some never finish their request, and some ask again and again and never read.
	for i := range 400 {
		conn, err := net.Dial("tcp", s.Addr)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		request := "GET /metrics HTTP/1.1\r\nHost: oplawd\r\n"
		if i%10 == 0 {
			request = strings.Repeat(request+"\r\n", 20)
		}
		fmt.Fprint(conn, request)
	}
	var readers sync.WaitGroup
	for i := range 30 {
		readers.Go(func() {
			for range 5 {
				if _, err := testrig.Get(s.URL + []string{"/metrics", "/api/v1/report", "/?system=heavy"}[i%3]); err != nil {
					t.Error(err)
				}
			}
		})
	}
	readers.Wait()
	if open, evicted := s.metric("oplawd_http_connections"), s.metric("oplawd_http_connections_evicted_total"); open > 256 || evicted < 400-256 {
		t.Errorf("%v connections are open and %v were evicted", open, evicted)
	}
	if dropped := s.metric("oplawd_samples_dropped_total"); dropped > 0 {
		t.Errorf("%v samples were dropped", dropped)
	}
	s.wantModestMemory()
	s.wantRecovery()
}

func TestLiveWhatIfOfAbsurdSize(t *testing.T) {
	t.Parallel()
	s := startScene(t)
	pool := url.QueryEscape(s.waitFor("light", "measured", measured).Bottleneck.Station)
	for _, query := range []string{"load=1e300", "load=NaN", "servers." + pool + "=1000000000", "speed." + pool + "=1e-300"} {
		if page := s.get("/?system=light&" + query); !strings.Contains(page, "Type a number from") {
			t.Errorf("%s was not refused", query)
		}
	}
	if _, err := testrig.Get(s.URL + "/?load=" + strings.Repeat("9", 100_000)); err == nil {
		t.Error("a query of 100 kB was taken")
	}
	s.wantModestMemory()
	s.wantRecovery()
}

// It runs before the parallel tests, whose verdicts it would disturb.
func TestLiveSamplesWhileTheHostIsSaturated(t *testing.T) {
	if runtime.GOOS == "darwin" {
		t.Skip("CPU times need cgo here")
	}
	dir := t.TempDir()
	a := startAgent(t, "host: {name: box}", "--host", "--record", dir)
	for range 3 * runtime.NumCPU() {
		testrig.Start(t, os.Args[0], burnArgument)
	}
	// Under a CPU quota, it is the quota that fills.
	box := a.waitFor("box", "saturated", func(s analyze.System) bool {
		return s.Capacity.LoadRatio.Or(0) > 0.8 && s.Observed.Duration.Or(0) > 0.75*window.Seconds()
	})
	if kind := box.Bottleneck.Kind; kind != collect.CPU && kind != collect.CPUQuota {
		t.Errorf("the bottleneck is %+v", box.Bottleneck)
	}
	a.stopCleanly()
	samples := readRecording(t, dir)
	if ticks := int((samples[len(samples)-1].Monotonic - samples[0].Monotonic) / interval); len(samples) < ticks*3/4 {
		t.Errorf("%d samples were taken in %d ticks", len(samples), ticks)
	}
}
