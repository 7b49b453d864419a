package sockets

import (
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func tables() map[string]Table {
	return map[string]Table{"sock_diag": &Diag{}, "procfs": &ProcNet{Dir: "/proc/self/net"}}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// listen makes a listener with some connections to it, and returns the server's and the client's ends of those that it accepts.
func listen(tb testing.TB, network, where string, accept, leave int) (a Address, served, clients []net.Conn) {
	tb.Helper()
	l, err := net.Listen(network, where)
	if err != nil {
		tb.Skip(err)
	}
	tb.Cleanup(func() { l.Close() })
	for i := range accept + leave {
		c := must(net.Dial(network, l.Addr().String()))
		tb.Cleanup(func() { c.Close() })
		if i < accept {
			s := must(l.Accept())
			tb.Cleanup(func() { s.Close() })
			served, clients = append(served, s), append(clients, c)
		}
	}
	if network == "unix" {
		return Address{Path: where}, served, clients
	}
	return Address{TCP: netip.MustParseAddrPort(l.Addr().String())}, served, clients
}

func TestQueuesAndConnections(t *testing.T) {
	var addresses []Address
	for i, at := range [][2]string{{"tcp", "127.0.0.1:0"}, {"tcp", "127.0.0.1:0"}, {"unix", filepath.Join(t.TempDir(), "a b")}} {
		a, _, _ := listen(t, at[0], at[1], i+1, i+4)
		addresses = append(addresses, a)
	}
	listen(t, "tcp", "127.0.0.1:0", 2, 2) // nobody asks about this one
	for name, table := range tables() {
		listeners := must(table.Listeners())
		for i, a := range addresses {
			at := slices.IndexFunc(listeners, func(l Listener) bool { return l.Address == a })
			if at < 0 {
				t.Fatalf("%s does not list %s", name, a)
			}
			if l := listeners[at]; l.Queue != i+4 || l.Inode == 0 || (l.Limit > 0) != (name == "sock_diag") {
				t.Errorf("%s gives %+v, want a queue of %d", name, l, i+4)
			}
		}
		loads := make([]Load, len(addresses))
		for _, accepted := range []bool{true, false} {
			if err := table.Measure(addresses, loads, accepted); err != nil {
				t.Fatal(err)
			}
			for i, load := range loads {
				if want := map[bool]int{true: i + 1}[accepted]; load.Queue != i+4 || len(load.Accepted) != want {
					t.Errorf("%s, %s: %d waiting and %d accepted, want %d and %d", name, addresses[i], load.Queue, len(load.Accepted), i+4, want)
				}
			}
		}
	}
}

func TestIPv6(t *testing.T) {
	a, _, _ := listen(t, "tcp", "[::1]:0", 2, 1)
	for name, table := range tables() {
		loads := make([]Load, 1)
		if err := table.Measure([]Address{a}, loads, true); err != nil || loads[0].Queue != 1 || len(loads[0].Accepted) != 2 {
			t.Errorf("%s gives %+v, %v", name, loads, err)
		}
	}
}

func TestWhoSpokeLast(t *testing.T) {
	a, served, clients := listen(t, "tcp", "127.0.0.1:0", 1, 0)
	say := func(from, to net.Conn) Connection {
		time.Sleep(30 * time.Millisecond) // three of the longest kernel ticks
		must(from.Write([]byte{1}))
		must(to.Read(make([]byte, 1)))
		loads := make([]Load, 1)
		if err := new(Diag).Measure([]Address{a}, loads, true); err != nil {
			t.Fatal(err)
		}
		return loads[0].Accepted[0]
	}
	if c := say(clients[0], served[0]); !c.Timed || !c.Requested || c.Answered {
		t.Errorf("after a request: %+v", c)
	}
	if c := say(served[0], clients[0]); !c.Answered || c.SinceSent >= c.SinceReceived {
		t.Errorf("after its answer: %+v", c)
	}
	if c := say(clients[0], served[0]); c.SinceSent <= c.SinceReceived || c.Pending {
		t.Errorf("after the next request: %+v", c)
	}
}

func TestRefresh(t *testing.T) {
	a, served, clients := listen(t, "tcp", "127.0.0.1:0", MaxRefreshed, 0)
	d, loads := new(Diag), make([]Load, 1)
	if err := d.Measure([]Address{a}, loads, true); err != nil {
		t.Fatal(err)
	}
	served[0].Close()
	must(clients[1].Write([]byte{1}))
	must(served[1].Read(make([]byte, 1)))
	if err := d.Refresh(loads[0].Accepted); err != nil {
		t.Fatal(err)
	}
	states := map[[2]bool]int{}
	for _, c := range loads[0].Accepted {
		states[[2]bool{c.Closed, c.Requested}]++
	}
	if states[[2]bool{true, false}] != 1 || states[[2]bool{false, true}] != 1 || states[[2]bool{}] != MaxRefreshed-2 {
		t.Errorf("closed and requested: %v", states)
	}
}

func TestAConnectionGoesToTheNearestListener(t *testing.T) {
	at := func(s string) Address { return Address{TCP: netip.MustParseAddrPort(s)} }
	counts := newTally([]Address{at("0.0.0.0:80"), at("127.0.0.2:80"), at("[::]:80")}, make([]Load, 3))
	for local, want := range map[string]*Load{
		"127.0.0.1:80": &counts.loads[0], "127.0.0.2:80": &counts.loads[1], "[::ffff:127.0.0.1]:80": &counts.loads[2], "127.0.0.1:81": nil,
	} {
		if counts.ofTCP(at(local).TCP) != want {
			t.Errorf("%s is counted at the wrong listener", local)
		}
	}
}

func FuzzDump(f *testing.F) {
	f.Add(append([]byte{100, 0, 0, 0, 20, 0}, make([]byte, 94)...))
	f.Fuzz(func(_ *testing.T, data []byte) {
		_, _ = eachMessage(data, func(m []byte) { // only a panic is a fault
			if len(m) >= inetMessageSize {
				inetMessage(m).listener()
				inetMessage(m).connection()
			}
		})
	})
}

func BenchmarkMeasure(b *testing.B) {
	tcp, _, _ := listen(b, "tcp", "127.0.0.1:0", 5, 0)
	local, _, _ := listen(b, "unix", filepath.Join(b.TempDir(), "s"), 5, 0)
	for name, table := range tables() {
		for _, tt := range []struct {
			name     string
			address  Address
			accepted bool
		}{{"tcp-queue", tcp, false}, {"tcp", tcp, true}, {"unix", local, true}} {
			b.Run(name+"/"+tt.name, func(b *testing.B) {
				loads := make([]Load, 1)
				for b.Loop() {
					if err := table.Measure([]Address{tt.address}, loads, tt.accepted); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
