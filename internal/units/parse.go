package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A scale is a unit's size in seconds, as a fraction so that 20ms is exactly 0.02.
type scale struct{ times, over float64 }

var timeUnits = func() map[string]scale {
	m := map[string]scale{}
	for names, s := range map[string]scale{
		"ns nsec nanosecond nanoseconds":         {1, 1e9},
		"us µs μs usec microsecond microseconds": {1, 1e6},
		"ms msec msecs millisecond milliseconds": {1, 1e3},
		"s sec secs second seconds":              {1, 1},
		"m min mins minute minutes":              {60, 1},
		"h hr hrs hour hours":                    {3600, 1},
		"d day days":                             {86400, 1},
		"w week weeks":                           {7 * 86400, 1},
	} {
		for _, name := range strings.Fields(names) {
			m[name] = s
		}
	}
	return m
}()

// term matches a number without a sign, and the word after it.
var term = lazyregexp.New(`^((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) ?(\pL*) ?`)

// tidy lowers the case of s and leaves single plain spaces between its words.
func tidy(s string) string {
	return strings.Join(strings.FieldsFunc(strings.ToLower(s), unicode.IsSpace), " ")
}

// ParseSeconds reads "20ms", "20 ms", "1h30m", "2d" or plain seconds. It may be negative.
func ParseSeconds(s string) (float64, error) {
	bad := func() (float64, error) {
		return 0, fmt.Errorf("%q is not a duration; write it as 20ms, 1.5s, 1h30m or plain seconds", Truncate(s, 40))
	}
	rest, negative := strings.CutPrefix(tidy(s), "-")
	if !negative {
		rest = strings.TrimPrefix(rest, "+")
	}
	total := 0.0
	for first := true; first || rest != ""; first = false {
		m := term.FindStringSubmatch(rest)
		if m == nil {
			return bad()
		}
		rest = rest[len(m[0]):]
		if m[2] == "" && first && rest == "" {
			m[2] = "s"
		}
		n, err := strconv.ParseFloat(m[1], 64)
		unit, ok := timeUnits[m[2]]
		total += n * unit.times / unit.over
		if err != nil || !ok || !finite(total) {
			return bad()
		}
	}
	if negative && total != 0 {
		total = -total
	}
	return total, nil
}

// ParseDuration reads what ParseSeconds does, to the nearest nanosecond.
func ParseDuration(s string) (time.Duration, error) {
	seconds, err := ParseSeconds(s)
	if err != nil {
		return 0, err
	}
	if math.Abs(seconds) >= math.MaxInt64/1e9 {
		return 0, fmt.Errorf("%q is too long a duration; the most is 292 years", Truncate(s, 40))
	}
	return time.Duration(math.Round(seconds * 1e9)), nil
}

var byteUnits = map[string]float64{
	"": 1, "b": 1, "byte": 1, "bytes": 1,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
	"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

// ParseBytes reads "512", "10 MB" (powers of 1000), or "1GiB" and "1G" (powers of 1024).
func ParseBytes(s string) (int64, error) {
	text := tidy(s)
	if m := term.FindStringSubmatch(text); m != nil && m[0] == text {
		n, err := strconv.ParseFloat(m[1], 64)
		if unit, ok := byteUnits[m[2]]; ok && err == nil && n*unit < math.MaxInt64 {
			return int64(math.Round(n * unit)), nil
		}
	}
	return 0, fmt.Errorf("%q is not a size; write it as 500MB, 2GiB or plain bytes", Truncate(s, 40))
}

// ParseTime reads RFC 3339, Unix seconds (or milliseconds), a time relative to now
// ("-6h", "now-6h", "now"), or a date and time with no zone, which is taken to be in loc.
func ParseTime(s string, now time.Time, loc *time.Location) (time.Time, error) {
	if loc == nil {
		loc = time.Local
	}
	text := tidy(s)
	if t, ok := relativeTime(text, now); ok {
		return t, nil
	}
	if t, ok := unixTime(text); ok {
		return t.In(loc), nil
	}
	if t, ok := calendarTime(text, loc); ok {
		return t, nil
	}
	return time.Time{}, fmt.Errorf("%q is not a time; write it as 2026-01-05T10:00:00Z, 2026-01-05 10:00, Unix seconds or -6h", Truncate(s, 40))
}

func relativeTime(text string, now time.Time) (time.Time, bool) {
	if text == "now" {
		return now, true
	}
	if rest, ok := strings.CutSuffix(text, " ago"); ok {
		text = "-" + rest
	}
	text = strings.ReplaceAll(strings.TrimPrefix(text, "now"), " ", "")
	if !strings.HasPrefix(text, "-") && !strings.HasPrefix(text, "+") {
		return time.Time{}, false
	}
	d, err := ParseDuration(text)
	return now.Add(d), err == nil
}

func unixTime(text string) (time.Time, bool) {
	n, err := strconv.ParseFloat(strings.TrimPrefix(text, "@"), 64)
	if n >= 1e11 { // as seconds this would be after the year 5000
		n /= 1e3
	}
	if err != nil || !finite(n) || n < 0 || n >= 1e11 {
		return time.Time{}, false
	}
	return time.UnixMicro(int64(math.Round(n * 1e6))), true
}

func calendarTime(text string, loc *time.Location) (time.Time, bool) {
	text = strings.ReplaceAll(strings.ToUpper(text), "/", "-")
	if rest, ok := strings.CutSuffix(text, " UTC"); ok {
		text, loc = rest, time.UTC
	}
	text = strings.Replace(text, "T", " ", 1)
	for _, clock := range []string{" 15:04:05", " 15:04", ""} {
		for _, zone := range []string{"", "Z07:00", " Z07:00", "Z0700", " Z0700", "Z07"} {
			if t, err := time.ParseInLocation("2006-1-2"+clock+zone, text, loc); err == nil {
				return t, true
			}
		}
	}
	return time.Time{}, false
}
