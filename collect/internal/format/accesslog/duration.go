package accesslog

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

// timing is what is known of a log's durations.
type timing struct {
	// unit is that of a number written without one. If it is zero, such numbers are not used.
	unit time.Duration
	// caveat says what was assumed, or left unused. It is empty if the log shows its unit.
	caveat string
}

// A durationName is a key under which servers log a duration, as textfile.Key gives it.
type durationName struct {
	key string
	// unit is zero where it differs from server to server.
	unit time.Duration
}

// durationNames are in order of preference: the whole request before the upstream's part of it.
// Each may also end in one of unitSuffixes.
var durationNames = []durationName{
	{"requesttime", time.Second}, {"reqtime", time.Second}, {"rt", time.Second},
	{"duration", 0}, {"requestduration", 0}, {"responsetime", 0}, {"restime", 0}, {"resptime", 0}, {"totaltime", 0},
	{"latency", 0}, {"elapsed", 0}, {"timetaken", 0}, {"took", 0}, {"taken", 0},
	{"upstreamresponsetime", time.Second}, {"upstreamtime", time.Second}, {"apptime", time.Second}, {"urt", time.Second},
}

var unitSuffixes = map[string]time.Duration{
	"s": time.Second, "sec": time.Second, "secs": time.Second, "seconds": time.Second,
	"ms": time.Millisecond, "msec": time.Millisecond, "millis": time.Millisecond, "milliseconds": time.Millisecond,
	"us": time.Microsecond, "usec": time.Microsecond, "micros": time.Microsecond, "microsec": time.Microsecond, "microseconds": time.Microsecond,
	"ns": time.Nanosecond, "nanos": time.Nanosecond,
}

// rankDuration returns the place of a key in durationNames, or -1.
func rankDuration(key string) int {
	return slices.IndexFunc(durationNames, func(n durationName) bool {
		suffix, ok := strings.CutPrefix(key, n.key)
		return ok && (suffix == "" || unitSuffixes[suffix] != 0)
	})
}

// isUpstreamName reports whether a key is that of an upstream's time in seconds.
func isUpstreamName(key string) bool {
	rank := rankDuration(key)
	return rank >= rankDuration("upstreamresponsetime") && durationNames[rank].key == key
}

// earliestUnix, in 1973, is the number above which a value with a fraction is a timestamp and not a duration.
const earliestUnix = 1e8

// A fieldStats sums up the values of one field over the first lines.
type fieldStats struct {
	whole         int // values such as 12
	threeDecimals int // values such as 0.012, as nginx writes seconds
	otherFraction int // values such as 0.5
	withUnit      int // values such as 12ms
	unreadable    int
	numbers       []float64 // the values that are plain numbers
}

func (s *fieldStats) add(value []byte) {
	if end := bytes.IndexAny(value, ", "); end > 4 && value[end-4] == '.' && value[len(value)-4] == '.' {
		value = value[:end] // the first try of an upstream
	}
	x, plain := requestlog.Decimal(value)
	switch point := bytes.IndexByte(value, '.'); {
	case len(value) == 0 || string(value) == "-":
	case !plain && (timing{}).seconds(value) >= 0:
		s.withUnit++
	case !plain || point >= 0 && x > earliestUnix:
		s.unreadable++
	case point < 0:
		s.whole++
	case point == len(value)-4:
		s.threeDecimals++
	default:
		s.otherFraction++
	}
	if plain {
		s.numbers = append(s.numbers, x)
	}
}

func (s *fieldStats) readable() int { return s.whole + s.threeDecimals + s.otherFraction + s.withUnit }

func (s *fieldStats) sum() (sum float64) {
	for _, x := range s.numbers {
		sum += x
	}
	return sum
}

func (s *fieldStats) median() float64 {
	if len(s.numbers) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(s.numbers))[len(s.numbers)/2]
}

// namedTiming works out the unit of a field from its name, which is in durationNames, and its values.
func namedTiming(name string, s *fieldStats) timing {
	key := textfile.Key(name)
	known := durationNames[rankDuration(key)]
	fractions := s.threeDecimals + s.otherFraction
	switch suffixed := unitSuffixes[key[len(known.key):]]; {
	case suffixed != 0:
		return timing{unit: suffixed}
	case s.withUnit > 0 && len(s.numbers) == 0:
		return timing{}
	case known.unit != 0 && (fractions > 0 || s.sum() == 0):
		return timing{unit: known.unit}
	case fractions > 0 && s.median() < 1:
		return timing{unit: time.Second, caveat: fmt.Sprintf("The field %s was read as seconds", textfile.Quote(name))}
	}
	return timing{caveat: fmt.Sprintf("The field %s does not show its unit, so response times are left out", textfile.Quote(name))}
}

// seconds reads a duration. It is negative if there is none.
func (t timing) seconds(text []byte) float64 {
	x, plain := requestlog.Decimal(text)
	switch {
	case plain && t.unit == 0, !plain && (len(text) < 2 || text[0]-'0' > 9):
		return -1
	case plain:
		x *= float64(t.unit) / 1e9
	default:
		x = t.spelledOut(text)
	}
	if x > requestlog.MaxSeconds {
		return -1
	}
	return x
}

// spelledOut reads "12ms", or the tries of an nginx upstream: "0.010, 0.020 : 0.005".
func (t timing) spelledOut(text []byte) float64 {
	if last := text[len(text)-1]; last == 's' {
		if x, ok := requestlog.Decimal(bytes.TrimSuffix(text, []byte("ms"))); ok {
			return x / 1000
		}
		if d, err := time.ParseDuration(strings.ReplaceAll(string(text), " ", "")); err == nil {
			return d.Seconds()
		}
		return -1
	}
	if t.unit == 0 || !bytes.Contains(text, []byte(", ")) && !bytes.Contains(text, []byte(" : ")) {
		return -1
	}
	sum := 0.0
	for try := range bytes.FieldsSeq(text) {
		x, _ := requestlog.Decimal(bytes.TrimSuffix(try, []byte(",")))
		sum += x
	}
	return sum * t.unit.Seconds()
}
