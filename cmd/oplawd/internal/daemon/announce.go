package daemon

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/config"
)

// maxConfirmDelay is under the five minutes for which Alertmanager keeps an alert that is not resent,
// so that an inherited alert is confirmed before it expires there.
const maxConfirmDelay = 3 * time.Minute

// An announcer logs and delivers each beginning and end of an alert once. It goes by what receivers
// have been told, because the pipeline also holds alerts from the past: the recording's, and
// those of Prometheus's history.
type announcer struct {
	log    *zap.Logger
	notify func(changes, firing []alerts.Alert)

	// announced holds the alerts that receivers have been told are firing.
	announced map[alertKey]alerts.Alert
	// inherited were firing when the recording ended. They are announced only if they still fire at confirmAt.
	inherited map[alertKey]bool
	confirmAt time.Time
	// recent says that receivers probably still hold the inherited alerts, and want to hear of their end.
	recent bool

	// unsent holds the beginnings and ends since the last send.
	unsent []alerts.Alert
	// refreshed is set if reconcile has run since the last send.
	refreshed    bool
	reconciledAt time.Time
}

type alertKey struct{ name, system string }

func keyOf(a alerts.Alert) alertKey { return alertKey{a.Name, a.System} }

func (n *announcer) inherit(firing []alerts.Alert, age time.Duration, cfg config.Config) {
	n.inherited = map[alertKey]bool{}
	for _, a := range firing {
		n.inherited[keyOf(a)] = true
	}
	n.recent = age < cfg.Alerts.Hold
	n.confirmAt = time.Now().Add(min(cfg.Window+cfg.Alerts.For+2*cfg.Interval, maxConfirmDelay))
}

// endInherited takes only the ends of inherited alerts from changes.
func (n *announcer) endInherited(changes []alerts.Alert) {
	for _, a := range changes {
		_, announced := n.announced[keyOf(a)]
		if !a.To.IsZero() && n.inherited[keyOf(a)] {
			delete(n.inherited, keyOf(a))
			if n.recent && !announced {
				n.end(a)
			}
		}
	}
}

// changed takes what a live sample began and ended.
func (n *announcer) changed(changes []alerts.Alert) {
	n.endInherited(changes)
	for _, a := range changes {
		switch _, announced := n.announced[keyOf(a)]; {
		case a.To.IsZero() && !announced:
			n.begin(a)
		case !a.To.IsZero() && announced:
			n.end(a)
		}
	}
}

func (n *announcer) due(now time.Time, interval time.Duration) bool {
	return now.Sub(n.reconciledAt) >= interval/2
}

// reconcile makes what was announced agree with what is firing, and refreshes the messages.
func (n *announcer) reconcile(now time.Time, firing []alerts.Alert) {
	n.reconciledAt, n.refreshed = now, true
	if now.After(n.confirmAt) {
		n.inherited = nil
	}
	gone := maps.Clone(n.announced)
	for _, a := range firing {
		delete(gone, keyOf(a))
		if before, announced := n.announced[keyOf(a)]; announced {
			a.From = before.From
			n.announced[keyOf(a)] = a
		} else if !n.inherited[keyOf(a)] {
			n.begin(a)
		}
	}
	for _, a := range gone {
		a.To = now
		n.end(a)
	}
}

func (n *announcer) begin(a alerts.Alert) {
	if n.announced == nil {
		n.announced = map[alertKey]alerts.Alert{}
	}
	n.announced[keyOf(a)] = a
	n.unsent = append(n.unsent, a)
	n.log.Warn("Alert firing", zap.String("alert", a.Name), zap.String("system", a.System),
		zap.String("severity", a.Severity), zap.String("summary", a.Message))
}

func (n *announcer) end(a alerts.Alert) {
	if before, announced := n.announced[keyOf(a)]; announced {
		a.From = before.From
	}
	delete(n.announced, keyOf(a))
	n.unsent = append(n.unsent, a)
	n.log.Info("Alert resolved", zap.String("alert", a.Name), zap.String("system", a.System),
		zap.Duration("lasted", a.To.Sub(a.From).Round(time.Second)))
}

// send hands the notifier what has changed since the last call.
func (n *announcer) send() {
	if len(n.unsent) == 0 && !n.refreshed {
		return
	}
	n.notify(n.unsent, slices.SortedFunc(maps.Values(n.announced), func(a, b alerts.Alert) int {
		return cmp.Or(cmp.Compare(a.System, b.System), cmp.Compare(a.Name, b.Name))
	}))
	n.unsent, n.refreshed = nil, false
}
