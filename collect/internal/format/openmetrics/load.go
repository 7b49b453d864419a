package openmetrics

import (
	"context"
	"errors"
	"fmt"

	"github.com/oplawd/oplawd/collect/internal/preset"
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
		in, err := s.fleet.Lookup(line.Series, exposition.ParseSeries)
		if in != nil {
			if s.inputs == nil {
				s.clock.stamped = line.Stamped
			}
			if s.clock.stamped {
				err = s.addStamped(in, line, r.Unfinished())
			} else {
				err = pages.add(in, line.Value, r.Ends())
			}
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

func (s *source) addStamped(in *preset.Input, line *exposition.Line, unfinished bool) error {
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

func (s *source) add(in *preset.Input, at int64, value float64) error {
	s.fleet.Expect(in, at, value)
	return s.points.Add(timesort.Point{Time: at, Value: value, Series: s.number(in)})
}

func (s *source) number(in *preset.Input) uint32 {
	// A file mostly stays with a series, or has them in the same order each time.
	for n := s.latest; n <= s.latest+1 && int(n) < len(s.inputs); n++ {
		if s.inputs[n] == in {
			s.latest = n
			return n
		}
	}
	n, ok := s.numbers[in]
	if !ok {
		n = uint32(len(s.inputs))
		s.inputs, s.numbers[in] = append(s.inputs, in), n
	}
	s.latest = n
	return n
}

// A pager finds where each scrape starts in a file with no timestamps: where series come round again.
type pager struct {
	source *source
	// seenOn holds, for each input, the number of the last page that had it, from 1.
	seenOn []int
	// firstName is the metric that the page began with.
	firstName string
	ends      int
	latest    *preset.Input
	// repeat is a series that came a second time, which alone may be only a duplicate.
	repeat      *preset.Input
	repeatValue float64
}

func (p *pager) add(in *preset.Input, value float64, ends int) error {
	clock := &p.source.clock
	n := p.source.number(in)
	if int(n) == len(p.seenOn) {
		p.seenOn = append(p.seenOn, 0)
	}
	again, held := clock.pages > 0 && p.seenOn[n] == clock.pages, p.repeat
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
func (p *pager) isNotDuplicate(in *preset.Input) bool { return len(p.seenOn) == 1 || in != p.latest }

func (p *pager) put(in *preset.Input, value float64) error {
	clock := &p.source.clock
	p.seenOn[p.source.number(in)], p.latest = clock.pages, in
	clock.observe(in, value)
	return p.source.add(in, int64(clock.pages)*pageMillis, value)
}
