// Package comparison says what changed between two runs of the same systems, and follows a slowdown to its cause.
// It compares like with like: another load, or another mix of requests, is no change by itself. It does no I/O.
package comparison

import (
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// A system keeps at most maxBlocks, which grow longer as it goes on. Further classes are pooled, and further roles left out.
const maxBlocks, maxClasses, maxRoles = 240, 64, 256

// A Run is one side of a comparison.
type Run struct {
	// Name says where it was read from.
	Name string
	// Report and History are its analysis. They are set after the last interval.
	Report  analyze.Report
	History func(system string) analyze.History
	// Files are those that it was read from. A system with no name of its own goes by one of theirs.
	Files []string

	systems map[*derive.System]*record
}

// A record is what one system did, block by block.
type record struct {
	blocks []block
	// length is the seconds at which a block is closed.
	length  float64
	classes []string
	roles   []role
	slots   map[roleKey]int
	// named is set if a target's labels name the system.
	named bool
}

// A roleKey names a station, or the stations of all replicas that are alike.
type roleKey struct {
	name string
	kind collect.Kind
}

type role struct {
	roleKey
	// station is the name of one of its stations.
	station                        string
	shared, discovered, replicated bool
}

// A block holds sums. users is in user-seconds.
type block struct {
	seconds, done, failed, users float64
	classes                      []classSum
	roles                        []roleSum
}

type classSum struct{ done, spent, timed float64 }

// A roleSum covers so many seconds of its block, in which so many requests were done. servers is in server-seconds.
type roleSum struct{ seconds, done, busy, visits, inside, servers float64 }

// slot returns an element of a list, which grows to hold it.
func slot[T any](list *[]T, i int) *T {
	if i >= len(*list) {
		*list = append(*list, make([]T, i+1-len(*list))...)
	}
	return &(*list)[i]
}

func (b *block) merge(o *block) {
	b.seconds, b.done, b.failed, b.users = b.seconds+o.seconds, b.done+o.done, b.failed+o.failed, b.users+o.users
	for i, c := range o.classes {
		sum := slot(&b.classes, i)
		*sum = classSum{sum.done + c.done, sum.spent + c.spent, sum.timed + c.timed}
	}
	for i, r := range o.roles {
		sum := slot(&b.roles, i)
		*sum = roleSum{sum.seconds + r.seconds, sum.done + r.done, sum.busy + r.busy, sum.visits + r.visits, sum.inside + r.inside, sum.servers + r.servers}
	}
}

// Add takes the next interval of any system.
func (r *Run) Add(iv *derive.Interval) {
	x, counted := iv.Requests.Throughput().Else(iv.Requests.ArrivalRate()).Get()
	if !counted || iv.Partial || iv.Unusable || iv.Untimed {
		return
	}
	if r.systems == nil {
		r.systems = map[*derive.System]*record{}
	}
	rec := r.systems[iv.System]
	if rec == nil {
		rec = &record{classes: []string{""}, slots: map[roleKey]int{}}
		rec.named = slices.ContainsFunc(iv.System.Sources(), func(s *derive.Source) bool { return s.Label("job") != "" })
		r.systems[iv.System] = rec
	}
	amount := func(q collect.Quantity) float64 { return iv.Requests.Rate(q).Or(0) * iv.Duration() }
	b := block{seconds: iv.Duration(), done: x * iv.Duration(), failed: amount(collect.Errors) + amount(collect.Rejected), users: amount(collect.Users)}
	rec.addClasses(&b, iv.Classes, classSum{b.done, amount(collect.Residence), amount(collect.Timed)})
	for i := range iv.Stations {
		s := &iv.Stations[i]
		// A node's CPUs are every pod's, and the containers show what this workload's requests cost.
		if s.Layered || s.Kind == collect.CPU && iv.System.Workload != "" {
			continue
		}
		key := roleKey{s.Name, s.Kind}
		if s.Replicated && s.Role != "" {
			key.name = s.Role
		}
		rec.addRole(&b, role{key, s.Name, s.Service == "" && s.Host != "" || s.Kind == collect.CPU, s.Discovered, s.Replicated}, &s.Counters, s.Partial)
	}
	for i := range iv.Calls {
		rec.addRole(&b, role{roleKey: roleKey{iv.Calls[i].Callee, collect.Call}}, &iv.Calls[i].Counters, false)
	}
	for i := range b.roles {
		if b.roles[i].seconds < 0 {
			b.roles[i] = roleSum{}
		}
	}
	rec.add(&b)
}

// addClasses leaves in the first slot what belongs to no class that has one.
func (rec *record) addClasses(b *block, classes []derive.Class, all classSum) {
	for _, c := range classes {
		i := slices.Index(rec.classes, c.Name)
		if i < 0 && len(rec.classes) < maxClasses {
			i, rec.classes = len(rec.classes), append(rec.classes, c.Name)
		}
		if i > 0 {
			*slot(&b.classes, i) = classSum{c.Completions, c.Residence, c.Timed}
			all = classSum{all.done - c.Completions, all.spent - c.Residence, all.timed - c.Timed}
		}
	}
	const rounding = 1e-6
	if all.done > rounding*b.done {
		*slot(&b.classes, 0) = classSum{all.done, max(0, all.spent), max(0, all.timed)}
	}
}

// addRole marks a role of which a part is missing with seconds below 0.
func (rec *record) addRole(b *block, of role, c *derive.Counters, partial bool) {
	i, known := rec.slots[of.roleKey]
	if !known {
		if len(rec.roles) == maxRoles {
			return
		}
		i, rec.slots[of.roleKey], rec.roles = len(rec.roles), len(rec.roles), append(rec.roles, of)
	}
	rec.roles[i] = of
	sum := slot(&b.roles, i)
	if partial || sum.seconds < 0 || !c.Rate(collect.Busy).Else(c.Throughput()).IsKnown() {
		sum.seconds = -1
		return
	}
	seconds := b.seconds
	if of.replicated {
		seconds = min(seconds, c.Duration()) // its replica may have joined or left
	}
	amount := func(q collect.Quantity) float64 { return c.Rate(q).Or(0) * seconds }
	*sum = roleSum{
		b.seconds, b.done, sum.busy + amount(collect.Busy), sum.visits + amount(collect.Completions),
		sum.inside + amount(collect.Residence), sum.servers + amount(collect.Servers),
	}
}

func (rec *record) add(b *block) {
	if n := len(rec.blocks); n > 0 && rec.blocks[n-1].seconds+b.seconds/2 <= rec.length {
		rec.blocks[n-1].merge(b)
		return
	}
	if len(rec.blocks) == maxBlocks {
		rec.length = 0
		for i := range maxBlocks / 2 {
			rec.blocks[i] = rec.blocks[2*i]
			rec.blocks[i].merge(&rec.blocks[2*i+1])
			rec.length += rec.blocks[i].seconds / (maxBlocks / 2)
		}
		rec.blocks = rec.blocks[:maxBlocks/2]
	}
	rec.blocks = append(rec.blocks, *b)
}
