package main

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"time"
)

// A target is scraped for the metrics whose names have one of the prefixes.
type target struct {
	job, instance string
	prefixes      []string
	// pod, if set, labels the series as Prometheus does in Kubernetes.
	pod string
}

// A recording holds the points of each series, by its name and labels.
type recording map[string][]point

type point struct {
	value string
	time  float64
}

// startScraping scrapes every target each second until finish is called.
func startScraping(ctx context.Context, targets []target) (finish func() (recording, error)) {
	done := make(chan struct{})
	parts, errs := make([]recording, len(targets)), make([]error, len(targets))
	var running sync.WaitGroup
	for i, t := range targets {
		parts[i] = recording{}
		running.Go(func() {
			for tick := time.Tick(time.Second); errs[i] == nil; {
				errs[i] = t.scrape(ctx, parts[i])
				select {
				case <-tick:
				case <-done:
					return
				}
			}
		})
	}
	return func() (recording, error) {
		close(done)
		running.Wait()
		all := recording{}
		for _, part := range parts {
			maps.Copy(all, part)
		}
		return all, errors.Join(errs...)
	}
}

// scrape stamps the points with the time at which it asked, as Prometheus does.
func (t target) scrape(ctx context.Context, into recording) error {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+t.instance+"/metrics", nil)
	if err != nil {
		return err
	}
	at := unixSeconds(time.Now())
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return fmt.Errorf("scraping %s: %w", t.job, err)
	}
	defer resp.Body.Close() //nolint:errcheck // only read
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("scraping %s: %s", t.job, resp.Status)
	}
	lines := bufio.NewScanner(resp.Body)
	for lines.Scan() {
		line := lines.Text()
		space := strings.LastIndexByte(line, ' ')
		if space > 0 && slices.ContainsFunc(t.prefixes, func(p string) bool { return strings.HasPrefix(line, p) }) {
			series := t.label(line[:space])
			into[series] = append(into[series], point{line[space+1:], at})
		}
	}
	return lines.Err()
}

func (t target) label(series string) string {
	own := fmt.Sprintf("instance=%q,job=%q}", t.instance, t.job)
	if t.pod != "" {
		own = fmt.Sprintf(`namespace="shop",pod=%q,%s`, t.pod, own)
	}
	if open, ok := strings.CutSuffix(series, "}"); ok {
		return open + "," + own
	}
	return series + "{" + own
}

// write saves the points up to a time as gzipped OpenMetrics, one series after another.
func (r recording) write(path string, until float64) error {
	var text, packed bytes.Buffer
	for _, series := range slices.Sorted(maps.Keys(r)) {
		for _, p := range r[series] {
			if p.time <= until {
				fmt.Fprintf(&text, "%s %s %.3f\n", series, p.value, p.time)
			}
		}
	}
	text.WriteString("# EOF\n")
	w := gzip.NewWriter(&packed)
	_, err := text.WriteTo(w)
	if err = errors.Join(err, w.Close()); err != nil {
		return err
	}
	return os.WriteFile(path, packed.Bytes(), 0o644) //nolint:gosec // made to be shared
}
