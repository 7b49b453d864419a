package daemon

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"
	toolkit "github.com/prometheus/exporter-toolkit/web"
	"go.uber.org/zap"
	"go.uber.org/zap/exp/zapslog"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/httpclient"
)

// Web says where and how the routes are served.
type Web struct {
	// Listener is nil for no server. Run closes it.
	Listener net.Listener
	// ConfigFile is exporter-toolkit's file of TLS and authentication settings, if there is one.
	ConfigFile string
	// Prefix is a path, such as /oplawd, that comes before every route.
	Prefix string
}

// minCompressed is the size from which a body is worth the time and memory that gzip takes.
const minCompressed = 64 << 10

func (w Web) prefix() string {
	return strings.TrimSuffix("/"+strings.Trim(w.Prefix, "/"), "/")
}

func (d *Daemon) serve(ctx context.Context, refresh time.Duration) error {
	defer d.web.Listener.Close()
	conns := &clients{open: map[net.Conn]uint64{}}
	server := &http.Server{
		Handler:           d.routes(conns, refresh),
		ConnState:         conns.track,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    32 << 10,
		// Any client can cause one of these lines, with a bad handshake for one.
		ErrorLog: slog.NewLogLogger(zapslog.NewHandler(d.log.Core()), slog.LevelDebug),
	}
	d.log.Info("Listening", zap.String("address", d.web.Listener.Addr().String()+d.web.prefix()))
	failed := make(chan error, 1)
	go func() {
		log := d.log
		if log.Core().Enabled(zap.InfoLevel) && d.web.ConfigFile == "" {
			log = log.WithOptions(zap.IncreaseLevel(zap.WarnLevel))
		}
		failed <- toolkit.Serve(d.web.Listener, server, &toolkit.FlagConfig{WebConfigFile: &d.web.ConfigFile}, slog.New(zapslog.NewHandler(log.Core())))
	}()
	select {
	case err := <-failed:
		return fmt.Errorf("serving on %s: %w", d.web.Listener.Addr(), err)
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		server.Close()
	}
	return nil
}

func (d *Daemon) routes(conns *clients, refresh time.Duration) http.Handler {
	mux := http.NewServeMux()
	// People's requests have a queue of their own, so that a scrape never waits behind them.
	pages, scrapes := make(requestGate, 1), make(requestGate, 1)
	mux.Handle("GET /{$}", pages.guard(exporters.NewPage(d, refresh)))
	mux.Handle("GET /api/v1/report", pages.guard(http.HandlerFunc(d.serveReport)))
	mux.Handle("GET /api/v1/model", pages.guard(http.HandlerFunc(d.serveModel)))
	mux.Handle("GET /api/v1/plan", pages.guard(http.HandlerFunc(d.servePlan)))
	mux.Handle("GET /metrics", scrapes.guard(d.metricsHandler(conns)))
	mux.HandleFunc("GET /-/healthy", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "oplawd is healthy.\n")
	})
	mux.HandleFunc("GET /-/ready", func(w http.ResponseWriter, _ *http.Request) {
		if !d.ready.Load() {
			http.Error(w, "oplawd is starting.", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprint(w, "oplawd is ready.\n")
	})
	prefix := d.web.prefix()
	if prefix == "" {
		return mux
	}
	stripped := http.StripPrefix(prefix, mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path == "/" || r.URL.Path == prefix:
			// The page's links are relative, so its address must end in a slash.
			http.Redirect(w, r, prefix+"/", http.StatusFound)
		case strings.HasPrefix(r.URL.Path, prefix+"/"):
			stripped.ServeHTTP(w, r)
		default:
			http.NotFound(w, r)
		}
	})
}

func (d *Daemon) serveReport(w http.ResponseWriter, r *http.Request) {
	body, err := d.snapshot().json()
	respond(w, r, "application/json", err, body)
}

func (d *Daemon) serveModel(w http.ResponseWriter, r *http.Request) {
	body, err := ModelFile(d, r.URL.Query().Get("system"), "?system=")
	if err != nil {
		http.Error(w, err.Error(), http.StatusNotFound)
		return
	}
	respond(w, r, "text/plain; charset=utf-8", nil, body)
}

func encodeJSON(report analyze.Report) ([]byte, error) {
	var b bytes.Buffer
	err := exporters.WriteJSON(&b, report)
	return b.Bytes(), err
}

// respond sends the parts of a body, or the error that came of making them.
func respond(w http.ResponseWriter, r *http.Request, contentType string, err error, parts ...[]byte) {
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	header := w.Header()
	header.Set("Content-Type", contentType)
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	var out io.Writer = w
	if size >= minCompressed && httpclient.AcceptsGzip(r) {
		select {
		case compressors <- struct{}{}:
			defer func() { <-compressors }()
			header.Set("Content-Encoding", "gzip")
			zipped := spareCompressors.Get().(*gzip.Writer)
			defer spareCompressors.Put(zipped)
			zipped.Reset(w)
			defer zipped.Close()
			out = zipped
		default:
		}
	}
	if header.Get("Content-Encoding") == "" {
		header.Set("Content-Length", strconv.Itoa(size))
	}
	for _, part := range parts {
		if _, err := out.Write(part); err != nil {
			return // The client has gone.
		}
	}
}

// compressors bounds the bodies being compressed at once, since each holds a megabyte. Others go plain.
var compressors = make(chan struct{}, 4)

var spareCompressors = sync.Pool{New: func() any {
	zipped, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // Only a bad level fails.
	return zipped
}}
