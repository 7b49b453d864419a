package table

import (
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A tag is what a word of a heading speaks of. A heading has the tags of all its words.
type tag uint32

const (
	// tagOther marks what is never used: a percentile, a maximum, memory.
	tagOther tag = 1 << iota
	tagFiller
	tagMean
	tagTime
	tagDuration
	tagLatency
	tagResponse
	tagRequest
	tagThroughput
	tagRate
	tagOffered
	tagCount
	tagError
	tagSuccess
	tagUsers
	tagUser
	// tagLoad is for words that name the load in a sweep, and something else on a dashboard.
	tagLoad
	tagCPU
	tagCores
	tagBusy
	tagUsage
	tagIdle
	tagSystem
	tagMode
	tagWait
	tagSteal
	tagDisk
	tagProcess
	tagQueue
	// tagSymbol is for a letter that means something only where it stands alone.
	tagSymbol
)

// vocabularyOfWords is the table of names for time series and sweeps. A new spelling is a word in it.
var vocabularyOfWords = map[tag]string{
	tagOther: "min minimum max maximum peak median med percentile quantile line std stddev stdev dev deviation sd variance jitter ci " +
		"mem memory ram rss heap swap gc cache byte bytes kb mb gb kib mib gib bit bits mbs mbps kbps gbps bandwidth net network packets received sent space free " +
		"limit limits quota credit credits temp temperature power watts freq frequency mhz migrations switches throttled throttling pids " +
		"flight inflight pending efficiency speedup connect handshake dns ttfb tokens expected threshold slo sla apdex 中位数 最小值 最大值",
	tagFiller:                  "of in per the number num no all overall value http https grpc api sum irate increase by sec second seconds secs s achieved actual measured observed active virtual simultaneous level concurrent",
	tagMean:                    "mean avg average averaged ave moyenne media durchschnitt mittelwert mittlere 平均 平均值",
	tagTime:                    "time times zeit",
	tagDuration:                "duration elapsed runtime",
	tagLatency:                 "latency latencies lat rt responsetime resptime await antwortzeit latenz latence latencia",
	tagResponse:                "response resp",
	tagRequest:                 "request requests req reqs transaction transactions txn txns trx trans query queries op ops operations hits transfers calls invocations samples messages msg msgs events completion completions completed responses jobs items visits scripts pages anfragen requetes peticiones echantillons muestras amostras proben 样本",
	tagThroughput:              "throughput thruput tput thrpt tps rps qps tpm rpm qpm nopm tpmc durchsatz debit rendimiento vazao 吞吐量",
	tagThroughput | tagSuccess: "goodput",
	tagRate:                    "rate",
	tagOffered:                 "offered target requested arrival arrivals injection lambda λ input intended",
	tagCount:                   "count counts total anz",
	tagError:                   "error errors err errs failure failures failed fail fails ko 5xx timeouts fehler erreur erreurs errores erro 异常",
	tagSuccess:                 "success successes successful succeeded ok 1xx 2xx 3xx 4xx",
	tagUsers:                   "users vu vus vusers concurrency clients terminals population benutzer nutzer utilisateurs usuarios 并发数",
	tagUser:                    "user usr",
	tagLoad:                    "load threads thread connections connection conns workers processors cpus nodes size parallelism",
	tagLoad | tagCores:         "cores",
	tagCPU:                     "cpu vcpu processor",
	tagBusy:                    "busy util utilization utilisation auslastung",
	tagUsage:                   "usage used use",
	tagIdle:                    "idle idl",
	tagSystem:                  "system sys kernel",
	tagMode:                    "nice irq irqs softirq soft guest interrupt other",
	tagWait:                    "iowait wait wai",
	tagSteal:                   "steal stolen",
	tagDisk:                    "disk disks device block io",
	tagDisk | tagThroughput:    "iops",
	tagProcess:                 "process container pod",
	tagQueue:                   "queue",
	tagSymbol | tagThroughput:  "x",
	tagSymbol | tagLatency:     "r",
	tagSymbol | tagLoad:        "n c",
}

var tagsOfWord = sync.OnceValue(func() map[string]tag {
	tags := map[string]tag{}
	for t, words := range vocabularyOfWords {
		for word := range strings.FieldsSeq(words) {
			tags[word] = t
		}
	}
	return tags
})

// A dimension is what a unit measures.
type dimension uint8

const (
	noDimension dimension = iota
	shareDimension
	timeDimension
	rateDimension
	coresDimension
	// countDimension is events in an interval, and totalDimension events since some start.
	countDimension
	totalDimension
	otherDimension
)

// A unit turns a number into a share from 0 to 1, seconds, events a second, CPUs or events.
type unit struct {
	dimension
	scale float64
}

// A heading is a column's name, understood.
type heading struct {
	tags tag
	unit unit
	// owner is the text that is left: the host, container or route that the column is about.
	owner string
}

func (h heading) has(t tag) bool { return h.tags&t != 0 }

// A word is a piece of a heading, as a textfile.Key, and where it stands.
type word struct {
	key      string
	from, to int
}

// splitWords cuts at punctuation and where the case changes: "HTTPCode_5xx/s" is http, code, 5xx, per and s.
func splitWords(text string) (words []word) {
	runes, offset, from := []rune(text), 0, -1
	end := func() {
		if from >= 0 {
			words, from = append(words, word{textfile.Key(text[from:offset]), from, offset}), -1
		}
	}
	isLower := func(i int) bool { return i < len(runes) && unicode.IsLower(runes[i]) }
	i := 0
	for at, c := range text {
		switch offset = at; {
		case c == '%':
			end()
			words = append(words, word{"%", at, at + 1})
		case c == '/':
			end()
			words = append(words, word{"per", at, at + 1})
		case !unicode.IsLetter(c) && !unicode.IsDigit(c):
			end()
		case from < 0:
			from = at
		case unicode.IsUpper(c) && (isLower(i-1) || isLower(i+1) && isLower(i+2)):
			end()
			from = at
		}
		i++
	}
	offset = len(text)
	end()
	return words
}

// unglue parts the words that are known ones run together, as in a heading all in one case: "AVGLATENCY".
func unglue(words []word) (parted []word) {
	for _, w := range words {
		keys := knownParts(w.key, maxGlued)
		if len(keys) == 0 {
			keys = []string{w.key}
		}
		for _, key := range keys {
			parted = append(parted, word{key, w.from, w.to})
		}
	}
	return parted
}

const maxGlued = 4

// knownParts returns at most so many words that make up a key. Few have under three letters, which would be found everywhere.
func knownParts(key string, most int) []string {
	for n := min(len(key), len("transactions")+2); n >= 2 && most > 0; n-- {
		first, rest := key[:n], key[n:]
		if _, known := tagsOfWord()[first]; (!known || n < 3) && first != "of" && first != "ms" && !isPercentWord(first) {
			continue
		}
		if rest == "" {
			return []string{first}
		} else if more := knownParts(rest, most-1); more != nil {
			return append([]string{first}, more...)
		}
	}
	return nil
}

func isPercentWord(key string) bool {
	return key == "%" || key == "percent" || key == "percentage" || key == "pct" || key == "perc" || key == "prozent"
}

var (
	percentileWord = lazyregexp.New(`^(p\d{2,4}|tp\d\d|pct\d+|\d\dth|\d\dp|\dth|q\d\d)$`)
	statusWord     = lazyregexp.New(`^[1-5]\d\d$`)
	// spellings join what would fall apart into misleading words. Each keeps its length.
	spellings = strings.NewReplacer("I/O", "IO ", "i/o", "io ", "IOWait", "iowait", "KiB", "kib", "MiB", "mib", "GiB", "gib", "kB", "kb", "tpmC", "tpmc", "vCPU", "vcpu")
)

// readHeading finds the tags, the unit and the owner in a heading such as "web-1 CPU busy (%)".
func readHeading(text string) heading {
	text = tidy(text)
	words := unglue(splitWords(spellings.Replace(text[:min(len(text), maxName)])))
	var h heading
	from, to, thousands := -1, 0, 1.0
	for i := 0; i < len(words); i++ {
		w, last := words[i], i == len(words)-1
		t, known := tagsOfWord()[w.key]
		if rest, cut := strings.CutPrefix(w.key, "k"); cut && !known && (tagsOfWord()[rest]&(tagRequest|tagThroughput) != 0 || rest == "" && i > 0) {
			t, known, w.key, thousands = tagsOfWord()[rest], true, rest, 1000
		}
		if !last && w.key == "per" {
			if period, ok := secondsIn(words[i+1].key); ok {
				h.unit, i = unit{rateDimension, 1 / period}, i+1
				continue
			} else if next := tagsOfWord()[words[i+1].key]; next&(tagUser|tagUsers|tagLoad|tagCPU) != 0 || words[i+1].key == "core" {
				t = tagOther // "requests per user"
			}
		}
		if u, ok := unitOfWord(w.key, last); ok {
			h.unit, known = u, true
		}
		switch {
		case percentileWord.MatchString(w.key), (h.has(tagLatency|tagResponse) || !last && words[i+1].key == "%") && isAmong(w.key, "50 66 75 80 90 95 98 99 999 100"):
			t, known = tagOther, true
		case statusWord.MatchString(w.key) && (len(words) == 1 || i > 0 && isAmong(words[i-1].key, "status code http")):
			if t = tagSuccess; w.key[0] == '5' {
				t = tagError
			}
		case w.key == "size" && h.has(tagRequest|tagResponse):
			t = tagOther
		case t&tagSymbol != 0 && (i > 0 || !last && !strings.ContainsAny(text, "([_")):
			t, known = 0, false
		}
		if h.tags |= t; !known {
			if to = w.to; from < 0 {
				from = w.from
			}
		}
	}
	if from >= 0 {
		h.owner = wholeName(text, from, to)
	}
	if thousands > 1 && h.unit.dimension == noDimension {
		h.unit = unit{rateDimension, 1}
	}
	h.unit.scale *= thousands
	return h
}

func isAmong(key, words string) bool { return slices.Contains(strings.Fields(words), key) }

// wholeName widens a number to the word that it hangs on, so that "api-1" keeps its "api".
func wholeName(text string, from, to int) string {
	if isNumber := text[from]-'0' < 10; isNumber && from > 1 && strings.IndexByte("-.:", text[from-1]) >= 0 {
		from = len(strings.TrimRightFunc(text[:from-1], func(c rune) bool { return unicode.IsLetter(c) || unicode.IsDigit(c) }))
	}
	return strings.ToValidUTF8(text[from:to], "")
}

// unitOfWord knows the units that are one word. The shortest count only at the end, since "us" may be a region.
func unitOfWord(key string, last bool) (unit, bool) {
	if isPercentWord(key) {
		return unit{shareDimension, 0.01}, true
	}
	switch key {
	case "ratio", "fraction", "share":
		return unit{shareDimension, 1}, true
	case "tps", "rps", "qps", "iops":
		return unit{rateDimension, 1}, true
	case "tpm", "rpm", "qpm", "nopm", "tpmc":
		return unit{rateDimension, 1.0 / 60}, true
	case "cores":
		return unit{coresDimension, 1}, true
	case "millicores", "mcores":
		return unit{coresDimension, 0.001}, true
	case "cumulative":
		return unit{totalDimension, 1}, true
	case "millis":
		key = "ms"
	case "micros":
		key = "us"
	}
	seconds, ok := secondsIn(key)
	return unit{timeDimension, seconds}, ok && seconds <= 1 && (last || len(key) > 2 || key == "ms")
}

// cellUnit reads what follows a number: "%", "ms", "K req/s". A bare "K" has no dimension.
func cellUnit(text string) unit {
	factor := 1.0
	if first, rest, _ := strings.Cut(text, " "); rest == "" || strings.Contains(rest, "/") || strings.HasSuffix(rest, "ps") {
		if f, ok := map[string]float64{"K": 1e3, "k": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9}[first]; ok {
			factor, text = f, rest
		}
	}
	text = strings.TrimLeft(text, "_-")
	if scale, ok := perSecond(text); ok {
		return unit{rateDimension, scale * factor}
	}
	if seconds, ok := secondsIn(text); ok && text != "m" {
		return unit{timeDimension, seconds}
	}
	if _, ok := multiplier(text); ok && !strings.HasPrefix(text, "core") {
		return unit{noDimension, factor}
	}
	if text == "m" {
		return unit{coresDimension, 0.001} // as kubectl top writes them
	}
	if h := readHeading(text); h.unit.dimension != noDimension && h.owner == "" && !h.has(tagOther) {
		return unit{h.unit.dimension, h.unit.scale * factor}
	}
	return unit{otherDimension, 1}
}
