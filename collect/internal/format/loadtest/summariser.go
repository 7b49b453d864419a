package loadtest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

var (
	// summaryLine is "summary + 1200 in 00:00:30 = 40.0/s Avg: 250 Min: 60 Max: 480 Err: 0 (0.00%) Active: 10", with "30.1s" before version 2.13.
	summaryLine = lazyregexp.New(`([\pL\pN_ -]*?)\s+([+=])\s+(\d{1,15})\s+in\s+(?:(\d{1,4}):(\d\d):)?(\d{1,7}(?:[.,]\d+)?)s?\s+=\s+(\d+(?:[.,]\d+)?|\S+)/s\s+` +
		`Avg:\s+(\d{1,9})\s.*Err:\s+(\d{1,15})\s+\([^)]*\)(?:\s+Active:\s+(\d{1,9}))?`)
	summaryStart = lazyregexp.New(`\s[+=]\s+\d+\s+in\s+\d[\d:.,]*s?\s+=`)
	jmeterLog    = lazyregexp.New(`INFO +(o\.a\.j\.|- jmeter\.)\w`)
	logStamp     = lazyregexp.New(`^(\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?)\s`)
	// testStart is in the log, or on the console with the time in Unix milliseconds.
	testStart = lazyregexp.New(`Running the test!|Starting (?:the|standalone|remote|distributed) test.*\((\d{13})\)`)
)

const (
	// maxSummaries bounds the lines that are held: a month at JMeter's default of one in 30 s.
	maxSummaries = 100_000
	// stampSlack is how far two lines may be apart, beyond the second's length, through rounding to whole seconds.
	stampSlack = int64(2 * time.Second)
)

// isSummariser also knows a log by its other lines, since thousands of threads may start before the first summary.
func isSummariser(head []byte) bool { return summaryLine.Match(head) || jmeterLog.Match(head) }

// summariser reads what JMeter prints as it runs. A line with + covers the time since the last, and one with = the run so far.
type summariser struct {
	log   *requestlog.Log
	name  string
	lines *textfile.Lines
	// all has one entry for each name, since a plan may have summarisers of its own beside the default.
	all []*summaryLines
	// start is when the present run began, as far as is known.
	start int64
	held  int
}

// summaryLines are those of one summariser.
type summaryLines struct {
	name  string
	spans []requestlog.Span
	// total is the run so far, in so many seconds. afterPart is set if the last line had a +.
	total     requestlog.Counts
	seconds   float64
	afterPart bool
	active    float64
	requests  float64
}

func openSummariser(in format.Input) (collect.Source, error) {
	log := requestlog.NewTest(in)
	log.Classes.NoSquares = true
	log.Parser = &summariser{log: log, name: in.Name, lines: textfile.NewLines(in.Reader), start: in.Origin().UnixNano()}
	return log, nil
}

func (p *summariser) Step() error {
	if !p.lines.Scan() {
		return cmp.Or(p.emit(), p.log.End(p.lines.Err()))
	}
	line := strings.TrimSpace(colours.ReplaceAllString(string(p.lines.Bytes()), ""))
	if m := testStart.FindStringSubmatch(line); m != nil {
		if at, err := p.log.Clock.Parse([]byte(m[1])); err == nil {
			p.start = at
		}
		for _, s := range p.all {
			*s = summaryLines{name: s.name, spans: s.spans, requests: s.requests}
		}
	}
	if !strings.Contains(line, "=") || !summaryStart.MatchString(line) {
		return nil
	}
	if p.held++; p.held > 2*maxSummaries {
		return fmt.Errorf("%s: a log may have at most 100,000 summaries; give a shorter part of it", p.name)
	}
	if err := p.read(line); err != nil {
		return p.log.Reject(p.lines.Number(), err)
	}
	p.log.Bad.Good()
	return nil
}

func (p *summariser) read(line string) error {
	m := summaryLine.FindStringSubmatch(line)
	if m == nil {
		return errors.New("the summary is cut short; want its count, time, rate, Avg and Err")
	}
	number := func(group int) float64 {
		x, _ := requestlog.Decimal([]byte(strings.ReplaceAll(m[group], ",", ".")))
		return x
	}
	count, seconds, rate := number(3), 3600*number(4)+60*number(5)+number(6), number(7)
	// The time is rounded to a second and the rate to a tenth. The more exact of the two is used.
	if rate > 0 && 0.05/rate*seconds < 0.5 && count/rate <= seconds+1 {
		seconds = count / rate
	}
	var end int64
	if stamp := logStamp.FindStringSubmatch(line); stamp != nil {
		var err error
		if end, err = p.log.Clock.Parse([]byte(stamp[1])); err != nil {
			return err
		}
	}
	s := p.named(strings.TrimSpace(m[1]))
	counts := requestlog.Counts{Completions: count, Timed: count, Errors: min(count, number(9)), Residence: count * number(8) / 1000}
	isPart, follows := m[2][0] == '+', s.afterPart
	if s.afterPart = isPart; !isPart { // it counts only where the lines with + are missing, as in a short run
		before, secondsBefore := s.total, s.seconds
		if s.total, s.seconds = counts, seconds; follows || count == before.Completions {
			return nil
		} else if count > before.Completions && seconds > secondsBefore {
			counts, seconds = advance(&before, counts), seconds-secondsBefore
		}
	}
	s.add(counts, seconds, number(10), p.start, end)
	return nil
}

func (p *summariser) named(name string) *summaryLines {
	const most = 100
	i := slices.IndexFunc(p.all, func(s *summaryLines) bool { return s.name == name })
	if i < 0 && len(p.all) == most {
		return &summaryLines{}
	} else if i < 0 {
		i, p.all = len(p.all), append(p.all, &summaryLines{name: name})
	}
	return p.all[i]
}

// add takes the counts of so many seconds. Without a time for their end, they follow the last, or the start of the run.
func (s *summaryLines) add(counts requestlog.Counts, seconds, active float64, start, end int64) {
	length, last := max(int64(seconds*1e9), int64(time.Millisecond)), int64(0)
	if len(s.spans) > 0 {
		last = s.spans[len(s.spans)-1].To
	}
	span := requestlog.Span{From: end - length, To: end, Tally: requestlog.Tally{counts}}
	if end == 0 || end < last {
		span.From = max(last, start)
		span.To = span.From + length
	} else if span.From < last+stampSlack {
		span.From = last
	}
	// Active is the threads at the end. Those that stop do so at the last moment, and there are no fewer than were inside.
	if users := (cmp.Or(s.active, active) + cmp.Or(active, s.active)) / 2; users > 0 {
		span.Users = collect.Known(max(users, counts.Residence/time.Duration(length).Seconds()))
	}
	s.active, s.requests = active, s.requests+counts.Completions
	s.spans = append(s.spans, span)
}

// fullest returns the summariser that saw the most requests.
func (p *summariser) fullest() *summaryLines {
	return slices.MaxFunc(p.all, func(a, b *summaryLines) int { return cmp.Compare(a.requests, b.requests) })
}

func (p *summariser) emit() error {
	if len(p.all) == 0 {
		return cmp.Or(p.log.Bad.Err(), fmt.Errorf("%s: this log of JMeter has no lines of its summariser; give the results file that jmeter -l writes", p.name))
	}
	p.log.Classes.Define("")
	p.log.EmitAll(p.fullest().spans)
	return io.EOF
}

func (p *summariser) Notes() []collect.Note {
	if len(p.all) < 2 {
		return nil
	}
	return []collect.Note{{Code: "several-summarisers", Message: fmt.Sprintf(
		"%s has %d summarisers, which may count the same requests. Only %s, which counted the most, was read.", p.name, len(p.all), textfile.Quote(p.fullest().name))}}
}
