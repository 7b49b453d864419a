package topology_test

import (
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

func inPod(workload, pod, instance, service string) *topology.Node {
	namespace, name, _ := strings.Cut(workload, "/")
	return &topology.Node{
		Station: collect.Station{Host: namespace + "/" + pod, Service: name, Kind: collect.Requests}, Source: pod,
		Labels: map[string]string{"job": "kubernetes-pods", "instance": instance, "service": service}, Workload: workload, Pod: pod,
	}
}

func onHost(job, instance string) *topology.Node {
	host, _, _ := strings.Cut(instance, ":")
	n := node(job, host, job, "", collect.Requests)
	n.Labels["instance"] = instance
	return n
}

func TestCallees(t *testing.T) {
	front, web := inPod("shop/front", "front-a", "10.1.0.1:80", ""), onHost("web", "h1:8080")
	nodes := []*topology.Node{
		front, inPod("shop/cart", "cart-a", "10.1.0.2:80", "basket"), inPod("shop/cart", "cart-b", "10.1.0.3:80", "basket"),
		inPod("test/cart", "cart-a", "10.1.0.4:80", ""), inPod("data/db", "db-0", "10.1.0.5:9187", ""), inPod("shop/api", "api-a", "10.1.0.6:80", "api"),
		inPod("shop/pay", "pay-a", "10.1.0.7:80", "pay"), inPod("shop/pay-canary", "pay-canary-a", "10.1.0.8:80", "pay"),
		web, onHost("stock", "h1:8081"), onHost("cache", "h1:9121"), onHost("pg", "db1.example.com:9187"), onHost("mail", "h2:25"),
		onHost("index", "h3:80"), onHost("index", "h4:80"),
	}
	for from, cases := range map[*topology.Node]map[string]string{
		front: {
			"cart": "shop/cart", "cart:8080": "shop/cart", "basket:80": "shop/cart", "cart.test": "test/cart", "cart.shop.svc:80": "shop/cart",
			"Cart.test.svc.cluster.local.:80": "test/cart", "test/cart": "test/cart", "10.1.0.3:9999": "shop/cart", "10-1-0-4.test.pod.cluster.local": "test/cart",
			"db-0.db-headless.data.svc.cluster.local:5432": "data/db", "db.data:5432": "data/db", "db1.example.com:5432": "pg",
			"db": "", "pay": "", "api.stripe.com:443": "", "localhost:80": "", "10.1.0.99:80": "", "cart.other.svc": "", "mail": "", "h2": "",
		},
		web: {
			"localhost:8081": "stock", "127.0.0.1:6379": "cache", "[::1]:8081": "stock", "h1:8081": "stock", "db1:5432": "pg", "h2": "mail", "mail:2525": "mail",
			"h2.example.com:25": "mail", "http://h3:80/x": "index", "cart.shop.svc.cluster.local": "shop/cart",
			"localhost:9999": "", "localhost": "", "h1": "", "h2:5432": "", "index": "", "cart": "", "db1.other.org:9187": "", "h2.example.com": "",
		},
	} {
		for name, want := range cases {
			call := *from
			call.Kind, call.Name = collect.Call, name
			names, got := map[string]string{"": ""}, "no call"
			systems := topology.Compile(config.Config{}).Form(append(nodes, &call))
			for _, s := range systems {
				names[s.ID] = s.Name
			}
			for _, s := range systems {
				for _, m := range s.Members {
					if m.Node == &call {
						got = names[m.Call.Callee]
					}
				}
			}
			if got != want {
				t.Errorf("%s calls %s: got %q, want %q", from.Service, name, got, want)
			}
		}
	}
}
