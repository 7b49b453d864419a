package scrape

import (
	"errors"
	"net"
	"syscall"
	"testing"
)

func TestOwnAddresses(t *testing.T) {
	listed := func() ([]net.Addr, error) { return []net.Addr{&net.IPNet{IP: net.ParseIP("192.0.2.7")}}, nil }
	for host, want := range map[string]bool{"192.0.2.7": true, "192.0.2.8": false, "localhost": true, "box.example": true, "db": false} {
		if got, err := isLocal(host, "box", listed); got != want || err != nil {
			t.Errorf("%s: %v, %v", host, got, err)
		}
	}
	blocked := func() ([]net.Addr, error) { return nil, syscall.EAFNOSUPPORT }
	if _, err := isLocal("192.0.2.7", "box", blocked); !errors.Is(err, syscall.EAFNOSUPPORT) {
		t.Errorf("with netlink blocked, err = %v", err)
	}
}
