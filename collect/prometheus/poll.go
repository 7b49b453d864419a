package prometheus

import (
	"context"
	"fmt"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// historyTries is how often history is asked for before it is given up. The server may be starting too.
const historyTries = 3

// maxClockStep is how far, in milliseconds, the clock may go back and simply be waited for.
const maxClockStep = 60 * second

// polling is the state of a source that follows the present.
type polling struct {
	interval, lag, learn time.Duration
	// turnsFrom is the constant of that name, except in tests.
	turnsFrom int
	// horizon is the time up to which the current round reads.
	horizon int64
	// began is when that round began.
	began time.Time
	// took is how long its last read did.
	took time.Duration
	// learning is true of the first round, which reads history.
	learning bool
	failures int
	// historyError says why history is missing.
	historyError string
}

func (s *Source) nextPoll(ctx context.Context) error {
	p := s.poll
	if s.cursor >= p.horizon {
		if err := s.startRound(ctx); err != nil || s.cursor >= p.horizon {
			return err
		}
	}
	s.api.inTurns = s.takesTurns()
	began := time.Now()
	err := s.read(ctx, p.horizon)
	p.took = time.Since(began)
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case p.learning:
		if p.failures++; p.failures < historyTries {
			return sleep(ctx, min(p.interval, 5*time.Second))
		}
	}
	s.cursor = p.horizon
	s.fail(err)
	return nil
}

// abandonWindow gives up a window of which the rest cannot be read back from its temporary file.
func (s *Source) abandonWindow(err error) {
	s.draining = false
	s.batch.reset(nil, 0, 0)
	s.fail(err)
}

// fail reports every target as down at the cursor. What was missed is not asked for again, so that samples stay in order.
func (s *Source) fail(err error) {
	if s.poll.learning {
		s.poll.historyError = err.Error()
	}
	s.fleet.Advance(s.cursor)
	s.fleet.Fail(fmt.Sprintf("%s: %v", s.api.name, err))
	s.fleet.Push(collect.Sample{Source: s.api.name, Down: err.Error()})
}

// A server that is slow to answer is kept busy for at most one part in sparing of the time, as long
// as polls are then no further apart than the shortest usual scrape interval.
const (
	sparing      = 5
	sparedAtMost = 15 * time.Second
)

// pollInterval spares a server that is slow, or needs a query for each name.
func (s *Source) pollInterval() time.Duration {
	if s.api.names.singly {
		return max(s.poll.interval, time.Minute)
	}
	return max(s.poll.interval, min(sparing*s.poll.took, sparedAtMost))
}

// startRound waits for the next turn and sets the horizon.
func (s *Source) startRound(ctx context.Context) error {
	p := s.poll
	if p.learning { // the present does not wait for what the sums of the past have cost
		s.api.latencies.debt = 0
	}
	if p.learning = p.began.IsZero(); !p.learning {
		if err := sleep(ctx, s.pollInterval()-time.Since(p.began)); err != nil {
			return err
		}
	}
	p.began = time.Now()
	p.horizon = p.began.Add(-p.lag).Unix() * second
	learn := int64(p.learn/time.Second) * second
	switch {
	case p.learning:
		s.cursor = p.horizon - max(learn, second)
	case p.horizon < s.cursor-maxClockStep: // the clock was set back
		if s.fleet.Active() > 0 {
			s.fleet.EndAll()
			break
		}
		s.fleet, s.cursor, s.sweptAt, s.forgottenAt = s.api.newFleet(), p.horizon-second, 0, 0
	default: // after a long pause, no more is made up than on a start
		s.cursor = max(s.cursor, p.horizon-max(learn, longestWindow, 2*p.interval.Milliseconds()/second*second))
	}
	return nil
}

// finishPoll reports on the targets that gave nothing, and on the server itself.
func (s *Source) finishPoll() {
	p := s.poll
	if s.cursor < p.horizon {
		return
	}
	s.fleet.Advance(s.cursor)
	s.fleet.Sweep(true)
	history := collect.Note{Code: "no-history"}
	if p.historyError != "" {
		history.Message = fmt.Sprintf("Recent history could not be read from %s (%s), so only load seen since the start is known.", s.api.name, p.historyError)
	}
	server := collect.Sample{Source: s.api.name, Notes: s.sentNotes.Changes(s.fleet.LimitNote(), s.api.warningNote(), s.api.refusalNote(), s.api.latencyNote(), history)}
	if s.fleet.Active() == 0 {
		server.Down = fmt.Sprintf("it has %s as of %s ago; %s", nothingKnown, p.lag, s.api.whyNothing())
	}
	s.fleet.Push(server)
}

func sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
	return ctx.Err()
}
