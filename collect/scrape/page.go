package scrape

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/httpclient"
	"github.com/oplawd/oplawd/internal/label"
	"github.com/oplawd/oplawd/internal/textfile"
	"github.com/oplawd/oplawd/internal/units"
)

type point struct {
	input *targets.Input
	value float64
}

// A page is what is known of a scrape beside its points.
type page struct {
	time time.Time
	bad  textfile.BadLines
}

// fetch reads the page into s.points, so that one which fails half way changes nothing.
func (s *Scraper) fetch(ctx context.Context, fleet *targets.Fleet, wanted func([]byte) bool) (*page, error) {
	began := time.Now()
	ctx, cancel := context.WithDeadline(ctx, began.Add(s.timeout))
	defer cancel()
	s.points = s.points[:0]
	s.native = s.native || fleet.HidesBuckets()
	response, err := s.get(ctx)
	// A busy server reads its counters when it gets to the request, just before it answers.
	p := &page{time: time.Now(), bad: textfile.BadLines{Name: s.Name()}}
	if err == nil {
		defer response.Body.Close()
		err = s.parse(response, fleet, wanted, &p.bad)
	}
	if errors.Is(err, httpclient.ErrTooLarge) {
		return p, fmt.Errorf("the page is larger than %s; raise max_size if it is meant to be", units.Bytes(float64(s.maxSize)))
	}
	return p, httpclient.Explain(ctx, began, err)
}

func (s *Scraper) get(ctx context.Context) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url.String(), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "text/plain;version=0.0.4,application/openmetrics-text;version=1.0.0;q=0.5,*/*;q=0.1")
	if s.native {
		request.Header.Set("Accept", acceptProtobuf)
	}
	if !label.IsLoopback(s.url.Hostname()) { // on one machine, compression is only a cost
		request.Header.Set("Accept-Encoding", "gzip")
	}
	return s.client.Do(request)
}

var errTooManyLines = errors.New("the page repeats its series without end")

func (s *Scraper) parse(response *http.Response, fleet *targets.Fleet, wanted func([]byte) bool, bad *textfile.BadLines) error {
	if response.StatusCode != http.StatusOK {
		return httpclient.StatusError(response.StatusCode)
	}
	protobuf := strings.Contains(response.Header.Get("Content-Type"), "protobuf")
	if protobuf && !s.native {
		return errors.New("the page is protobuf, though text was asked for")
	}
	body, err := httpclient.Body(response, s.maxSize)
	if err != nil {
		return err
	}
	if protobuf {
		body = newProtobufPage(body)
	}
	r := exposition.NewReader(body, wanted, bad)
	for r.Scan() && !bad.Hopeless() {
		in, err := fleet.Lookup(r.Line().Series, exposition.ParseSeries)
		if err != nil {
			bad.Add(r.Number(), err)
			continue
		}
		if bad.Good(); in == nil {
			continue
		}
		if s.points = append(s.points, point{in, r.Line().Value}); len(s.points) > 2*maxSeries {
			return errTooManyLines
		}
	}
	if err := r.Err(); err != nil {
		return err
	}
	if err := bad.Err(); err != nil && (len(s.points) == 0 || bad.Hopeless()) {
		return fmt.Errorf("not a page of Prometheus metrics: %w", err)
	}
	return nil
}
