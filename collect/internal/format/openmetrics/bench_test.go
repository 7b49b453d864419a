package openmetrics

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/oplawd/oplawd/collect/internal/format"
)

// BenchmarkTrace reads files ordered by series, which have to be sorted. Time and allocation are
// to grow in proportion; what is held at any moment is not to.
func BenchmarkTrace(b *testing.B) {
	const cpus = 16
	for _, lines := range []int{300_000, 3_000_000} {
		b.Run(fmt.Sprint("lines=", lines), func(b *testing.B) {
			var text bytes.Buffer
			writeTrace(&text, cpus, lines/cpus/4)
			b.SetBytes(int64(text.Len()))
			for b.Loop() {
				source, err := Format.Open(format.Input{Name: "trace", Reader: bytes.NewReader(text.Bytes())})
				for err == nil {
					_, err = source.Next(context.Background())
				}
				if !errors.Is(err, io.EOF) {
					b.Fatal(err)
				}
				source.(io.Closer).Close()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*lines), "ns/line")
		})
	}
}
