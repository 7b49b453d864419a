package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

// docker stats prints no time, so people run it in a loop and put one before each row or above each table.
//
//	2026-01-05T08:00:00 4f1c2a9be0d7   shop-app-1   95.00%    90MiB / 2GiB   4.39%
//	{"CPUPerc":"95.00%","Name":"shop-app-1"}

// dockerRow matches a name and its percentage of one CPU, told from other percentages by the memory after it.
const dockerRow = `([\w][\w.-]*)["\s,;|]+(\d+[.,]\d+)%["\s,;|]+[\d.]+ ?[kKMG]?i?B ?/`

func isDockerStats(head []byte) bool {
	head = head[:min(len(head), 4<<10)]
	if bytes.Contains(head, []byte(`"CPUPerc":`)) {
		return true
	}
	if layout, found := textfile.FindLayout(head, isSeriesHeader(nil)); found && layout.Separator != ' ' && layout.Header[0] != "" {
		return false // a table with a header, which names its columns
	}
	return regexp.MustCompile(dockerRow).Match(head)
}

type dockerStats struct {
	*timeSeries
	clock clock
	// at is the latest time. While the file has given none it is counted, a step for each time that a name comes again.
	at    time.Time
	timed bool
	seen  map[string]bool
}

func readDockerStats(t *timeSeries) error {
	step := cmp.Or(t.in.Interval, time.Second)
	d := &dockerStats{timeSeries: t, clock: newClock(t.in, textfile.DecimalPoint), at: t.in.Origin().Add(step), seen: map[string]bool{}}
	rows, escapes := regexp.MustCompile(dockerRow), regexp.MustCompile(`\x1b\[[\d;]*[A-Za-z]`)
	lines := textfile.NewLines(t.in)
	for lines.Scan() && !t.bad.Hopeless() {
		line := escapes.ReplaceAllString(string(lines.Bytes()), "")
		var err error
		if brace := strings.IndexByte(line, '{'); brace >= 0 {
			err = d.readJSON(line[:brace], line[brace:], step)
		} else if found := rows.FindAllStringSubmatchIndex(line, -1); found == nil {
			err = d.readTime(line)
		} else {
			err = d.readTime(line[:found[0][0]])
			for _, m := range found {
				err = cmp.Or(err, d.readContainer(line[m[2]:m[3]], line[m[4]:m[5]], step))
			}
		}
		if _, fatal := errors.AsType[impossibleError](err); fatal || errors.Is(err, textfile.ErrAmbiguous) {
			return fmt.Errorf("%s:%d: %w", t.in.Name, lines.Number(), err)
		} else if err != nil {
			t.bad.Add(lines.Number(), err)
		}
	}
	if d.clock.dates.Zoneless {
		t.notes = append(t.notes, textfile.ZonelessNote(t.in.Name))
	} else if !d.timed && t.in.Interval == 0 {
		t.addNote("interval-unknown", "%s has no timestamps, so its rounds were taken to be 1 s apart; give --interval, and --start to join it to another file.", t.in.Name)
	}
	return lines.Err()
}

var containerID = lazyregexp.New(`\b[0-9a-f]{12}\b`)

// readTime takes the text before a row, or a line with no row, if it is a time.
func (d *dockerStats) readTime(text string) error {
	text, _, _ = strings.Cut(text, "CONTAINER")
	text = strings.Trim(containerID.ReplaceAllString(text, ""), " \t,;|\"[]=-#:")
	if !hasDigit(text) {
		return nil
	}
	at, err := d.clock.read(text)
	if err == nil {
		d.at, d.timed = at, true
	} else if errors.Is(err, textfile.ErrAmbiguous) {
		return err
	}
	return nil
}

func (d *dockerStats) readJSON(before, object string, step time.Duration) error {
	var name, percent string
	if !requestlog.WalkJSON([]byte(object), func(_, key, value []byte) {
		switch textfile.Key(string(key)) {
		case "name":
			name = string(value)
		case "cpuperc":
			percent = string(value)
		case "timestamp", "time", "ts", "date":
			before = string(value)
		}
	}) {
		return requestlog.ErrNotJSON
	}
	return cmp.Or(d.readTime(before), d.readContainer(name, strings.TrimSuffix(percent, "%"), step))
}

func (d *dockerStats) readContainer(name, percent string, step time.Duration) error {
	if d.seen[name] && !d.timed {
		d.at = d.at.Add(step)
		clear(d.seen)
	}
	d.seen[name] = true
	s := d.series(name, "container cpu %")
	s.owner = name[:min(len(name), maxName)]
	at, err := nanoseconds(d.at, nil)
	if err != nil {
		return err
	}
	if err = d.read(s, at, percent, textfile.DecimalPoint); err == nil {
		d.bad.Good()
	}
	return err
}
