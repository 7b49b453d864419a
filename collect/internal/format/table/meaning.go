package table

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A role is what a column of a time series or a sweep is taken for.
type role uint8

const (
	unclear role = iota
	ignored
	roleThroughput
	roleErrors
	roleSuccesses
	roleLatency
	roleUsers
	roleOffered
	roleDuration
	roleCPUBusy
	roleCPUIdle
	roleCPUUser
	roleCPUSystem
	roleCPUMode
	roleIOWait
	roleSteal
	roleRunQueue
	roleDiskBusy
	roleDiskIdle
	roleDiskOperations
	roleDiskLatency
	roleDiskQueue
	roleUtilization
	roleCount
)

var roleNames = [roleCount]string{
	roleThroughput: "requests", roleErrors: "errors", roleSuccesses: "successes", roleLatency: "mean response time", roleUsers: "users",
	roleOffered: "offered load", roleDuration: "duration", roleCPUBusy: "CPU busy", roleCPUIdle: "CPU idle", roleCPUUser: "CPU user",
	roleCPUSystem: "CPU system", roleCPUMode: "CPU other", roleIOWait: "CPU iowait", roleSteal: "CPU steal", roleRunQueue: "run queue",
	roleDiskBusy: "disk busy", roleDiskIdle: "disk idle", roleDiskOperations: "disk operations", roleDiskLatency: "disk latency",
	roleDiskQueue: "disk queue", roleUtilization: "utilisation",
}

func (r role) isCPU() bool  { return r >= roleCPUBusy && r <= roleRunQueue }
func (r role) isDisk() bool { return r >= roleDiskBusy && r <= roleDiskQueue }

var (
	shares = []dimension{noDimension, shareDimension}
	events = []dimension{noDimension, rateDimension, countDimension, totalDimension}
	times  = []dimension{noDimension, timeDimension}
	plain  = []dimension{noDimension}
	// cpuUse may be in CPUs, or in seconds a second.
	cpuUse = []dimension{noDimension, shareDimension, coresDimension}
)

// rules give the role of a heading that has a tag of each set, and a unit of one of the dimensions. The first that fits holds.
var rules = []struct {
	role       role
	needs      []tag
	dimensions []dimension
}{
	{ignored, []tag{tagOther}, nil},
	{ignored, []tag{tagCPU, tagRequest | tagCount}, []dimension{noDimension, coresDimension}},
	{roleRunQueue, []tag{tagCPU, tagQueue}, plain},
	{roleIOWait, []tag{tagCPU, tagWait}, shares},
	{roleSteal, []tag{tagCPU, tagSteal}, shares},
	{roleCPUIdle, []tag{tagCPU, tagIdle}, shares},
	{roleCPUUser, []tag{tagCPU, tagUser}, shares},
	{roleCPUSystem, []tag{tagCPU, tagSystem}, shares},
	{roleCPUMode, []tag{tagCPU, tagMode}, shares},
	{ignored, []tag{tagCPU, tagTime}, times},
	{roleCPUBusy, []tag{tagCPU}, cpuUse},
	{ignored, []tag{tagCPU}, nil},
	{roleDiskIdle, []tag{tagDisk, tagIdle}, shares},
	{roleDiskBusy, []tag{tagDisk, tagBusy}, shares},
	{roleDiskLatency, []tag{tagDisk, tagLatency}, times},
	{roleDiskQueue, []tag{tagDisk, tagQueue}, plain},
	{roleDiskOperations, []tag{tagDisk, tagThroughput | tagRequest}, []dimension{rateDimension}},
	{ignored, []tag{tagDisk | tagQueue | tagWait}, nil},
	{ignored, []tag{tagError, tagLatency | tagTime | tagDuration}, nil},
	{roleLatency, []tag{tagLatency}, times},
	{roleLatency, []tag{tagResponse | tagRequest | tagMean, tagTime | tagDuration}, times},
	{roleLatency, []tag{tagResponse | tagMean}, []dimension{timeDimension}},
	{roleErrors, []tag{tagError}, append(slices.Clip(events), shareDimension)},
	{roleSuccesses, []tag{tagSuccess}, []dimension{shareDimension}},
	{roleOffered, []tag{tagOffered, tagRate | tagThroughput | tagRequest | tagLoad}, events},
	{roleOffered, []tag{tagOffered | tagLoad}, []dimension{rateDimension}},
	{roleThroughput, []tag{tagThroughput | tagRequest}, events},
	{roleSuccesses, []tag{tagSuccess, tagRate}, plain},
	{roleThroughput, []tag{tagSuccess}, events},
	{roleThroughput, []tag{tagResponse | tagRate | tagCount}, []dimension{rateDimension}},
	{roleLatency, []tag{tagResponse}, plain},
	{roleUsers, []tag{tagUsers | tagUser | tagLoad}, []dimension{noDimension, coresDimension}},
	{roleDuration, []tag{tagDuration}, times},
	{roleUtilization, []tag{tagBusy}, shares},
}

func (h heading) role() role {
	for _, rule := range rules {
		if !slices.ContainsFunc(rule.needs, func(t tag) bool { return !h.has(t) }) &&
			(rule.dimensions == nil || slices.Contains(rule.dimensions, h.unit.dimension)) {
			if rule.role == roleLatency && h.tags&^tagFiller == tagResponse && h.owner != "" && h.unit.dimension == noDimension {
				return unclear // "response code"
			}
			return rule.role
		}
	}
	if h.unit.dimension == otherDimension {
		return ignored
	}
	return unclear
}

// Two meanings for --column are no headings.
const (
	meaningIgnore   = "ignore"
	meaningScenario = "scenario"
	meaningTime     = "time"
)

const meanings = "requests/s, request count, cumulative requests, errors/s, error %, error count, response time (ms), users, " +
	"offered rate/s, cpu %, cpu ratio, cpu cores, cpu idle %, disk busy %, utilization %, time, scenario or ignore"

// ParseColumn reads the value of --column: "A-series=requests/s".
func ParseColumn(text string) (*format.Column, error) {
	i := strings.LastIndexByte(text, '=')
	if i < 0 {
		return nil, errors.New("want HEADING=MEANING, as in 'A-series=requests/s'")
	}
	c := &format.Column{Heading: strings.TrimSpace(text[:i]), Meaning: strings.TrimSpace(text[i+1:])}
	if key := textfile.Key(c.Meaning); key == meaningIgnore || key == meaningScenario || key == meaningTime {
		c.Meaning = key
	} else if readHeading(c.Meaning).role() <= ignored {
		return nil, fmt.Errorf("%s is not a meaning that is known; give one such as %s", textfile.Quote(c.Meaning), meanings)
	}
	return c, nil
}

// assigned returns what the user says that a column holds, or "". The first that fits holds.
func assigned(columns []*format.Column, name string) string {
	meaning := ""
	for _, c := range columns {
		fits := strings.EqualFold(tidy(c.Heading), tidy(name))
		if !fits && strings.Contains(c.Heading, "*") {
			fits, _ = regexp.MatchString("(?is)^"+strings.ReplaceAll(regexp.QuoteMeta(strings.ToValidUTF8(c.Heading, "")), `\*`, ".*")+"$", name)
		}
		if fits {
			c.Used, meaning = true, cmp.Or(meaning, c.Meaning)
		}
	}
	return meaning
}

// A dialect is a tool whose headings leave out what its manual says. It is told by a heading that only it has.
type dialect struct {
	marks []string
	// meanings are by a heading's textfile.Key.
	meanings map[string]string
}

var dialects = []dialect{
	{ // JMeter's aggregate and summary reports, in several of its languages
		[]string{"samples", "aggregatereportcount", "样本", "echantillons", "muestras", "amostras", "anzderproben"},
		map[string]string{
			"average": "response time (ms)", "moyenne": "response time (ms)", "media": "response time (ms)", "durchschnitt": "response time (ms)", "平均值": "response time (ms)",
			"aggregatereportcount": "request count", "aggregatereportrate": "requests/s", "aggregatereporterror%": "error %",
		},
	},
	{ // Locust's statistics, from version 0.14 on and before it
		[]string{"averagecontentsize", "failurecount"},
		map[string]string{"averageresponsetime": "response time (ms)"},
	},
	{ // beside percentiles, a bare mean is that of the response time
		[]string{"p50", "p90", "p95", "p99"},
		map[string]string{"avg": "response time", "mean": "response time", "average": "response time"},
	},
	{ // CloudWatch, for load balancers, API Gateway and EC2
		nil,
		map[string]string{
			"cpuutilization": "cpu %", "requestcount": "request count", "targetresponsetime": "response time (s)",
			"httpcodetarget5xxcount": "target error count", "httpcodeelb5xxcount": "ELB error count", "httpcodebackend5xx": "backend error count",
			"httpcodeelb5xx": "ELB error count", "5xxerror": "error count", "4xxerror": meaningIgnore, "invocations": "request count",
			"httpcodetarget2xxcount": meaningIgnore, "httpcodetarget3xxcount": meaningIgnore, "httpcodetarget4xxcount": meaningIgnore,
			"httpcodeelb4xxcount": meaningIgnore, "requestcountpertarget": meaningIgnore, "integrationlatency": meaningIgnore,
		},
	},
}

// dialectMeanings returns what the tool that wrote a header means by its headings.
func dialectMeanings(header []string) func(name string) string {
	keys := textfile.Keys(header)
	var spoken []dialect
	for _, d := range dialects {
		if d.marks == nil || slices.ContainsFunc(d.marks, func(mark string) bool { return slices.Contains(keys, mark) }) {
			spoken = append(spoken, d)
		}
	}
	// Beside "idle", "busy user" or "sys", a bare "user" is a CPU's.
	hasModes := slices.ContainsFunc(header, func(name string) bool {
		h := readHeading(name)
		return h.owner == "" && (h.has(tagIdle) || h.has(tagUser) && h.has(tagBusy)) && !h.has(tagTime|tagLoad|tagCPU|tagDisk) || slices.Contains([]string{"sys", "%sys", "sys%", "%system"}, textfile.Key(name))
	})
	return func(name string) string {
		for _, d := range spoken {
			if meaning := d.meanings[textfile.Key(name)]; meaning != "" {
				return meaning
			}
		}
		if h := readHeading(name); hasModes && h.owner == "" && !h.has(tagCPU|tagDisk|tagCount) && h.has(tagUser|tagSystem|tagIdle|tagMode|tagWait|tagSteal) {
			return "cpu " + name
		}
		return name
	}
}
