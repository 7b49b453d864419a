package host

import (
	"context"
	"net/netip"

	"github.com/oplawd/oplawd/collect"
)

// Run samples worker pools and accept queues between reads, until ctx ends. Without it
// they are sampled only by Read, which makes their means noisy. It may run beside Read.
func (c *Collector) Run(ctx context.Context) { c.platform.discovery.run(ctx) }

// JoinScrape adds to the sample of a service on this host the accept queue of the address at which it was scraped,
// as its Backlog. An address with no IP stands for any with that port. It may be called beside Read.
func (c *Collector) JoinScrape(s *collect.Sample, at netip.AddrPort) {
	c.platform.discovery.join(s, entrance{address: at})
}

// JoinLog is JoinScrape for the sample of an access log, and the server that writes it.
func (c *Collector) JoinLog(s *collect.Sample, path string) {
	c.platform.discovery.join(s, entrance{log: path})
}

// Discovered says, a line each, what listens on the host, which servers and CPU limits
// were found, and what privileges would add. Call it after a Read.
func (c *Collector) Discovered(ctx context.Context) []string {
	return c.platform.discovery.describe(ctx)
}

// An entrance is how a service was met: at an address, or in a log.
type entrance struct {
	address netip.AddrPort
	log     string
}
