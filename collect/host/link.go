package host

import (
	"github.com/shirou/gopsutil/v3/net"

	"github.com/oplawd/oplawd/collect"
)

// A link is the two stations of a network interface.
type link struct{ rx, tx direction }

type direction struct{ bytes, packets, limit *collect.Series }

// newLink returns the series of an interface. A new id marks one that was made anew under its old name.
func newLink(host, name, id string) link {
	way := func(suffix string) direction {
		p := newPart(host, name+suffix, collect.Network, id)
		speed := part{p.station, "speed"}
		return direction{p.series(collect.Bytes), p.series(collect.Completions), speed.series(collect.ByteLimit)}
	}
	return link{way(":rx"), way(":tx")}
}

// add reports the counters. The limit is in bytes a second each way, or 0 if it is not known.
func (l link) add(b *batch, c *net.IOCountersStat, limit float64) {
	l.rx.add(b, c.BytesRecv, c.PacketsRecv, limit)
	l.tx.add(b, c.BytesSent, c.PacketsSent, limit)
}

func (d direction) add(b *batch, bytes, packets uint64, limit float64) {
	b.add(d.bytes, float64(bytes))
	b.add(d.packets, float64(packets))
	if limit > 0 {
		b.add(d.limit, limit)
	}
}

func hasTraffic(c *net.IOCountersStat) bool { return c.BytesRecv != 0 || c.BytesSent != 0 }
