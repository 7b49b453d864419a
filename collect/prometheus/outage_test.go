package prometheus

import (
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// The server of 40 targets fails from minute 5 to minute 15. Before that, or in it, one target may stop too.
func TestAnOutageOfTheServerRaisesOneAlert(t *testing.T) {
	const begins, ends, never = 5 * time.Minute, 15 * time.Minute, time.Hour
	outage := []string{"http://fake fires", "http://fake ends"}
	for name, c := range map[string]struct {
		wait, targetStops time.Duration
		want              []string
	}{
		"alone":                      {time.Minute, never, outage},
		"with no wait":               {0, never, outage},
		"after a target has stopped": {time.Minute, time.Minute, slices.Concat([]string{"web@h0 fires"}, outage)},
		"while a target stops":       {time.Minute, 10 * time.Minute, slices.Concat(outage, []string{"web@h0 fires"})},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				f := &fake{hosts: 40, counter: func(host int, at int64) (float64, bool) {
					value, ok := steady(host, at)
					return value, ok && (host > 0 || at < began.Add(c.targetStops).Unix())
				}}
				f.intercept = func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
					broken := time.Since(began) > begins && time.Since(began) < ends
					if broken {
						w.WriteHeader(http.StatusBadGateway)
					}
					return broken
				}
				cfg := config.Default()
				cfg.SystemPerTarget, cfg.Alerts.For = true, c.wait
				p := pipeline.New(cfg, pipeline.Live)
				var got []string
				for _, sample := range f.poll(t, ends+3*time.Minute) {
					for _, a := range p.Add(sample) {
						got = append(got, a.System+map[bool]string{true: " fires", false: " ends"}[a.To.IsZero()])
					}
				}
				if !slices.Equal(got, c.want) {
					t.Errorf("got %d changes, %q; want %q", len(got), got, c.want)
				}
			})
		})
	}
}
