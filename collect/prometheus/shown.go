package prometheus

import (
	"slices"
	"sync"
	"time"
)

// A system counts as shown for shownFor after it was last looked at, if it is among the maxShown latest. Both are judgements.
const maxShown, shownFor = 10, 15 * time.Minute

// shownSystems are those that someone has looked at, the latest last.
type shownSystems struct {
	mu  sync.Mutex
	all []shownSystem
}

type shownSystem struct {
	name    string
	sources []string
	at      time.Time
}

// Show has the histograms of a system's sources read for a while, even if it has no objective. Unlike the other methods, it may be called during Next.
func (s *Source) Show(system string, sources []string) {
	shown := &s.api.latencies.shown
	shown.mu.Lock()
	defer shown.mu.Unlock()
	others := slices.DeleteFunc(shown.all, func(other shownSystem) bool { return other.name == system })
	shown.all = append(slices.Delete(others, 0, max(0, len(others)+1-maxShown)), shownSystem{system, sources, time.Now()})
}

// sources returns those of the systems that are shown now.
func (shown *shownSystems) sources() map[string]bool {
	shown.mu.Lock()
	defer shown.mu.Unlock()
	shown.all = slices.DeleteFunc(shown.all, func(s shownSystem) bool { return time.Since(s.at) > shownFor })
	all := map[string]bool{}
	for _, s := range shown.all {
		for _, source := range s.sources {
			all[source] = true
		}
	}
	return all
}
