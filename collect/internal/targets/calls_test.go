package targets

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/oplawd/oplawd/collect"
)

const serving = "\nhttp_requests_total 1\n"

// callsIn sums the calls and the second-hand requests of samples, by "host service > callee quantity".
func callsIn(samples []collect.Sample) sums {
	got := sums{}
	for _, sample := range samples {
		for _, r := range sample.Readings {
			if st := r.Series.Station; st.Kind == collect.Call || st.Host == st.Service {
				got[strings.Join(strings.Fields(fmt.Sprint(st.Host, " ", st.Service, " > ", st.Name, " ", r.Series.Quantity)), " ")] += r.Value
			}
		}
	}
	return got
}

func checkCalls(t *testing.T, samples []collect.Sample, want sums) {
	t.Helper()
	if diff := cmp.Diff(want, callsIn(samples), cmpopts.EquateApprox(1e-9, 0)); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func TestCallsAreNotRequestsButAtAGateway(t *testing.T) {
	for workload, want := range map[string]float64{
		"istio-ingressgateway": 8, "istio-ingress": 8, "shop-gateway-istio": 8, "public-gw": 8, "mailer": 0, "gateway-poller": 0,
	} {
		page := `istio_requests_total{reporter="source",source_workload="` + workload + `",destination_workload="cart"} 8
response_total{direction="outbound",authority="cart"} 5`
		var got float64
		for _, sample := range newFeeder(t).pages(page) {
			got += sumsOf(sample)["requests completions"]
		}
		if got != want {
			t.Errorf("%s has %g requests, want %g", workload, got, want)
		}
	}
}

// These are the labels of targets, and of a call from web to cart.
const (
	webApp      = `job="web",instance="192.0.2.1:80",namespace="shop",pod="web-0"`
	webSidecar  = `job="envoy",instance="192.0.2.1:15090",namespace="shop",pod="web-0"`
	cartSidecar = `job="envoy",instance="192.0.2.2:15090",namespace="shop",pod="cart-0"`
	collector   = `job="traces",instance="192.0.2.3:8889"`
	webToCart   = `source_workload="web",source_workload_namespace="shop",destination_workload="cart",destination_workload_namespace="shop",` +
		`destination_service="cart.shop.svc.cluster.local",request_protocol="http"`
)

func TestACallCountsOnce(t *testing.T) {
	const (
		webServes   = "http_requests_total{" + webApp + "} 1"
		byApp       = "http_client_request_duration_seconds_count{" + webApp + `,server_address="cart"} 7`
		bySource    = "istio_requests_total{" + webSidecar + "," + webToCart + `,reporter="source"} 8`
		byCallee    = "istio_requests_total{" + cartSidecar + "," + webToCart + `,reporter="destination"} 9`
		byCollector = "traces_service_graph_request_total{" + collector + `,client="web",server="cart"} 5`
		query       = "traces_service_graph_request_total{" + collector + `,client="web",server="orders",connection_type="database"} 3`
	)
	for name, c := range map[string]struct {
		lines []string
		want  sums
	}{
		"all report it":                 {[]string{byCollector, byCallee, byApp, bySource}, sums{"shop/web-0 web > shop/cart completions": 8}},
		"the caller's sidecar does not": {[]string{byCollector, byCallee, byApp}, sums{"shop/web-0 web > cart completions": 7}},
		"the caller does not":           {[]string{byCollector, byCallee}, sums{"shop/web > shop/cart completions": 9}},
		"only the collector":            {[]string{byCollector}, sums{"web > cart completions": 5, "cart cart > completions": 5}},
		"a query is apart":              {[]string{query, byApp}, sums{"shop/web-0 web > cart completions": 7, "web > orders completions": 3}},
	} {
		t.Run(name, func(t *testing.T) {
			lines := append(slices.Clone(c.lines), webServes)
			checkCalls(t, newFeeder(t).pages(strings.Join(lines, "\n")), c.want)
			slices.Reverse(lines)
			checkCalls(t, newFeeder(t).pages(strings.Join(lines, "\n")), c.want)
		})
	}
	t.Run("a better report comes later", func(t *testing.T) {
		f, page := newFeeder(t), webServes+"\n"+byCallee+"\n"
		checkCalls(t, f.pages(page), sums{"shop/web > shop/cart completions": 9})
		checkCalls(t, f.pages(page+byApp), sums{"shop/web-0 web > cart completions": 7})
		f.pages(page + byApp + "\n" + bySource)
		checkCalls(t, f.pages(page+byApp+"\n"+bySource), sums{"shop/web-0 web > shop/cart completions": 8})
	})
}

func TestServiceGraph(t *testing.T) {
	checkCalls(t, newFeeder(t).pages(`
traces_service_graph_request_total{client="user",server="web",connection_type="virtual_node"} 10
traces_service_graph_request_server_seconds_sum{client="user",server="web",connection_type="virtual_node"} 4
traces_service_graph_request_total{client="web",server="cart"} 20
traces_service_graph_request_failed_total{client="web",server="cart"} 1
traces_service_graph_request_client_seconds_sum{client="web",server="cart"} 3
traces_service_graph_request_server_seconds_sum{client="web",server="cart"} 2
traces_service_graph_request_total{client="web",server="https://me:secret@pay/a",connection_type="virtual_node"} 2
traces_service_graph_request_total{client="web",server="mailer",connection_type="messaging_system"} 6`), sums{
		"web web > completions": 10, "web web > residence": 4, "mailer mailer > completions": 6,
		"web > cart completions": 20, "web > cart errors": 1, "web > cart residence": 3,
		"cart cart > completions": 20, "cart cart > errors": 1, "cart cart > residence": 2, "web > pay completions": 2,
	})
}

func TestCalleesAreBounded(t *testing.T) {
	const line = `http_client_request_duration_seconds_count{server_address="h%[1]d"} %[1]d`
	f := newFeeder(t)
	got := sumsOf(f.page(repeat(maxCallees+5, line) + serving))
	if len(got) != maxCallees+2 || got[otherCallees+" completions"] != 0+1+2+3+4 {
		t.Errorf("the least called are not added up: %v", got)
	}
	got = sumsOf(f.page(repeat(maxCallees+6, line) + serving))
	if got["h5 completions"] != 5 || got[otherCallees+" completions"] != 10+maxCallees+5 {
		t.Errorf("a newcomer took another's place: %v", got)
	}
}
