package accesslog

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/logformat"
	"github.com/oplawd/oplawd/internal/textfile"
)

var errNotCombined = errors.New(`want [time] "request" status, as in the combined log format`)

// cutCommon reads as far as the status, and returns what follows it:
//
//	10.0.0.1 - ann [05/Jan/2026:10:00:00 +0000] "GET / HTTP/1.1" 200 512 "-" "curl/8.5" 0.012
func cutCommon(line []byte, into *logformat.Fields) (tail []byte, err error) {
	opening, closing, quote := 0, 0, 0
	for {
		n := bytes.IndexByte(line[closing:], '[')
		if n < 0 {
			return nil, errNotCombined
		}
		opening = closing + n
		if n = bytes.IndexByte(line[opening:], ']'); n < 0 {
			return nil, errNotCombined
		}
		// Shorter brackets hold a syslog process id, and others an IPv6 address.
		if closing = opening + n; n >= len("2026-01-05 10:00:00") && (line[opening+3] == '/' || line[opening+5] == '-' || line[opening+5] == '/') {
			break
		}
	}
	if quote = closing + 2; quote >= len(line) || line[quote] != '"' {
		quote = closing + bytes.IndexByte(line[closing:], '"')
	}
	if quote < closing {
		return nil, errNotCombined
	}
	end := requestlog.ClosingQuote(line, quote+1)
	if end < 0 {
		return nil, errNotCombined
	}
	into[logformat.Time], into[logformat.Target] = line[opening+1:closing], line[quote+1:end]
	if tail = line[end+1:]; len(tail) > 4 && tail[0] == ' ' && tail[4] == ' ' && tail[1]-'0' <= 9 && tail[2] != ' ' {
		into[logformat.Status] = tail[1:4]
		return tail[4:], nil
	}
	if into[logformat.Status], tail = cutToken(tail); len(into[logformat.Status]) == 0 {
		return nil, errNotCombined
	}
	return tail, nil
}

// cutToken takes the next word, "quoted text" or key="quoted text". Quotes around the whole are removed.
func cutToken(text []byte) (token, rest []byte) {
	start := 0
	for start < len(text) && text[start] <= ' ' {
		start++
	}
	i := start
	for ; i < len(text) && text[i] > ' '; i++ {
		if text[i] != '"' {
			continue
		}
		end := requestlog.ClosingQuote(text, i+1)
		if end < 0 {
			return text[start:], nil
		}
		if i == start {
			return text[i+1 : end], text[end+1:]
		}
		i = end
	}
	return text[start:i], text[i:]
}

func tokens(tail []byte) (all [][]byte) {
	for len(tail) > 0 && len(all) < 64 {
		var token []byte
		token, tail = cutToken(tail)
		all = append(all, token)
	}
	return all
}

// A finder returns the duration among what follows the status.
type finder func(tail []byte) []byte

func inColumn(column int) finder {
	return func(tail []byte) (token []byte) {
		for range column + 1 {
			token, tail = cutToken(tail)
		}
		return token
	}
}

// inLastColumn need not read the referrer and the user agent. It never takes the size, which comes first, for the duration.
func inLastColumn(tail []byte) []byte {
	i := len(tail)
	for i > 0 && tail[i-1] > ' ' {
		i--
	}
	if i <= 1 {
		return nil
	}
	if token := tail[i:]; len(token) > 2 && token[0] == '"' && token[len(token)-1] == '"' {
		return token[1 : len(token)-1]
	}
	return tail[i:]
}

// trailingSeconds is for a log that starts with no durations, in case $request_time was added to it later.
func trailingSeconds(tail []byte) []byte {
	if token := inLastColumn(tail); len(token) >= 5 && token[len(token)-4] == '.' && tail[len(tail)-1] != '"' {
		return token
	}
	return nil
}

func learnCombined(lines [][]byte) *layout {
	var rows [][][]byte
	var stamps [][]byte
	envoy := true
	for _, line := range lines {
		var f logformat.Fields
		if tail, err := cutCommon(line, &f); err == nil {
			rows, stamps = append(rows, tokens(tail)), append(stamps, f[logformat.Time])
			envoy = envoy && line[0] == '[' && line[5] == '-'
		}
	}
	if len(rows) == 0 {
		return nil
	}
	l := &layout{}
	stamp, isStart, hasStamp := learnStamp(rows, stamps)
	var extras []extra
	var find finder
	if key := learnKeyed(l, rows); key != "" {
		extras = append(extras, extra{role: logformat.Duration, key: []byte(key)})
	} else if envoy {
		find = learnEnvoy(l, rows)
	}
	if find == nil && len(extras) == 0 {
		find = learnColumn(l, rows)
	}
	if hasStamp {
		extras, l.stampsStart, l.startsIfMicro = append(extras, stamp), isStart, false
	}
	if upstream, found := learnUpstream(rows); found {
		extras = append(extras, upstream)
	}
	l.cut = func(line []byte, into *logformat.Fields) error {
		tail, err := cutCommon(line, into)
		if len(extras) > 0 {
			cutExtras(extras, tail, into)
		}
		if find != nil {
			into[logformat.Duration] = find(tail)
		}
		return err
	}
	return l
}

// learnKeyed returns the key of the duration, if it has one.
func learnKeyed(l *layout, rows [][][]byte) string {
	stats, best, bestRank := map[string]*fieldStats{}, "", len(durationNames)
	for _, row := range rows {
		for _, token := range row {
			name, value := cutKey(token)
			key := string(name)
			rank := rankDuration(textfile.Key(key))
			if rank < 0 {
				continue
			}
			if stats[key] == nil {
				stats[key] = new(fieldStats)
			}
			s := stats[key]
			if s.add(value); rank < bestRank && s.readable()*4 >= len(rows) {
				best, bestRank = key, rank
			}
		}
	}
	if best != "" {
		l.timing = namedTiming(best[:len(best)-1], stats[best])
	}
	return best
}

// columnStats sums up each column, and returns the last one that most rows have.
func columnStats(rows [][][]byte) (stats []fieldStats, last int) {
	var widths []int
	for _, row := range rows {
		widths = append(widths, len(row))
		for i, token := range row {
			if i == len(stats) {
				stats = append(stats, fieldStats{})
			}
			stats[i].add(token)
		}
	}
	slices.Sort(widths)
	return stats, widths[len(widths)/2] - 1
}

// learnEnvoy finds the bytes received, the bytes sent and the milliseconds, which Envoy's and Istio's
// default formats give in a row after the response flags.
func learnEnvoy(l *layout, rows [][][]byte) finder {
	stats, _ := columnStats(rows)
	run := 0
	for i := range stats {
		if run++; stats[i].whole*2 <= len(rows) {
			run = 0
		}
		if run == 3 && i > 2 {
			l.unit, l.stampsStart, l.server = time.Millisecond, true, "Envoy"
			return inColumn(i)
		}
	}
	return nil
}

// learnColumn looks for a duration that has no name.
func learnColumn(l *layout, rows [][][]byte) finder {
	stats, last := columnStats(rows)
	column, nginx := -1, -1
	var whole, fractional []int
	for i := 1; i <= last; i++ {
		switch s := &stats[i]; {
		case s.readable() <= s.unreadable:
		case s.withUnit*2 > s.readable():
			column = i
		case s.threeDecimals*2 > s.readable():
			// Of $request_time and the upstream's times, the first is the longest.
			if nginx < 0 || s.sum() > stats[nginx].sum() {
				nginx = i
			}
		case s.whole == s.readable():
			whole = append(whole, i)
		case s.median() < 1: // not a gzip ratio or a version
			fractional = append(fractional, i)
		}
	}
	switch {
	case column >= 0:
		l.stampsStart, l.server = true, "Traefik"
	case nginx >= 0:
		column, l.unit = nginx, time.Second
	case len(fractional) > 0:
		column, l.timing = fractional[len(fractional)-1], timing{time.Second, "The number with a fraction after the size was read as seconds"}
	case len(whole) > 0:
		column, l.startsIfMicro = whole[len(whole)-1], true
		l.timing = wholeTiming(&stats[column], len(whole) == 1)
	default:
		l.unit = time.Second
		return trailingSeconds
	}
	if next := rows[0]; column+1 < len(next) && unitSuffixes[string(next[column+1])] != 0 {
		l.timing = timing{unit: unitSuffixes[string(next[column+1])]} // "12.345 ms"
	}
	if column == last && len(stats) <= last+2 && !hasMoreAfter(rows, column) {
		return inLastColumn
	}
	return inColumn(column)
}

// hasMoreAfter reports whether some row has more after a number in the column.
func hasMoreAfter(rows [][][]byte, column int) bool {
	return slices.ContainsFunc(rows, func(row [][]byte) bool { return len(row) > column+1 && string(row[column]) != "-" })
}

// minMicroseconds is the least median that cannot be in milliseconds, since it would then be half a minute.
const minMicroseconds = 30_000

// wholeTiming judges a whole number after the size. Alone it is most often %D, which is microseconds
// in Apache and Tomcat 10 but milliseconds in Tomcat 9 and Jetty; and a pair is often the bytes in and out.
func wholeTiming(s *fieldStats, alone bool) timing {
	if alone && s.median() >= minMicroseconds {
		return timing{time.Microsecond, "The whole number after the size is too large for milliseconds, and was read as microseconds, as Apache's %D is"}
	}
	return timing{caveat: "The last whole number after the size may be a duration but does not show its unit " +
		"(%D is us in Apache, but ms in Tomcat before version 10), so response times are left out"}
}
