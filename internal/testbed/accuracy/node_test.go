package main

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestAFullNodeHasTheOnlyAlerts(t *testing.T) {
	path := testrig.SharedData(t, "clusters/no-limits.om.gz")
	out, err := exec.CommandContext(t.Context(), testrig.Binary(t), "analyze", path, "--format=json", "--window=12s", "--alert.for=4s").Output()
	if err != nil {
		t.Fatal(err)
	}
	var report struct {
		Systems []struct {
			Name, Workload string
			Alerts         []struct{ Message string }
		}
	}
	if err := json.Unmarshal(out, &report); err != nil || len(report.Systems) != 3 {
		t.Fatalf("got %+v and %v", report, err)
	}
	for _, s := range report.Systems {
		named := len(s.Alerts) > 0 && strings.Contains(s.Alerts[0].Message, "no-limits/search and no-limits/web")
		if s.Workload == "" && !named || s.Workload != "" && len(s.Alerts) > 0 {
			t.Errorf("got %+v", s)
		}
	}
}
