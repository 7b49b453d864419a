package main

import (
	"fmt"
	"go/constant"
	"go/token"
	"go/types"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

func TestTheManualStaysShort(t *testing.T) {
	const most = 21_600 // its length at the second release
	words := 0
	for _, page := range manualPages(t) {
		words += len(strings.Fields(readPage(t, page)))
	}
	if words > most {
		t.Errorf("README.md and docs/*.md have %d words; keep them to %d", words, most)
	}
}

// generate keeps the part of a page between <!-- generated: NAME --> and <!-- end --> equal to a text.
func generate(t *testing.T, file, name, text string) {
	page := filepath.Join(testrig.Root(t), "docs", file)
	start, end := "<!-- generated: "+name+" -->\n", "<!-- end -->"
	before, rest, _ := strings.Cut(readPage(t, page), start)
	_, after, found := strings.Cut(rest, end)
	if !found {
		t.Fatalf("%s has no place for the %s", file, name)
	}
	keepCurrent(t, page, before+start+text+end+after)
}

// sourceOf returns the text of a package, without its tests.
func sourceOf(t *testing.T, pkg string) string {
	var source strings.Builder
	files, _ := filepath.Glob(filepath.Join(testrig.Root(t), pkg, "*.go"))
	for _, file := range files {
		if !strings.HasSuffix(file, "_test.go") {
			source.WriteString(readPage(t, file))
		}
	}
	return source.String()
}

func TestTheManualListsEveryMetric(t *testing.T) {
	descriptions := make(chan *prometheus.Desc, 1000)
	exporters.NewCollector(nil).Describe(descriptions)
	close(descriptions)
	nameAndLabels := regexp.MustCompile(`fqName: "(oplawd_([a-z]+)\w+)".*variableLabels: \{(.*)\}\}`)
	bySubject := map[string][]string{}
	for d := range descriptions {
		m := nameAndLabels.FindStringSubmatch(d.String())
		name, subject, labels := m[1], m[2], m[3]
		if subject != "system" && subject != "station" {
			subject = "other"
		}
		if labels != map[string]string{"system": "system", "station": "system,station"}[subject] {
			name += "{" + labels + "}"
		}
		bySubject[subject] = append(bySubject[subject], name)
	}
	for _, m := range regexp.MustCompile(`"((?:oplawd|process|go)_\w+)", "[A-Z0-9]`).FindAllStringSubmatch(sourceOf(t, "cmd/oplawd/internal/daemon"), -1) {
		bySubject["daemon"] = append(bySubject["daemon"], m[1])
	}
	text := ""
	for _, group := range [][2]string{
		{"system", "Each system, with the label `system`"},
		{"station", "Each resource, with the labels `system` and `station`"},
		{"other", "Calls, classes, replicas, alerts and sources"},
		{"daemon", "The daemon itself"},
	} {
		text += fmt.Sprintf("\n%s:\n\n```text\n%s\n```\n", group[1], strings.Join(slices.Compact(slices.Sorted(slices.Values(bySubject[group[0]]))), "\n"))
	}
	generate(t, "outputs.md", "metrics", text+"\n")
}

// limits is the text of the page. {PACKAGE.NAME} stands for the value of a constant, and {PACKAGE.NAME bytes} for it as a size.
const limits = `
## Refused, with an error that names the limit

| Input | Limit |
|---|---|
| A config file or preset | {config.maxFileSize bytes}, and {config.maxListLength} entries in a list |
| One command | {collect/trace.maxFiles} files |
| A line of a file | {internal/textfile.MaxLine bytes}, and {internal/textfile.maxCells} columns |
| A time series or sweep | {collect/internal/format/table.maxFigures} figures in {collect/internal/format/table.maxSeries} series |
| A table of counts | {collect/internal/format/table.maxRows} rows, and {collect/internal/format/table.maxStations} resources |
| Log lines over an hour out of order | {collect/internal/format/requestlog.maxLate}, or 1% of the log if that is more |
| Saved JSON | {collect/internal/format.maxJSON bytes} |
| A workbook | {collect/internal/format/workbook.maxPacked bytes} |
| A sysstat file | {collect/internal/format/sysstat.maxRows} rows, {collect/internal/format/sysstat.maxDevices} devices and {collect/internal/format/sysstat.maxHosts} hosts |
| A model | {analyze/queueing.maxStations} stations, {analyze/queueing.maxClasses} classes and {analyze/queueing.maxUsers} users; {analyze/queueing.maxCells} for users times stations |
| The load of a plan | {analyze.mostGrowth} times the peak |

## The rest is left out, with a caveat

| What | Limit |
|---|---|
| One scraped page | {collect/scrape.maxSeries} series, from {collect/scrape.maxInstances} instances |
| One metric at one target | {collect/internal/targets.maxPerMetric} series, or {collect/internal/targets.maxBuckets} buckets |
| One Prometheus | {collect/prometheus.maxSeries} series, from {collect/prometheus.maxTargets} targets |
| One system | {analyze/internal/running.MaxRoles} resources |
| A search of the host | {collect/host.maxProcesses} processes and {collect/host.maxCgroups} cgroups, of which {collect/host.maxServerStations} servers and {collect/host.maxQuotaStations} quotas are followed |
| pidstat | The busiest {collect/internal/format/sysstat.maxProcesses} commands |
| A followed log | {collect/internal/format/accesslog.maxBacklog bytes} between two samples |

## The rest is merged or not shown

| What | Limit |
|---|---|
| Classes of request in a log | {collect/internal/format/requestlog.MaxClasses} |
| Services that one service calls | {collect/internal/targets.maxCallees} |
| Past alerts of a system | {alerts.maxPast} |
| Systems in an HTML file | {exporters/internal/page.maxFileRows} listed, and {exporters/internal/page.maxDetailed} in full. JSON has all |

## The rest is dropped, and counted in the daemon's metrics

| What | Limit |
|---|---|
| Samples that wait to be analysed | {cmd/oplawd/internal/daemon.queueLength} |
| Readings that wait for the recording's disk | {internal/recording.queueLimit} |
| The state file, before compression | {cmd/oplawd/internal/statefile.maxSize bytes} |
| Alerts that wait for one receiver | {alerts/notify.maxQueued} |
| Connections to the daemon | {cmd/oplawd/internal/daemon.maxClients} |

`

func TestTheManualGivesTheLimitsOfTheCode(t *testing.T) {
	reference := regexp.MustCompile(`\{([\w/]+)\.(\w+)( bytes)?\}`)
	generate(t, "limits.md", "limits", reference.ReplaceAllStringFunc(limits, func(text string) string {
		m := reference.FindStringSubmatch(text)
		declared := regexp.MustCompile(`(?m)^(?:const |\t)` + m[2] + ` += (.*)`).FindStringSubmatch(sourceOf(t, m[1]))
		if declared == nil {
			t.Fatalf("%s: no such constant", text)
		}
		result, err := types.Eval(token.NewFileSet(), nil, token.NoPos, declared[1])
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		value, _ := constant.Float64Val(result.Value)
		if m[3] != "" {
			return fmt.Sprintf("%g MiB", value/(1<<20))
		}
		return units.Count(value)
	}))
}
