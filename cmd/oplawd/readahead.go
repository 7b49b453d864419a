package main

import (
	"context"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// A batch ends at so many samples or readings. It should hold a whole scrape of a large workload, since both sides work a scrape at a time.
const (
	batchSamples  = 4096
	batchReadings = 1 << 14
)

// A batch is some samples, and the new config or the error that came after them. It is valid until the next is received.
type batch struct {
	samples []collect.Sample
	config  *config.Config
	err     error
}

// A readAhead reads one batch while its receiver works on the one before.
type readAhead struct {
	batches  chan batch
	next     batch
	readings int
	// sent is the room of the batch that the receiver has.
	sent []collect.Sample
}

func newReadAhead() *readAhead { return &readAhead{batches: make(chan batch)} }

// run reads a source up to its first error, which is in the last batch. It does not touch the source after that.
func (r *readAhead) run(ctx context.Context, source collect.Source) {
	defer close(r.batches)
	for {
		sample, err := source.Next(ctx)
		if err != nil {
			r.next.err = err
			r.send()
			return
		}
		r.next.samples, r.readings = append(r.next.samples, sample), r.readings+sample.Size()
		if len(r.next.samples) == batchSamples || r.readings >= batchReadings {
			r.send()
		}
	}
}

// reconfigure is for the source to call from its Next.
func (r *readAhead) reconfigure(cfg config.Config) {
	r.next.config = &cfg
	r.send()
}

func (r *readAhead) send() {
	r.batches <- r.next
	r.next, r.sent, r.readings = batch{samples: r.sent[:0]}, r.next.samples, 0
}
