package accesslog

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/logformat"
	"github.com/oplawd/oplawd/internal/textfile"
)

// An extra is a value after the status of a combined log, such as a named duration, a finer time, or the upstream's part of the duration.
type extra struct {
	role logformat.Role
	// key is "urt=" or the like. Without one, the value is in column.
	key    []byte
	column int
}

// cutExtras fills in the extras, and the size, in one pass. It goes by tokens, so that a user agent cannot supply a value.
func cutExtras(extras []extra, tail []byte, into *logformat.Fields) {
	for column := 0; len(tail) > 0; column++ {
		var token []byte
		if token, tail = cutToken(tail); column == 0 {
			into[logformat.Size] = token
		}
		for i := range extras {
			if x := &extras[i]; x.key == nil && column == x.column {
				into[x.role] = token
			} else if x.key != nil && len(token) > 0 && token[0] == x.key[0] && bytes.HasPrefix(token, x.key) {
				into[x.role] = unquote(token[len(x.key):])
			}
		}
	}
}

func unquote(value []byte) []byte {
	for n := len(value); n > 0 && (value[n-1] == '"' || value[n-1] == ',' || value[n-1] == ';'); n-- {
		value = value[:n-1]
	}
	if len(value) > 0 && value[0] == '"' {
		return value[1:]
	}
	return value
}

// cutKey splits "rt=0.1" after its equals sign. The key is nil if there is none.
func cutKey(token []byte) (key, value []byte) {
	if end := bytes.IndexAny(token, "=:"); end >= 1 && end <= 40 {
		return token[:end+1], unquote(token[end+1:])
	}
	return nil, token
}

// stampKeys begin the names of a finer time, as textfile.Key gives them. The first two are of a request's start.
var stampKeys = []string{"start", "begin", "end", "msec", "usec", "time", "ts"}

// learnStamp finds a Unix time, finer than a second, that agrees with the time in brackets. It blanks it in the rows, where it could pass for a duration.
func learnStamp(rows [][][]byte, stamps [][]byte) (x extra, isStart, found bool) {
	const digitsOfMilliseconds, nearby = 13, int64(10 * time.Minute)
	var clock requestlog.Clock
	for i, row := range slices.Backward(rows) { // a server that was reloaded has written it only lately
		column := slices.IndexFunc(row, func(token []byte) bool {
			key, value := cutKey(token)
			if _, ok := requestlog.Decimal(value); !ok || len(value) < digitsOfMilliseconds || key != nil && stampKey(key) < 0 {
				return false
			}
			fine, err := clock.Parse(value)
			whole, _ := clock.Parse(stamps[i])
			return err == nil && max(fine-whole, whole-fine) < nearby
		})
		if column < 0 {
			continue
		}
		if key, value := cutKey(row[column]); !found {
			// nginx's $msec is the end, and has a point. Apache's and Tomcat's %{msec}t is the start, and has none.
			named := stampKey(key)
			isStart = named == 0 || named == 1 || named != 2 && bytes.IndexByte(value, '.') < 0
			x, found = extra{logformat.Time, bytes.Clone(key), column}, true
		}
		row[column] = []byte("stamp")
	}
	return x, isStart, found
}

func stampKey(key []byte) int {
	name := textfile.Key(string(key))
	return slices.IndexFunc(stampKeys, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// learnUpstream finds nginx's $upstream_response_time in a log that has $request_time too: under one of its names, or else as the
// second greatest of the columns that have seconds as nginx writes them.
func learnUpstream(rows [][][]byte) (x extra, found bool) {
	var hasTotal bool
	for _, row := range rows {
		for _, token := range row {
			key, value := cutKey(token)
			if len(value) < 5 || value[len(value)-4] != '.' || key == nil {
				continue
			}
			if name := textfile.Key(string(key)); isUpstreamName(name) {
				x = extra{role: logformat.Upstream, key: bytes.Clone(key)}
			} else {
				hasTotal = hasTotal || rankDuration(name) >= 0
			}
		}
	}
	if x.key != nil || hasTotal {
		return x, x.key != nil && hasTotal
	}
	stats, _ := columnStats(rows)
	var columns []int
	for i := range stats {
		if s := &stats[i]; s.threeDecimals > s.unreadable && s.threeDecimals*2 > s.readable() {
			columns = append(columns, i)
		}
	}
	if len(columns) < 2 {
		return x, false
	}
	slices.SortStableFunc(columns, func(a, b int) int { return int(1000 * (stats[b].sum() - stats[a].sum())) })
	return extra{role: logformat.Upstream, column: columns[1]}, true
}
