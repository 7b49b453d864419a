package format

import (
	"context"
	"io"
	"iter"
	"path/filepath"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// Gathered is the source for a file that has to be read to its end before its samples can be put in
// order. The first Next calls read.
func Gathered(read func() (iter.Seq[collect.Sample], error)) *Gatherer {
	return &Gatherer{read: read}
}

// A Gatherer is the source that Gathered returns.
type Gatherer struct {
	read func() (iter.Seq[collect.Sample], error)
	next func() (collect.Sample, bool)
	stop func()
	err  error
}

// Next implements collect.Source.
func (g *Gatherer) Next(context.Context) (collect.Sample, error) {
	if g.next == nil && g.err == nil {
		var samples iter.Seq[collect.Sample]
		if samples, g.err = g.read(); g.err == nil {
			g.next, g.stop = iter.Pull(samples)
		}
	}
	if g.err != nil {
		return collect.Sample{}, g.err
	}
	if s, ok := g.next(); ok {
		return s, nil
	}
	return collect.Sample{}, io.EOF
}

// Close stops the samples.
func (g *Gatherer) Close() error {
	if g.stop != nil {
		g.stop()
	}
	return nil
}

// BaseName returns the name of the file without its folder and extensions: "run.2" for "a/run.2.csv.gz".
func (in Input) BaseName() string {
	name := filepath.Base(in.Name)
	for {
		extension := filepath.Ext(name)
		if extension == name || len(extension) > 5 || strings.Trim(extension, ".0123456789") == "" {
			return name
		}
		name = strings.TrimSuffix(name, extension)
	}
}

// A SeriesSet hands out one pointer for each distinct series, which is the cheapest for the receiver.
type SeriesSet map[collect.Series]*collect.Series

// Get returns the set's pointer to s.
func (set SeriesSet) Get(s collect.Series) *collect.Series {
	p := set[s]
	if p == nil {
		p = new(s)
		set[s] = p
	}
	return p
}
