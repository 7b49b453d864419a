//go:build unix

package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
)

func hang(_ http.ResponseWriter, r *http.Request, _ string) { <-r.Context().Done() }

func drip(w http.ResponseWriter, r *http.Request, page string) {
	for i := 0; i < len(page) && r.Context().Err() == nil; i++ {
		fmt.Fprint(w, page[i:i+1])
		w.(http.Flusher).Flush()
		time.Sleep(50 * time.Millisecond)
	}
}

func rubbish(w http.ResponseWriter, _ *http.Request, _ string) {
	fmt.Fprint(w, strings.Repeat("<html>\x00\xff{\"\n", 500))
}

// cutShort promises the whole page and sends half, up to the end of a line.
func cutShort(w http.ResponseWriter, _ *http.Request, page string) {
	w.Header().Set("Content-Length", fmt.Sprint(len(page)))
	fmt.Fprint(w, page[:strings.LastIndex(page[:len(page)/2], "\n")+1])
}

var filler = strings.Repeat("# "+strings.Repeat("x", 1021)+"\n", 1024)

func endless(w http.ResponseWriter, _ *http.Request, page string) {
	for _, err := io.WriteString(w, page); err == nil; {
		_, err = io.WriteString(w, filler)
	}
}

// zippedGigabyte is about 3 MB. Members of a gzip stream may simply follow each other.
var zippedGigabyte = sync.OnceValue(func() []byte {
	var member bytes.Buffer
	z := gzip.NewWriter(&member)
	fmt.Fprint(z, filler)
	z.Close()
	return bytes.Repeat(member.Bytes(), 1024)
})

func highlyCompressed(w http.ResponseWriter, _ *http.Request, _ string) {
	w.Header().Set("Content-Encoding", "gzip")
	_, _ = w.Write(zippedGigabyte())
}

func TestLiveTargetFails(t *testing.T) {
	t.Parallel()
	for name, f := range map[string]fault{
		"hangs": hang, "drips": drip, "rubbish": rubbish, "cut short": cutShort, "endless": endless, "highly compressed": highlyCompressed,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startScene(t)
			// A low cap spares the CPU that the other tests share.
			if err := s.reload(strings.ReplaceAll(s.config, "}", ", max_size: 2MB}")); err != nil {
				t.Fatal(err)
			}
			s.setFault(f)
			s.waitFor("light", "without its source", func(l analyze.System) bool { return fires(l, alerts.SourceDown) })
			s.waitForScrapes(settled)
			if down := s.logged("Source down"); len(down) < 2 || down[0].Error == "" {
				t.Errorf("want both sources logged as down, with the cause: %+v", down)
			}
			s.wantModestMemory()
			s.setFault(nil)
			s.waitForLog("Source up", 2)
			s.wantRecovery()
		})
	}
}

func (a *agent) wantModestMemory() {
	a.t.Helper()
	if heap := a.metric("go_gc_heap_live_bytes"); heap > 64<<20 {
		a.t.Errorf("the heap holds %.0f MiB", heap/(1<<20))
	}
}

func TestLiveOneHungTargetLeavesTheOtherMeasured(t *testing.T) {
	t.Parallel()
	s := startScene(t)
	s.heavy.fault.Store(new(fault(hang)))
	s.waitFor("heavy", "without its source", func(h analyze.System) bool { return fires(h, alerts.SourceDown) })
	s.waitForScrapes(settled)
	s.waitFor("light", "measured", measured)
	s.setFault(nil)
	s.wantRecovery()
}

func TestLiveTargetRestarts(t *testing.T) {
	t.Parallel()
	s := startScene(t)
	// The first restart falls between two scrapes; the second is missed for a while, and its counters overtake the old.
	s.light.restart(t)
	s.heavy.restart(t)
	s.waitForScrapes(2 * time.Second)
	s.setFault(func(http.ResponseWriter, *http.Request, string) { panic(http.ErrAbortHandler) })
	s.light.restart(t)
	s.heavy.restart(t)
	s.waitForScrapes(3 * time.Second)
	s.setFault(nil)
	s.wantRecovery()
}

func TestLiveTargetExplodesItsLabels(t *testing.T) {
	t.Parallel()
	s := startScene(t)
	var next atomic.Int64
	s.setFault(func(w http.ResponseWriter, _ *http.Request, page string) {
		b := bytes.NewBufferString(page)
		for range 5000 {
			fmt.Fprintf(b, "http_requests_total{code=\"200\",handler=\"/user-%d\"} 0\n", next.Add(1))
		}
		_, _ = w.Write(b.Bytes())
	})
	s.waitForScrapes(settled)
	s.wantModestMemory()
	if page := s.get("/metrics"); strings.Count(page, "\n") > 2000 {
		t.Errorf("/metrics has grown to %d lines", strings.Count(page, "\n"))
	}
	s.setFault(nil)
	s.wantRecovery()
}

// Workers that share an address each answer with counters of their own.
func TestLiveTargetAnswersFromSeveralWorkers(t *testing.T) {
	t.Parallel()
	s := startScene(t)
	for _, service := range []*service{s.light, s.heavy} {
		var scrapes atomic.Int64
		var idle atomic.Pointer[string]
		service.fault.Store(new(fault(func(w http.ResponseWriter, _ *http.Request, page string) {
			if idle.CompareAndSwap(nil, &page); scrapes.Add(1)%2 == 0 {
				page = *idle.Load()
			}
			fmt.Fprint(w, page)
		})))
	}
	s.waitForScrapes(settled)
	s.setFault(nil)
	s.wantRecovery()
}
