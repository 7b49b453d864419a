package openmetrics

import (
	"context"
	"errors"
	"fmt"

	"github.com/oplawd/oplawd/collect/internal/timesort"
	"github.com/oplawd/oplawd/internal/exposition"
)

// load reads every line into the sorter.
func (s *source) load(ctx context.Context) error {
	r := exposition.NewReader(s.in, s.catalog.Wants, &s.bad)
	pages := pager{source: s}
	for n := 0; r.Scan() && !s.bad.Hopeless(); n++ {
		if n%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		line := r.Line()
		if !s.clock.hasStamp && s.clock.pages == 0 { // the first point decides
			s.clock.stamped = line.Stamped
		}
		one, err := s.series.find(line, s.fleet)
		r.Expect(s.series.expected())
		switch {
		case one == nil:
		case s.clock.stamped:
			err = s.addStamped(one, line, r.Unfinished())
		default:
			err = pages.add(one, line.Value, r.Ends())
		}
		switch {
		case errors.Is(err, timesort.ErrSpill):
			return fmt.Errorf("%s: %w", s.in.Name, err)
		case err != nil:
			s.bad.Add(r.Number(), err)
		default:
			s.bad.Good()
		}
	}
	if err := r.Err(); err != nil {
		return fmt.Errorf("%s: %w", s.in.Name, err)
	}
	if err := s.bad.Err(); err != nil {
		return err
	}
	s.clock.openMetrics = r.Ends() > 0
	if err := s.clock.chooseClock(s.in.Interval); err != nil {
		return fmt.Errorf("%s: %w", s.in.Name, err)
	}
	return nil
}

var errNoStamp = errors.New("has no timestamp, though the lines before it do")

func (s *source) addStamped(in *series, line *exposition.Line, unfinished bool) error {
	if !line.Stamped {
		// cAdvisor stamps its counters and not its limits.
		if !in.IsGauge() || unfinished {
			return errNoStamp
		}
		return s.add(in, s.clock.last, line.Value)
	}
	at, err := s.clock.millis(line.Stamp, unfinished)
	if err != nil {
		return err
	}
	return s.add(in, at, line.Value)
}

func (s *source) add(in *series, at int64, value float64) error {
	s.fleet.Expect(in.Input, at, value)
	return s.points.Add(timesort.Point{Time: at, Value: value, Series: in.number})
}

// A pager finds where each scrape starts in a file with no timestamps: where series come round again.
type pager struct {
	source *source
	// seenOn holds, for each input, the number of the last page that had it, from 1.
	seenOn []int
	// firstName is the metric that the page began with.
	firstName string
	ends      int
	latest    *series
	// repeat is a series that came a second time, which alone may be only a duplicate.
	repeat      *series
	repeatValue float64
}

func (p *pager) add(in *series, value float64, ends int) error {
	clock := &p.source.clock
	for int(in.number) >= len(p.seenOn) {
		p.seenOn = append(p.seenOn, 0)
	}
	again, held := clock.pages > 0 && p.seenOn[in.number] == clock.pages, p.repeat
	p.repeat = nil
	switch {
	case clock.pages == 0, ends != p.ends, again && in.Name() == p.firstName && p.isNotDuplicate(in):
		p.ends, p.firstName = ends, in.Name()
		clock.pages++
	case again && held != nil && held != in:
		p.firstName = held.Name()
		clock.pages++
		if err := p.put(held, p.repeatValue); err != nil {
			return err
		}
	case again:
		p.repeat, p.repeatValue = in, value
		return nil
	}
	return p.put(in, value)
}

// isNotDuplicate reports whether in is not merely the line before, written twice.
func (p *pager) isNotDuplicate(in *series) bool { return len(p.seenOn) == 1 || in != p.latest }

func (p *pager) put(in *series, value float64) error {
	clock := &p.source.clock
	p.seenOn[in.number], p.latest = clock.pages, in
	clock.observe(in.Input, value)
	return p.source.add(in, int64(clock.pages)*pageMillis, value)
}
