package scrape

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/internal/label"
)

// isLocal reports whether a host is this machine, by its name or one of its own addresses. It fails if those cannot be listed.
func isLocal(host, localHost string, ownAddresses func() ([]net.Addr, error)) (bool, error) {
	short := func(name string) string { name, _, _ = strings.Cut(name, "."); return name }
	same := strings.EqualFold(short(host), localHost) || strings.EqualFold(host, short(localHost)) || strings.EqualFold(host, localHost)
	if localHost != "" && same || label.IsLoopback(host) {
		return true, nil
	}
	ip := net.ParseIP(host)
	if ip == nil {
		return false, nil
	}
	addresses, err := ownAddresses()
	return slices.ContainsFunc(addresses, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.IP.Equal(ip)
	}), err
}

// LocalAddress returns where the target listens, if that is on this machine. For a target given by name it has only a port.
func (s *Scraper) LocalAddress() (netip.AddrPort, bool) {
	port, err := strconv.ParseUint(cmp.Or(s.url.Port(), map[string]string{"http": "80", "https": "443"}[s.url.Scheme]), 10, 16)
	ip, _ := netip.ParseAddr(s.url.Hostname()) // a name gives the zero address
	return netip.AddrPortFrom(ip, uint16(port)), s.local && err == nil
}
