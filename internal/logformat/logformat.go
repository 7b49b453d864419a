// Package logformat compiles an nginx log_format or an Apache LogFormat, and cuts log lines by it.
package logformat

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A Role is what a field tells of a request.
type Role uint8

// The roles. Target is a path, a URL or a whole request line. Upstream is the part of the Duration that a proxy
// waited for the service, and Size the bytes of the response.
const (
	Ignored Role = iota
	Time
	Target
	Status
	Duration
	Upstream
	Size
	roles
)

// Fields hold the text of one line, by Role. A field that the line lacks is empty.
type Fields [roles][]byte

// A Format is a compiled format.
type Format struct {
	// Unit is that of the duration, or zero if the format has none.
	Unit time.Duration
	// StampsStart says that the time is that of the request's start, not its end.
	StampsStart bool
	HasStatus   bool

	prefix []byte
	parts  []part
}

// A part is a field and the text that follows it.
type part struct {
	variable
	name string
	then []byte
}

type variable struct {
	role Role
	// rank decides among the variables of one role; the highest is used.
	rank int
	unit time.Duration
	// spaces is how many the value always holds.
	spaces int
	start  bool
}

var variables = map[string]variable{
	"$msec":                   {role: Time, rank: 3},
	"$time_iso8601":           {role: Time, rank: 2},
	"$time_local":             {role: Time, rank: 1, spaces: 1},
	"$request_uri":            {role: Target, rank: 3},
	"$request":                {role: Target, rank: 2, spaces: 2},
	"$uri":                    {role: Target, rank: 1},
	"$document_uri":           {role: Target, rank: 1},
	"$status":                 {role: Status},
	"$request_time":           {role: Duration, rank: 2, unit: time.Second},
	"$upstream_response_time": {role: Duration, rank: 1, unit: time.Second},

	"%t":           {role: Time, rank: 1, spaces: 1, start: true},
	"%{sec}t":      {role: Time, rank: 1, start: true},
	"%{msec}t":     {role: Time, rank: 2, start: true},
	"%{usec}t":     {role: Time, rank: 2, start: true},
	"%{end:sec}t":  {role: Time, rank: 1},
	"%{end:msec}t": {role: Time, rank: 3},
	"%{end:usec}t": {role: Time, rank: 3},
	"%r":           {role: Target, rank: 1, spaces: 2},
	"%U":           {role: Target, rank: 2},
	"%s":           {role: Status},
	"%>s":          {role: Status, rank: 1},
	"%D":           {role: Duration, rank: 3, unit: time.Microsecond},
	"%{us}T":       {role: Duration, rank: 3, unit: time.Microsecond},
	"%{ms}T":       {role: Duration, rank: 2, unit: time.Millisecond},
	"%{s}T":        {role: Duration, rank: 1, unit: time.Second},
	"%T":           {role: Duration, rank: 1, unit: time.Second},
}

var (
	nginxVariable   = lazyregexp.New(`\$\{\w+\}|\$\w+`)
	apacheVariable  = lazyregexp.New(`%%|%[<>]?!?[\d,]*(?:\{[^}]*\})?[<>]?(?:\^t[io]|[a-zA-Z])`)
	nginxDirective  = lazyregexp.New(`(?s)^log_format\s+\S+\s+(?:escape=\w+\s+)?(.*)$`)
	apacheDirective = lazyregexp.New(`(?is)^LogFormat\s+"(.*)"(?:\s+[\w-]+)?$`)
	quotedPiece     = lazyregexp.New(`'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"`)
	unescape        = strings.NewReplacer(`\"`, `"`, `\'`, `'`, `\t`, "\t", `\\`, `\`)
)

// unwrap takes the format out of a whole directive that was pasted from the server's config.
func unwrap(text string) string {
	text = strings.TrimSpace(text)
	if m := apacheDirective.FindStringSubmatch(text); m != nil {
		return unescape.Replace(m[1])
	}
	m := nginxDirective.FindStringSubmatch(text)
	if m != nil {
		text = m[1]
	}
	if m != nil || strings.HasPrefix(text, "'") {
		pieces := quotedPiece.FindAllStringSubmatch(text, -1)
		text = ""
		for _, piece := range pieces {
			text += piece[1] + piece[2]
		}
	}
	return unescape.Replace(text)
}

// Compile takes a format, or the whole directive that sets it.
func Compile(text string) (*Format, error) {
	text = unwrap(text)
	pattern := nginxVariable
	if !pattern.MatchString(text) {
		pattern = apacheVariable
	}
	f, at := &Format{}, 0
	for _, m := range pattern.FindAllStringIndex(text, -1) {
		f.addText(text[at:m[0]])
		f.addVariable(text[m[0]:m[1]])
		at = m[1]
	}
	f.addText(text[at:])
	if len(f.parts) == 0 {
		return nil, errors.New("it has no variable; give the text of nginx's log_format or of Apache's LogFormat, not its name")
	}
	return f, f.choose()
}

func (f *Format) addText(text string) {
	if len(f.parts) == 0 {
		f.prefix = append(f.prefix, text...)
		return
	}
	last := &f.parts[len(f.parts)-1]
	last.then = append(last.then, text...)
}

func (f *Format) addVariable(name string) {
	if name == "%%" {
		f.addText("%")
		return
	}
	if name[0] == '$' {
		name = "$" + strings.Trim(name, "${}")
	}
	name = strings.Replace(name, "{begin:", "{", 1)
	v, known := variables[name]
	if !known && strings.HasSuffix(name, "}t") && (strings.Contains(name, "%T") || strings.Contains(name, "%S")) { // strftime
		v = variable{role: Time, spaces: strings.Count(name, " "), start: !strings.Contains(name, "{end:")}
	}
	if name == "%t" {
		f.addText("[")
		defer f.addText("]")
	}
	// Variables that touch are read as one, which does no harm to a path: $uri$is_args$args, %U%q.
	if n := len(f.parts); n > 0 && len(f.parts[n-1].then) == 0 && v.role == Ignored && (f.parts[n-1].role == Ignored || f.parts[n-1].role == Target) {
		return
	}
	f.parts = append(f.parts, part{variable: v, name: name})
}

// choose keeps the best variable of each role.
func (f *Format) choose() error {
	var best [roles]*part
	for i := range f.parts {
		if p := &f.parts[i]; best[p.role] == nil || p.rank > best[p.role].rank {
			best[p.role] = p
		}
	}
	for i := range f.parts {
		p := &f.parts[i]
		if p != best[p.role] {
			p.role = Ignored
		}
		if len(p.then) > 0 || i+1 == len(f.parts) {
			continue
		}
		next := &f.parts[i+1]
		if p.role != Ignored || next.role != Ignored && next.role != Target {
			return fmt.Errorf("nothing separates %s from %s, so a line cannot be cut between them", p.name, next.name)
		}
	}
	if best[Time] == nil {
		return errors.New("it has no time: $time_local, $time_iso8601 or $msec for nginx, %t for Apache")
	}
	f.StampsStart, f.HasStatus = best[Time].start, best[Status] != nil
	if d := best[Duration]; d != nil {
		f.Unit = d.unit
	}
	for i := range f.parts {
		switch p := &f.parts[i]; {
		case p.role != Ignored:
		case p.name == "$upstream_response_time":
			p.role = Upstream
		case p.name == "$body_bytes_sent", p.name == "$bytes_sent":
			p.role = Size
		}
	}
	return nil
}

// Cut fills in the fields of a line, and reports whether the line fits the format.
func (f *Format) Cut(line []byte, into *Fields) bool {
	line, ok := bytes.CutPrefix(line, f.prefix)
	for i := 0; ok && i < len(f.parts); i++ {
		p := &f.parts[i]
		end := p.end(line, i+1 == len(f.parts))
		if ok = end >= 0; ok {
			into[p.role], line = line[:end], line[end+len(p.then):]
		}
	}
	return ok
}

// end returns the length of the part's value at the start of text, or -1.
func (p *part) end(text []byte, isLast bool) int {
	if len(p.then) == 0 {
		if isLast {
			return len(text)
		}
		return max(0, bytes.IndexByte(text, '/')) // a host before a path
	}
	from := 0
	if p.then[0] == ' ' {
		for range p.spaces {
			from += bytes.IndexByte(text[from:], ' ') + 1
		}
	}
	for {
		n := bytes.Index(text[from:], p.then)
		if n < 0 {
			return -1
		}
		end := from + n
		if from = p.resume(text, end); from == 0 {
			return end
		}
	}
}

// resume returns where to search on if the match at end lies inside the value, or else 0.
func (p *part) resume(text []byte, end int) int {
	if p.then[0] == '"' {
		if escapes := end - len(bytes.TrimRight(text[:end], `\`)); escapes%2 == 1 {
			return end + 1
		}
	}
	// nginx lists the tries of an upstream as "a, b : c".
	if p.then[0] == ' ' && strings.HasPrefix(p.name, "$upstream_") {
		if end > 0 && text[end-1] == ',' {
			return end + 1
		}
		if bytes.HasPrefix(text[end:], []byte(" : ")) {
			return end + 3
		}
	}
	return 0
}
