package topology

import (
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

func TestAQueueGetsOnlyItsConsumersPool(t *testing.T) {
	for _, c := range []struct {
		why, partition, job, label string
		serves, joined             bool
	}{
		{why: "the same name", job: "orders", joined: true},
		{why: "a web service of that name may be the producer", job: "orders", serves: true},
		{why: "unless it is named as a consumer", job: "orders-worker", serves: true, joined: true},
		{why: "or the name is a group's", partition: "t/0", job: "Orders_Service", serves: true, joined: true},
		{why: "another name", job: "shipping"},
		{why: "a label", job: "shipping", label: "orders", serves: true, joined: true},
	} {
		labels := map[string]string{"job": c.job, "queue": c.label}
		nodes := []*Node{
			{Station: collect.Station{Host: "broker", Service: "orders", Name: c.partition, Kind: collect.Queue}},
			{Station: collect.Station{Host: "a", Service: c.job, Name: "db", Kind: collect.Pool}, Labels: labels},
		}
		if c.serves {
			nodes = append(nodes, &Node{Station: collect.Station{Host: "a", Service: c.job, Kind: collect.Requests}, Labels: labels})
		}
		members := 0
		for _, s := range Compile(config.Default()).Form(nodes) {
			if s.Members[0].Counts {
				members = len(s.Members)
			}
		}
		if members == 0 || (members == 2) != c.joined {
			t.Errorf("%s: the queue's system has %d members", c.why, members)
		}
	}
}
