package textfile

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// Dates reads the times of one file: ISO 8601 and its loose spellings, numeric dates in any
// order, month names, 12-hour clocks, and Unix time in seconds down to nanoseconds.
type Dates struct {
	// Location is the zone of times written without one. If it is nil they are read as UTC.
	Location *time.Location
	// Order is "dmy" or "mdy". If it is empty, the first date that can only be one of them sets it.
	Order string
	// Zoneless is set once a time has been read as UTC for want of a zone.
	Zoneless bool

	// last is the latest local time, step how far it was from the one before, and steady is set if that step came twice.
	last   time.Time
	step   time.Duration
	steady bool
}

// ZonelessCode is the code of the note by which a reader tells that it took local times for UTC.
const ZonelessCode = "timezone-assumed"

// DateOrderCode is the code of the note by which a reader tells that it assumed the order of day and month.
const DateOrderCode = "date-order-assumed"

// ZonelessNote returns the note with ZonelessCode. Put it on a file's first sample, so that joining can take it into account.
func ZonelessNote(name string) collect.Note {
	return collect.Note{
		Code:    ZonelessCode,
		Message: name + " has times with no zone, which were read as UTC; give --timezone if they are local times.",
	}
}

// Learn looks at a date ahead of parsing, in case it shows the order of day and month.
func (d *Dates) Learn(text string) {
	if d.Order == "" {
		ahead := *d
		_, _ = ahead.Parse(text) // a fault is reported when the date is parsed again for use
		d.Order = ahead.Order
	}
}

var (
	clockPattern   = lazyregexp.New(`(?i)(?:^|[\sT_:,-])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d{1,9}))?)?(?:\s*([ap])\.?\s?m\b\.?)?`)
	nginxPattern   = lazyregexp.New(`^(\d+/\pL+/\d{4}):`)
	compactPattern = lazyregexp.New(`^(\d{4})(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)(Z|[+-]\d{4})?$`)
	offsetPattern  = lazyregexp.New(`(?i)^(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?\b(?:\s*\(?[A-Z]{3,5}\)?|\[.*\])?`)
	zonePattern    = lazyregexp.New(`^(?:[Zz]|[A-Z]{2,4}T|UTC|utc|MSK)\b`)
)

// Parse reads a date with or without a time of day.
func (d *Dates) Parse(text string) (time.Time, error) {
	if t, err := time.Parse(time.RFC3339Nano, text); err == nil {
		return t, nil
	}
	clean := strings.Join(strings.Fields(strings.TrimPrefix(text, "'")), " ")
	if strings.HasPrefix(clean, "20") {
		clean = compactPattern.ReplaceAllString(clean, "$1-$2-$3 $4:$5:$6$7")
	}
	if t, ok := parseUnix(clean); ok {
		return t, nil
	}
	clean = nginxPattern.ReplaceAllString(clean, "$1 ")
	before, clock, after, _ := cutClock(clean)
	zone, after, err := d.cutZone(strings.TrimSpace(after))
	if err != nil {
		return time.Time{}, fmt.Errorf("%s: %w", Quote(text), err)
	}
	year, month, day, err := d.parseDay(before + " " + after)
	if err != nil {
		return time.Time{}, fmt.Errorf("%s %w", Quote(text), err)
	}
	if zone == nil {
		zone, d.Zoneless = time.UTC, true
	}
	return d.follow(time.Date(year, month, day, 0, 0, int(clock/time.Second), int(clock%time.Second), zone)), nil
}

// follow picks, of a local time that comes twice as the clocks go back, the one nearest to where the times before it lead.
func (d *Dates) follow(t time.Time) time.Time {
	expected := d.last
	if d.steady {
		expected = expected.Add(d.step)
	}
	_, offset := t.Zone()
	start, end := t.ZoneBounds()
	for _, neighbour := range []time.Time{start.Add(-time.Second), end} {
		_, other := neighbour.Zone()
		twin := t.Add(time.Duration(offset-other) * time.Second)
		if _, actual := twin.Zone(); other == offset || actual != other {
			continue
		}
		if nearer := twin.Sub(expected).Abs() - t.Sub(expected).Abs(); nearer < 0 || nearer == 0 && twin.Before(t) {
			t = twin
			break
		}
	}
	if step := t.Sub(d.last); step != 0 {
		d.last, d.step, d.steady = t, step, step == d.step
	}
	return t
}

// ParseClock reads a time of day that stands alone, as the time since midnight.
func ParseClock(text string) (time.Duration, bool) {
	if !strings.Contains(text, ":") {
		return 0, false
	}
	before, clock, after, ok := cutClock(strings.Join(strings.Fields(text), " "))
	return clock, ok && before == "" && after == ""
}

// cutClock takes the time of day out of text. If there is no valid one, before is all of text.
func cutClock(text string) (before string, clock time.Duration, after string, ok bool) {
	at := clockPattern.FindStringSubmatchIndex(text)
	if at == nil {
		return text, 0, "", false
	}
	group := func(i int) string {
		if at[2*i] < 0 {
			return ""
		}
		return text[at[2*i]:at[2*i+1]]
	}
	hour, _ := parseDigits(group(1))
	minute, _ := parseDigits(group(2))
	second, _ := parseDigits(group(3))
	nanos, _ := parseDigits((group(4) + "000000000")[:9])
	if half := strings.ToLower(group(5)); half != "" && hour <= 12 {
		if hour %= 12; half == "p" {
			hour += 12
		}
	}
	clock = time.Duration((hour*60+minute)*60+second)*time.Second + time.Duration(nanos)
	if clock > 24*time.Hour || minute > 59 || second > 60 {
		return text, 0, "", false
	}
	return text[:at[0]], clock, text[at[1]:], true
}

// cutZone returns nil if neither the text nor Location gives a zone.
func (d *Dates) cutZone(text string) (zone *time.Location, rest string, err error) {
	if m := offsetPattern.FindStringSubmatch(text); m != nil {
		hours, _ := parseDigits(m[2])
		minutes, _ := parseDigits(m[3])
		if hours > 14 || minutes > 59 {
			return nil, "", fmt.Errorf("no zone has the offset %s", m[0])
		}
		offset := int(hours*3600 + minutes*60)
		if m[1] == "-" {
			offset = -offset
		}
		return time.FixedZone("", offset), text[len(m[0]):], nil
	}
	name := zonePattern.FindString(text)
	switch strings.ToUpper(name) {
	case "Z", "UTC", "GMT":
		return time.UTC, text[len(name):], nil
	}
	// Other abbreviations name several zones each, so they count as none.
	return d.Location, text[len(name):], nil
}

// The Unix times, in seconds, that a plain number is taken for: 1973 to 2286. The range is
// under a factor of 1000, so only one of s, ms, µs and ns puts a number in it.
const minUnix, maxUnix = 1e8, 1e10

// parseUnix reads a Unix time in whichever unit puts it between minUnix and maxUnix.
func parseUnix(text string) (time.Time, bool) {
	x, err := ParseNumber(text, UnknownMark)
	if err != nil {
		return time.Time{}, false
	}
	for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
		if seconds := x / perSecond; seconds >= minUnix && seconds < maxUnix {
			whole, fraction := math.Modf(seconds)
			return time.Unix(int64(whole), int64(math.Round(fraction*1e6))*1e3).UTC(), true
		}
	}
	return time.Time{}, false
}

var errNotDate = errors.New("is not a date and time; write it like 2026-01-05T10:00:00Z")

func (d *Dates) parseDay(text string) (year int, month time.Month, day int, err error) {
	numbers, month, ok := dateWords(text)
	switch {
	case !ok:
		return 0, 0, 0, errNotDate
	case month != 0 && len(numbers) == 2 && numbers[0] > 31:
		year, day = numbers[0], numbers[1]
	case month != 0 && len(numbers) == 2:
		day, year = numbers[0], numbers[1]
	case month == 0 && len(numbers) == 1 && numbers[0] > 1e7:
		year, month, day = numbers[0]/1e4, time.Month(numbers[0]/100%100), numbers[0]%100
	case month == 0 && len(numbers) == 3 && numbers[0] > 31:
		year, month, day = numbers[0], time.Month(numbers[1]), numbers[2]
	case month == 0 && len(numbers) == 3:
		year = numbers[2]
		if month, day, err = d.order(numbers[0], numbers[1], strings.Count(text, ".") >= 2); err != nil {
			return 0, 0, 0, err
		}
	default:
		return 0, 0, 0, errNotDate
	}
	if year < 70 {
		year += 2000
	} else if year < 100 {
		year += 1900
	}
	if t := time.Date(year, month, day, 0, 0, 0, 0, time.UTC); t.Month() != month || t.Day() != day || year < 1900 || year > 2200 {
		return 0, 0, 0, errNotDate
	}
	return year, month, day, nil
}

// order tells day from month. Nobody writes the month first in a date with dots.
func (d *Dates) order(first, second int, dotted bool) (time.Month, int, error) {
	switch {
	case d.Order != "":
	case first > 12 && second <= 12, dotted && second <= 12:
		d.Order = "dmy"
	case second > 12 && first <= 12:
		d.Order = "mdy"
	case first != second && first <= 12:
		return 0, 0, fmt.Errorf("%w: give --date-order dmy or --date-order mdy", ErrAmbiguous)
	}
	if d.Order == "dmy" {
		first, second = second, first
	}
	if first > 12 && second <= 12 {
		return 0, 0, fmt.Errorf("does not fit the date order %s", d.Order)
	}
	return time.Month(first), second, nil
}

// dateWords returns a date's numbers, and its month if that is named. It passes over weekdays.
func dateWords(text string) (numbers []int, month time.Month, ok bool) {
	for _, word := range strings.FieldsFunc(text, func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune("/-.,年月日년월일", c) }) {
		word = Key(strings.ReplaceAll(word, ":", "x"))
		for _, ordinal := range []string{"st", "nd", "rd", "th"} {
			if digits, cut := strings.CutSuffix(word, ordinal); cut && digits != "" && digits[0] <= '9' {
				word = digits
			}
		}
		n, err := strconv.Atoi(word)
		named, isMonth := monthNames[word]
		switch {
		case err == nil:
			numbers = append(numbers, n)
		case isMonth:
			month = named
		case !strings.Contains(fillerWords, " "+word+" "):
			return nil, 0, false
		}
	}
	return numbers, month, true
}

const fillerWords = " mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday saturday sunday at of de "

// monthNames has English, German, French, Spanish and Portuguese names, as Key gives them.
var monthNames = func() map[string]time.Month {
	names := map[string]time.Month{}
	for i, spellings := range []string{
		"jan january januar janv janvier ene enero janeiro",
		"feb february februar fevr fevrier febrero fev fevereiro",
		"mar march marz mrz mars marzo marco",
		"apr april avr avril abr abril",
		"may mai mayo maio",
		"jun june juni juin junio junho",
		"jul july juli juil juillet julio julho",
		"aug august aout ago agosto",
		"sep sept september septembre septiembre set setembro",
		"oct october okt oktober octobre octubre out outubro",
		"nov november novembre noviembre novembro",
		"dec december dez dezember décembre dic diciembre dezembro",
	} {
		for _, name := range strings.Fields(spellings) {
			names[Key(name)] = time.Month(i + 1)
		}
	}
	return names
}()
