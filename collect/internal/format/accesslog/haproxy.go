package accesslog

import (
	"bytes"
	"errors"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/logformat"
)

var errNotHAProxy = errors.New("want [date] frontend backend/server timers, as HAProxy's httplog and tcplog write")

func learnHAProxy(lines [][]byte) *layout {
	l := &layout{cut: new(haproxy).cut, timing: timing{unit: time.Millisecond}, stampsStart: true, noStatus: true, server: "HAProxy"}
	for _, line := range lines {
		var f logformat.Fields
		if l.cut(line, &f) == nil && len(f[logformat.Status]) > 0 {
			l.noStatus = false
		}
	}
	return l
}

type haproxy struct{ upstream []byte }

// cut reads the default formats, with or without syslog's prefix. The last timer is the total, in
// milliseconds. A TCP line has three timers, and neither status nor request.
//
//	haproxy[7]: 10.0.0.1:4000 [05/Jan/2026:10:00:00.250] web app/a1 0/0/1/40/42 200 512 - - ---- 1/1/0/0/0 0/0 "GET / HTTP/1.1"
func (h *haproxy) cut(line []byte, into *logformat.Fields) error {
	const dateLength = len("05/Jan/2026:10:00:00.250")
	rest := line
	for len(rest) < dateLength+2 || rest[dateLength] != ']' || rest[2] != '/' {
		i := bytes.IndexByte(rest, '[')
		if i < 0 {
			return otherHAProxyLine(line)
		}
		rest = rest[i+1:]
	}
	into[logformat.Time] = rest[:dateLength]
	_, rest = cutToken(rest[dateLength+1:])
	server, rest := cutToken(rest)
	timers, rest := cutToken(rest)
	slashes := bytes.Count(timers, []byte("/"))
	if slashes != 2 && slashes != 4 || bytes.IndexByte(server, '/') < 0 {
		if bytes.Contains(line, []byte("SSL handshake failure")) {
			return errNoRequest
		}
		return errNotHAProxy
	}
	into[logformat.Duration] = bytes.TrimPrefix(timers[bytes.LastIndexByte(timers, '/')+1:], []byte("+"))
	if slashes == 2 {
		return nil
	}
	// The first timer is the wait for the client's headers. HAProxy holds little of a body, so the server is in use for all the rest.
	if server[len(server)-1] == '>' { // <NOSRV>, <STATS> or <CACHE>
		into[logformat.Upstream] = noUpstream
	} else if headers, _ := requestlog.Decimal(timers[:bytes.IndexByte(timers, '/')]); headers > 0 {
		total, _ := requestlog.Decimal(into[logformat.Duration])
		h.upstream = strconv.AppendFloat(h.upstream[:0], (total-headers)/1000, 'f', 3, 64)
		into[logformat.Upstream] = h.upstream
	}
	if into[logformat.Status], rest = cutToken(rest); len(rest) == 0 {
		return errNotHAProxy
	}
	if i := bytes.IndexByte(rest, '"'); i >= 0 {
		request := rest[i+1:]
		into[logformat.Target] = request[:min(uint(bytes.IndexByte(request, '"')), uint(len(request)))] // a long line is cut off
	}
	return nil
}

// otherHAProxyLine passes over HAProxy's own messages, such as "Server app/a1 is DOWN".
func otherHAProxyLine(line []byte) error {
	_, message, ok := bytes.Cut(line, []byte("]: "))
	if ok && len(message) > 0 && message[0]-'0' > 9 && bytes.Contains(line, []byte("haproxy[")) ||
		bytes.HasPrefix(line, []byte("[NOTICE]")) || bytes.HasPrefix(line, []byte("[WARNING]")) || bytes.HasPrefix(line, []byte("[ALERT]")) {
		return errNoRequest
	}
	return errNotHAProxy
}
