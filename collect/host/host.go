// Package host reads the counters of the machine that oplawd runs on: CPUs, disks and
// network links, and on Linux also CPU quotas, processes and the worker pools that it finds. It needs no privileges.
package host

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// refreshEvery is how long facts that seldom change, such as a device's place in its stack, are trusted.
const refreshEvery = time.Minute

// A Collector reads one host. It holds no files open, and only one Read may be under way at a time.
type Collector struct {
	name     string
	platform *platform
	now      func() time.Time

	refreshed time.Time
	size      int               // readings in the last sample
	notes     map[string]string // standing notes by code
}

// New returns a collector. It fails if cfg asks for what this machine cannot give.
func New(cfg config.Host) (*Collector, error) {
	if cfg.Name == "" {
		name, err := os.Hostname()
		if err != nil {
			return nil, fmt.Errorf("cannot tell this machine's name; set host.name in the config: %w", err)
		}
		cfg.Name = name
	}
	p, err := newPlatform(cfg)
	if err != nil {
		return nil, err
	}
	return &Collector{name: cfg.Name, platform: p, now: time.Now, notes: map[string]string{}}, nil
}

// Name returns the Host of every station that c reports.
func (c *Collector) Name() string { return c.name }

// Read returns the counters as they are now. What cannot be read becomes a note,
// or Down if nothing can. The caller stamps Monotonic and Uptime.
func (c *Collector) Read(ctx context.Context) collect.Sample {
	b := batch{now: c.now(), readings: make([]collect.Reading, 0, c.size)}
	if b.now.Sub(c.refreshed) >= refreshEvery {
		b.refresh, c.refreshed = true, b.now
	}
	epoch, err := c.platform.read(ctx, &b)
	s := collect.Sample{Source: "host", Time: c.now(), Epoch: epoch}
	if err != nil {
		s.Down = err.Error()
		c.refreshed = time.Time{}
		return s
	}
	s.Readings, s.Hardware, s.Notes = b.readings, b.hardware, c.changedNotes(&b)
	c.size = len(s.Readings)
	return s
}

// changedNotes returns the notes that are new, changed or withdrawn. The first sample withdraws what
// a collector before a reload may have left, and a refresh repeats those that stand, for a replay that starts late.
func (c *Collector) changedNotes(b *batch) []collect.Note {
	var changed []collect.Note
	for n, message := range b.notes {
		code := noteCodes[n]
		if old, sent := c.notes[code]; !sent || old != message || b.refresh && message != "" {
			c.notes[code] = message
			changed = append(changed, collect.Note{Code: code, Message: message})
		}
	}
	return changed
}
