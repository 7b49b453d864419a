package daemon

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"go.uber.org/zap"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// unstarted returns a daemon with every optional part. It is never run, so nothing is contacted.
func unstarted(t *testing.T, web Web) *Daemon {
	t.Helper()
	cfg := config.Default()
	cfg.Webhooks, cfg.Record.Dir = []config.Receiver{{URL: "http://receiver.invalid"}}, t.TempDir()
	d, err := New(cfg, zap.NewNop(), web)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { d.recorder.Close() })
	return d
}

func TestRoutesUnderAPrefix(t *testing.T) {
	routes := unstarted(t, Web{Prefix: "oplawd/"}).routes(&clients{}, time.Second)
	for _, c := range []struct {
		method, path string
		status       int
	}{
		{"GET", "/", http.StatusFound},
		{"GET", "/oplawd", http.StatusFound},
		{"GET", "/oplawd/", http.StatusOK},
		{"GET", "/oplawd/metrics", http.StatusOK},
		{"GET", "/oplawd/api/v1/report", http.StatusOK},
		{"GET", "/oplawd/api/v1/model", http.StatusNotFound},
		{"HEAD", "/oplawd/-/healthy", http.StatusOK},
		{"GET", "/oplawd/-/ready", http.StatusServiceUnavailable},
		{"POST", "/oplawd/metrics", http.StatusMethodNotAllowed},
		{"GET", "/oplawd/other", http.StatusNotFound},
		{"GET", "/oplawdmetrics", http.StatusNotFound},
		{"GET", "/metrics", http.StatusNotFound},
	} {
		w := httptest.NewRecorder()
		routes.ServeHTTP(w, httptest.NewRequest(c.method, c.path, nil))
		if w.Code != c.status || c.status == http.StatusFound && w.Header().Get("Location") != "/oplawd/" {
			t.Errorf("%s %s: %d %v, want %d", c.method, c.path, w.Code, w.Header(), c.status)
		}
	}
}

func TestOwnMetricsFollowTheConventions(t *testing.T) {
	w := httptest.NewRecorder()
	unstarted(t, Web{}).metricsHandler(&clients{})(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if want := `oplawd_notifications_dropped_total{kind="webhook",receiver="receiver.invalid`; !bytes.Contains(w.Body.Bytes(), []byte(want)) {
		t.Errorf("no %s in\n%s", want, w.Body)
	}
	if problems, err := promlint.New(w.Body).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("%v, %v", problems, err)
	}
}

func TestOnlyLargeBodiesAreCompressed(t *testing.T) {
	for _, c := range []struct {
		size   int
		accept string
		zipped bool
	}{
		{minCompressed, "br, gzip;q=0.5", true},
		{minCompressed, "gzip;q=0", false},
		{minCompressed, "", false},
		{minCompressed - 1, "gzip", false},
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("Accept-Encoding", c.accept)
		respond(w, r, "text/plain", nil, make([]byte, c.size-1), []byte{0})
		var body io.Reader = w.Body
		if zipped := w.Header().Get("Content-Encoding") == "gzip"; zipped != c.zipped {
			t.Fatalf("%+v: compressed = %v", c, zipped)
		} else if zipped {
			body, _ = gzip.NewReader(body)
		}
		if n, err := io.Copy(io.Discard, body); err != nil || n != int64(c.size) {
			t.Errorf("%+v: read %d bytes, %v", c, n, err)
		}
	}
}

func TestReportIsBuiltOncePerSample(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := newSharedPipeline(config.Default(), pipeline.New(config.Default(), pipeline.Live))
		first := k.snapshot()
		if k.snapshot() != first {
			t.Error("the report was built again with no new sample")
		}
		k.add(collect.Sample{Source: "a", Time: time.Now(), Down: "refused"})
		if k.snapshot() == first {
			t.Error("the report outlived a sample")
		}
		k.add(collect.Sample{Source: "b", Time: time.Now(), Down: "refused"})
		time.Sleep(10 * time.Second)
		if recent, latest := k.reportSince(time.Now().Add(-11*time.Second)), k.reportSince(time.Now().Add(-9*time.Second)); len(recent.Sources) != 1 || len(latest.Sources) != 2 {
			t.Errorf("a report that is recent enough has %v, and a new one %v", recent.Sources, latest.Sources)
		}
	})
}
