// Package scrape reads counters from a Prometheus endpoint.
package scrape

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/httpclient"
)

const (
	defaultTimeout = 10 * time.Second
	defaultMaxSize = 64 << 20
	maxSeries      = 50_000
	// maxInstances bounds the values of an instance label on one page.
	maxInstances = 100

	// The fleet is given a clock that moves by tick milliseconds a scrape, whatever the wall clock does.
	tick = 60_000
	// forgetAfter is the number of scrapes for which a series that is absent keeps its place.
	forgetAfter = 10
)

// A Scraper reads one target. It is not safe for concurrent use.
type Scraper struct {
	url     *url.URL
	client  *http.Client
	timeout time.Duration
	maxSize int64
	labels  map[string]string

	// local is set if the target is on this machine, and placeDoubt says why that could not be told.
	local      bool
	placeDoubt string

	origin  targets.Origin
	catalog *targets.Catalog
	fleet   *targets.Fleet
	scrapes int64
	points  []point
	// native is set once the page has shown a native histogram.
	native bool
	// measured says that some scrape gave readings.
	measured  bool
	sentNotes targets.SentNotes
	// pods are the samples that the last read set apart, and podSources their sources, which is nil if none are to be.
	pods       []collect.Sample
	podSources map[string]bool
}

// New returns a scraper for target. localHost is the name of this machine in samples, which a target
// at a loopback address or at that name shares, so that its requests are set against the host's stations.
func New(target config.Target, mappings []config.Mapping, localHost string) (*Scraper, error) {
	address, err := httpclient.ParseURL(target.URL)
	if err != nil {
		return nil, err
	}
	if address.Path == "" {
		address.Path = "/metrics"
	}
	s := &Scraper{
		url: address, timeout: cmp.Or(target.Timeout, defaultTimeout), maxSize: cmp.Or(int64(target.MaxSize), defaultMaxSize),
		labels: map[string]string{"instance": address.Host}, sentNotes: targets.SentNotes{},
	}
	if s.client, err = httpclient.New(target.HTTP); err != nil {
		return nil, err
	}
	if s.catalog, err = targets.NewCatalog(mappings); err != nil {
		return nil, err
	}
	if target.Name != "" {
		s.labels["job"] = target.Name
	}
	maps.Copy(s.labels, target.Labels)
	host := address.Hostname()
	if s.local, err = isLocal(host, localHost, net.InterfaceAddrs); s.local && localHost != "" {
		host = localHost
	} else if err != nil && target.Host == "" {
		s.placeDoubt = fmt.Sprintf("This machine's addresses cannot be listed (%v), so %s is treated as another machine. If it is this one, "+
			"set host for the target in the config; a systemd unit needs AF_NETLINK in RestrictAddressFamilies.", err, host)
	}
	shown := url.URL{Scheme: address.Scheme, Host: address.Host, Path: address.Path}
	s.origin = targets.Origin{
		Source:  shown.String() + queryTag(address),
		Service: cmp.Or(target.Name, address.Host+queryTag(address)),
		Host:    cmp.Or(target.Host, host),
		Scraped: true, MaxSeries: maxSeries, MaxTargets: maxInstances,
	}
	s.fleet = s.catalog.NewFleet(s.origin)
	return s, nil
}

// queryTag tells apart targets that differ only in a query, without showing it.
func queryTag(address *url.URL) string {
	if address.RawQuery == "" {
		return ""
	}
	return fmt.Sprintf("#%04x", crc32.ChecksumIEEE([]byte(address.RawQuery))&0xffff)
}

// Name returns the Source of the scraper's samples, which holds no credentials.
func (s *Scraper) Name() string { return s.origin.Source }

// Read scrapes once. A failure is a sample with Down set.
func (s *Scraper) Read(ctx context.Context) collect.Sample {
	sample := collect.Sample{Source: s.Name(), Labels: s.labels}
	s.scrapes++
	now := s.scrapes * tick
	s.fleet.Advance(now)
	if s.scrapes%forgetAfter == 0 {
		s.fleet.Sweep(false)
		s.fleet.Forget(now - forgetAfter*tick)
	}
	page, err := s.fetch(ctx, s.fleet, s.catalog.Wants)
	if sample.Time = page.time; err == nil {
		s.fleet.ScrapedAt(page.time.UnixMilli())
		s.add(s.fleet, now)
		err = s.gather(&sample)
	}
	if err != nil {
		sample.Down, sample.Readings = err.Error(), nil
		return sample
	}
	badLines := append(page.bad.Notes(), collect.Note{Code: "bad-lines"})[0]
	sample.Notes = append(sample.Notes, s.sentNotes.Changes(s.fleet.LimitNote(), badLines, s.emptyNote(), collect.Note{Code: "own-addresses-unknown", Message: s.placeDoubt})...)
	return sample
}

func (s *Scraper) add(fleet *targets.Fleet, at int64) {
	for _, p := range s.points {
		fleet.Add(p.input, at, p.value)
	}
	fleet.Flush()
	fleet.SweepPods()
}

// gather merges the fleet's samples, of which there are several if the page is about several things.
func (s *Scraper) gather(into *collect.Sample) error {
	var down string
	for part, ok := s.fleet.Pop(); ok; part, ok = s.fleet.Pop() {
		if s.setApart(part) {
			continue
		}
		down = cmp.Or(down, part.Down)
		into.Epoch += part.Epoch
		into.Hardware = cmp.Or(into.Hardware, part.Hardware)
		into.Notes = append(into.Notes, part.Notes...)
		into.Histograms = append(into.Histograms, part.Histograms...)
		if into.Readings == nil {
			into.Readings = part.Readings
		} else {
			into.Readings = append(into.Readings, part.Readings...)
		}
	}
	switch {
	case len(into.Readings)+len(s.pods) > 0:
		s.measured = true
	case down != "":
		return errors.New(down)
	case s.measured && len(s.points) == 0:
		return errors.New("the page no longer has any of the metrics that it had")
	}
	return nil
}

func (s *Scraper) emptyNote() collect.Note {
	note := collect.Note{Code: "nothing-recognised"}
	if !s.measured {
		note.Message = s.Name() + " has no counters of requests, CPUs, disks or pools under a well-known name so far. " +
			"oplawd check-config shows what it has, and metrics in the config can say what they mean."
	}
	return note
}

// Close drops idle connections.
func (s *Scraper) Close() error {
	s.client.CloseIdleConnections()
	return nil
}
