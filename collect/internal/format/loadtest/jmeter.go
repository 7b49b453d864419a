package loadtest

import (
	"bytes"
	"fmt"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/collect/internal/format/table"
)

// These bound the threads, and the load generators, that are told apart.
const (
	maxNames      = 1 << 17
	maxGenerators = 1000
)

// A result is one JMeter sample. Times are in Unix nanoseconds.
type result struct {
	start, end int64
	seconds    float64
	// idle is the time in timers, which a transaction leaves out of its elapsed time.
	idle                int64
	label, thread, host []byte
	failed              bool
	// threads is the generator's active threads, or 0 if they were not saved.
	threads     float64
	transaction bool
}

// jmeter counts results, but not those that only sum up others. A transaction comes after its samples or,
// with "Generate parent sample", before them. A request with redirects or embedded resources comes before
// its parts, which are labelled "Home-0", "Home-1". Where the parts were not saved, the whole counts.
type jmeter struct {
	log  *requestlog.Log
	name string

	held    result // waits to see whether the next result is part of it
	holding bool
	// midpoints holds the middle of each thread's last request.
	midpoints map[string]*int64
	// generators holds those that run one thread group, or under the empty name those that Hostname names.
	generators map[string]*[]generator

	// summaries counts the results that were left out because they only sum up others.
	summaries int
	// readings counts those of the PerfMon plug-in, where it was told to write to the same file.
	readings int
}

func newJMeter(in format.Input) *jmeter {
	log := requestlog.NewTest(in)
	return &jmeter{log: log, name: in.Name, midpoints: map[string]*int64{}, generators: map[string]*[]generator{}}
}

// add takes the next result of a flat list. It keeps none of r's slices.
func (j *jmeter) add(r *result) {
	if r.threads == 0 && table.IsPluginReading(r.label, r.thread) {
		j.readings++
		return
	}
	if j.holding && j.held.contains(r) {
		j.holding = false
		j.summaries++
	}
	j.flush()
	if r.transaction {
		if middle := j.midpoints[string(r.thread)]; middle != nil && *middle >= r.start {
			j.summaries++
			return
		}
	}
	h := &j.held
	h.start, h.end, h.idle, h.seconds, h.threads, h.failed, h.transaction = r.start, r.end, r.idle, r.seconds, r.threads, r.failed, r.transaction
	h.label = append(h.label[:0], r.label...)
	h.thread = append(h.thread[:0], r.thread...)
	h.host = append(h.host[:0], r.host...)
	j.holding = true
}

func (r *result) contains(next *result) bool {
	if next.start < r.start || next.start >= r.end+r.idle {
		return false
	}
	suffix, isPart := bytes.CutPrefix(next.label, r.label)
	return (r.transaction || isPart && string(suffix) == "-0") && (len(next.thread) == 0 || bytes.Equal(next.thread, r.thread))
}

func (j *jmeter) flush() {
	if !j.holding {
		return
	}
	j.holding = false
	j.count(&j.held)
}

func (j *jmeter) count(r *result) {
	*slot(j.midpoints, r.thread) = r.start + (r.end-r.start)/2
	j.log.Add(requestlog.Request{Start: r.start, End: r.end, Seconds: r.seconds, Class: j.log.Classes.Label(r.label), Failed: r.failed})
	if r.threads > 0 {
		j.log.Users(r.end, j.users(r))
	}
}

// A generator is one machine of a distributed test, which counts only its own threads.
type generator struct {
	name    string
	threads float64
	seen    int64
}

// users sums the threads of all generators. Without Hostname they are told by the threads' names, before which
// each puts its address: "10.0.0.1-Shoppers 1-4". No two groups of one plan have the same name and number.
func (j *jmeter) users(r *result) float64 {
	name, group := r.host, []byte(nil)
	if len(name) == 0 {
		name = r.thread[:max(0, bytes.LastIndexByte(r.thread, '-'))]
		dash := bytes.LastIndexByte(name, '-')
		if dash < 0 || bytes.IndexByte(name[dash:], ' ') < 0 {
			return r.threads
		}
		group = name[dash:]
	}
	all := slot(j.generators, group)
	sum, known := r.threads, false
	for i := range *all {
		if g := &(*all)[i]; g.name == string(name) {
			g.threads, g.seen, known = r.threads, r.end, true
		} else if r.end-g.seen < requestlog.LongPause {
			sum += g.threads
		}
	}
	if !known && len(*all) < maxGenerators {
		*all = append(*all, generator{string(name), r.threads, r.end})
	}
	return sum
}

// slot returns the value kept for a name, without allocating for one that is known.
func slot[T any](values map[string]*T, name []byte) *T {
	v := values[string(name)]
	if v == nil {
		if len(values) >= maxNames {
			clear(values)
		}
		v = new(T)
		values[string(name)] = v
	}
	return v
}

func (j *jmeter) Notes() (notes []collect.Note) {
	if j.summaries > 0 {
		notes = append(notes, collect.Note{Code: "transactions-left-out", Message: fmt.Sprintf(
			"%d samples in %s only sum up others (transactions, and pages with their parts), so they are not counted as requests.", j.summaries, j.name)})
	}
	if j.readings > 0 {
		notes = append(notes, collect.Note{Code: "perfmon-left-out", Message: fmt.Sprintf(
			"%d samples in %s are readings of the PerfMon plug-in, and were left out; in a file of their own they give the servers' CPU.", j.readings, j.name)})
	}
	return notes
}

// transactionMessage starts the response message of a transaction controller's sample.
const transactionMessage = "Number of samples in transaction"

// isEmptyTransaction tells a transaction in which nothing was run.
func isEmptyTransaction(message []byte) bool {
	return bytes.HasPrefix(message, []byte(transactionMessage+" : 0,"))
}
