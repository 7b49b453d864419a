package table

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const perfmonCure = `this perfmon log has no counter that shows how busy anything is; record \Processor(*)\% Processor Time, ` +
	`\PhysicalDisk(*)\% Idle Time and Disk Transfers/sec, or say what a column holds with --column`

func isPerfmon(header []string) bool { return strings.HasPrefix(header[0], "(PDH-") }

// perfmonZone reads the minutes by which UTC is ahead: "(PDH-CSV 4.0) (India Standard Time)(-330)".
func perfmonZone(heading string) *time.Location {
	bias, err := strconv.Atoi(strings.TrimSuffix(heading[strings.LastIndexByte(heading, '(')+1:], ")"))
	if err != nil || bias < -14*60 || bias > 14*60 {
		return nil
	}
	return time.FixedZone("", -60*bias)
}

// windowsCounters are the meanings of Performance Monitor's counters, by object and counter in lower case.
// Windows translates both, so the commonest are here in German, French, Spanish and Portuguese too.
var windowsCounters = []struct{ pattern, meaning string }{
	{`^pro[cz]ess?(or|eur|ador)[^\\]*\\(% ?(processor time|temps processeur|(de )?tie?mpo de process?ador)|prozessorzeit \(%\))$`, "cpu %"},
	{`^pro[cz]ess?(us|o| v2)?\\(% ?(processor time|temps processeur|(de )?tie?mpo de process?ador)|prozessorzeit \(%\))$`, "process cpu %"},
	{`^system\\processor queue length$`, "cpu queue"},
	{`disk\\% idle time$`, "disk idle %"},
	{`disk\\disk (transfers|reads|writes)/sec$`, "disk ops/s"},
	{`disk\\avg\. disk sec/transfer$`, "disk latency (s)"},
	{`disk\\avg\. disk (read |write )?queue length$`, "disk queue"},
	{`^web service\\total method requests/sec$|^(asp\.net app[^\\]*|w3svc_w3wp)\\requests ?/ ?sec$|:sql statistics\\batch requests/sec$`, "requests/s"},
}

// A counterPath is \\HOST\Object(instance)\Counter, in which the host and the instance may be left out.
type counterPath struct{ host, object, instance, counter string }

func (p counterPath) isTotal() bool { return strings.Contains(p.instance, "_Total") }

// perfmonSeries returns a series for each column. Sums are left out where their parts are there, or the other way round.
func (c *collection) perfmonSeries(header []string) []*series {
	shape := regexp.MustCompile(`^(?:\\\\([^\\]*))?\\([^\\(]+)(?:\((.*)\))?\\([^\\]+)$`)
	paths, listed := make([]counterPath, len(header)), map[counterPath]bool{}
	for i, name := range header {
		if m := shape.FindStringSubmatch(name); m != nil {
			p := counterPath{m[1], strings.ToLower(m[2]), m[3], strings.ToLower(m[4])}
			paths[i], listed[p] = p, true
			listed[counterPath{p.host, p.object, strconv.FormatBool(p.isTotal()), ""}] = true
		}
	}
	meaningOf := make([]string, len(header))
	for _, known := range windowsCounters {
		pattern := regexp.MustCompile(known.pattern)
		for i, p := range paths {
			if pattern.MatchString(p.object + `\` + p.counter) {
				meaningOf[i] = known.meaning
			}
		}
	}
	all := make([]*series, len(header))
	for i, p := range paths {
		with := func(counter string) bool { return listed[counterPath{p.host, p.object, p.instance, counter}] }
		hasParts, hasTotal := listed[counterPath{p.host, p.object, "false", ""}], listed[counterPath{p.host, p.object, "true", ""}]
		meaning := meaningOf[i]
		switch first := slices.Index(meaningOf, meaning); {
		case meaning == "", meaning == "process cpu %" && (p.isTotal() || p.instance == "Idle"),
			strings.HasPrefix(meaning, "disk") && p.isTotal() && hasParts,
			meaning == "disk ops/s" && !strings.Contains(p.counter, "transfers") && with("disk transfers/sec"),
			meaning == "disk queue" && p.counter != "avg. disk queue length" && with("avg. disk queue length"),
			meaning == "requests/s" && (paths[first].object != p.object || hasTotal && !p.isTotal()),
			meaning == "cpu %" && (paths[first].object != p.object || p.isTotal() && p.instance != "_Total"):
			meaning = meaningIgnore
		}
		s := c.series(header[i], meaning)
		s.host, s.owner, all[i] = p.host, p.instance, s
		s.layered = p.object == "logicaldisk" && listed[counterPath{p.host, "physicaldisk", "false", ""}]
		switch {
		case meaning == "requests/s":
			s.owner = p.host + " " + p.instance
		case p.isTotal():
			s.owner = ""
		case meaning == "cpu %":
			s.owner, s.part = "", p.instance
		}
	}
	return all
}
