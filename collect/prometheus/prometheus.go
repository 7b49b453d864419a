// Package prometheus reads counters through the query API of Prometheus, Thanos, Mimir or VictoriaMetrics.
//
// It asks for raw samples, those of all targets at once in each window of time, and leaves the
// differences to package derive: rate and increase extrapolate, and take every fall for a reset.
package prometheus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/config"
)

const (
	defaultLag   = time.Minute
	defaultLearn = time.Hour

	maxSeries  = 500_000
	maxTargets = 50_000
)

// Times and spans inside the package are in milliseconds, and windows end on whole seconds.
const (
	second = 1000
	// A window that is too much for the server is cut to a quarter, down to shortestWindow.
	longestWindow  = 900 * second
	shortestWindow = 14 * second
	// A server holds a whole answer in memory, at some 50 bytes a sample. So a window is cut to about windowSamples,
	// going by the one before, and the first is short.
	windowSamples = 4e6
	firstWindow   = 60 * second
	// growAfter is the number of good answers after which a shortened window is doubled.
	growAfter = 16
	// sweepEvery is how often, in the data's time, silent targets are looked for.
	sweepEvery = 15 * second
	// forgetAfter is how long a series that is absent keeps its place.
	forgetAfter = 900 * second
)

// A Source yields the samples of every target that a server has, oldest first. It is not safe for concurrent use.
type Source struct {
	api   *api
	fleet *targets.Fleet
	// poll is nil for history.
	poll *polling

	// cursor is the end of what has been read. History is read from start to end.
	cursor, start, end int64
	// window is the longest that the server takes, and affordable the longest that is fair to ask of it.
	window, affordable int64
	successes          int

	batch          batch
	draining, done bool
	sweptAt        int64 // the time of the fleet's last Sweep
	forgottenAt    int64 // the time of its last Forget
	// found says that some target has given a sample.
	found bool
	// piecemeal is set where a Digest has the source read one stretch after another, and ends the targets itself.
	piecemeal bool
	sentNotes targets.SentNotes
}

// NewHistory returns a source of the samples between two times, which then ends with io.EOF.
// A failed or partial answer is an error, and so is finding nothing.
func NewHistory(server config.Prometheus, mappings []config.Mapping, from, to time.Time) (*Source, error) {
	if !from.Before(to) {
		return nil, errors.New("the start of the range must be before its end")
	}
	s, err := newSource(server, mappings)
	if err != nil {
		return nil, err
	}
	if now := time.Now(); to.After(now) {
		to = now
	}
	s.start, s.end = from.UnixMilli(), to.UnixMilli()
	s.cursor, s.api.end = (from.Unix()-1)*second, s.end
	return s, nil
}

// NewPoller returns a source that starts with recent history and then asks every interval. Its samples
// are server.Lag old. A failure is reported in samples with Down set, so Next fails only when its context ends.
func NewPoller(server config.Prometheus, mappings []config.Mapping, interval time.Duration) (*Source, error) {
	s, err := newSource(server, mappings)
	if err != nil {
		return nil, err
	}
	lag, learn := defaultLag, defaultLearn
	s.poll = &polling{interval: max(interval, time.Second), lag: *cmp.Or(server.Lag, &lag), learn: *cmp.Or(server.Learn, &learn), turnsFrom: turnsFrom}
	return s, nil
}

func newSource(server config.Prometheus, mappings []config.Mapping) (*Source, error) {
	a, err := newAPI(server, mappings)
	if err != nil {
		return nil, err
	}
	return &Source{api: a, fleet: a.newFleet(), window: longestWindow, affordable: firstWindow, sentNotes: targets.SentNotes{}}, nil
}

// Next returns the next sample.
func (s *Source) Next(ctx context.Context) (collect.Sample, error) {
	for {
		if sample, ok := s.fleet.Pop(); ok {
			return sample, nil
		}
		var err error
		switch {
		case s.draining:
			for err == nil && s.draining && s.fleet.Waits() {
				err = s.drain()
			}
		case s.done:
			err = io.EOF
		case s.poll != nil:
			err = s.nextPoll(ctx)
		default:
			err = s.nextHistory(ctx)
		}
		if err != nil {
			return collect.Sample{}, err
		}
	}
}

func (s *Source) nextHistory(ctx context.Context) error {
	if s.cursor < s.end {
		if err := s.read(ctx, (s.end+second-1)/second*second); err != nil {
			return fmt.Errorf("%s: %w", s.api.name, err)
		}
		return nil
	}
	switch s.done = true; {
	case s.piecemeal:
		return nil
	case !s.found:
		return s.api.nothingFound(s.start, s.end)
	}
	s.fleet.EndAll()
	if notes := s.sentNotes.Changes(s.fleet.LimitNote(), s.api.warningNote(), s.api.refusalNote(), s.api.latencyNote()); notes != nil {
		s.fleet.Push(collect.Sample{Source: s.api.name, Notes: notes, End: true})
	}
	return nil
}

const nothingKnown = "no series of node_exporter or of a well-known request counter"

func (a *api) nothingFound(from, to int64) error {
	return fmt.Errorf("%s has %s from %s to %s; %s", a.name, nothingKnown, stamp(from), stamp(to), a.whyNothing())
}

func stamp(millis int64) string { return time.UnixMilli(millis).UTC().Format(time.RFC3339) }

// restart turns to another stretch of history, with no memory of the last one's series.
func (s *Source) restart(next stretch) {
	s.fleet, s.start, s.end, s.cursor = s.api.newFleet(), next.from+1, next.to, next.from/second*second
	s.draining, s.done, s.sweptAt, s.forgottenAt = false, false, 0, 0
}

// read fetches the next window, which ends no later than limit, and starts to drain it.
func (s *Source) read(ctx context.Context, limit int64) error {
	for {
		to := min(s.cursor+min(s.window, s.affordable), limit)
		s.batch.reset(s.fleet, max(s.cursor+1, s.start), min(to, cmp.Or(s.end, to)))
		canShorten := to-s.cursor > shortestWindow
		err := s.api.fetch(ctx, &s.batch, s.cursor, to, canShorten)
		if err == nil {
			if span := to - s.cursor; span >= firstWindow { // a shorter one may fall between scrapes
				s.affordable = max(firstWindow, span*windowSamples/max(1, s.batch.size)/second*second)
			}
			s.cursor, s.draining = to, true
			if s.successes++; s.successes%growAfter == 0 {
				s.window = min(2*s.window, longestWindow)
			}
			return nil
		}
		switch {
		case errors.Is(err, errReadAgain):
		case isOverLimit(err) && canShorten:
			s.window, s.successes = max((to-s.cursor)/4/second*second, shortestWindow), 0
		default:
			return err
		}
	}
}

// drain gives the fleet one point of the window.
func (s *Source) drain() error {
	p, err := s.batch.points.Next()
	switch {
	case errors.Is(err, io.EOF):
		s.finishWindow()
		return nil
	case err != nil && s.poll != nil:
		s.abandonWindow(err)
		return nil
	case err != nil:
		return fmt.Errorf("%s: %w", s.api.name, err)
	}
	if p.Time >= s.sweptAt+sweepEvery {
		s.fleet.Advance(p.Time)
		s.fleet.Sweep(false)
		s.sweptAt = p.Time
	}
	s.fleet.Add(s.batch.inputs[p.Series], p.Time, p.Value)
	return nil
}

func (s *Source) finishWindow() {
	s.draining = false
	s.batch.reset(nil, 0, 0)
	s.fleet.Flush()
	s.found = s.found || s.fleet.Active() > 0
	if s.poll != nil {
		s.finishPoll()
	}
	// Where series were refused, history must keep the note for its end.
	if s.cursor >= s.forgottenAt+forgetAfter && (s.poll != nil || s.cursor < s.end && s.fleet.LimitNote().Message == "") {
		s.fleet.Forget(s.cursor - forgetAfter)
		s.forgottenAt = s.cursor
	}
}

// Describe looks at the last two minutes and says, a line each, what was recognised and what is missing for a fuller answer.
func (s *Source) Describe(ctx context.Context) ([]string, error) {
	const recent = 120 * second
	to := cmp.Or(s.end, time.Now().UnixMilli()) / second * second
	fleet := s.api.newFleet()
	var b batch
	defer b.points.Reset()
	b.reset(fleet, to-recent, to)
	if err := s.api.fetch(ctx, &b, to-recent, to, false); err != nil {
		return nil, err
	}
	for {
		p, err := b.points.Next()
		if errors.Is(err, io.EOF) {
			lines := fleet.Describe()
			if note := s.api.refusalNote(); note.Message != "" {
				lines = append(lines, note.Message)
			}
			return lines, nil
		} else if err != nil {
			return nil, err
		}
		fleet.Add(b.inputs[p.Series], p.Time, p.Value)
		fleet.Pop()
	}
}

// Close drops idle connections and any temporary file.
func (s *Source) Close() error {
	s.batch.points.Reset()
	s.api.client.CloseIdleConnections()
	return nil
}
