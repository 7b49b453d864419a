package daemon

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
)

type showingSource struct {
	collect.Source
	sources []string
}

func (s *showingSource) Show(_ string, sources []string) { s.sources = sources }

func TestOpeningAPageShowsItsSourcesToThePoller(t *testing.T) {
	h, source := newPolledHost(t), &showingSource{}
	h.sources.poller.source = source
	h.spend(2*time.Minute, 0.5)
	page := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/?system="+h.Report().Systems[0].Name, nil)
	if h.routes(&clients{}, time.Second).ServeHTTP(httptest.NewRecorder(), page); len(h.shown) == 0 {
		t.Fatal("the loop was not told")
	}
	if h.show(<-h.shown); !slices.Equal(source.sources, []string{"box"}) {
		t.Errorf("shown: %v", source.sources)
	}
}
