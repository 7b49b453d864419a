// Package stores starts real servers of the Prometheus query API that hold given samples.
package stores

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// All holds, by name, a function that starts a server with the samples of an OpenMetrics text and returns its URL.
var All = map[string]func(t testrig.T, openMetrics []byte) string{"Prometheus": Prometheus, "VictoriaMetrics": VictoriaMetrics}

// Prometheus starts a Prometheus.
func Prometheus(t testrig.T, openMetrics []byte) string { return PrometheusWith(t, openMetrics) }

// PrometheusWith starts a Prometheus with some flags.
func PrometheusWith(t testrig.T, openMetrics []byte, flags ...string) string {
	t.Helper()
	promtool, data := testrig.Need(t, "promtool"), t.TempDir()
	file := testrig.WriteFile(t, "trace.om", string(openMetrics))
	// promtool reads the whole file again for each block.
	testrig.Run(t, exec.Command(promtool, "tsdb", "create-blocks-from", "--max-block-duration=500h", "openmetrics", file, data))
	return testrig.Prometheus(t, "", data, flags...).URL
}

// VictoriaMetrics starts a VictoriaMetrics.
func VictoriaMetrics(t testrig.T, openMetrics []byte) string {
	return VictoriaMetricsWith(t, openMetrics, "-search.maxUniqueTimeseries=1000000")
}

// VictoriaMetricsWith starts a VictoriaMetrics with some flags.
func VictoriaMetricsWith(t testrig.T, openMetrics []byte, flags ...string) string {
	t.Helper()
	url := testrig.VictoriaMetrics(t, flags...).URL
	var text bytes.Buffer // with milliseconds
	lines := 0
	for line := range strings.Lines(string(openMetrics)) {
		cut := strings.LastIndexByte(line, ' ')
		if seconds, err := strconv.ParseFloat(strings.TrimSpace(line[cut+1:]), 64); err == nil && line[0] != '#' {
			fmt.Fprintf(&text, "%s %.0f\n", line[:cut], seconds*1000)
			lines++
		}
	}
	response, err := http.Post(url+"/api/v1/import/prometheus", "text/plain", &text)
	if err != nil {
		t.Fatalf("%v", err)
	}
	response.Body.Close()
	testrig.WaitUntil(t, testrig.Patience, "the import to show", func() error {
		if _, err := testrig.Get(url + "/internal/force_flush"); err != nil {
			return err
		}
		n, err := exported(url)
		if err == nil && n < lines {
			return fmt.Errorf("%d of %d samples", n, lines)
		}
		return err
	})
	return url
}

// exported counts the samples that a VictoriaMetrics shows, those of the coming day included.
func exported(url string) (n int, err error) {
	all, err := testrig.Get(fmt.Sprintf(`%s/api/v1/export?end=%d&match[]={__name__=~".%%2B"}`, url, time.Now().Add(24*time.Hour).Unix()))
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(all) {
		var series struct{ Timestamps []int64 }
		if err := json.Unmarshal([]byte(line), &series); err != nil {
			return 0, err
		}
		n += len(series.Timestamps)
	}
	return n, nil
}
