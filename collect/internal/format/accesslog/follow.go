package accesslog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/textfile"
)

const (
	// maxBacklog is the most that one Read takes from a file.
	maxBacklog = 128 << 20
	// A rotated file is read until it has been still for rotatedGrace, since the server writes to it until it is told to reopen.
	rotatedGrace = 5 * time.Minute
	// A layout learned from fewer than settledAfter lines is learned again as more come.
	settledAfter = 20
	// A log with no durations, or with rounded times, is looked at anew after every recheckEvery reads.
	recheckEvery = 10
	// Bad lines are reported once there is more than one in badLineRarity requests.
	badLineRarity = 1000
)

// A Follower counts the requests that are appended to a log. It is not safe for concurrent use.
type Follower struct {
	conf       config.AccessLog
	classes    *requestlog.Classes
	counter    counter
	parser     parser // has no layout until there are lines to learn from
	route      []byte
	settled    bool
	untimedRun int // reads in a row with requests but no fine times

	current, rotated *tail
	rotatedAt        time.Time // when rotated last grew
	awaited          bool      // the file was missing, so all that it will hold is new
	backlog          int64

	epoch     int64
	totals    requestlog.Tally
	latencies latency.Sketch // of the present read
	excerpts  requestlog.LiveExcerpter
	bad       int
	firstBad  error
	skipped   bool
	sentNotes map[string]string // the message last given for each code
}

// Follow returns a follower of conf.Path, whose requests belong to host. It opens nothing until the first Read.
func Follow(conf config.AccessLog, host string) (*Follower, error) {
	if conf.Path == "" {
		return nil, errors.New("an access log to follow needs a path")
	}
	if err := conf.Validate(); err != nil {
		return nil, fmt.Errorf("access log %s: %w", conf.Path, err)
	}
	classes := requestlog.NewClasses(collect.Station{Kind: collect.Requests, Host: host, Service: cmp.Or(conf.Name, requestlog.ServiceName(conf.Path))})
	classes.Cumulative, classes.NoTimes = true, true
	f := &Follower{conf: conf, classes: classes, counter: counter{routes: newRoutes(classes)}, backlog: maxBacklog, epoch: time.Now().UnixNano(), sentNotes: map[string]string{}}
	f.parser.clock.Location = time.Local
	return f, nil
}

// Read returns the counters since the first Read, which starts at the end of the file. A request counts when its line is read.
func (f *Follower) Read(ctx context.Context) collect.Sample {
	s := collect.Sample{Source: f.conf.Path, Time: time.Now().Round(0)}
	f.excerpts.ReadAt(s.Time)
	f.latencies.Reset()
	if err := f.catchUp(ctx, s.Time); err != nil {
		s.Down = err.Error()
	} else {
		s.Readings, s.Excerpts = f.classes.Readings(f.totals), f.excerpts.Take(s.Time)
		s.Histograms = f.classes.Histograms(f.latencies.Buckets())
	}
	s.Epoch, s.Notes = strconv.FormatInt(f.epoch, 36), f.changedNotes()
	return s
}

// Close releases the files.
func (f *Follower) Close() error {
	f.current.close()
	f.rotated.close()
	f.current, f.rotated = nil, nil
	return nil
}

func (f *Follower) catchUp(ctx context.Context, now time.Time) error {
	if f.current == nil {
		return f.start(ctx)
	}
	openErr := f.checkFile(now)
	if f.rotated != nil {
		if grew, _ := f.drain(ctx, f.rotated); grew {
			f.rotatedAt = now
		} else if now.Sub(f.rotatedAt) > rotatedGrace {
			f.rotated.close()
			f.rotated = nil
		}
	}
	grew, err := f.drain(ctx, f.current)
	if err == nil && !grew {
		return openErr
	}
	return err
}

func (f *Follower) start(ctx context.Context) (err error) {
	if f.current, err = openTail(f.conf.Path); err != nil {
		f.awaited = errors.Is(err, fs.ErrNotExist)
		return err
	}
	if f.awaited {
		_, err = f.drain(ctx, f.current)
		return err
	}
	end, err := f.current.end()
	if f.current.moveTo(end); end > 0 {
		_ = f.learn(f.current.recent(0, end)) // old lines in another format are no fault
	}
	return err
}

// checkFile notices rotation and truncation. It returns why the path cannot be opened, if it cannot.
func (f *Follower) checkFile(now time.Time) error {
	retire := func(t *tail) {
		f.rotated.close()
		f.rotated, f.rotatedAt = t, now
	}
	info, openErr := os.Stat(f.conf.Path)
	if openErr == nil && !os.SameFile(info, f.current.info) {
		var next *tail
		if next, openErr = openTail(f.conf.Path); openErr == nil {
			if next.resume(f.current) { // an editor or rsync has put a copy in its place
				f.current.close()
			} else {
				retire(f.current)
			}
			f.current, f.settled = next, false
		}
	}
	if f.current.intact() {
		return openErr
	}
	// logrotate's copytruncate leaves the lines not yet read in the copy.
	if saved, err := openTail(f.conf.Path + ".1"); err == nil && saved.resume(f.current) {
		retire(saved)
	} else {
		saved.close()
	}
	f.current.moveTo(0)
	return openErr
}

// drain counts the new lines of t.
func (f *Follower) drain(ctx context.Context, t *tail) (grew bool, err error) {
	from := t.offset
	end, err := t.end()
	if err != nil || end == from {
		return false, err
	}
	t.moveTo(end)
	if end-from > f.backlog {
		// Catching up later would show as load that never was. The new epoch drops this interval instead.
		f.skipped = true
		f.epoch++
		f.excerpts.Break()
		return true, nil
	}
	if !f.settled {
		if err := f.learn(t.recent(0, end)); f.parser.layout == nil {
			return true, fmt.Errorf("%s: %w", f.conf.Path, err)
		}
	}
	b := f.count(ctx, t.lines(from, end))
	if f.mayHaveNewFormat(b) && f.learn(t.recent(from, end)) == nil {
		f.excerpts.Break()
		b = f.count(ctx, t.lines(from, end))
	}
	return true, f.accept(b)
}

// mayHaveNewFormat reports whether the server may have been reloaded with another format, or with times added.
func (f *Follower) mayHaveNewFormat(b batch) bool {
	if b.good == 0 || f.excerpts.IsFine() && slices.ContainsFunc(b.tally, func(c requestlog.Counts) bool { return c.Timed > 0 }) {
		f.untimedRun = 0
		return b.bad > b.good
	}
	f.untimedRun++
	return b.bad > b.good || f.untimedRun%recheckEvery == 0
}

// A batch is what one stretch of a log holds.
type batch struct {
	tally         requestlog.Tally
	latencies     latency.Sketch
	good, bad     int
	firstBad, err error
}

func (f *Follower) count(ctx context.Context, lines *textfile.Lines) (b batch) {
	for lines.Scan() && (lines.Number()%4096 != 0 || ctx.Err() == nil) {
		var e entry
		var err error
		if f.route, err = f.parser.parse(lines.Bytes(), &e, f.route[:0]); lines.TooLong() {
			err = textfile.ErrTooLong
		}
		if err != nil {
			b.bad, b.firstBad = b.bad+1, cmp.Or(b.firstBad, err)
		} else if e.isRequest {
			b.good++
			r := f.counter.classify(&e, f.route)
			b.tally.Add(r)
			b.latencies.Add(r.Seconds)
			f.excerpts.Add(&r)
		}
	}
	b.err = cmp.Or(lines.Err(), ctx.Err())
	return b
}

func (f *Follower) accept(b batch) error {
	if b.err == nil && b.good == 0 && b.bad >= settledAfter {
		b.err = fmt.Errorf("%s: none of its %d new lines could be read: %w", f.conf.Path, b.bad, b.firstBad)
	}
	if b.err != nil {
		f.epoch++ // requests went uncounted
		f.excerpts.Break()
		return b.err
	}
	f.totals.Merge(b.tally)
	f.latencies.Merge(&b.latencies)
	f.bad, f.firstBad = f.bad+b.bad, cmp.Or(f.firstBad, b.firstBad)
	f.settled = f.totals.Completions() >= settledAfter
	return nil
}

func (f *Follower) learn(text []byte) error {
	l, err := chooseLayout(f.conf.Format, firstLines(text))
	if err != nil {
		return err
	}
	l.overrideUnit(f.conf.Unit())
	isFirst := f.parser.layout == nil
	if f.parser.layout, f.counter.layout = l, l; isFirst {
		f.counter.survey(&f.parser, text)
	}
	return nil
}

// changedNotes returns the notes that differ from those last given, so that a recording need not repeat them.
func (f *Follower) changedNotes() (changed []collect.Note) {
	note := f.counter.durationNote(f.conf.Path, "duration_unit in the config", f.excerpts.IsFine())
	now := map[string]string{note.Code: note.Message}
	if f.bad > 0 && float64(f.bad)*badLineRarity > f.totals.Completions() {
		now["bad-lines"] = fmt.Sprintf("Some lines of %s could not be read, and are not counted. The first: %v.", f.conf.Path, f.firstBad)
	}
	if f.skipped {
		now["log-backlog"] = fmt.Sprintf("%s grew by more than %d MiB between two samples, and that interval was left out; a shorter --interval avoids this.", f.conf.Path, f.backlog>>20)
	}
	for _, code := range []string{"duration-unit", "log-durations", "log-precision", "bad-lines", "log-backlog"} {
		if now[code] != f.sentNotes[code] {
			changed = append(changed, collect.Note{Code: code, Message: now[code]})
		}
	}
	f.sentNotes = now
	return changed
}
