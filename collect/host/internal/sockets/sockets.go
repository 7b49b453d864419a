// Package sockets reads the listening sockets of a Linux network namespace, and the connections to them.
// It needs no privileges.
package sockets

import (
	"net/netip"
	"time"
)

// An Address is where a socket listens: a TCP address, or the path of a unix socket.
type Address struct {
	TCP netip.AddrPort
	// Path starts with @ for an abstract socket.
	Path string
}

func (a Address) String() string {
	if a.Path != "" {
		return a.Path
	}
	return a.TCP.String()
}

// Overlaps reports whether a and b can be the same place. An IP address that is unspecified or missing stands for all.
func (a Address) Overlaps(b Address) bool {
	if a.Path != "" || b.Path != "" {
		return a.Path == b.Path
	}
	x, y := a.TCP.Addr().Unmap(), b.TCP.Addr().Unmap()
	return a.TCP.Port() == b.TCP.Port() && (x == y || !x.IsValid() || !y.IsValid() || x.IsUnspecified() || y.IsUnspecified())
}

// A Listener is a listening socket. Several may share an address, with SO_REUSEPORT.
type Listener struct {
	Address
	Inode uint64
	// UID is the user who made it.
	UID uint32
	// Cgroup is the inode of the version 2 cgroup in which it was made, or 0.
	Cgroup uint64
	// Queue is the connections that wait to be accepted, and Limit the most that may, or 0 if that is unknown.
	Queue, Limit int
	// Drops counts the packets that it has dropped, nearly all for a full queue.
	Drops uint32
}

// A Connection is one that a server has accepted.
type Connection struct {
	Inode uint64
	// Timed is set if the other fields are known, which takes TCP and sock_diag.
	Timed bool
	// Requested and Answered say whether any data has come in and gone out.
	Requested, Answered bool
	// SinceReceived and SinceSent are the ages of the last data each way, in whole kernel ticks of 1 to 10 ms.
	SinceReceived, SinceSent time.Duration
	// Pending is set while data waits to be read or to be sent, and Unacknowledged while sent data is on its way.
	Pending, Unacknowledged bool
	// Closed is set by a Refresh that no longer finds it, which leaves the rest as it was.
	Closed bool

	// family and id are how sock_diag knows it.
	family uint8
	id     [48]byte
}

// A Load is what is at one address at a moment.
type Load struct {
	// Queue is the connections that wait to be accepted.
	Queue    int
	Accepted []Connection
}

// A Table is the sockets of one network namespace. It is not safe for concurrent use.
type Table interface {
	// Listeners returns the listening stream sockets, up to MaxListeners.
	Listeners() ([]Listener, error)
	// Measure fills in the load at each address of a listener. To list the accepted connections
	// too, the kernel must walk all of its sockets.
	Measure(addresses []Address, loads []Load, accepted bool) error
	// Refresh reads again those of up to MaxRefreshed connections that are Timed. It walks nothing, so it costs little.
	Refresh(connections []Connection) error
}

const (
	// MaxListeners bounds the listeners of one namespace.
	MaxListeners = 4096
	// MaxRefreshed is as many answers as a netlink socket's buffer surely holds.
	MaxRefreshed = 64
	// maxAccepted bounds the connections that are listed for one address.
	maxAccepted = 16384
)

// The states of a socket, which unix sockets share with TCP.
const (
	stateEstablished = 1
	stateCloseWait   = 8
	stateListen      = 10
)

// A tally sorts sockets into the loads of the addresses that were asked for.
type tally struct {
	addresses []Address
	loads     []Load
}

func newTally(addresses []Address, loads []Load) tally {
	for i := range loads {
		loads[i] = Load{Accepted: loads[i].Accepted[:0]}
	}
	return tally{addresses, loads}
}

// wants reports which kinds of socket the addresses are.
func (t tally) wants() (v4, v6, local bool) {
	for _, a := range t.addresses {
		v4, v6, local = v4 || a.TCP.Addr().Is4(), v6 || a.TCP.Addr().Is6(), local || a.Path != ""
	}
	return v4, v6, local
}

// ofTCP returns the load of the listener that the kernel would choose for a local address, or nil.
func (t tally) ofTCP(local netip.AddrPort) (load *Load) {
	for i, a := range t.addresses {
		switch ip := a.TCP.Addr(); {
		case a.TCP == local:
			return &t.loads[i]
		case a.TCP.Port() == local.Port() && ip.IsUnspecified() && ip.Is4() == local.Addr().Is4():
			load = &t.loads[i]
		}
	}
	return load
}

func (t tally) ofPath(path []byte) *Load {
	for i, a := range t.addresses {
		if a.Path != "" && a.Path == string(path) {
			return &t.loads[i]
		}
	}
	return nil
}

// add counts a connection. One that has not been accepted has no inode yet.
func (l *Load) add(c Connection) {
	if c.Inode == 0 {
		l.Queue++
	} else if len(l.Accepted) < maxAccepted {
		l.Accepted = append(l.Accepted, c)
	}
}
