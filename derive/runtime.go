package derive

import "github.com/oplawd/oplawd/collect"

// A station has more servers than was likely once it keeps clearlyMore times as many busy for sustainedSeconds.
// Less is a runtime's helper threads, which serve no request: a garbage collector, or a compiler that is warming up.
const (
	clearlyMore      = 1.35
	sustainedSeconds = 15
)

// A runtimeWatch follows whether a station stays within its likely servers.
type runtimeWatch struct {
	// overSeconds is how long it has been clearly past them without a break.
	overSeconds float64
	disproved   bool
}

// apply gives a station of unknown size its likely servers, unless it has been seen to have more.
func (w *runtimeWatch) apply(e *entry, seconds float64) {
	likely := e.Rate(collect.LikelyServers).Or(0)
	if likely == 0 || e.has(collect.Servers) || w.disproved {
		return
	}
	if e.Rate(collect.Busy).Or(0) > clearlyMore*likely {
		w.overSeconds += seconds
	} else {
		w.overSeconds = 0
	}
	if w.disproved = w.overSeconds >= sustainedSeconds; !w.disproved {
		e.set(collect.Servers, likely*seconds, seconds)
	}
}
