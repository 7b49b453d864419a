package derive

import (
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

// seenCalls holds what each view of each replica saw of each callee, in order of appearance.
type seenCalls struct {
	views []seenCall
	index map[callView]int
}

type seenCall struct {
	callView
	Counters
}

type callView struct {
	callSite
	view topology.View
}

// A callSite is one replica's use of one callee.
type callSite struct {
	callee
	host, service string
}

// A callee is a system, or else an address.
type callee struct {
	system  *System
	address string
}

func (a *assembly) addCall(e *entry, m topology.Member, share float64) {
	key := callView{view: m.Call.View}
	if !m.Foreign {
		key.host, key.service = m.Node.Host, m.Node.Service
	}
	if key.system = a.System.peers[m.Call.Callee]; key.system == nil {
		key.address = m.Name
	}
	i, ok := a.calls.index[key]
	if !ok {
		if a.calls.index == nil {
			a.calls.index = map[callView]int{}
		}
		i, a.calls.views = len(a.calls.views), append(a.calls.views, seenCall{callView: key})
		a.calls.index[key] = i
	}
	a.calls.views[i].appendShare(&e.Counters, share)
}

// sumCalls adds up the replicas' calls, each from one view.
func (a *assembly) sumCalls() {
	views := a.calls.views
	if len(views) == 0 {
		return
	}
	best := make(map[callSite]*seenCall, len(views))
	for i := range views {
		if v := &views[i]; best[v.callSite] == nil || v.betterThan(best[v.callSite]) {
			best[v.callSite] = v
		}
	}
	places := map[callee]int{}
	for i := range views {
		v := &views[i]
		if best[v.callSite] != v {
			continue
		}
		at, ok := places[v.callee]
		if !ok {
			call := Call{Callee: v.address, System: v.system}
			if v.system != nil {
				call.Callee = v.system.Name
			}
			at, places[v.callee], a.Calls = len(a.Calls), len(a.Calls), append(a.Calls, call)
		}
		a.Calls[at].Append(&v.Counters)
	}
	for i := range a.Calls {
		a.Calls[i].spread(a.Requests.Duration())
	}
}

// betterThan reports whether a view has calls that another lacks, or else their times. Two views are read at
// different moments, so always to take the larger count would overstate it.
func (v *seenCall) betterThan(other *seenCall) bool {
	const clearlyMore, chance = 1.25, 5
	count, others := v.sum[collect.Completions], other.sum[collect.Completions]
	if count > clearlyMore*others+chance || others > clearlyMore*count+chance {
		return count > others
	}
	return v.has(collect.Residence) && !other.has(collect.Residence)
}
