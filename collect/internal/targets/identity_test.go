package targets

import (
	"fmt"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

// stationsIn lists each sample's first station as service@host, with the sum of its requests or busy time.
func stationsIn(samples []collect.Sample) string {
	var all []string
	for _, s := range samples {
		st, sums := s.Readings[0].Series.Station, sumsOf(s)
		all = append(all, fmt.Sprintf("%s@%s=%g", st.Service, st.Host, sums["requests completions"]+sums["cpu busy"]))
	}
	return strings.Join(all, " ")
}

func counters(labels ...string) (page string) {
	for _, ls := range labels {
		page += "http_requests_total{" + ls + "} 1\n"
	}
	return page
}

func machines(labels string, names ...string) (page string) {
	for _, name := range names {
		for _, state := range []string{"user", "idle"} {
			page += fmt.Sprintf("system_cpu_time_seconds_total{%shost_name=%q,cpu=\"0\",state=%q} 2\n", labels, name, state)
		}
	}
	return page
}

func TestWhatTellsTargetsApart(t *testing.T) {
	const collector = `job="otel-collector",instance="gw:8889",`
	for page, want := range map[string]string{
		counters(`job="shop",host_name="a"`, `job="shop",host_name="b"`):                                         "shop@a=1 shop@b=1",
		counters(`service_name="shop",host_name="a"`, `service_name="cart",host_name="a"`):                       "shop@a=1 cart@a=1",
		counters(`job="shop",service_instance_id="x",host_name="a"`, `job="shop",service_instance_id="y"`):       "shop@a=1 shop@y=1",
		counters(`job="shop",instance="01234567-0123-0123-0123-0123456789ab",host_name="a"`):                     "shop@a=1",
		counters(`job="j",instance="localhost:1",host_name="a"`, `job="j",instance="localhost:1",host_name="b"`): "j@a=1 j@b=1",
		counters(collector+`exported_job="j",host_name="a"`, collector+`exported_job="j",host_name="b"`):         "j@a=1 j@b=1",
		counters(`job="j",instance="i",k8s_cluster_name="e"`, `job="j",instance="i",k8s_cluster_name="w"`):       "j@i=1 j@w/i=1",
		counters(`job="hotel",instance="i:1",host_name="a"`, `job="hotel",instance="i:1"`):                       "hotel@i=2",

		machines("", "a", "b"):        "@a=2 @b=2",
		machines(collector, "a", "b"): "@a=2 @b=2",
		// A collector of one machine shares it with the service that is scraped beside it.
		machines(collector, "a") + counters(`job="j",instance="gw:80"`): "@gw=2 j@gw=1",

		counters(`instance="i",replica="a"`, `instance="i",replica="b"`):                 "i@i=1",
		counters(`instance="i",thanos_replica="a"`, `instance="i",thanos_replica="b"`):   "i@i=1",
		counters(`instance="i",replica="a"`, `instance="i",replica="b"`, `instance="i"`): "i@i=3",
	} {
		f := newFeeder(t)
		f.pages(page)
		if got := stationsIn(f.pages(page)); got != want {
			t.Errorf("got %s, want %s, from\n%s", got, want, page)
		}
	}
}

func TestMachinesOnACollectorsPage(t *testing.T) {
	for page, want := range map[string]string{machines("", "a"): "@box=2", machines("", "a", "b"): "@a=2 @b=2"} {
		f := newFeeder(t)
		if f.origin.Scraped = true; stationsIn(f.pages(page)) != want {
			t.Errorf("want %s from\n%s", want, page)
		}
	}
}

func TestAClusterThatOnlySomeSeriesName(t *testing.T) {
	const named = `k8s_cluster_name="east",`
	owner := func(cluster string) string {
		return strings.Replace(ownedBy("p", "StatefulSet", "db"), "{", "{"+cluster, 1)
	}
	const resource = `target_info{job="j",instance="id",` + named + `k8s_namespace_name="n",k8s_pod_name="p"} 1` + "\n"
	for _, page := range []string{
		owner(named) + requestsOf("p", ""), owner("") + requestsOf("p", `,k8s_cluster_name="east"`),
		owner("") + resource + counters(`job="j",instance="id"`), owner(named) + resource + counters(named+`job="j",instance="id"`),
	} {
		if got := newFeeder(t).page(page).Placement.Workload; got != "n/db" {
			t.Errorf("the workload is %q, from\n%s", got, page)
		}
	}
}
