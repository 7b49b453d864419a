// Package label reads the values of Prometheus labels, which anyone may have written.
package label

import (
	"cmp"
	"hash/fnv"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unique"

	"github.com/oplawd/oplawd/internal/httpclient"
)

// Clean makes a value fit to keep: valid, short, free of credentials, and stored once.
func Clean(value string) string {
	if value == "" {
		return ""
	}
	const longest = 200
	if before, _, ok := strings.Cut(value, "@"); ok && strings.Contains(before, ":") || strings.Contains(value, "://") {
		value = httpclient.Redact(value)
	}
	if len(value) > longest {
		digest := fnv.New32a()
		digest.Write([]byte(value))
		value = value[:longest] + "…" + strconv.FormatUint(uint64(digest.Sum32()), 36)
	}
	return unique.Make(strings.ToValidUTF8(value, "�")).Value()
}

// SplitInstance takes apart host:port, a bare host, or a URL as exporters of many targets give.
func SplitInstance(instance string) (host, port string) {
	if _, rest, ok := strings.Cut(instance, "://"); ok {
		instance, _, _ = strings.Cut(rest, "/")
	}
	if host, port, err := net.SplitHostPort(instance); err == nil {
		return cmp.Or(host, "localhost"), port
	}
	return strings.Trim(instance, "[]"), ""
}

// IsLoopback reports whether a host name means the machine that uses it.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && (address.IsLoopback() || address.IsUnspecified())
}
