package targets

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

const (
	// maxCallees bounds the callees of one caller at one target. The rest are added up under otherCallees.
	maxCallees   = 64
	otherCallees = "(other)"
)

// A call is what a series' labels say of who is called.
type call struct {
	// name becomes the station's.
	name string
	// host and port are the address that the caller used, where it is known.
	host, port string
	// protocol is "http", "grpc" or a database system. It is empty for a proxy that does not tell HTTP from gRPC.
	protocol   string
	toDatabase bool
	// owner is the caller, as "namespace/workload" or a service's name, where the labels name it.
	owner string
}

var (
	hostPattern = lazyregexp.New(`^[\w.:-]+$`)
	portPattern = lazyregexp.New(`^[1-9]\d{0,4}$`)
	// grpcScheme starts a gRPC target, with the server that resolves it if there is one.
	grpcScheme = lazyregexp.New(`^(dns|xds|passthrough|kubernetes|static|discovery|consul|etcd):(//[^/]*/+|//)`)
)

// callTo names a call by its address, which may be a URL or a gRPC target. Nothing but a host and a port is kept of it.
func callTo(address, port, protocol string) call {
	address = grpcScheme.ReplaceAllString(address, "")
	if _, rest, ok := strings.Cut(address, "://"); ok {
		address = rest
	}
	if at := strings.LastIndex(address, "@"); at >= 0 {
		if strings.ContainsAny(address[:at], "/?#") {
			return call{protocol: protocol} // the sign may end a password, or be in a query
		}
		address = address[at+1:]
	}
	if end := strings.IndexAny(address, "/?#;"); end >= 0 {
		address = address[:end]
	}
	host, ownPort := splitInstance(address)
	if _, err := netip.ParseAddr(host); !hostPattern.MatchString(host) || err != nil && strings.Contains(host, ":") ||
		ownPort != "" && !portPattern.MatchString(ownPort) {
		return call{protocol: protocol}
	}
	c := call{host: strings.ToLower(strings.TrimSuffix(host, ".")), protocol: protocol}
	if c.name, port = c.host, cmp.Or(ownPort, port); portPattern.MatchString(port) {
		if strings.Contains(c.host, ":") {
			c.name = "[" + c.host + "]"
		}
		c.name, c.port = c.name+":"+port, port
	}
	return c
}

func (c call) cleaned() call {
	return call{clean(c.name), clean(c.host), clean(c.port), clean(c.protocol), c.toDatabase, clean(c.owner)}
}

// telemetryPorts take OTLP, by gRPC and by HTTP.
var telemetryPorts = []string{"4317", "4318"}

// isTelemetry reports whether a call only sends traces or metrics, which no request waits for.
func (c call) isTelemetry() bool {
	return slices.Contains(telemetryPorts, c.port) || strings.HasPrefix(c.name, "opentelemetry.proto.")
}

// sameHost reports whether two names may be one host, as "cart" and "cart.shop.svc.cluster.local" are.
func sameHost(a, b string) bool {
	if len(a) > len(b) {
		a, b = b, a
	}
	return a == b || strings.HasPrefix(b, a+".") && strings.Contains(b, ".svc")
}

// A timing is a call as one row times it.
type timing struct {
	call
	rule *rule
}

func (t timing) bySidecar() bool { return t.rule.server.role == external }

// repeats reports whether t times calls that a better row times too. A sidecar is best, since it names
// the workload, and then whatever has an address.
func (t timing) repeats(better timing) bool {
	_, err := netip.ParseAddr(t.host)
	sameProtocol := t.protocol == better.protocol || better.protocol == "" && !t.toDatabase
	switch {
	case t.rule == better.rule, t.bySidecar():
		return false
	case t.host != "" && better.host != "" && sameHost(t.host, better.host):
		return better.rule.order < t.rule.order && (t.port == better.port || t.port == "" || better.port == "")
	case t.host == "" && better.host == "":
		return better.rule.order < t.rule.order && sameProtocol
	default: // Istio names the Service behind an IP address
		return sameProtocol && (t.host == "" || err == nil && better.bySidecar() && better.port == "")
	}
}

// neighbours returns the streams of the stream's pod, or else of its target.
func (s *stream) neighbours() []*stream {
	if s.pod != nil {
		return s.pod.streams
	}
	return s.streams
}

// hasRequests reports whether the stream's calls have requests to be set against.
func (s *stream) hasRequests() bool {
	return s.servesRequests || slices.ContainsFunc(s.neighbours(), func(other *stream) bool { return other.servesRequests })
}

// timings returns the calls that the stream's own side of them times.
func (s *stream) timings() map[timing]bool {
	all := map[timing]bool{}
	for _, in := range s.inputs {
		for _, b := range in.bindings {
			if ch := b.term.choice; ch.rule.call != nil && !ch.rule.secondHand && ch.quantity == completions {
				all[timing{b.call.Value(), ch.rule}] = true
			}
		}
	}
	return all
}

func (g *group) isOwnCall() bool { return g.rule.call != nil && !g.rule.secondHand }

// chooseCalls keeps one timing of each of the calls that a service makes.
func (s *stream) chooseCalls(groups []*group) []*group {
	if !slices.ContainsFunc(groups, (*group).isOwnCall) {
		return groups
	}
	if !s.hasRequests() {
		return slices.DeleteFunc(groups, (*group).isOwnCall)
	}
	byRule := map[*rule][]timing{}
	for _, other := range s.neighbours() {
		for t := range other.timings() {
			// Past this many, comparing each with each would cost more than a repeat in otherCallees does.
			if len(byRule[t.rule]) < maxPerMetric/5 {
				byRule[t.rule] = append(byRule[t.rule], t)
			}
		}
	}
	return slices.DeleteFunc(groups, func(g *group) bool {
		if !g.isOwnCall() {
			return false
		}
		own := timing{g.witness().call.Value(), g.rule}
		for r, timings := range byRule {
			if r != g.rule && slices.ContainsFunc(timings, own.repeats) {
				return true
			}
		}
		return false
	})
}

// tellNeighbours has the application's streams choose their calls again, since its sidecar's may have changed.
func (s *stream) tellNeighbours(groups []*group) {
	if slices.ContainsFunc(groups, func(g *group) bool { return g.isOwnCall() && g.role() == external }) {
		for _, other := range s.neighbours() {
			other.needsPlan = other.needsPlan || other != s && slices.ContainsFunc(other.outputs, (*output).isAppCall)
		}
	}
}

func (o *output) isAppCall() bool {
	return o.series.Station.Kind == collect.Call && len(o.members) > 0 && o.members[0].term.choice.rule.server.role != external
}

// boundCallees renames the callees that a caller has past maxCallees. Those that had a station keep it, and then the most called get one.
func boundCallees(groups []*group, had map[collect.Series]*output) {
	type callee struct{ owner, name string }
	byOwner := map[string][]*group{}
	for _, g := range groups {
		if g.rule.kind == collect.Call {
			byOwner[g.owner] = append(byOwner[g.owner], g)
		}
	}
	if len(byOwner) == 0 {
		return
	}
	known := map[callee]bool{}
	for series := range had {
		if st := series.Station; st.Kind == collect.Call {
			known[callee{name: st.Name}], known[callee{st.Service, st.Name}] = true, true
		}
	}
	isNew := func(g *group) int {
		if known[callee{g.owner, g.name}] {
			return 0
		}
		return 1
	}
	for _, calls := range byOwner {
		if len(calls) <= maxCallees {
			continue
		}
		slices.SortStableFunc(calls, func(a, b *group) int {
			return cmp.Or(cmp.Compare(isNew(a), isNew(b)), cmp.Compare(b.total(completions), a.total(completions)))
		})
		for _, g := range calls[maxCallees:] {
			g.name = otherCallees
		}
	}
}
