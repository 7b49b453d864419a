package accesslog

import (
	"errors"
	"time"

	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/logformat"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A layout is how the lines of one log are arranged.
type layout struct {
	// cut finds the fields of a line. It returns errNoRequest for a line that rightly holds none.
	cut func(line []byte, into *logformat.Fields) error
	timing
	// stampsStart says that a line's time is when its request began.
	stampsStart bool
	noStatus    bool
	// server is its name among timingAdvices, if the lines show it, and fixedFormat says that its owner cannot add to it.
	server      string
	fixedFormat bool
	// startsIfMicro is set for a combined log with whole-number durations. If they are in
	// microseconds the server is Apache, whose time is when the request began.
	startsIfMicro bool
}

var errNoRequest = errors.New("not about a request")

// families are the kinds of log, in the order in which they are tried. learn returns nil for lines of another kind.
var families = []struct {
	name  string
	learn func(lines [][]byte) *layout
}{
	{"W3C access log", learnW3C},
	{"AWS load balancer log", learnELB},
	{"JSON access log", learnJSON},
	{"LTSV access log", learnLTSV},
	{"HAProxy log", learnHAProxy},
	{"combined access log", learnCombined},
}

// fits reports whether a fair share of the lines are requests in this layout. The share is small, since a
// container's output has other lines too; what does not fit is counted later.
func fits(l *layout, lines [][]byte) bool {
	if l == nil {
		return false
	}
	var clock requestlog.Clock
	good, bad := 0, 0
	for _, line := range lines {
		var f logformat.Fields
		err := l.cut(line, &f)
		if err == nil {
			if _, err = clock.Parse(f[logformat.Time]); err == nil || errors.Is(err, textfile.ErrAmbiguous) {
				_, err = parseStatus(f[logformat.Status])
			}
		}
		if err == nil {
			good++
		} else if !errors.Is(err, errNoRequest) {
			bad++
		}
	}
	return good > 0 && good*10 >= bad
}

// chooseLayout compiles the format if there is one, and otherwise learns from the lines.
func chooseLayout(format string, lines [][]byte) (*layout, error) {
	if format != "" {
		f, err := logformat.Compile(format)
		if err != nil {
			return nil, err
		}
		return configuredLayout(f), nil
	}
	for _, family := range families {
		if l := family.learn(lines); fits(l, lines) {
			return l, nil
		}
	}
	return nil, errors.New("its lines are in no known access-log format; give the server's log_format or LogFormat as access_logs.format in the config")
}

var errFormatMismatch = errors.New("does not fit the format in the config")

func configuredLayout(f *logformat.Format) *layout {
	return &layout{
		cut: func(line []byte, into *logformat.Fields) error {
			if !f.Cut(line, into) || f.HasStatus && len(into[logformat.Status]) == 0 {
				return errFormatMismatch
			}
			return nil
		},
		timing: timing{unit: f.Unit}, stampsStart: f.StampsStart, noStatus: !f.HasStatus,
	}
}

// overrideUnit replaces the inferred unit with the one that the user gave, if that is not zero.
func (l *layout) overrideUnit(unit time.Duration) {
	if unit != 0 {
		l.unit, l.caveat = unit, ""
	}
	l.stampsStart = l.stampsStart || l.startsIfMicro && l.unit == time.Microsecond
}
