package scrape

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// acceptProtobuf asks for the only form of a page that has the buckets of native histograms.
const acceptProtobuf = "application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited,text/plain;version=0.0.4;q=0.5"

// A protobufPage reads a page in protobuf as text, in which native histograms have become classic ones.
type protobufPage struct {
	decoder expfmt.Decoder
	text    bytes.Buffer
}

func newProtobufPage(body io.Reader) *protobufPage {
	return &protobufPage{decoder: expfmt.NewDecoder(bufio.NewReader(body), expfmt.NewFormat(expfmt.TypeProtoDelim))}
}

func (p *protobufPage) Read(into []byte) (int, error) {
	for p.text.Len() == 0 {
		var family dto.MetricFamily
		if err := p.decoder.Decode(&family); errors.Is(err, io.EOF) {
			return 0, io.EOF
		} else if err != nil {
			return 0, fmt.Errorf("reading the page's protobuf: %w", err)
		}
		for _, m := range family.GetMetric() {
			if h := m.GetHistogram(); h != nil && h.Schema != nil && len(h.GetBucket()) == 0 {
				buckets := nativeBuckets(h)
				for _, bound := range latency.NativeBounds(nil, buckets) {
					h.Bucket = append(h.Bucket, &dto.Bucket{UpperBound: new(bound), CumulativeCount: new(uint64(latency.Cumulative(buckets, bound)))})
				}
			}
		}
		// A family that text cannot hold, such as one with no series, is left out.
		if _, err := expfmt.MetricFamilyToText(&p.text, &family); err != nil {
			p.text.Reset()
		}
	}
	return p.text.Read(into)
}

// nativeBuckets returns the buckets of times above zero, and the one of those near it. Each count is the change from the last, unless they are floats.
func nativeBuckets(h *dto.Histogram) []collect.Bucket {
	const mostBuckets = 10_000
	var buckets []collect.Bucket
	if zeros := float64(h.GetZeroCount()) + h.GetZeroCountFloat(); zeros > 0 {
		buckets = append(buckets, collect.Bucket{High: h.GetZeroThreshold(), Count: zeros})
	}
	bound := func(index int32) float64 { return math.Exp2(math.Ldexp(float64(index), -int(h.GetSchema()))) }
	deltas, counts := h.GetPositiveDelta(), h.GetPositiveCount()
	index, read, count := int32(0), 0, 0.0
	for _, span := range h.GetPositiveSpan() {
		index += span.GetOffset()
		for left := span.GetLength(); left > 0 && read < min(mostBuckets, max(len(deltas), len(counts))); left, read, index = left-1, read+1, index+1 {
			if read < len(deltas) {
				count += float64(deltas[read])
			} else {
				count = counts[read]
			}
			if count > 0 {
				buckets = append(buckets, collect.Bucket{Low: bound(index - 1), High: bound(index), Count: count})
			}
		}
	}
	return buckets
}
