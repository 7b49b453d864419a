package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestAModelFromHalfLoadPredictsTheRestOfTheRamp(t *testing.T) {
	for _, ramp := range []string{"cpu", "pool"} {
		var truth struct {
			ThinkTime  float64 `json:"think_time"`
			LightUntil float64 `json:"light_until"`
			Steps      []struct {
				To, Throughput float64
				Users          int
			}
		}
		data, errTruth := os.ReadFile(testrig.SharedData(t, "ramps/"+ramp+".truth.json"))
		light, errLight := os.ReadFile(testrig.SharedData(t, "ramps/"+ramp+".light.om.gz"))
		if err := json.Unmarshal(data, &truth); err != nil || errLight != nil || len(truth.Steps) == 0 {
			t.Fatal(errTruth, errLight, err)
		}
		t.Chdir(t.TempDir())
		if status, _, errs := ask(t, fmt.Sprint("analyze - --save-model saved.yaml --think-time ", truth.ThinkTime), string(light)); status != 0 {
			t.Fatal(errs)
		}
		for _, step := range truth.Steps {
			if step.To <= truth.LightUntil {
				continue
			}
			var got struct{ Throughput float64 }
			_, out, errs := ask(t, fmt.Sprint("predict saved.yaml --format json --users ", step.Users), "")
			if err := json.Unmarshal([]byte(out), &got); err != nil {
				t.Fatal(err, errs)
			}
			miss := got.Throughput/step.Throughput - 1
			t.Logf("%s, %d users: %+.1f%%", ramp, step.Users, 100*miss)
			if math.Abs(miss) > 0.15 {
				t.Errorf("%s, %d users: predicted %.0f/s, measured %.0f/s", ramp, step.Users, got.Throughput, step.Throughput)
			}
		}
	}
}

func TestASweepGivesThePublishedFit(t *testing.T) {
	sweep, err := os.ReadFile(testrig.SharedData(t, filepath.Join("public", "usl", "specsdm91.csv")))
	if err != nil {
		t.Fatal(err)
	}
	figures{"systems.0.scalability.alpha": 0.0277285, "systems.0.scalability.gamma": 89.99523}.check(t, "analyze -", string(sweep))
}

func TestOperationalLawsFromATypedTable(t *testing.T) {
	for rows, want := range map[string]figures{
		// 7,200 transactions in an hour, each with 4.5 disk visits of 20 ms.
		"system,3600,7200,,;disk,3600,32400,648,": {
			"observed.throughput": 2, "stations.0.throughput": 9, "stations.0.utilization": 0.18, "stations.0.demand": 0.09,
		},
		// A disk with X = 40, N = 4 and S = 22.5 ms.
		"disk,100,4000,90,400": {"stations.0.response_time": 0.1, "stations.0.service_time": 0.0225, "stations.0.utilization": 0.9},
		// 126 visits of 30 ms, 75 to a disk with N = 5 and X = 15, and 50 to one with N = 4 and X = 10.
		"system,1000,200,,;cpu,1000,25200,,756;a,1000,15000,,5000;b,1000,10000,,4000": {"observed.station_time": 48.78},
	} {
		ofSystem := figures{}
		for path, value := range want {
			ofSystem["systems.0."+path] = value
		}
		ofSystem.check(t, "analyze -", "station,T,C,B,W\n"+strings.ReplaceAll(rows, ";", "\n")+"\n")
	}
}
