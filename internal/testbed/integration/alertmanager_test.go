//go:build unix

package integration

import (
	"errors"
	"fmt"
	"net/url"
	"syscall"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

type storedAlert struct {
	Labels, Annotations map[string]string
	StartsAt, UpdatedAt time.Time
}

var errNotFiring = errors.New("the alert is not firing in Alertmanager")

func kneeAlertIn(manager *testrig.Server) (storedAlert, error) {
	filter := url.QueryEscape(fmt.Sprintf("alertname=%q", alerts.ApproachingKnee))
	active, err := testrig.GetJSON[[]storedAlert](manager.URL + "/api/v2/alerts?filter=" + filter)
	switch {
	case err != nil:
		return storedAlert{}, err
	case len(active) == 0:
		return storedAlert{}, errNotFiring
	case len(active) > 1:
		return storedAlert{}, fmt.Errorf("one alert has become %d: %v", len(active), active)
	}
	return active[0], nil
}

// awaitKneeAlert waits until Alertmanager has the alert from a post made after this call.
func awaitKneeAlert(t *testing.T, manager *testrig.Server) (a storedAlert) {
	t.Helper()
	since := time.Now()
	eventually(t, "the alert to be posted", func() (err error) {
		if a, err = kneeAlertIn(manager); err == nil && a.UpdatedAt.Before(since) {
			return errors.New("it has not been sent again")
		}
		return err
	})
	return a
}

func TestLiveAlertmanagerGetsAnAlertKeepsItAcrossARestartAndSeesItResolve(t *testing.T) {
	t.Parallel()
	direct, paged := newHook(t), newHook(t)
	restarted := testrig.Alertmanager(t, "")
	steady := testrig.Alertmanager(t, fmt.Sprintf(`
route: {receiver: pager, group_by: [alertname], group_wait: 0s, group_interval: 200ms}
receivers: [{name: pager, webhook_configs: [{url: %q}]}]
`, paged.URL))
	shop := newShop(t, light)
	daemon := startDaemon(t, shop.watching()+fmt.Sprintf(`
alertmanagers: [{url: %q, resend: 1s}, {url: %q, resend: 1s}]
webhooks: [%q]
`, restarted.URL, steady.URL, direct.URL))
	told := func(statuses ...string) func() error {
		return func() error {
			return errors.Join(direct.expect(alerts.ApproachingKnee, "shop", statuses...), paged.expect(alerts.ApproachingKnee, "shop", statuses...))
		}
	}

	awaitVerdict(t, daemon, "shop", light)
	must(t, told()())

	shop.setRate(heavy)
	first := awaitKneeAlert(t, restarted)
	if first.Labels["severity"] != "warning" || first.Labels["instance"] != "web1" || first.Annotations["summary"] == "" {
		t.Errorf("Alertmanager has %+v", first)
	}
	eventually(t, "the notifications", told("firing"))

	// Alertmanager keeps no alerts on disk, so it has this one again only if oplawd resends it.
	restarted.Kill()
	must(t, daemon.Signal(syscall.SIGHUP))
	awaitKneeAlert(t, steady)
	awaitKneeAlert(t, steady)
	awaitVerdict(t, daemon, "shop", heavy)
	restarted.Restart(t)
	if again := awaitKneeAlert(t, restarted); !again.StartsAt.Equal(first.StartsAt) {
		t.Errorf("the alert began at %s, and after the restart at %s", first.StartsAt, again.StartsAt)
	}
	must(t, told("firing")())

	shop.setRate(light)
	eventually(t, "the resolve", told("firing", "resolved"))
	eventually(t, "the resolve in the restarted Alertmanager", func() error {
		if _, err := kneeAlertIn(restarted); !errors.Is(err, errNotFiring) {
			return errors.Join(errors.New("it is not resolved"), err)
		}
		return nil
	})
	must(t, daemon.Stop())
}
