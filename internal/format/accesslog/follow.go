package accesslog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

const (
	// maxBacklog is the most that one Read takes from a file.
	maxBacklog = 128 << 20
	// A rotated file is read until it has been still for rotatedGrace, since the server writes to it until it is told to reopen.
	rotatedGrace = 5 * time.Minute
	// A layout learned from fewer than settledAfter lines is learned again as more come.
	settledAfter = 20
)

// A Follower counts the requests that are appended to a log. It is not safe for concurrent use.
type Follower struct {
	conf    config.AccessLog
	classes *requestlog.Classes
	routes  *routes
	clock   requestlog.Clock
	parser  *parser // nil until there are lines to learn from
	settled bool

	current, rotated *tail
	rotatedAt        time.Time // when rotated last grew
	awaited          bool      // the file was missing, so all that it will hold is new
	backlog          int64

	epoch    int64
	totals   requestlog.Tally
	newest   int64 // the stamp of the last line
	bad      int
	firstBad error
	skipped  int64
	told     map[string]string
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
	f := &Follower{conf: conf, classes: classes, routes: newRoutes(classes), backlog: maxBacklog, epoch: time.Now().UnixNano(), told: map[string]string{}}
	f.clock.Location = time.Local
	return f, nil
}

// Read returns the counters since the first Read, which starts at the end of the file. A request counts when its line is read.
func (f *Follower) Read(ctx context.Context) collect.Sample {
	s := collect.Sample{Source: f.conf.Path, Time: time.Now().Round(0)}
	if err := f.catchUp(ctx, s.Time); err != nil {
		s.Down = err.Error()
	} else {
		s.Readings = f.classes.Readings(f.totals)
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
	fresh, lost := f.checkFile(now)
	if f.rotated != nil {
		if grew, _ := f.drain(ctx, f.rotated, 0); grew {
			f.rotatedAt = now
		} else if now.Sub(f.rotatedAt) > rotatedGrace {
			f.rotated.close()
			f.rotated = nil
		}
	}
	// A file that was rewritten, not rotated, holds lines that have been counted.
	var since int64
	if fresh {
		since, f.settled = f.newest-int64(time.Minute), false
	}
	grew, err := f.drain(ctx, f.current, since)
	if err == nil && !grew {
		return lost
	}
	return err
}

func (f *Follower) start(ctx context.Context) (err error) {
	if f.current, err = openTail(f.conf.Path); err != nil {
		f.awaited = errors.Is(err, fs.ErrNotExist)
		return err
	}
	if f.awaited {
		_, err = f.drain(ctx, f.current, 0)
		return err
	}
	end, err := f.current.end()
	if f.current.moveTo(end); end > 0 {
		_ = f.learn(f.current.recent(end)) // old lines in another format are no fault
	}
	return err
}

// checkFile notices rotation and truncation. It reports whether the current file is to be read from
// its start, and why the path cannot be opened if it cannot.
func (f *Follower) checkFile(now time.Time) (fresh bool, lost error) {
	retire := func(t *tail) {
		f.rotated.close()
		f.rotated, f.rotatedAt = t, now
	}
	if info, err := os.Stat(f.conf.Path); err != nil {
		lost = err
	} else if !os.SameFile(info, f.current.info) {
		next, err := openTail(f.conf.Path)
		if err == nil {
			retire(f.current)
			f.current = next
			return true, nil
		}
		lost = err
	}
	if f.current.intact() {
		return false, lost
	}
	// logrotate's copytruncate leaves the lines not yet read in the copy.
	if saved, err := openTail(f.conf.Path + ".1"); err == nil {
		if saved.offset, saved.mark = f.current.offset, f.current.mark; saved.intact() {
			retire(saved)
		} else {
			saved.close()
		}
	}
	f.current.moveTo(0)
	return true, lost
}

// drain counts the new lines of t whose requests ended after since.
func (f *Follower) drain(ctx context.Context, t *tail, since int64) (grew bool, err error) {
	end, err := t.end()
	if err != nil || end == t.offset {
		return false, err
	}
	if end-t.offset > f.backlog {
		// Catching up later would show as load that never was. The new epoch drops this interval instead.
		f.skipped += end - t.offset
		f.epoch++
		t.moveTo(end)
		return true, nil
	}
	if !f.settled {
		if err := f.learn(t.before(end, min(end-t.offset, 64<<10))); err != nil && f.parser == nil {
			t.moveTo(end)
			return true, fmt.Errorf("%s: %w", f.conf.Path, err)
		}
	}
	return true, f.count(ctx, t.take(end), since)
}

func (f *Follower) count(ctx context.Context, lines *textfile.Lines, since int64) error {
	good, bad := 0, 0
	var why error
	for lines.Scan() {
		if lines.Number()%4096 == 0 && ctx.Err() != nil {
			f.epoch++
			return ctx.Err()
		}
		r, isRequest, err := f.parser.request(lines.Bytes())
		if lines.TooLong() {
			err = textfile.ErrTooLong
		}
		if err != nil {
			bad, why = bad+1, cmp.Or(why, err)
		} else if isRequest && r.End >= since {
			good++
			f.totals.Add(r)
			f.newest = r.End
		}
	}
	f.bad, f.firstBad = f.bad+bad, cmp.Or(f.firstBad, why)
	f.settled = good >= bad && (f.settled || f.totals.Completions() >= settledAfter)
	if good == 0 && bad >= settledAfter {
		return fmt.Errorf("%s: none of its %d new lines could be read: %w", f.conf.Path, bad, why)
	}
	return lines.Err()
}

func (f *Follower) learn(text []byte) error {
	l, err := chooseLayout(f.conf.Format, firstLines(text))
	if err != nil {
		return err
	}
	l.giveUnit(f.conf.Unit())
	if f.parser == nil {
		f.parser = newParser(l, &f.clock, f.routes)
		f.parser.survey(text)
	}
	f.parser.layout = l
	return nil
}

// changedNotes returns the notes that differ from those last given, so that a recording need not repeat them.
func (f *Follower) changedNotes() (changed []collect.Note) {
	now := map[string]string{}
	if f.parser != nil {
		note := f.parser.durationNote(f.conf.Path, "duration_unit in the config")
		now[note.Code] = note.Message
	}
	if f.bad > 0 && float64(f.bad)*1000 > f.totals.Completions() {
		now["bad-lines"] = fmt.Sprintf("Some lines of %s could not be read, and are not counted. The first: %v.", f.conf.Path, f.firstBad)
	}
	if f.skipped > 0 {
		now["log-backlog"] = fmt.Sprintf("%s grew by more than %d MiB between two samples, and that interval was left out; a shorter --interval avoids this.", f.conf.Path, f.backlog>>20)
	}
	for _, code := range []string{"duration-unit", "log-durations", "bad-lines", "log-backlog"} {
		if now[code] != f.told[code] {
			changed = append(changed, collect.Note{Code: code, Message: now[code]})
		}
	}
	f.told = now
	return changed
}
