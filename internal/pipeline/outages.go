package pipeline

import (
	"strings"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/derive"
)

// A watch holds the alerts of a system, or of a source that feeds none.
type watch struct {
	tracker *alerts.Tracker
	// ownFrom is the earliest that an outage of its own can have begun: just after the last of a server that it is read through.
	ownFrom time.Time
}

// DownThrough returns the name that begins a source's reason for being down. If another source has that name,
// the first is read through it and is down only because of it. See [collect.Sample.Down].
func DownThrough(source, reason string) (server string) {
	if server, _, found := strings.Cut(reason, ": "); found && server != source {
		return server
	}
	return ""
}

// checkSources raises SourceDown for a source that is down, and with nil ends it.
// The outage of a server is that server's alert: for what is read through it, none begins and none ends.
func (p *Pipeline) checkSources(w *watch, down *derive.Source) {
	var since time.Time
	var name, reason string
	if down != nil {
		since, name, reason = down.DownSince, down.Name, down.Down
		if server, _ := p.deriver.Source(DownThrough(name, reason)); server != nil {
			w.ownFrom = p.now.Add(time.Nanosecond)
		} else if w.ownFrom.After(p.now) {
			w.ownFrom = p.now
		}
		if since.Before(w.ownFrom) {
			since = w.ownFrom
		}
	} else {
		w.ownFrom = time.Time{}
	}
	p.changes = append(p.changes, w.tracker.Sources(p.now, since, name, reason)...)
}

// checkUnreachable raises SourceDown for a source that has never given data, under the source's own name.
func (p *Pipeline) checkUnreachable(name string, source *derive.Source, feeds bool) {
	w := p.unreachable[name]
	if source == nil || source.Down == "" || feeds {
		if w != nil {
			p.changes = append(p.changes, w.tracker.Close(p.now)...)
			delete(p.unreachable, name)
		}
		return
	}
	if w == nil {
		w = &watch{tracker: alerts.NewTracker(name, p.cfg)}
		p.unreachable[name] = w
	}
	p.checkSources(w, source)
}
