// Package accesslog reads the access logs of web servers and proxies, as files and live.
package accesslog

import (
	"bytes"
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/logformat"
	"github.com/oplawd/oplawd/internal/textfile"
)

// routeBytes is how much of a log is read ahead to choose its classes.
const routeBytes = 1 << 20

// Formats are the access logs that are recognised without a config.
var Formats = func() (formats []format.Format) {
	for _, family := range families {
		formats = append(formats, format.Format{
			Name:   family.name,
			Detect: func(head []byte) bool { lines := firstLines(head); return fits(family.learn(lines), lines) },
			Open:   open,
		})
	}
	return formats
}()

// Configured is the format of the logs that fit a format given in c. Try it before the others.
func Configured(c config.Config) format.Format {
	return format.Format{
		Name: "access log in a configured format",
		Detect: func(head []byte) bool {
			_, found := firstFittingEntry(c.AccessLogs, firstLines(head))
			return found
		},
		Open: open,
	}
}

// firstFittingEntry returns the first entry whose format fits the lines.
func firstFittingEntry(entries []config.AccessLog, lines [][]byte) (config.AccessLog, bool) {
	for _, e := range entries {
		if f, err := logformat.Compile(e.Format); err == nil && fits(configuredLayout(f), lines) {
			return e, true
		}
	}
	return config.AccessLog{}, false
}

// entryFor returns what the config says about a file: the entry of its path, or of the log it was rotated
// from; or else one whose format fits; or else one that has neither path nor format.
func entryFor(in format.Input, lines [][]byte) config.AccessLog {
	var related, general config.AccessLog
	for _, e := range in.Config.AccessLogs {
		switch {
		case e.Path == "" && e.Format == "":
			general = cmp.Or(general, e)
		case e.Path == "" || requestlog.ServiceName(e.Path) != requestlog.ServiceName(in.Name):
		case filepath.Dir(e.Path) == filepath.Dir(in.Name):
			return e
		default:
			related = cmp.Or(related, e)
		}
	}
	byFormat, _ := firstFittingEntry(in.Config.AccessLogs, lines)
	if byFormat.Path != "" {
		byFormat.Name = "" // the name belongs to another file
	}
	return cmp.Or(related, byFormat, general)
}

func open(in format.Input) (collect.Source, error) {
	head, all := textfile.Peek(in.Reader, routeBytes)
	lines := firstLines(head)
	entry := entryFor(in, lines)
	f := &file{name: in.Name, lines: textfile.NewLines(all), log: requestlog.New(in, cmp.Or(entry.Name, requestlog.ServiceName(in.Name)))}
	f.log.Parser = f
	for range chunksAhead {
		// Each learns the same layout, but a layout is not safe for concurrent use.
		l, err := chooseLayout(entry.Format, lines)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", in.Name, err)
		}
		l.overrideUnit(cmp.Or(in.DurationUnit, entry.Unit()))
		c := &chunk{parser: parser{layout: l, clock: f.log.Clock.Copy()}}
		if f.chunks = append(f.chunks, c); len(f.chunks) == 1 {
			f.routes = newRoutes(f.log.Classes)
			f.survey(&c.parser, head)
			f.log.Clock = c.parser.clock.Copy()
		}
	}
	return f.log, nil
}

// maxLearnLines bounds the lines from which a layout is learned, to keep detection quick.
const maxLearnLines = 500

// firstLines returns the lines from which a layout is learned.
func firstLines(head []byte) (lines [][]byte) {
	for line := range bytes.Lines(head) {
		if line = bytes.TrimSpace(line); len(line) > 0 && !isComment(line) {
			lines = append(lines, line)
		}
		if len(lines) == maxLearnLines {
			break
		}
	}
	return lines
}

func isComment(line []byte) bool { return line[0] == '#' && !bytes.HasPrefix(line, fieldsDirective) }
