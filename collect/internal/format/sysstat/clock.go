package sysstat

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

const (
	day = 24 * time.Hour
	// A time of day that is more than longestGap after the last is taken to be before it.
	longestGap = 22 * time.Hour
)

// epoch is where a file with no date begins.
var epoch = time.Unix(0, 0).UTC()

var (
	// clockPattern covers the time formats of glibc's locales: 13:20:09, 13.20.09, 13時20分09秒, 13시 20분 09초.
	clockPattern = lazyregexp.New(`(?:^|[^\d.:+-])(\d\d?)(?:[:.时時點]|시 )(\d\d)(?:[:.分]|분 )(\d\d)(?:[秒초]|\b)`)
	zoneWord     = lazyregexp.New(`^([A-Z]{2,4}T|UTC|MSK|WIB|[+-]\d{2,4})$`)
	bannerLine   = lazyregexp.New(`^\s*Linux \S+ \((\S*)\)\s+(.*?)(?:\s+_\w+_)?(?:\s+\(\d+ CPU\))?\s*$`)
	cpuCount     = lazyregexp.New(`\((\d{1,5}) CPU\)`)
	colours      = lazyregexp.New(`\x1b\[[\d;]*m`)
)

// isPM says which half of the day a word stands for, by its textfile.Key.
var isPM = func() map[string]bool {
	words := map[string]bool{}
	for _, pair := range [][2]string{
		{"am", "pm"}, {"上午", "下午"}, {"午前", "午後"}, {"오전", "오후"}, {"πμ", "μμ"}, {"ÖÖ", "ÖS"}, {"ص", "م"}, {"पूर्वाह्न", "अपराह्न"},
	} {
		words[textfile.Key(pair[0])], words[textfile.Key(pair[1])] = false, true
	}
	return words
}()

// A stamp is a time of day as sysstat prints it.
type stamp struct {
	sinceMidnight time.Duration
	twelveHour    bool
}

var errNoClock = errors.New("the line does not begin with a time")

// plainClock is where clockPattern matches a line that begins "13:20:09 ", as nearly all do.
var plainClock = []int{0, 8, 0, 2, 3, 5, 6, 8}

func hasPlainClock(line string) bool {
	const shape = "00:00:00 "
	for i := range len(shape) {
		if i == len(line) || line[i] != shape[i] && (shape[i] != '0' || !isNumeric(line[i:])) {
			return false
		}
	}
	return true
}

// cutStamp reads the time of day at the start of a line, and returns the words after it.
func cutStamp(line string) (s stamp, rest []string, err error) {
	at := plainClock
	if !hasPlainClock(line) {
		at = clockPattern.FindStringSubmatchIndex(line[:min(len(line), 48)])
	}
	if at == nil {
		return s, nil, errNoClock
	}
	var parts [3]int
	for i := range parts {
		parts[i], _ = strconv.Atoi(line[at[2*i+2]:at[2*i+3]])
	}
	around := strings.Fields(line[:at[2]])
	for rest = strings.Fields(line[at[1]:]); len(rest) > 0 && isTimeWord(rest[0]); rest = rest[1:] {
		around = append(around, rest[0])
	}
	for _, word := range around {
		pm, isHalf := isPM[textfile.Key(word)]
		switch {
		case isHalf && parts[0] <= 12:
			if s.twelveHour, parts[0] = true, parts[0]%12; pm {
				parts[0] += 12
			}
		case !isHalf && !zoneWord.MatchString(word):
			return s, nil, fmt.Errorf("%s beside the time is not understood; run the command again with LC_ALL=C", textfile.Quote(word))
		}
	}
	if parts[0] > 23 || parts[1] > 59 || parts[2] > 60 {
		return s, nil, errNoClock
	}
	s.sinceMidnight = time.Duration(parts[0]*3600+parts[1]*60+parts[2]) * time.Second
	return s, rest, nil
}

// isTimeWord is true of AM, PM and a zone, and of anything outside ASCII, which no heading or figure is.
func isTimeWord(word string) bool {
	switch {
	case word[0] >= utf8.RuneSelf:
		return true
	case isNumeric(word) || len(word) > 5:
		return false
	case len(word) == 2 || word[len(word)-1] == '.':
		_, isHalf := isPM[textfile.Key(word)]
		return isHalf
	}
	return word[0] <= 'Z' && zoneWord.MatchString(word)
}

func timeOfDay(t time.Time) time.Duration {
	hour, minute, second := t.Clock()
	return time.Duration(hour*3600+minute*60+second) * time.Second
}

// on returns the stamp's time on the date of t.
func (s stamp) on(t time.Time) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), 0, 0, int(s.sinceMidnight.Seconds()), 0, t.Location())
}

// after returns the first time from t on at which the clocks of its zone show the stamp.
// If that is nearly a day later they were set back, and the time returned is before t.
func (s stamp) after(t time.Time) time.Time {
	ahead := (s.sinceMidnight - timeOfDay(t) + day) % day
	// The shifts are those of a change to or from summer time.
	for _, shift := range []time.Duration{time.Hour - day, -time.Hour, 0, time.Hour} {
		if gap := ahead + shift; gap >= 0 && gap <= longestGap && timeOfDay(t.Add(gap)) == s.sinceMidnight {
			return t.Add(gap)
		}
	}
	if ahead > longestGap {
		ahead -= day
	}
	return t.Add(ahead)
}

// A banner is the first line of a report: "Linux 6.1.0 (web1)  04/18/19  _x86_64_  (8 CPU)".
type banner struct {
	host, date string
	cpus       int
}

func parseBanner(line string) (banner, bool) {
	if !strings.Contains(line, "Linux ") {
		return banner{}, false
	}
	m := bannerLine.FindStringSubmatch(line)
	if m == nil {
		return banner{}, false
	}
	return banner{host: m[1], date: m[2], cpus: cpusIn(line)}, true
}

func cpusIn(line string) int {
	m := cpuCount.FindStringSubmatch(line)
	if m == nil {
		return 0
	}
	n, _ := strconv.Atoi(m[1])
	return n
}

// plainLine removes the colours that S_COLORS=always adds.
func plainLine(line []byte) string {
	if slices.Contains(line, '\x1b') {
		line = colours.ReplaceAll(line, nil)
	}
	return string(line)
}

// localeHints are what a file shows of the locale that it was written in.
type localeHints struct{ twelveHour, decimalComma bool }

var longYear = lazyregexp.New(`\d{4}`)

// dateReader returns a reader for a file's dates. Where nothing proves the order of day and month, it takes
// the one that keeps the dates closest together, or else that of the locale which the file looks to be from.
func (f *file) dateReader(texts []string, hints localeHints) *textfile.Dates {
	dates := &textfile.Dates{Location: f.in.Location, Order: f.in.DateOrder}
	ambiguous := ""
	for _, text := range texts {
		if dates.Order != "" {
			return dates
		}
		if _, err := dates.Parse(text); errors.Is(err, textfile.ErrAmbiguous) {
			ambiguous = cmp.Or(ambiguous, text)
		}
	}
	if dates.Order != "" || ambiguous == "" {
		return dates
	}
	dayFirst, monthFirst := spread(texts, "dmy"), spread(texts, "mdy")
	if min(dayFirst, monthFirst) < 7*day && dayFirst != monthFirst {
		if dates.Order = "mdy"; dayFirst < monthFirst {
			dates.Order = "dmy"
		}
		return dates
	}
	// The C locale has 04/18/19 and 24 hours, and the US one 04/18/2019 and 12 hours.
	name := "month"
	if dates.Order = "mdy"; hints.decimalComma || !strings.Contains(ambiguous, "/") || longYear.MatchString(ambiguous) != hints.twelveHour {
		dates.Order, name = "dmy", "day"
	}
	f.addNote(textfile.DateOrderCode, "In %s, %s was read with the %s first, which is a guess; give --date-order dmy or mdy to be sure.",
		textfile.Quote(ambiguous), name)
	return dates
}

// spread returns the time from the first of the dates to the last, read in an order.
func spread(texts []string, order string) time.Duration {
	dates := textfile.Dates{Order: order}
	first, errFirst := dates.Parse(texts[0])
	last, errLast := dates.Parse(texts[len(texts)-1])
	if errFirst != nil || errLast != nil {
		return 0
	}
	return last.Sub(first).Abs()
}
