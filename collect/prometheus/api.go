package prometheus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/prometheus/sigv4"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/httpclient"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/preset"
)

const (
	defaultTimeout = time.Minute
	defaultStep    = time.Minute
	maxAnswer      = 1 << 30
	// busyTries is how often a query is sent to a server that says it has too many.
	busyTries = 4
	// longestWait is the longest Retry-After that a read waits for. After a longer one, reads fail until it is over.
	longestWait = 2 * time.Minute
)

// strictParameters asks each Prometheus-compatible server for whole, raw, unshifted answers. Each ignores the others' parameters.
var strictParameters = url.Values{
	"partial_response": {"false"}, "max_source_resolution": {"0s"}, // Thanos
	"deny_partial_response": {"1"}, "nocache": {"1"}, // VictoriaMetrics
}

// api sends queries to one server.
type api struct {
	base *url.URL
	// name is base without credentials.
	name           string
	client         *http.Client
	timeout        time.Duration
	step           int64
	ignoreWarnings bool
	// gentle rests after each query for as long as it took, and rested is when the next may be sent.
	gentle bool
	rested time.Time
	// busy is the last refusal with a Retry-After, which lasts until busyUntil.
	busy      refusal
	busyUntil time.Time
	// method becomes GET where a proxy refuses POST.
	method string

	catalog   *targets.Catalog
	names     names
	latencies latencies
	// inTurns is set while pods take turns to be described.
	inTurns bool
	// matchers is the user's selector and useful oplawd's own, without braces.
	matchers, useful string
	// end is the last time that will be asked about, or 0 if the present is followed.
	end int64
	// warning is the latest one that did not fail its query.
	warning string
}

func newAPI(server config.Prometheus, mappings []config.Mapping) (*api, error) {
	if err := server.Validate(); err != nil {
		return nil, fmt.Errorf("prometheus: %w", err)
	}
	a := &api{
		timeout: cmp.Or(server.Timeout, defaultTimeout), step: cmp.Or(server.Step, defaultStep).Milliseconds(),
		ignoreWarnings: server.IgnoreWarnings, method: http.MethodPost,
	}
	a.base, _ = httpclient.ParseURL(server.URL)
	a.base.Path, a.base.RawPath = apiSuffix.ReplaceAllString(a.base.Path, ""), ""
	a.name = (&url.URL{Scheme: a.base.Scheme, Host: a.base.Host, Path: a.base.Path}).String()
	var err error
	if a.client, err = httpclient.New(server.HTTP); err != nil {
		return nil, err
	}
	if server.SigV4 != nil {
		a.client.Transport = &signer{config: sigv4.SigV4Config(*server.SigV4), next: a.client.Transport}
	}
	if a.catalog, err = targets.NewCatalog(mappings); err != nil {
		return nil, err
	}
	selector, _ := exposition.ParseMatchers(server.Selector)
	a.names, a.matchers, a.useful = newNames(a.catalog.Names()), selector.Matchers(), usefulMatchers(mappings)
	return a, nil
}

// apiSuffix is what people paste beyond the server's own address.
var apiSuffix = lazyregexp.New(`(/api/v1(/query(_range)?)?|/graph)?/*$`)

func (a *api) newFleet() *targets.Fleet {
	return a.catalog.NewFleet(targets.Origin{Source: a.name, Service: "service", Queried: true, MaxSeries: maxSeries, MaxTargets: maxTargets})
}

// fetch reads the points after from and up to to: the raw ones, and those of each PromQL mapping.
// If canShorten is set, the caller answers an error that isOverLimit with a shorter window.
func (a *api) fetch(ctx context.Context, b *batch, from, to int64, canShorten bool) error {
	b.takesLate, b.nativeTimers = a.inTurns, a.latencies.nativeTimers()
	err := a.raw(ctx, from, to, canShorten, func(r *result) error {
		b.caseless = a.names.singly
		return b.addRaw(r)
	})
	if err != nil {
		return err
	}
	if err := a.evaluateMappings(ctx, b, from, to); err != nil {
		return err
	}
	a.fetchLatencies(ctx, b, from, to)
	return b.points.Finish()
}

func (a *api) evaluateMappings(ctx context.Context, b *batch, from, to int64) error {
	first := (from/a.step + 1) * a.step
	if first > to {
		return nil
	}
	for _, q := range a.catalog.Queries() {
		scale := 1.0
		if q.Rate {
			scale = float64(a.step) / second
		}
		add := func(r *result) error { return b.addNamed(r, q.Name, scale) }
		var refused *refusal
		switch err := a.evaluate(ctx, a.expand(q), first, to/a.step*a.step, a.step, add); {
		case err == nil:
			a.names.takeBack(q.Key)
		case errors.As(err, &refused) && (refused.isAggregated() || refused.hasTooManySeries()):
			a.names.leaveOut(q.Key, refused, to)
		default:
			return fmt.Errorf("%s: %w", q.Key, err)
		}
	}
	return nil
}

// expand returns a mapping's PromQL with the user's selector in it.
func (a *api) expand(q preset.Query) string {
	return strings.ReplaceAll(q.Text, "$selector", cmp.Or(a.matchers, `job=~".*"`))
}

// evaluate has the server work out a query at each step from first to last.
func (a *api) evaluate(ctx context.Context, query string, first, last, step int64, each func(*result) error) error {
	form := url.Values{"query": {query}, "start": {seconds(first)}, "end": {seconds(last)}, "step": {seconds(step)}}
	return a.ask(ctx, request{endpoint: "query_range", form: form}, eachSeries(each))
}

var errPartial = errors.New("partial")

// checkComplete refuses an answer that may lack data. Part of a fleet's requests would pass for a fall in load.
func (a *api) checkComplete(answer envelope) error {
	if answer.partial {
		return fmt.Errorf("the answer is %w: part of the storage did not reply", errPartial)
	}
	for _, warning := range answer.warnings {
		if !a.ignoreWarnings && !strings.HasPrefix(warning, "PromQL ") { // those are about the query, not the data
			return fmt.Errorf("the answer may be %w, as it warns %s; set ignore_warnings if no data is missing", errPartial, quote(warning))
		}
		a.warning = warning
	}
	return nil
}

// warningNote returns the caveat about a warning since the last call. With none, it has no message.
func (a *api) warningNote() collect.Note {
	note := collect.Note{Code: "query-warning"}
	if a.warning != "" {
		note.Message, a.warning = fmt.Sprintf("%s answered with the warning %s.", a.name, quote(a.warning)), ""
	}
	return note
}
