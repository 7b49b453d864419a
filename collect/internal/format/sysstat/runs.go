package sysstat

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/textfile"
)

// A run is the output of one iostat, vmstat or dstat command: reports in order, with times only if it was given -t.
type run struct {
	banner
	host *host
	// fromBoot is set if the first report holds averages since the machine started.
	fromBoot bool
	reports  []*report
	// stamps are the reports' times as printed, or empty.
	stamps []string
}

// measured returns the reports that cover an interval.
func (r *run) measured() []*report {
	if r.fromBoot && len(r.reports) > 0 {
		return r.reports[1:]
	}
	return r.reports
}

// placeRuns gives the reports of runs their times and adds them to their hosts.
func (f *file) placeRuns(runs []*run, hints localeHints) error {
	runs = slices.DeleteFunc(runs, func(r *run) bool { return len(r.reports) == 0 })
	if len(runs) > 0 && !slices.ContainsFunc(runs, func(r *run) bool { return len(r.measured()) > 0 }) {
		runs = runs[len(runs)-1:]
		runs[0].fromBoot = false
		f.addNote("since-boot", "%s has only the first report, which averages everything since the machine started and hides any peak; "+
			"its duration here is nominal. Record intervals with iostat -xt 5.")
	}
	if slices.ContainsFunc(runs, func(r *run) bool { return slices.Contains(r.stamps, "") }) {
		f.placeInTurn(runs)
		return nil
	}
	var texts []string
	for _, r := range runs {
		for _, text := range r.stamps {
			date, s, _ := splitStamp(text)
			hints.twelveHour = hints.twelveHour || s.twelveHour
			if date = cmp.Or(date, r.date); len(texts) == 0 || texts[len(texts)-1] != date {
				texts = append(texts, date)
			}
		}
	}
	dates := f.dateReader(texts, hints)
	for _, r := range runs {
		if err := f.placeByStamps(r, dates); err != nil {
			return f.wrap(err)
		}
	}
	return nil
}

func (f *file) placeInTurn(runs []*run) {
	span := cmp.Or(max(f.in.Interval, 0), time.Second)
	if f.in.Interval <= 0 && !f.hasNote("since-boot") {
		f.addNote("interval-unknown", "%s has no timestamps, so its reports were taken to be 1 s apart. "+
			"Rates and utilisation are right, but durations and alerts need --interval, or the command's -t; to join it to another file, add --start.")
	}
	ends := map[*host]time.Duration{}
	for _, r := range runs {
		for _, report := range r.measured() {
			ends[r.host] += span
			report.end, report.span = f.in.Origin().Add(ends[r.host]), span
			r.host.reports = append(r.host.reports, report)
		}
	}
}

func (f *file) placeByStamps(r *run, dates *textfile.Dates) error {
	var previous time.Time
	for i, report := range r.reports {
		at, err := f.stampTime(r.stamps[i], r.date, previous, dates)
		if err != nil {
			return err
		}
		if report.end = at.UTC(); i > 0 {
			report.span = at.Sub(previous)
		}
		previous = at
	}
	// The first report's start is not printed.
	if r.reports[0].span = cmp.Or(max(f.in.Interval, 0), time.Second); len(r.reports) > 1 {
		r.reports[0].span = r.reports[1].span
	} else if f.in.Interval <= 0 && !r.fromBoot && !f.hasNote("since-boot") {
		f.addNote("interval-unknown", "%s has a single report, which was taken to cover 1 s; give --interval if it covers more.")
	}
	for _, report := range r.measured() {
		if report.span > 0 {
			r.host.reports = append(r.host.reports, report)
		} else if report.span < 0 {
			f.noteClockStep()
		}
	}
	return nil
}

// splitStamp parts "06/13/2018 02:10:50 PM" into its date and time. Old versions print "Time: 14:10:50".
func splitStamp(text string) (date string, s stamp, ok bool) {
	text = strings.TrimPrefix(text, "Time:")
	matches := clockPattern.FindAllStringSubmatchIndex(text, -1)
	if len(matches) == 0 {
		return text, s, false
	}
	at := matches[len(matches)-1][2] // 20.12.26 could be a time too
	s, rest, err := cutStamp(text[at:])
	if err != nil || len(rest) > 0 || strings.HasSuffix(text[:at], "T") {
		return text, stamp{}, false
	}
	return strings.TrimSpace(text[:at]), s, true
}

// stampTime reads a report's time. The one before it settles the date, and an hour that summer time repeats.
func (f *file) stampTime(text, bannerDate string, previous time.Time, dates *textfile.Dates) (time.Time, error) {
	dateText, s, split := splitStamp(text)
	if split && dateText == "" && !previous.IsZero() {
		return s.after(previous), nil
	}
	at, err := dates.Parse(cmp.Or(dateText, bannerDate, f.firstDay()))
	if err != nil {
		return at, fmt.Errorf("the date %w, or run iostat with S_TIME_FORMAT=ISO", err)
	}
	if at.Year() < 1900 {
		return at, fmt.Errorf("%s is not a plausible time", textfile.Quote(text))
	}
	if dates.Zoneless {
		f.noteZoneless()
	}
	if !split {
		return at, nil
	}
	at = s.on(at)
	if next := s.after(previous); !previous.IsZero() && next.Sub(at).Abs() == time.Hour {
		return next, nil
	}
	return at, nil
}

// firstDay is the date of a file that has times of day alone.
func (f *file) firstDay() string {
	if f.in.Start.IsZero() {
		return epoch.Format(time.DateOnly)
	}
	return f.in.Start.In(cmp.Or(f.in.Location, time.UTC)).Format(time.DateOnly)
}

// addReport starts the next report of a run.
func (f *file) addReport(r *run, stamp string) *report {
	report := f.newReport()
	report.cpus = r.cpus
	r.reports, r.stamps = append(r.reports, report), append(r.stamps, stamp)
	return report
}
