//go:build linux

package main

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"io"
	"maps"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/klauspost/compress/snappy"
)

// A remoteWriter fills a Prometheus through its remote-write receiver. That takes a series' labels once for all
// its samples, and leaves them in the head block, where those that a daemon polls are.
type remoteWriter struct {
	session *session
	url     string
	pending []byte
	series  int
	// every is the time between scrapes, if not podScrapeInterval.
	every time.Duration
}

// appendField appends a protocol buffer's field of bytes.
func appendField(b []byte, number byte, content []byte) []byte {
	return append(binary.AppendUvarint(append(b, number<<3|2), uint64(len(content))), content...)
}

// add writes a series that is scraped from a time on.
func (w *remoteWriter) add(name string, labels map[string]string, from time.Time, values []float64) {
	const batchBytes = 4 << 20
	all := maps.Clone(labels)
	all["__name__"] = name
	var series, sample []byte
	for _, key := range slices.Sorted(maps.Keys(all)) {
		series = appendField(series, 1, appendField(appendField(nil, 1, []byte(key)), 2, []byte(all[key])))
	}
	for i, value := range values {
		sample = binary.LittleEndian.AppendUint64(append(sample[:0], 1<<3|1), math.Float64bits(value))
		sample = binary.AppendUvarint(append(sample, 2<<3), uint64(from.Add(time.Duration(i)*cmp.Or(w.every, podScrapeInterval)).UnixMilli()))
		series = appendField(series, 2, sample)
	}
	if w.pending, w.series = appendField(w.pending, 1, series), w.series+1; len(w.pending) > batchBytes {
		w.flush()
	}
}

func (w *remoteWriter) flush() {
	response, err := http.Post(w.url+"/api/v1/write", "application/x-protobuf", bytes.NewReader(snappy.Encode(nil, w.pending)))
	w.session.check(err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusNoContent {
		why, _ := io.ReadAll(response.Body)
		w.session.Fatalf("writing to Prometheus: %s: %s", response.Status, why)
	}
	w.pending = w.pending[:0]
}
