// Package loadtest reads the results of load tools: JMeter, k6, Locust, Gatling, Artillery, and those that print only totals.
package loadtest

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

// Formats are the files of load tools, with those that are known only to be refused.
var Formats = []format.Format{
	{Name: "JMeter XML", Detect: isJMeterXML, Open: openJMeterXML},
	{Name: "Gatling log", Detect: isGatling, Open: openGatling},
	{Name: "k6 JSON", Detect: isK6JSON, Open: openK6JSON},
	{Name: "k6 CSV", Detect: hasHeader(isK6Header), Open: openK6CSV},
	{Name: "Locust history", Detect: hasHeader(isLocustHeader), Open: openLocust},
	refused("vegeta's results", isVegeta, "give what vegeta report prints of them"),
	{Name: "JMeter CSV", Detect: hasHeader(isJMeterStart), Open: openJMeterCSV},
	{Name: "JMeter dashboard's statistics", Detect: isObjectWith(`"sampleCount"`, `"meanResTime"`), Open: openJMeterStatistics},
	{Name: "vegeta's report", Detect: isObjectWith(`"latencies"`, `"throughput"`, `"success"`), Open: openVegetaJSON},
	refused("a JMeter test plan", func(head []byte) bool { return bytes.Contains(head, []byte("<jmeterTestPlan")) }, "give the results file that jmeter -l writes"),
	{Name: "k6 summary", Detect: isK6Summary, Open: openK6Summary},
	refused("k6's points in one JSON array", isK6Array, "give one point to a line, as k6 writes them and jq -c '.[]' prints them"),
	refused("Locust's list of failures", hasColumns("method", "name", "error", "occurrences"), "give the _stats_history.csv beside it"),
	{Name: "Artillery report", Detect: isArtillery, Open: openArtillery},
	{Name: "JMeter's summariser", Detect: isSummariser, Open: openSummariser},
	{Name: "a load tool's closing output", Detect: isClosingOutput, Open: openClosingOutput},
}

func refused(name string, detect func(head []byte) bool, cure string) format.Format {
	return format.Format{Name: name, Detect: detect, Open: func(in format.Input) (collect.Source, error) {
		return nil, fmt.Errorf("%s: this is %s, which is not read; %s", in.Name, name, cure)
	}}
}

func hasHeader(isHeader func(cells []string) bool) func(head []byte) bool {
	return func(head []byte) bool {
		_, ok := textfile.FindLayout(head, isHeader)
		return ok
	}
}

func hasColumns(keys ...string) func(head []byte) bool {
	return hasHeader(func(cells []string) bool { return columnsOf(cells).has(keys...) })
}

func isObjectWith(words ...string) func(head []byte) bool {
	return func(head []byte) bool {
		return bytes.HasPrefix(format.Unfence(head), []byte("{")) &&
			!slices.ContainsFunc(words, func(word string) bool { return !bytes.Contains(head, []byte(word)) })
	}
}

func isK6Summary(head []byte) bool {
	return isObjectWith(`"metrics"`, `"iteration_duration"`)(head) || isObjectWith(`"metrics"`, `"http_req_duration"`)(head) ||
		isObjectWith(`"root_group"`)(head)
}

func isK6Array(head []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(head), []byte("[")) && bytes.Contains(head, []byte(`"metric"`)) && bytes.Contains(head, []byte(`"Point"`))
}

// isVegeta knows its JSON, and its CSV of nanoseconds, status and latency, which has no header.
func isVegeta(head []byte) bool {
	cells := bytes.SplitN(head, []byte(","), 4)
	return isObjectWith(`"attack"`, `"seq"`, `"bytes_out"`)(head) ||
		len(cells) == 4 && len(cells[0]) == 19 && len(cells[1]) <= 3 && isDigits(string(bytes.Join(cells[:3], nil)))
}

func isDigits(text string) bool {
	return text != "" && !slices.ContainsFunc([]byte(text), func(c byte) bool { return c-'0' > 9 })
}

// columns are the keys of a header, less any unit in brackets.
type columns []string

func columnsOf(header []string) columns {
	keys := make(columns, len(header))
	for i, cell := range header {
		name, _ := textfile.CutBracket(cell)
		keys[i] = textfile.Key(name)
	}
	return keys
}

// index returns the place of a column, or -1.
func (c columns) index(key string) int { return slices.Index(c, key) }

func (c columns) has(keys ...string) bool {
	return !slices.ContainsFunc(keys, func(key string) bool { return c.index(key) < 0 })
}

// scanCSV moves to the next sound record. It reports false if there is none this time, with the error for Step to return.
func scanCSV(log *requestlog.Log, csv *textfile.CSV) (bool, error) {
	if !csv.Scan() {
		return false, log.End(csv.Err())
	}
	if fault := csv.Fault(); fault != nil {
		return false, log.Reject(csv.Number(), fault)
	}
	return true, nil
}

// integerCell reads a column that the tool writes in whole numbers, so that 1.234 is over a thousand unless the file shows otherwise.
func integerCell(column string, cell []byte, mark textfile.DecimalMark) (float64, error) {
	if mark == textfile.UnknownMark {
		if mark = textfile.DecimalPoint; bytes.IndexByte(cell, '.') >= 0 && bytes.IndexByte(cell, ',') < 0 {
			mark = textfile.DecimalComma
		}
	}
	return requestlog.Cell(column, cell, mark)
}

// milliseconds checks a response time, and returns it in seconds and in nanoseconds.
func milliseconds(ms float64) (seconds float64, length int64, err error) {
	if ms > requestlog.MaxSeconds*1000 {
		return 0, 0, fmt.Errorf("a response time of %g ms is not plausible", ms)
	}
	return ms / 1000, int64(ms*1e6 + 0.5), nil
}
