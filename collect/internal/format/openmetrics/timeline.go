package openmetrics

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/targets"
)

const (
	// pageMillis is the nominal time between scrapes that have no timestamps.
	pageMillis = 1000
	// earliestUnix, in 1973, is the least stamp that is taken for a date and not for time since a start.
	earliestUnix = 1e8
)

// A timeline turns a file's timestamps into times. Points are sorted by a nominal time in milliseconds,
// which becomes the true one only once the whole file has shown what its stamps mean.
type timeline struct {
	stamped, openMetrics bool

	// Of stamped files: the nominal times so far, and whether they count from a start.
	hasStamp          bool
	last, least, most int64
	// lastStamp is last as it was written.
	lastStamp float64
	relative  bool
	// uneven is set by a relative stamp that is no whole multiple of 1000.
	uneven bool
	// inMillis is set at the end of the file if relative stamps are taken as milliseconds.
	inMillis bool

	// The rest is for files with no stamps.
	pages       int            // the number of scrapes
	clockSeries *targets.Input // the series that best tells the time of a scrape
	unix        bool           // whether it gives Unix time, and not the server's age
	readings    []float64      // its value at each scrape, in seconds
	interval    time.Duration  // the time between scrapes, if no series tells it
}

// millis reads a stamp in seconds, milliseconds, microseconds or nanoseconds, which are told apart by size.
func (t *timeline) millis(stamp float64, unfinished bool) (int64, error) {
	if t.hasStamp && stamp == t.lastStamp {
		return t.last, nil
	}
	millis := stamp * 1000
	for millis >= earliestUnix*1e6 && millis < 1e23 {
		millis /= 1000
	}
	relative, at := stamp < earliestUnix, int64(math.Round(millis))
	const day, latest = 86400e3, 1e13 // in 2286
	switch {
	case stamp < 0 || millis > latest:
		return 0, errors.New("the timestamp is not a Unix time")
	case !t.hasStamp:
		t.hasStamp, t.relative, t.least, t.most = true, relative, at, at
	case relative != t.relative, unfinished && (at < t.least-day || at > t.most+day):
		return 0, errors.New("the timestamp is decades from the others, or cut short")
	}
	t.uneven = t.uneven || relative && math.Mod(stamp, 1000) != 0
	t.lastStamp, t.last, t.least, t.most = stamp, at, min(t.least, at), max(t.most, at)
	return at, nil
}

// observe keeps the readings of a clock on the page.
func (t *timeline) observe(in *targets.Input, value float64) {
	tells, unix := in.Clock()
	if tells && t.pages == 1 && (t.clockSeries == nil || unix && !t.unix) {
		t.clockSeries, t.unix, t.readings = in, unix, nil
	}
	if in == t.clockSeries && len(t.readings) == t.pages-1 {
		t.readings = append(t.readings, value)
	}
}

// chooseClock decides, at the end of the file, how to tell the time.
func (t *timeline) chooseClock(interval time.Duration) error {
	t.inMillis = t.relative && !t.uneven && !t.openMetrics && t.most > 0
	if t.stamped || t.pages < 2 {
		t.readings = nil
		return nil
	}
	usable := len(t.readings) == t.pages && (t.unix || interval == 0)
	for i, seconds := range t.readings {
		usable = usable && seconds >= 0 && seconds < 1e10 && (i == 0 || seconds > t.readings[i-1])
	}
	if usable {
		return nil
	}
	if t.readings, t.interval = nil, interval; interval <= 0 {
		return fmt.Errorf("has %d scrapes and no timestamps; give the time between them with --interval", t.pages)
	}
	return nil
}

func (t *timeline) trueTime(nominal time.Time) time.Time {
	millis := nominal.UnixMilli()
	page := int(millis/pageMillis) - 1
	switch {
	case t.inMillis:
		return time.UnixMilli(millis / 1000).UTC()
	case t.readings != nil:
		return time.UnixMilli(int64(math.Round(t.readings[page] * 1000))).UTC()
	case t.interval > 0:
		return time.Unix(0, 0).Add(time.Duration(page) * t.interval).UTC()
	}
	return nominal
}

func (t *timeline) notes(file string) []collect.Note {
	switch {
	case t.relative && t.most > t.least:
		unit := "seconds"
		if t.inMillis {
			unit = "milliseconds"
		}
		return []collect.Note{{Code: "timestamp-unit", Message: fmt.Sprintf(
			"The timestamps of %s are too small to be dates, and were taken as %s. Unix times would remove this doubt.", file, unit)}}
	case t.pages > 1 && (t.readings == nil || !t.unix):
		return []collect.Note{{Code: "no-timestamps", Message: fmt.Sprintf(
			"%s has no timestamps, so its dates are made up and it cannot be joined with other files.", file)}}
	}
	return nil
}
