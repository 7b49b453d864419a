package recording

import (
	"math"
	"strconv"

	"github.com/oplawd/oplawd/collect"
)

// A bucketLine gives a histogram's bucket its number. The bounds are strings, since one may be infinite.
type bucketLine struct {
	ID   int    `json:"bucket"`
	Low  string `json:"low"`
	High string `json:"high"`
}

type bucketKey struct{ low, high uint64 }

func (e *encoder) bucketID(b collect.Bucket) int {
	key := bucketKey{math.Float64bits(b.Low), math.Float64bits(b.High)}
	id, ok := e.buckets[key]
	if !ok {
		id = len(e.buckets)
		e.buckets[key] = id
		e.line(bucketLine{id, strconv.FormatFloat(b.Low, 'g', -1, 64), strconv.FormatFloat(b.High, 'g', -1, 64)})
	}
	return id
}

// histograms defines what the sample's histograms need, and returns their part of its line:
// `,"h":[{"series":3,"counts":[[0,25],[1,4]]}]`. The series is any of the station's.
func (e *encoder) histograms(s collect.Sample) (out []byte) {
	opening := `,"h":[`
	for _, h := range s.Histograms {
		id := e.seriesID(s.Source, &collect.Series{Station: h.Station, Quantity: collect.Completions})
		out = strconv.AppendInt(append(append(out, opening...), `{"series":`...), int64(id), 10)
		out = append(out, `,"counts":[`...)
		for i, b := range h.Buckets {
			if i > 0 {
				out = append(out, ',')
			}
			out = strconv.AppendInt(append(out, '['), int64(e.bucketID(b)), 10)
			out = append(appendValue(append(out, ','), new(decimal), b.Count), ']')
		}
		out, opening = append(out, "]}"...), ","
	}
	if len(out) > 0 {
		out = append(out, ']')
	}
	return out
}

func (d *decoder) defineBucket(body []byte) error {
	var l bucketLine
	if err := unmarshal(body, &l); err != nil {
		return err
	}
	low, lowErr := strconv.ParseFloat(l.Low, 64)
	high, highErr := strconv.ParseFloat(l.High, 64)
	if lowErr != nil || highErr != nil || l.ID != len(d.buckets) || l.ID >= maxDefinitions {
		return errMalformed
	}
	d.buckets = append(d.buckets, collect.Bucket{Low: low, High: high})
	return nil
}

// histograms is the inverse of the encoder's.
func (d *decoder) histograms(c *cursor) (all []collect.Histogram) {
	if !c.skip(`,"h":[`) {
		return nil
	}
	for more := true; more; more = c.skip(",") {
		series, ok := c.index(`{"series":`, len(d.series))
		if !ok {
			return nil
		}
		h := collect.Histogram{Station: d.series[series].Station}
		c.expect(`,"counts":[`)
		for opening := "["; !c.skip("]"); opening = ",[" {
			id, ok := c.index(opening, len(d.buckets))
			if c.expect(","); !ok || c.failed {
				return nil
			}
			b := d.buckets[id]
			b.Count, c.text, ok = new(decodedSeries).cutValue(c.text)
			c.failed = !ok
			c.expect("]")
			h.Buckets = append(h.Buckets, b)
		}
		c.expect("}")
		all = append(all, h)
	}
	c.expect("]")
	return all
}

// index reads a number below a limit.
func (c *cursor) index(prefix string, limit int) (int, bool) {
	n := c.integer(prefix)
	c.failed = c.failed || n < 0 || n >= int64(limit)
	return int(n), !c.failed
}
