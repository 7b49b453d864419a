package prometheus

import (
	"bytes"
	"cmp"
	"math"

	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/collect/internal/timesort"
	"github.com/oplawd/oplawd/internal/exposition"
)

// A batch holds the points of one window, which arrive series by series, until all its answers are in and whole.
type batch struct {
	fleet *targets.Fleet
	// Points outside first..last are dropped, since servers differ on whether a range has its left edge.
	first, last int64
	// takesLate keeps the earlier points of descriptions, which come when pods take turns.
	takesLate bool
	// caseless is set for a server that may not keep the case of labels.
	caseless bool
	// nativeTimers is how many more native histograms may give their buckets.
	nativeTimers int
	// inputs are numbered by their place here, which is how a point refers to them.
	inputs []*targets.Input
	points timesort.Sorter
	// size counts the points.
	size   int64
	key    []byte
	labels labelReader
}

func (b *batch) reset(fleet *targets.Fleet, first, last int64) {
	b.points.Reset()
	clear(b.inputs)
	b.size = 0
	b.fleet, b.first, b.last, b.inputs = fleet, first, last, b.inputs[:0]
}

// addRaw takes a series under its own name.
func (b *batch) addRaw(r *result) error {
	if len(r.Histograms) > 0 {
		if err := b.addHistograms(r); err != nil {
			return err
		}
	}
	return b.addNamed(r, "", 1)
}

// addNamed takes a series under name, or its own if that is empty, with its values times scale.
func (b *batch) addNamed(r *result, name string, scale float64) error {
	if ok, err := b.begin(r.Metric, name, ""); !ok {
		return err
	}
	return eachPair(r.Values, func(stamp, value []byte) error { return b.add(stamp, value, scale) })
}

// eachPair goes through values that the decoder has found to be JSON: [[1435781430.781,"1"],...]
func eachPair(values []byte, each func(stamp, value []byte) error) error {
	for rest := bytes.TrimPrefix(values, []byte("[")); ; {
		start, end := bytes.IndexByte(rest, '['), bytes.IndexByte(rest, ']')
		if start < 0 || end < start {
			return nil
		}
		stamp, value, _ := bytes.Cut(rest[start+1:end], []byte(","))
		if err := each(stamp, value); err != nil {
			return err
		}
		rest = rest[end+1:]
	}
}

func parsePair(stampText, valueText []byte) (at int64, value float64, err error) {
	stamp, ok := exposition.ParseNumber(bytes.TrimSpace(stampText))
	value, isNumber := exposition.ParseNumber(bytes.Trim(valueText, "\" \t\r\n"))
	if !ok || !isNumber {
		return 0, 0, errNotAPI
	}
	return int64(math.Round(stamp * second)), value, nil
}

// begin makes a series the one that add is about, and reports whether it is of use.
func (b *batch) begin(metric []byte, name, suffix string, more ...exposition.Label) (bool, error) {
	b.key = append(append(append(b.key[:0], name...), suffix...), metric...)
	for _, l := range more {
		b.key = append(b.key, l.Value...)
	}
	in, err := b.fleet.Lookup(b.key, func([]byte) (exposition.Labels, error) {
		own, others, err := b.labels.read(metric)
		if b.caseless {
			restoreCase(others)
		}
		return named(cmp.Or(name, own+suffix), append(others, more...)), err
	})
	if in != nil {
		b.inputs = append(b.inputs, in)
	}
	return in != nil, err
}

// named returns a series' labels with a name among them.
func named(name string, others []exposition.Label) exposition.Labels {
	return exposition.NewLabels(append(others, exposition.Label{Name: exposition.NameLabel, Value: name}))
}

func (b *batch) add(stampText, valueText []byte, scale float64) error {
	at, value, err := parsePair(stampText, valueText)
	if err != nil {
		return err
	}
	return b.addPoint(at, value*scale)
}

func (b *batch) addPoint(at int64, value float64) error {
	series := len(b.inputs) - 1
	if at < b.first && (!b.takesLate || !b.inputs[series].OnlyDescribes()) || at > b.last || math.IsNaN(value) || math.IsInf(value, 0) { // NaN also marks a series as stale
		return nil
	}
	b.size++
	return b.points.Add(timesort.Point{Time: at, Value: value, Series: uint32(series)})
}
