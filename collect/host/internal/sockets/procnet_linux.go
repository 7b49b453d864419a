package sockets

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"strconv"
)

// maxRows bounds the sockets that are read from one file, at about 2 µs each.
const maxRows = 1_000_000

// ProcNet is the Table in a folder like /proc/PID/net, which shows that process's network namespace to anyone.
// It costs more than Diag, and lacks the queues' limits, the drops, the cgroups, the users of unix sockets and all times.
type ProcNet struct {
	Dir string
	buf []byte
}

// Listeners implements Table.
func (p *ProcNet) Listeners() ([]Listener, error) {
	var all []Listener
	for _, file := range []string{"tcp", "tcp6"} {
		// The listeners come first, so the kernel is spared the rest.
		err := p.eachTCP(file, func(s tcpRow) bool {
			if s.state == stateListen {
				all = append(all, Listener{Address: Address{TCP: s.local}, Inode: s.inode, UID: s.uid, Queue: s.unread})
			}
			return s.state == stateListen && len(all) < MaxListeners
		})
		if err != nil {
			return nil, err
		}
	}
	waiting := map[string]int{}
	err := p.eachUnix(func(s unixRow) {
		switch {
		case s.listens && len(all) < MaxListeners:
			all = append(all, Listener{Address: Address{Path: string(s.path)}, Inode: s.inode})
		case s.inode == 0:
			waiting[string(s.path)]++
		}
	})
	for i := range all {
		all[i].Queue += waiting[all[i].Path]
	}
	return all, err
}

// Measure implements Table.
func (p *ProcNet) Measure(addresses []Address, loads []Load, accepted bool) error {
	t := newTally(addresses, loads)
	v4, v6, local := t.wants()
	visit := func(s tcpRow) bool {
		switch load := t.ofTCP(s.local); {
		case load == nil:
		case s.state == stateListen:
			load.Queue += s.unread
		case accepted && s.inode != 0 && (s.state == stateEstablished || s.state == stateCloseWait):
			load.add(Connection{Inode: s.inode})
		}
		return accepted || s.state == stateListen
	}
	for file, wanted := range map[string]bool{"tcp": v4, "tcp6": v6} {
		if wanted {
			if err := p.eachTCP(file, visit); err != nil {
				return err
			}
		}
	}
	if !local {
		return nil
	}
	return p.eachUnix(func(s unixRow) {
		if load := t.ofPath(s.path); load != nil && !s.listens && (accepted || s.inode == 0) {
			load.add(Connection{Inode: s.inode})
		}
	})
}

// Refresh implements Table. No connection here is Timed.
func (*ProcNet) Refresh([]Connection) error { return nil }

type tcpRow struct {
	local  netip.AddrPort
	state  uint64
	unread int
	uid    uint32
	inode  uint64
}

// eachTCP reads rows like "0: 0100007F:1F90 00000000:0000 0A 00000000:00000003 00:00000000 00000000 33 0 4711 …" until visit returns false.
func (p *ProcNet) eachTCP(file string, visit func(tcpRow) bool) error {
	err := p.eachRow(file, func(line []byte) bool {
		var f [10][]byte
		split(line, f[:])
		address, port, _ := bytes.Cut(f[1], []byte(":"))
		_, unread, _ := bytes.Cut(f[4], []byte(":"))
		ip, ok := parseIP(address)
		//nolint:gosec // number keeps to the bits asked for
		return !ok || visit(tcpRow{
			local: netip.AddrPortFrom(ip, uint16(number(port, 16, 16))), state: number(f[3], 16, 8),
			unread: int(number(unread, 16, 31)), uid: uint32(number(f[7], 10, 32)), inode: number(f[9], 10, 64),
		})
	})
	if file == "tcp6" && errors.Is(err, fs.ErrNotExist) {
		return nil // the kernel has no IPv6
	}
	return err
}

// parseIP reads an address that is written as 32-bit words in the machine's own byte order.
func parseIP(digits []byte) (netip.Addr, bool) {
	var raw [16]byte
	if len(digits) != 8 && len(digits) != 32 {
		return netip.Addr{}, false
	}
	n, err := hex.Decode(raw[:], digits)
	if err != nil {
		return netip.Addr{}, false
	}
	for i := 0; i < n; i += 4 {
		native.PutUint32(raw[i:], binary.BigEndian.Uint32(raw[i:]))
	}
	return netip.AddrFromSlice(raw[:n])
}

type unixRow struct {
	path    []byte
	listens bool
	inode   uint64
}

// eachUnix reads the stream sockets that have a name, from rows like "0000000000000000: 00000002 00000000 00010000 0001 01 4711 /run/app.sock".
func (p *ProcNet) eachUnix(visit func(unixRow)) error {
	return p.eachRow("unix", func(line []byte) bool {
		var f [7][]byte
		if path := split(line, f[:]); len(path) > 0 && string(f[4]) == "0001" {
			visit(unixRow{path: path, listens: string(f[3]) == "00010000", inode: number(f[6], 10, 64)})
		}
		return true
	})
}

func (p *ProcNet) eachRow(name string, visit func(line []byte) bool) error {
	file, err := os.Open(p.Dir + "/" + name)
	if err != nil {
		return err
	}
	defer file.Close() //nolint:errcheck // only read
	if p.buf == nil {
		p.buf = make([]byte, os.Getpagesize()) // the kernel gives no more at a time
	}
	lines := bufio.NewScanner(file)
	lines.Buffer(p.buf, bufio.MaxScanTokenSize)
	for rows := 0; lines.Scan() && visit(lines.Bytes()); rows++ {
		if rows > maxRows {
			return fmt.Errorf("%s has over %d sockets", file.Name(), maxRows)
		}
	}
	return lines.Err()
}

// split puts the first words of a line in fields, and returns the rest.
func split(line []byte, fields [][]byte) []byte {
	for i := range fields {
		fields[i], line, _ = bytes.Cut(bytes.TrimLeft(line, " "), []byte(" "))
	}
	return line
}

// number returns 0 for what is no number, as in a heading.
func number(digits []byte, base, bits int) uint64 {
	n, err := strconv.ParseUint(string(digits), base, bits)
	if err != nil {
		return 0
	}
	return n
}
