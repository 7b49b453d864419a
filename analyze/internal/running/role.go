package running

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// leastCover is the share of an interval that an instance and its replica must both cover for
// the one's work to be set against the other's requests.
const leastCover = 0.75

// Traits are all that the estimator knows of a kind of station. Nothing else asks what kind one is.
type Traits struct {
	// Computes is set where busy time is CPU time, which the stations of one machine count more than once.
	Computes bool
	// Machine is set for all the CPUs of a machine, and Core for one of them that stands out.
	Machine, Core bool
	// Holds is set where a server is held while the work is done elsewhere, as in a pool.
	Holds bool
	// Shared is set where other work may use the station too, and Optional where the requests may not use it at all.
	Shared, Optional bool
	// Found is set for a process, cgroup or pool that a host was searched for, which is nobody's until shown to be.
	Found bool
	// Parallel is set for a disk whose busy time does not tell its capacity.
	Parallel bool
	// Declared is set where a person typed the figures, which are taken at their word.
	Declared bool
	// ServiceCounter is set where busy time is the service's own CPU time, if the requests use the station.
	ServiceCounter bool
	// Group is set for a cgroup, whose CPU time holds that of the processes in it.
	Group bool
	// Calls is set for the use of another system. Its busy servers are the calls a second, and so its demand is V.
	Calls bool
}

func traitsOf(s *derive.Station, servers collect.Value) Traits {
	unowned := s.Service == ""
	switch s.Kind {
	case collect.CPU:
		// One that was discovered is a single core.
		return Traits{Computes: true, Machine: !s.Discovered, Core: s.Discovered, Shared: true, Optional: s.Discovered}
	case collect.CPUQuota, collect.Process:
		unowned = unowned && s.Host != "" // the rows of a table belong to its requests
		return Traits{
			Computes: true, Shared: unowned, Optional: unowned, Found: unowned && s.Discovered,
			ServiceCounter: !s.Discovered, Group: s.Kind == collect.CPUQuota,
		}
	case collect.Pool:
		return Traits{Holds: true, Shared: s.Discovered, Optional: s.Discovered, Found: unowned && s.Discovered}
	case collect.Call:
		return Traits{Calls: true}
	case collect.Generic:
		return Traits{Declared: true}
	default:
		return Traits{Shared: unowned, Optional: unowned, Parallel: s.Kind == collect.Disk && !servers.IsKnown()}
	}
}

// A Scope says who shares a resource, and so what more replicas do for it.
type Scope int

// The scopes.
const (
	// Single is that of a system's own resource, where the system has no replicas that come and go.
	Single Scope = iota
	// EachReplica is that of one which every replica has to itself.
	EachReplica
	// Node is that of the CPUs of the machines under a workload's pods, which its neighbours use too.
	Node
	// Tier is that of one which config adds for all replicas.
	Tier
	// Unknown is that of one which nobody measures.
	Unknown
)

// Replicated reports whether a resource has an instance wherever there is a replica.
func (s Scope) Replicated() bool { return s == EachReplica || s == Node }

// A Role is a resource as the system uses it: "the CPU limit", "the db pool". It outlives its instances.
type Role struct {
	Name string
	Kind collect.Kind
	Traits
	// Slot is its place in System.Roles.
	Slot int
	// Site is the same for the roles of one machine: a host's name, or empty for "each replica".
	Site  string
	Scope Scope
	// Layered marks a role whose work shows again in another.
	Layered bool
	// Callee is the system that a role of calls reaches, or nil if nobody measures that.
	Callee *derive.System
	// Instances are those that are running, or the last that were. There is at least one.
	Instances []*Instance

	key        roleKey
	instances  map[place]*Instance
	born, seen float64
	// service sums the visits that have a histogram.
	service struct{ count, seconds, squares float64 }
}

type roleKey struct {
	name string
	kind collect.Kind
	// place is empty for a replicated role.
	place place
}

// Key returns a name that tells the role from the system's others, and is the same after a restart.
func (r *Role) Key() string {
	return strings.Join([]string{string(r.Kind), r.key.place.host, r.key.place.service, r.Name}, "|")
}

// Title returns the name by which people know the role: that of its instance if it has only one.
func (r *Role) Title() string {
	if len(r.Instances) == 1 {
		return r.Instances[0].Name
	}
	return r.Name
}

// Reach returns the part of the system's requests that can reach any instance.
func (r *Role) Reach() (share float64) {
	for _, in := range r.Instances {
		share += in.Share
	}
	return share
}

// Variability returns C² of the service time, if a histogram gave it.
func (r *Role) Variability() collect.Value {
	const leastVisits = 100
	v := r.service
	if v.count < leastVisits || v.seconds == 0 {
		return collect.Value{}
	}
	return collect.Known(max(0, v.squares*v.count/(v.seconds*v.seconds)-1))
}

// An Instance is a role's station in one replica or on one host.
type Instance struct {
	collect.Station
	Role *Role
	// Servers is the latest m.
	Servers  collect.Value
	Hardware collect.Hardware
	// Share is the part of the system's requests that can reach it.
	Share float64
	// Warming is set while most of them go to replicas that have only just started.
	Warming bool
	// Guaranteed is the CPUs of a node that the replicas on it are sure to get.
	Guaranteed float64
	// Latest is what it did in the latest interval, or nil if that is not wholly known. It is valid as long as the Step.
	// Load is the throughput that could reach it then.
	Latest *derive.Counters
	Load   collect.Value

	seen  float64
	usage usages
}

// Fullness returns the used share of the servers that were there to be used, if their number is known.
func Fullness(c *derive.Counters) collect.Value {
	left := c.Rate(collect.Servers).Sub(collect.Known(c.Rate(collect.Stolen).Or(0)))
	return collect.Known(stats.Clamp(c.Rate(collect.Busy).Div(left).Or(math.NaN()), 0, 1))
}

func (s *System) placeStations(step *Step, reaches map[place]*reach) {
	iv := step.Interval
	var traffic stats.Mean
	x := Throughput(&iv.Requests)
	if x.IsKnown() {
		traffic.Add(x.Or(0), iv.Requests.Duration())
	}
	for _, r := range s.Roles {
		if r != nil {
			for _, in := range r.Instances {
				in.Latest = nil
			}
		}
	}
	place := func(station *derive.Station) *Instance {
		in := s.instanceOf(station, step)
		if in != nil {
			in.usage.add(&station.Counters, traffic, &s.window, s.Trace)
			in.update(station, s.Age)
			if in.Load = x; iv.Partial {
				in.Load = collect.Value{}
			}
		}
		return in
	}
	for i := range iv.Stations {
		place(&iv.Stations[i])
	}
	for i := range iv.Calls {
		call := &iv.Calls[i]
		if in := place(&derive.Station{Station: collect.Station{Name: call.Callee, Kind: collect.Call}, Counters: call.Counters, Share: 1}); in != nil {
			in.Role.Callee, in.Warming = call.System, cmp.Or(reaches[everywhere], &nowhere).warming()
		}
	}
	for slot, r := range s.Roles {
		switch {
		case r == nil:
		case !s.Trace && s.Age-r.seen > RoleLife:
			delete(s.roles, r.key)
			s.Roles[slot], step.FreedRoles, step.Stopped = nil, append(step.FreedRoles, slot), append(step.Stopped, r.Instances...)
		case r.Scope.Replicated() && reaches != nil:
			s.spreadLoad(r, step, reaches)
		}
	}
}

func (in *Instance) update(station *derive.Station, age float64) {
	r := in.Role
	in.Station, in.Hardware, in.seen = station.Station, station.Hardware, age
	if !station.Partial {
		in.Latest = &station.Counters
	}
	if station.Duration() > 0 && (!station.Partial || !in.Servers.IsKnown()) {
		in.Servers = station.Rate(collect.Servers)
	}
	r.Traits, r.Layered, r.seen = traitsOf(station, in.Servers), station.Layered, age
	switch {
	case station.Tier:
		r.Scope = Tier
	case !station.Replicated:
		r.Scope = Single
	case r.Scope != Node:
		r.Scope = EachReplica
	}
	if squares, ok := station.Total(collect.Squares).Get(); ok {
		r.service.count += station.Total(collect.Completions).Or(0)
		r.service.seconds += station.Total(collect.Busy).Or(0)
		r.service.squares += squares
	}
}

// spreadLoad gives each instance of a replicated role its replicas' requests, and drops those that have stopped.
func (s *System) spreadLoad(r *Role, step *Step, reaches map[place]*reach) {
	enough := leastCover * step.Seconds
	r.Instances = slices.DeleteFunc(r.Instances, func(in *Instance) bool {
		at := place{in.Host, in.Service}
		if s.stopped(in.seen, r.seen) {
			delete(r.instances, at)
			step.Stopped = append(step.Stopped, in)
			return true
		}
		reach := reaches[at]
		if reach == nil {
			reach = cmp.Or(reaches[place{host: in.Host}], &nowhere) // another service's station, which the host's replicas all use
		}
		in.Share, in.Load = reach.share, collect.Value{}
		if in.Warming, in.Guaranteed = reach.warming(), reach.guaranteed; reach.node {
			r.Scope = Node
		}
		if in.Latest != nil && reach.counted && in.Latest.Duration() >= enough {
			in.Load = collect.Known(reach.load)
		}
		return false
	})
}

// instanceOf returns the instance that a station is, or nil if there is no room for its role.
func (s *System) instanceOf(station *derive.Station, step *Step) *Instance {
	at := place{station.Host, station.Service}
	key := roleKey{name: station.Role, kind: station.Kind}
	if key.name == "" {
		key.name = station.Name
	}
	if !station.Replicated {
		key.place = at
	}
	r := s.roles[key]
	if r == nil {
		if len(s.roles) >= MaxRoles {
			s.Overflowed = true
			return nil
		}
		r = &Role{Name: key.name, Kind: key.kind, Site: key.place.host, key: key, instances: map[place]*Instance{}, born: s.Age - step.Seconds}
		if r.Slot = slices.Index(s.Roles, nil); r.Slot < 0 {
			r.Slot, s.Roles = len(s.Roles), append(s.Roles, nil)
		}
		s.roles[key], s.Roles[r.Slot] = r, r
	}
	in := r.instances[at]
	if in == nil {
		in = &Instance{Role: r, Share: station.Share}
		r.instances[at], r.Instances = in, append(r.Instances, in)
	}
	return in
}

// InstanceOn returns the role's instance that a whole host shares, or nil.
func (r *Role) InstanceOn(host string) *Instance { return r.instances[place{host: host}] }

// HasSiblings reports whether the instance is a machine's CPUs, and they are known to be hyper-threads.
func (in *Instance) HasSiblings() bool { return in.Role.Machine && in.Hardware.ThreadsPerCore > 1 }

// MayHaveSiblings reports whether it is a machine's CPUs, of which that is not known either way.
func (in *Instance) MayHaveSiblings() bool {
	return in.Role.Machine && in.Hardware.ThreadsPerCore == 0 && in.Servers.Or(0) >= 2
}
