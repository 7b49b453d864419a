package sockets

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"

	"golang.org/x/sys/unix"
)

// native is the byte order of netlink's numbers, apart from ports and addresses.
var native = binary.NativeEndian

// dumpBuffer is the most that the kernel puts in one datagram of a dump.
const dumpBuffer = 32 << 10

var errShortMessage = errors.New("a message is cut short")

// appendRequest adds a sock_diag request to those that are to be sent together.
func appendRequest(out []byte, flags uint16, request []byte) []byte {
	out = native.AppendUint32(out, uint32(unix.SizeofNlMsghdr+len(request))) //nolint:gosec // a few kilobytes
	out = native.AppendUint16(out, unix.SOCK_DIAG_BY_FAMILY)
	out = native.AppendUint16(out, unix.NLM_F_REQUEST|flags)
	out = native.AppendUint64(out, 0) // the sequence number and port, which a socket for one exchange does not need
	return append(out, request...)
}

// dump passes to visit each socket that a request selects.
func (d *Diag) dump(request []byte, visit func(message []byte)) error {
	return d.exchange(appendRequest(nil, unix.NLM_F_DUMP, request), func(datagram []byte) (bool, error) { return eachMessage(datagram, visit) })
}

// exchange sends requests, and passes on the datagrams that answer them. The kernel answers within the calls, so they never wait.
func (d *Diag) exchange(requests []byte, receive func(datagram []byte) (done bool, err error)) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return fmt.Errorf("sock_diag: %w", err)
	}
	defer unix.Close(fd) //nolint:errcheck // nothing is left to send
	if d.buf == nil {
		d.buf = make([]byte, dumpBuffer)
	}
	_, err = unix.Write(fd, requests)
	for done := false; err == nil && !done; {
		var n int
		if n, err = unix.Read(fd, d.buf); err == nil {
			done, err = receive(d.buf[:n])
		}
	}
	if err != nil {
		return fmt.Errorf("sock_diag: %w", err)
	}
	return nil
}

// eachMessage passes on the messages of one datagram, and reports whether the dump ends there.
func eachMessage(data []byte, visit func(message []byte)) (done bool, err error) {
	for len(data) >= unix.SizeofNlMsghdr {
		length, kind := int(native.Uint32(data)), native.Uint16(data[4:])
		if length < unix.SizeofNlMsghdr || length > len(data) {
			return true, errShortMessage
		}
		body := data[unix.SizeofNlMsghdr:length]
		if kind == unix.NLMSG_DONE || kind == unix.NLMSG_ERROR {
			if len(body) >= 4 && native.Uint32(body) != 0 {
				return true, unix.Errno(-native.Uint32(body))
			}
			return true, nil
		}
		visit(body)
		data = data[min(aligned(length), len(data)):]
	}
	return false, nil
}

func aligned(n int) int { return (n + 3) &^ 3 }

// attributes yields the type and value of each attribute that follows a message's fixed part.
func attributes(data []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(data) >= unix.SizeofRtAttr {
			length := int(native.Uint16(data))
			if length < unix.SizeofRtAttr || length > len(data) || !yield(native.Uint16(data[2:]), data[unix.SizeofRtAttr:length]) {
				return
			}
			data = data[min(aligned(length), len(data)):]
		}
	}
}

// word returns the 32-bit number at an offset, or 0 if an older kernel's structure ends before it.
func word(data []byte, offset int) uint32 {
	if offset+4 > len(data) {
		return 0
	}
	return native.Uint32(data[offset:])
}
