package topology_test

import (
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

func node(job, host, service, name string, kind collect.Kind) *topology.Node {
	return &topology.Node{Station: collect.Station{Host: host, Service: service, Name: name, Kind: kind}, Source: job + host, Labels: map[string]string{"job": job}}
}

func TestReplicasShareRolesAndTiersDoNot(t *testing.T) {
	rules := topology.Compile(config.Config{Systems: []config.System{
		{Name: "shop", Match: config.Match{"job": "web"}, Tiers: []config.Match{{"job": "db"}}},
	}})
	got := map[string][]string{}
	for _, s := range rules.Form([]*topology.Node{
		node("web", "a", "app", "", collect.Requests), node("web", "a", "app", "stock", collect.Call), node("node", "a", "", "cpu", collect.CPU),
		node("web", "b", "app", "", collect.Requests), node("node", "b", "", "cpu", collect.CPU),
		node("db", "c", "", "cpu", collect.CPU),
		node("mail", "d", "mail", "", collect.Requests), node("node", "d", "", "cpu", collect.CPU),
		node("node", "e", "", "cpu", collect.CPU), node("cron", "e", "cron", "stock", collect.Call),
	}) {
		for _, m := range s.Members {
			got[s.Name] = append(got[s.Name], fmt.Sprint(m.Name, map[bool]string{true: " replicated"}[m.Replicated], map[bool]string{true: " tier"}[m.Tier]))
		}
	}
	want := map[string][]string{
		"shop": {"a replicated", "a/cpu replicated", "stock", "b replicated", "b/cpu replicated", "c/cpu tier"},
		"mail": {"d", "cpu"},
		"e":    {"cpu"},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
