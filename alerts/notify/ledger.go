package notify

import (
	"cmp"
	"slices"
	"time"

	"github.com/oplawd/oplawd/alerts"
)

// gracePeriod is how long an alert keeps firing after it was last reported, here and in Alertmanager.
// It covers a pause, or a restart followed by a window and alerts.for at their defaults.
const gracePeriod = 5 * time.Minute

// An identity is what makes two alerts the same one to a receiver.
type identity struct{ name, system, severity string }

func identify(a alerts.Alert) identity { return identity{a.Name, a.System, a.Severity} }

func resolved(a alerts.Alert) bool { return !a.To.IsZero() }

// A ledger holds the alerts that receivers have been told are firing.
type ledger map[identity]ledgerEntry

type ledgerEntry struct {
	alert    alerts.Alert
	lastSeen time.Time
}

// update returns the alerts that began or ended, which receivers have yet to be sent.
func (l ledger) update(changes, firing []alerts.Alert, now time.Time) (news []alerts.Alert) {
	for _, a := range slices.Concat(changes, firing) {
		id := identify(a)
		known, wasFiring := l[id]
		if wasFiring {
			a.From = known.alert.From
		}
		if resolved(a) {
			delete(l, id)
			news = append(news, endedAt(a, a.To))
			continue
		}
		l[id] = ledgerEntry{a, now}
		if !wasFiring {
			news = append(news, a)
		}
	}
	for id, s := range l {
		if now.Sub(s.lastSeen) >= gracePeriod {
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
