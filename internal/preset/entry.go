package preset

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

// An entry is a station as a file writes it: a mapping, and the keys that only a preset has. docs/presets.md explains each.
type entry struct {
	config.Mapping `yaml:",inline"`

	Suffix string   `yaml:"suffix"`
	Needs  []string `yaml:"needs"`
	Skip   []string `yaml:"skip"`
	When   string   `yaml:"when"`
	Routes bool     `yaml:"routes"`
	Status string   `yaml:"status"`

	Timer        string        `yaml:"timer"`
	RoundsDownTo time.Duration `yaml:"rounds_down_to"`
	Wrap         float64       `yaml:"wrap"`

	Call       string `yaml:"call"`
	ServedBy   string `yaml:"served_by"`
	SecondHand bool   `yaml:"second_hand"`
	Discovered bool   `yaml:"discovered"`

	QueueLabel      string        `yaml:"queue_label"`
	PartitionLabel  string        `yaml:"partition_label"`
	Period          time.Duration `yaml:"period"`
	Consumers       string        `yaml:"consumers"`
	OldestAge       string        `yaml:"oldest_age"`
	LockWait        string        `yaml:"lock_wait"`
	LockWaiters     string        `yaml:"lock_waiters"`
	Connections     string        `yaml:"connections"`
	ConnectionLimit string        `yaml:"connection_limit"`

	Amend  Amendment         `yaml:"amend"`
	Per    string            `yaml:"per"`
	Clues  map[string]string `yaml:"clues"`
	Watch  map[string]string `yaml:"watch"`
	Caveat string            `yaml:"caveat"`

	Elapsed          string `yaml:"elapsed"`
	Backlog          string `yaml:"backlog"`
	LikelyServers    string `yaml:"likely_servers"`
	Buckets          string `yaml:"buckets"`
	Idle             string `yaml:"idle"`
	IOWait           string `yaml:"iowait"`
	Stolen           string `yaml:"stolen"`
	Pressure         string `yaml:"pressure"`
	Periods          string `yaml:"periods"`
	ThrottledPeriods string `yaml:"throttled_periods"`
	Throttled        string `yaml:"throttled"`
	Bytes            string `yaml:"bytes"`
	ByteLimit        string `yaml:"byte_limit"`

	MemoryUsed  string `yaml:"memory_used"`
	MemoryHeld  string `yaml:"memory_held"`
	MemoryLimit string `yaml:"memory_limit"`
	HeapLimit   string `yaml:"heap_limit"`
	OOMKills    string `yaml:"oom_kills"`
}

// Validate stands in place of the mapping's own, which knows too few keys. The file's Validate checks its entries.
func (*entry) Validate() error { return nil }

func (e *entry) quantities() []given {
	all := []given{{"buckets", collect.Squares, e.Buckets}}
	for q, text := range map[collect.Quantity]string{
		collect.LockWait: e.LockWait, collect.LockWaiters: e.LockWaiters, collect.Connections: e.Connections, collect.ConnectionLimit: e.ConnectionLimit,
		collect.Backlog: e.Backlog, collect.LikelyServers: e.LikelyServers, collect.Idle: e.Idle, collect.IOWait: e.IOWait, collect.Stolen: e.Stolen,
		collect.Pressure: e.Pressure, collect.Periods: e.Periods, collect.ThrottledPeriods: e.ThrottledPeriods, collect.Throttled: e.Throttled,
		collect.MemoryUsed: e.MemoryUsed, collect.MemoryHeld: e.MemoryHeld, collect.MemoryLimit: e.MemoryLimit, collect.HeapLimit: e.HeapLimit, collect.OOMKills: e.OOMKills,
		collect.Bytes: e.Bytes, collect.ByteLimit: e.ByteLimit, collect.Elapsed: e.Elapsed, collect.Consumers: e.Consumers, collect.OldestAge: e.OldestAge,
	} {
		all = append(all, given{q.String(), q, text})
	}
	for _, m := range e.Quantities() {
		q, _ := collect.ParseQuantity(m.Key)
		all = append(all, given{m.Key, q, m.Text})
	}
	slices.SortFunc(all, func(a, b given) int { return cmp.Compare(a.quantity, b.quantity) })
	return all
}

// ruleOf returns the rule for a mapping, with no formulas yet.
func ruleOf(m *config.Mapping, s *Server) *Rule {
	r := newRule(s, collect.Requests)
	r.Service, r.FromZero, r.ClassFrom = m.Service, m.FromZero, labelNames(m.ClassLabel)
	if !m.IsRequests() {
		r.Kind, r.Name, r.NameFrom = cmp.Or(collect.Kind(strings.ToLower(m.Kind)), collect.Generic), m.Station, labelNames(m.StationLabel)
	}
	return r
}

func labelNames(text string) []string {
	return slices.DeleteFunc(strings.Fields(text), func(word string) bool { return word == "or" })
}

// applyUnit turns the rule's times into seconds.
func (r *Rule) applyUnit(seconds float64) {
	for _, q := range []collect.Quantity{collect.Busy, collect.Residence, collect.Waiting, collect.Elapsed, collect.Squares} {
		for _, ch := range r.Choices[q] {
			for i := range ch.Formula.Terms {
				ch.Formula.Terms[i].Factor *= seconds
			}
		}
	}
}

func (e *entry) compile(s *Server) (*Rule, error) {
	// The keys that say what the station is are checked as a mapping's are.
	shape := config.Mapping{Station: e.Station, StationLabel: e.StationLabel, Kind: e.Kind, ClassLabel: e.ClassLabel, Unit: e.Unit, Completions: "up"}
	if e.isQueue() {
		shape.Kind = ""
	}
	if err := shape.Validate(); err != nil {
		return nil, err
	}
	switch {
	case e.PromQL != "":
		return nil, strictyaml.Errorf("promql", "a preset reads series as they are; put a query under metrics in the config")
	case e.Amend != "" && !slices.Contains(Amendments, e.Amend):
		return nil, strictyaml.Errorf("amend", "must be one of %s", strings.Trim(fmt.Sprint(Amendments), "[]"))
	case e.RoundsDownTo < 0 || e.RoundsDownTo > 0 && e.Timer == "":
		return nil, strictyaml.Errorf("rounds_down_to", "must be above 0, and needs a timer")
	case e.Wrap < 0:
		return nil, strictyaml.Errorf("wrap", "must be above 0")
	}
	r := ruleOf(&e.Mapping, s)
	r.Suffix, r.Wrap, r.Discovered, r.Amend, r.Per, r.Caveat = e.Suffix, e.Wrap, e.Discovered, e.Amend, e.Per, e.Caveat
	for _, step := range []func(*Rule) error{e.compileQueue, e.compileCall, e.compileLabels, e.compileFormulas, e.compileNeeds} {
		if err := step(r); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (e *entry) isQueue() bool { return strings.EqualFold(e.Kind, string(collect.Queue)) }

func (e *entry) compileQueue(r *Rule) error {
	switch {
	case !e.isQueue() && e.QueueLabel+e.PartitionLabel+e.Consumers+e.OldestAge == "" && e.Period == 0:
		return nil
	case !e.isQueue():
		return errors.New(`queue_label, partition_label, consumers, oldest_age and period need "kind: queue"`)
	case !e.IsRequests() || e.Call+e.ServedBy+e.Timer != "":
		return errors.New("a queue is named by queue_label, and has no station, station_label, call, served_by or timer")
	case e.Period < 0:
		return strictyaml.Errorf("period", "must be above 0")
	}
	r.Kind, r.QueueFrom, r.NameFrom, r.Period = collect.Queue, labelNames(e.QueueLabel), labelNames(e.PartitionLabel), e.Period.Seconds()
	return nil
}

func (e *entry) compileCall(r *Rule) (err error) {
	switch {
	case e.Call == "" && e.SecondHand:
		return strictyaml.Errorf("second_hand", "needs call, to say whose calls these are")
	case e.Call == "" && e.ServedBy == "":
	case e.Call != "" && e.ServedBy != "", !e.IsRequests():
		return errors.New("call and served_by each name the station; give one of them, and no station or station_label")
	case e.Call != "":
		r.Kind, r.SecondHand = collect.Call, e.SecondHand
		r.Call, err = lookUp("call", e.Call, callees)
	default:
		r.Kind, r.SecondHand = Served, true
		r.Call, err = lookUp("served_by", e.ServedBy, servers)
	}
	return err
}

func (e *entry) compileLabels(r *Rule) (err error) {
	if r.Outcome, err = lookUp("status", e.Status, outcomes); err != nil {
		return err
	}
	if r.when, err = lookUp("when", e.When, conditions); err != nil {
		return err
	}
	if r.Outcome != nil {
		r.skip = append(r.skip, IsUpgrade)
	}
	if e.Routes {
		if r.skip = append(r.skip, isProbe); len(r.ClassFrom) == 0 {
			r.ClassFrom = routeLabels
		}
	}
	if e.Status == "grpc" || e.Status == "span" || r.Kind == collect.Call {
		r.skip = append(r.skip, isRPCStreamOrProbe)
	}
	for i, text := range e.Skip {
		if err := r.addSkip(text); err != nil {
			return strictyaml.Errorf(fmt.Sprint("skip.", i), `%w; write labels such as path="/status"`, err)
		}
	}
	return nil
}

func (r *Rule) addSkip(text string) error {
	texts, err := exposition.Alternatives(text)
	if err != nil {
		return err
	}
	for _, text := range texts {
		selector, err := exposition.ParseMatchers(text)
		if err != nil {
			return err
		}
		if selector.Matchers() == "" {
			return errors.New("would skip everything")
		}
		r.skip = append(r.skip, selector.Matches)
	}
	return nil
}

func (e *entry) compileFormulas(r *Rule) error {
	if err := r.chooseEach(e.quantities()); err != nil {
		return err
	}
	r.applyUnit(e.Seconds())
	timers, err := parseFormulas(given{"timer", collect.Busy, e.Timer})
	if err != nil {
		return err
	}
	for _, timer := range timers {
		if len(timer.Terms) > 1 {
			return strictyaml.Errorf("timer", "must name one histogram or summary; give each its own entry")
		}
		timer.Terms[0].Factor *= e.Seconds()
		r.addTimer(timer.Terms[0], e.RoundsDownTo.Seconds())
	}
	switch {
	case len(r.Choices) == 0:
		return errors.New("an entry needs a timer, or a metric for completions, busy or another quantity")
	case len(r.Choices[collect.Completions]) == 0 && (r.Call != nil || r.Kind == collect.Requests && e.Backlog == ""):
		return errors.New("requests and calls need completions or a timer; for a resource, give station and kind")
	}
	return cmp.Or(r.addClues("clues", e.Clues, false), r.addClues("watch", e.Watch, true))
}

func (r *Rule) addClues(key string, clues map[string]string, watched bool) error {
	for _, name := range slices.Sorted(maps.Keys(clues)) {
		formulas, err := parseFormulas(given{key + "." + name, Clue, clues[name]})
		if err != nil {
			return err
		}
		for _, formula := range formulas {
			ch := r.choose(Clue, formula)
			ch.Clue, ch.Watched = name, watched
		}
	}
	return nil
}

// addTimer spells out a histogram or summary as its count, sum and buckets. tick is the seconds to which it rounds each time down.
func (r *Rule) addTimer(timer exposition.Term, tick float64) {
	part := func(suffix string, factor float64) []exposition.Term {
		t := timer
		t.Name, t.Factor = t.Name+suffix, factor
		return []exposition.Term{t}
	}
	sum := part("_sum", timer.Factor)
	if tick > 0 { // half a tick is lost on average
		sum = append(sum, part("_count", tick/2)...)
	}
	r.choose(collect.Completions, exposition.Formula{Terms: part("_count", 1)})
	r.choose(r.TimeQuantity(), exposition.Formula{Terms: sum})
	if r.Kind != collect.Call {
		r.choose(collect.Squares, exposition.Formula{Terms: part("_bucket", timer.Factor)})
	}
	if r.Kind == collect.Requests {
		r.choose(Quantile, exposition.Formula{Terms: part("", timer.Factor)})
	}
	if r.TimeQuantity() == collect.Residence {
		r.choose(collect.Timed, exposition.Formula{Terms: part("_count", 1)})
	}
}

func (e *entry) compileNeeds(r *Rule) error {
	for i, name := range e.Needs {
		q, ok := collect.ParseQuantity(name)
		if !ok || len(r.Choices[q]) == 0 {
			return strictyaml.Errorf(fmt.Sprint("needs.", i), "must name a quantity that this entry gives, such as busy or servers")
		}
		r.Needs = append(r.Needs, q)
	}
	return nil
}
