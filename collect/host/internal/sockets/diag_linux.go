package sockets

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// From linux/inet_diag.h, linux/unix_diag.h and linux/sock_diag.h.
const (
	inetRequestSize = 56
	inetMessageSize = 72
	inetBytecode    = 1
	inetInfo        = 2
	inetMemory      = 7
	inetCgroup      = 21
	memoryDrops     = 8 * 4

	opJump        = 1
	opPortAtLeast = 2
	opPortAtMost  = 3

	unixRequestSize = 24
	unixMessageSize = 16
	unixShowName    = 0x01
	unixShowQueue   = 0x10
	unixShowUID     = 0x40
	unixName        = 0
	unixQueue       = 4
	unixUID         = 7
)

// maxFiltered is the most ports that the kernel is asked to filter by. With more, it sends every socket.
const maxFiltered = 256

// Diag is the Table of the caller's own network namespace, read through sock_diag. The zero value is ready for use.
type Diag struct{ buf []byte }

// Listeners implements Table.
func (d *Diag) Listeners() ([]Listener, error) {
	var all []Listener
	keep := func(l Listener) {
		if len(all) < MaxListeners {
			all = append(all, l)
		}
	}
	for _, family := range []uint8{unix.AF_INET, unix.AF_INET6} {
		if err := d.dumpTCP(family, 1<<stateListen, inetMemory, nil, func(m inetMessage) { keep(m.listener()) }); err != nil {
			return nil, err
		}
	}
	err := d.dumpUnix(1<<stateListen, unixShowName|unixShowQueue|unixShowUID, func(s unixSocket) {
		keep(Listener{Address: Address{Path: string(s.path)}, Inode: s.inode, UID: s.uid, Queue: s.queue, Limit: s.limit})
	})
	return all, err
}

// Measure implements Table.
func (d *Diag) Measure(addresses []Address, loads []Load, accepted bool) error {
	t := newTally(addresses, loads)
	v4, v6, local := t.wants()
	for family, wanted := range map[uint8]bool{unix.AF_INET: v4, unix.AF_INET6: v6} {
		if wanted {
			if err := d.measureTCP(t, family, accepted); err != nil {
				return err
			}
		}
	}
	if !local {
		return nil
	}
	states := uint32(1 << stateListen)
	if accepted {
		states |= 1 << stateEstablished
	}
	return d.dumpUnix(states, unixShowName|unixShowQueue, func(s unixSocket) {
		switch load := t.ofPath(s.path); {
		case load == nil:
		case s.listens:
			load.Queue += s.queue
		case s.inode != 0: // an accepted socket has its listener's name
			load.add(Connection{Inode: s.inode})
		}
	})
}

// measureTCP takes the queue from the connections if it lists them, which spares the kernel a walk of the listeners.
func (d *Diag) measureTCP(t tally, family uint8, accepted bool) error {
	if accepted {
		return d.dumpTCP(family, 1<<stateEstablished|1<<stateCloseWait, inetInfo, portFilter(t.addresses), func(m inetMessage) {
			if load := t.ofTCP(m.local()); load != nil {
				load.add(m.connection())
			}
		})
	}
	return d.dumpTCP(family, 1<<stateListen, inetMemory, portFilter(t.addresses), func(m inetMessage) {
		if load := t.ofTCP(m.local()); load != nil {
			load.Queue += m.unread()
		}
	})
}

// Refresh implements Table.
func (d *Diag) Refresh(connections []Connection) error {
	var requests []byte
	var asked []*Connection
	for i := range connections[:min(len(connections), MaxRefreshed)] {
		if c := &connections[i]; c.Timed && !c.Closed {
			request := [inetRequestSize]byte{c.family, unix.IPPROTO_TCP, 1 << (inetInfo - 1)}
			copy(request[inetRequestSize-len(c.id):], c.id[:])
			requests, asked = appendRequest(requests, 0, request[:]), append(asked, c)
		}
	}
	if len(asked) == 0 {
		return nil
	}
	// Each request has a datagram for an answer, in order.
	return d.exchange(requests, func(datagram []byte) (bool, error) {
		c := asked[0]
		c.Closed, asked = true, asked[1:]
		_, err := eachMessage(datagram, func(m []byte) {
			if len(m) >= inetMessageSize && inetMessage(m).inode() == c.Inode {
				*c = inetMessage(m).connection()
			}
		})
		if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESTALE) {
			err = nil
		}
		return len(asked) == 0, err
	})
}

// dumpTCP asks for the sockets in some states that pass a filter, each with one extension.
func (d *Diag) dumpTCP(family uint8, states uint32, extension int, filter []byte, visit func(inetMessage)) error {
	request := make([]byte, inetRequestSize, inetRequestSize+unix.SizeofRtAttr+len(filter))
	request[0], request[1], request[2] = family, unix.IPPROTO_TCP, 1<<(extension-1)
	native.PutUint32(request[4:], states)
	if len(filter) > 0 {
		request = native.AppendUint16(request, uint16(unix.SizeofRtAttr+len(filter))) //nolint:gosec // maxFiltered bounds it
		request = append(native.AppendUint16(request, inetBytecode), filter...)
	}
	return d.dump(request, func(message []byte) {
		if len(message) >= inetMessageSize {
			visit(message)
		}
	})
}

// portFilter returns the program that passes the sockets with the local port of one of the addresses. Each step says
// how many bytes to go on if it holds and if it does not; to land on the end passes a socket, and to land past it does not.
func portFilter(addresses []Address) (program []byte) {
	const stepSize, portSize = 4, 5 * 4
	var ports []uint16
	for _, a := range addresses {
		if a.Path == "" {
			ports = append(ports, a.TCP.Port())
		}
	}
	if len(ports) > maxFiltered {
		return nil
	}
	step := func(op, yes uint8, no uint16) { program = native.AppendUint16(append(program, op, yes), no) }
	for i, port := range ports {
		step(opPortAtLeast, 2*stepSize, portSize)
		step(0, 0, port)
		step(opPortAtMost, 2*stepSize, portSize-2*stepSize)
		step(0, 0, port)
		step(opJump, stepSize, uint16((len(ports)-1-i)*portSize+2*stepSize)) //nolint:gosec // maxFiltered bounds it
	}
	step(opJump, stepSize, 2*stepSize)
	return program
}

// An inetMessage is a struct inet_diag_msg and its attributes.
type inetMessage []byte

func (m inetMessage) local() netip.AddrPort {
	ip := netip.AddrFrom16([16]byte(m[8:]))
	if m[0] == unix.AF_INET {
		ip = netip.AddrFrom4([4]byte(m[8:]))
	}
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(m[4:]))
}

// unread and unacknowledged are bytes; for a listener they are its queue and the queue's limit.
func (m inetMessage) unread() int         { return int(word(m, 56)) }
func (m inetMessage) unacknowledged() int { return int(word(m, 60)) }
func (m inetMessage) uid() uint32         { return word(m, 64) }
func (m inetMessage) inode() uint64       { return uint64(word(m, 68)) }

func (m inetMessage) listener() Listener {
	l := Listener{Address: Address{TCP: m.local()}, Inode: m.inode(), UID: m.uid(), Queue: m.unread(), Limit: m.unacknowledged()}
	for kind, value := range attributes(m[inetMessageSize:]) {
		switch {
		case kind == inetMemory:
			l.Drops = word(value, memoryDrops)
		case kind == inetCgroup && len(value) >= 8:
			l.Cgroup = native.Uint64(value)
		}
	}
	return l
}

func (m inetMessage) connection() Connection {
	var layout unix.TCPInfo
	c := Connection{Inode: m.inode(), family: m[0], id: [48]byte(m[4:])}
	for kind, info := range attributes(m[inetMessageSize:]) {
		if kind != inetInfo || len(info) <= int(unsafe.Offsetof(layout.Data_segs_out)) { // before Linux 4.6
			continue
		}
		field := func(offset uintptr) uint32 { return word(info, int(offset)) } //nolint:gosec // an offset in a small struct
		c.Timed = true
		c.Requested, c.Answered = field(unsafe.Offsetof(layout.Data_segs_in)) > 0, field(unsafe.Offsetof(layout.Data_segs_out)) > 0
		c.SinceReceived = time.Duration(field(unsafe.Offsetof(layout.Last_data_recv))) * time.Millisecond
		c.SinceSent = time.Duration(field(unsafe.Offsetof(layout.Last_data_sent))) * time.Millisecond
		c.Pending = m.unread() > 0 || field(unsafe.Offsetof(layout.Notsent_bytes)) > 0
		c.Unacknowledged = m.unacknowledged() > 0
	}
	return c
}

// A unixSocket is a stream socket that has a name. Its path is valid only during the visit.
type unixSocket struct {
	path         []byte
	inode        uint64
	uid          uint32
	listens      bool
	queue, limit int
}

func (d *Diag) dumpUnix(states, show uint32, visit func(unixSocket)) error {
	request := make([]byte, unixRequestSize)
	request[0] = unix.AF_UNIX
	native.PutUint32(request[4:], states)
	native.PutUint32(request[12:], show)
	return d.dump(request, func(m []byte) {
		if len(m) < unixMessageSize || m[1] != unix.SOCK_STREAM {
			return
		}
		s := unixSocket{inode: uint64(word(m, 4)), listens: m[2] == stateListen}
		for kind, value := range attributes(m[unixMessageSize:]) {
			switch kind {
			case unixName:
				if s.path = bytes.TrimRight(value, "\x00"); len(s.path) > 0 && s.path[0] == 0 {
					s.path[0] = '@'
				}
			case unixQueue:
				s.queue, s.limit = int(word(value, 0)), int(word(value, 4))
			case unixUID:
				s.uid = word(value, 0)
			}
		}
		if len(s.path) > 0 {
			visit(s)
		}
	})
}
