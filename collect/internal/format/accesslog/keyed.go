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

// keyNames are the keys of JSON and LTSV logs as textfile.Key gives them, in order of preference.
var keyNames = map[logformat.Role][]string{
	logformat.Time: {
		"msec", "startutc", "startlocal", "ts", "timeiso8601", "timestamp", "time", "timelocal", "localtime", "starttime", "datetime", "date",
	},
	logformat.Target: {
		"requesturi", "uri", "requestpath", "path", "requesturl", "url", "urlpath", "request", "req", "httprequest", "requestline",
	},
	logformat.Status: {
		"status", "downstreamstatus", "responsecode", "statuscode", "responsestatus", "httpstatus", "httpstatuscode", "response", "code",
	},
	logformat.Size: {"bodybytessent", "bytessent", "size", "bytes"},
}

var startKeys = []string{"startutc", "startlocal", "starttime"}

// servers give the unit of a plain "duration" by a key that only they write.
var servers = []struct {
	key  string
	unit time.Duration
	name string
}{
	{"DownstreamStatus", time.Nanosecond, "Traefik"},
	{"resp_headers", time.Second, "Caddy"},
	{"http.log.access", time.Second, "Caddy"},
	{"response_flags", time.Millisecond, "Envoy"},
	{"upstream_cluster", time.Millisecond, "Envoy"},
	{"upstream_service_time", time.Millisecond, "Envoy"},
}

// A walker calls visit for each value of a line, and reports whether the line was well formed.
type walker func(line []byte, visit func(parent, key, value []byte)) bool

// A place is where a value stands in a line.
type place struct{ parent, key string }

func learnJSON(lines [][]byte) *layout { return learnKeys(lines, walkJSON, requestlog.ErrNotJSON) }

// walkJSON passes over what syslog or a container runtime has put before the object.
func walkJSON(line []byte, visit func(parent, key, value []byte)) bool {
	start := bytes.IndexByte(line, '{')
	return start >= 0 && requestlog.WalkJSON(line[start:], visit)
}

func learnLTSV(lines [][]byte) *layout {
	return learnKeys(lines, walkLTSV, errors.New("want label:value pairs between tabs"))
}

func walkLTSV(line []byte, visit func(parent, key, value []byte)) bool {
	pairs := 0
	for len(line) > 0 {
		var pair []byte
		pair, line, _ = bytes.Cut(line, []byte("\t"))
		if i := bytes.IndexByte(pair, ':'); i > 0 {
			visit(nil, pair[:i], pair[i+1:])
			pairs++
		}
	}
	return pairs > 1
}

// A keySurvey counts the usable values at each place in the first lines.
type keySurvey struct {
	order  []place
	roles  map[place]logformat.Role
	ranks  map[place]int
	usable map[place]int
	stats  map[place]*fieldStats
	clock  requestlog.Clock
}

func roleOf(key string) (logformat.Role, int) {
	for role, names := range keyNames {
		if rank := slices.Index(names, key); rank >= 0 {
			return role, rank
		}
	}
	if rank := rankDuration(key); rank >= 0 {
		return logformat.Duration, rank
	}
	return logformat.Ignored, 0
}

func (c *keySurvey) visit(parent, key, value []byte) {
	at := place{string(parent), string(key)}
	role, seen := c.roles[at]
	if !seen {
		role, c.ranks[at] = roleOf(textfile.Key(at.key))
		c.order, c.roles[at], c.stats[at] = append(c.order, at), role, new(fieldStats)
	}
	usable := false
	switch value = requestlog.Unescape(value); role {
	case logformat.Time:
		_, err := c.clock.Parse(bytes.Trim(value, "[]"))
		usable = err == nil || errors.Is(err, textfile.ErrAmbiguous)
	case logformat.Target:
		usable = len(appendRoute(nil, value)) > 0
	case logformat.Status:
		_, err := parseStatus(value)
		usable = err == nil
	case logformat.Size:
		usable = true
	case logformat.Duration:
		s := c.stats[at]
		before := s.readable()
		s.add(value)
		usable = s.readable() > before
	}
	if usable {
		c.usable[at]++
	}
}

// best returns the preferred place of a role, among those that are used at least half as often as any.
func (c *keySurvey) best(role logformat.Role) (best place, found bool) {
	most := 0
	for _, at := range c.order {
		if c.roles[at] == role {
			most = max(most, c.usable[at])
		}
	}
	for _, at := range c.order {
		if c.roles[at] == role && most > 0 && c.usable[at]*2 >= most && (!found || c.ranks[at] < c.ranks[best]) {
			best, found = at, true
		}
	}
	return best, found
}

func learnKeys(lines [][]byte, walk walker, malformed error) *layout {
	c := keySurvey{roles: map[place]logformat.Role{}, ranks: map[place]int{}, usable: map[place]int{}, stats: map[place]*fieldStats{}}
	for _, line := range lines {
		if walk(line, func(_, _, _ []byte) {}) {
			walk(line, c.visit)
		}
	}
	k := &keyed{walk: walk, malformed: malformed}
	var found [logformat.Duration + 1]bool
	for role := logformat.Time; role <= logformat.Duration; role++ {
		k.places[role], found[role] = c.best(role)
	}
	// k6 tags its points with a URL and a status, and has several points to a request.
	if !found[logformat.Time] || !found[logformat.Target] && !found[logformat.Status] || k.places[logformat.Status].parent == "tags" {
		return nil
	}
	k.visitor = k.visit
	l := &layout{cut: k.cut, noStatus: !found[logformat.Status], stampsStart: slices.Contains(startKeys, textfile.Key(k.places[logformat.Time].key))}
	var unit time.Duration
	l.server, unit = serverOf(lines)
	if at := k.places[logformat.Duration]; found[logformat.Duration] {
		if i := slices.IndexFunc(c.order, func(other place) bool { return other != at && isUpstreamName(textfile.Key(other.key)) }); i >= 0 && c.stats[c.order[i]].whole == 0 {
			k.places[logformat.Upstream] = c.order[i]
			k.places[logformat.Size], _ = c.best(logformat.Size)
		}
		l.timing = namedTiming(at.key, c.stats[at])
		if unit != 0 && textfile.Key(at.key) == "duration" {
			l.timing = timing{unit: unit}
		}
	}
	return l
}

func serverOf(lines [][]byte) (name string, unit time.Duration) {
	for _, server := range servers {
		if slices.ContainsFunc(lines, func(line []byte) bool { return bytes.Contains(line, []byte(`"`+server.key)) }) {
			return server.name, server.unit
		}
	}
	return "", 0
}

// keyed cuts lines whose values have names.
type keyed struct {
	walk      walker
	malformed error
	places    [len(logformat.Fields{})]place
	visitor   func(parent, key, value []byte)
	into      *logformat.Fields
}

func (k *keyed) visit(parent, key, value []byte) {
	for role := range k.places {
		if at := &k.places[role]; string(key) == at.key && string(parent) == at.parent && len(key) > 0 {
			k.into[role] = value
		}
	}
}

func (k *keyed) cut(line []byte, into *logformat.Fields) error {
	if k.into = into; !k.walk(line, k.visitor) {
		return k.malformed
	}
	if into[logformat.Status] == nil && into[logformat.Target] == nil {
		return errNoRequest // Caddy and Traefik mix their own messages in
	}
	stamp := requestlog.Unescape(into[logformat.Time])
	if n := len(stamp); n > 2 && stamp[0] == '[' {
		stamp = stamp[1 : n-1]
	}
	into[logformat.Time], into[logformat.Target] = stamp, requestlog.Unescape(into[logformat.Target])
	return nil
}
