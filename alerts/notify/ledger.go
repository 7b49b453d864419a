package notify

import (
	"cmp"
	"slices"
	"time"

	"github.com/oplawd/oplawd/alerts"
)

// grace is how long an alert outlives the last word of it, here and in Alertmanager. It covers a
// pause, or a restart followed by a window and alerts.for at their defaults.
const grace = 5 * time.Minute

// An identity is what makes two alerts the same one to a receiver.
type identity struct{ name, system, severity string }

func identify(a alerts.Alert) identity { return identity{a.Name, a.System, a.Severity} }

func resolved(a alerts.Alert) bool { return !a.To.IsZero() }

// A ledger holds the alerts that receivers have been told are firing.
type ledger map[identity]sighting

type sighting struct {
	alert alerts.Alert
	last  time.Time
}

// update returns what is news to a receiver: the alerts that began and those that ended.
func (l ledger) update(changes, firing []alerts.Alert, now time.Time) (news []alerts.Alert) {
	for _, a := range slices.Concat(changes, firing) {
		id := identify(a)
		known, told := l[id]
		if told {
			a.From = known.alert.From
		}
		if resolved(a) {
			delete(l, id)
			news = append(news, endedAt(a, a.To))
			continue
		}
		l[id] = sighting{a, now}
		if !told {
			news = append(news, a)
		}
	}
	for id, s := range l {
		if now.Sub(s.last) >= grace {
			delete(l, id)
			news = append(news, endedAt(s.alert, now))
		}
	}
	return news
}

// endedAt ends an alert, though never before it began: the clock may have been stepped back since.
func endedAt(a alerts.Alert, end time.Time) alerts.Alert {
	a.To = later(end, a.From)
	return a
}

// later compares by the wall clock, which is all that a receiver sees.
func later(a, b time.Time) time.Time {
	if a.Round(0).Before(b) {
		return b
	}
	return a
}

// firing returns the alerts, oldest first.
func (l ledger) firing() []alerts.Alert {
	all := make([]alerts.Alert, 0, len(l))
	for _, s := range l {
		all = append(all, s.alert)
	}
	slices.SortFunc(all, func(a, b alerts.Alert) int {
		return cmp.Or(a.From.Compare(b.From), cmp.Compare(a.System, b.System), cmp.Compare(a.Name, b.Name))
	})
	return all
}
