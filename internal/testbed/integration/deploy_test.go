package integration

import (
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func loadConfig(t *testing.T, text string) config.Config {
	t.Helper()
	cfg, err := config.Load(testrig.WriteFile(t, "oplawd.yml", text))
	must(t, err)
	return cfg
}

func TestTheExampleConfigLoadsWithAnySectionSwitchedOn(t *testing.T) {
	text := readFile(t, deployPath(t, "oplawd.yml"))
	if got := loadConfig(t, text); !reflect.DeepEqual(got, config.Default()) {
		t.Errorf("as shipped it gives %+v, not the defaults", got)
	}
	switchOn := func(s string) string { return regexp.MustCompile(`(?m)^# `).ReplaceAllString(s, "") }
	for section := range strings.SplitSeq(text, "\n\n") {
		loadConfig(t, switchOn(section))
	}

	all := loadConfig(t, switchOn(text))
	if diff := cmp.Diff(config.Default().Alerts, all.Alerts); diff != "" {
		t.Errorf("the thresholds are not the defaults that they claim to be:\n%s", diff)
	}
	for field, value := range reflect.ValueOf(all).Fields() {
		if value.IsZero() && field.IsExported() && field.Tag.Get("yaml") != "-" {
			t.Errorf("there is no example of %s", field.Name)
		}
	}
}

func TestTheDaemonSetsConfigLoadsAndItsPathsAreMounted(t *testing.T) {
	var configMap struct{ Data map[string]string }
	text := readFile(t, deployPath(t, "kubernetes/daemonset.yaml"))
	must(t, yaml.Unmarshal([]byte(text), &configMap)) // the first document
	cfg := loadConfig(t, configMap.Data["oplawd.yml"])
	for _, path := range []string{cfg.Host.Procfs, cfg.Host.Sysfs, cfg.Record.Dir, cfg.State.Dir} {
		if !regexp.MustCompile(`mountPath: ` + regexp.QuoteMeta(path) + `[,}]`).MatchString(text) {
			t.Errorf("nothing is mounted at %q", path)
		}
	}
}

func TestEveryAlertHasARuleATestAndARunbookEntry(t *testing.T) {
	rules, tests := readFile(t, deployPath(t, "prometheus/rules.yml")), readFile(t, deployPath(t, "prometheus/rules_test.yml"))
	for _, name := range alerts.Names() {
		if !strings.Contains(rules, "alert: "+name+"\n") {
			t.Errorf("%s has no rule", name)
		}
	}
	runbook := readFile(t, deployPath(t, "../docs/alerts.md"))
	for _, rule := range regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(rules, -1) {
		if !strings.Contains(tests, "alertname: "+rule[1]+"\n") {
			t.Errorf("the rule %s has no test", rule[1])
		}
		if !strings.Contains(runbook, "### "+rule[1]+"\n") {
			t.Errorf("%s has no runbook entry", rule[1])
		}
	}
}
