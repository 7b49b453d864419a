package scrape

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// requestCounter matches names that look as if they count work done, and ownCounter those that
// count only scrapes or calls to others.
var (
	requestCounter = lazyregexp.New(`(requests?|jobs|messages|queries|transactions|calls)(_\w+)?_total$|request\w*_seconds_count$`)
	ownCounter     = lazyregexp.New(`^(promhttp|go|node|process|jvm)_|client|exporter|bytes|size|seconds_total$`)
)

const maxSuggestions = 5

// Describe scrapes once and says, a line each, what was recognised and what is missing for a fuller answer.
func (s *Scraper) Describe(ctx context.Context) ([]string, error) {
	var likely []string
	wanted := func(name []byte) bool {
		if s.catalog.Wants(name) {
			return true
		}
		if len(likely) < maxSuggestions && len(name) < 200 && requestCounter.Match(name) && !ownCounter.Match(name) && !slices.Contains(likely, string(name)) {
			likely = append(likely, string(name))
		}
		return false
	}
	fleet := s.catalog.NewFleet(s.origin)
	page, err := s.fetch(ctx, fleet, wanted)
	if err != nil {
		return nil, err
	}
	s.add(fleet, 0)
	lines := fleet.Describe()
	if len(likely) > 0 && !fleet.CountsRequests() {
		counter := max(slices.IndexFunc(likely, func(name string) bool { return strings.HasSuffix(name, "_total") }), 0)
		lines = append(lines, fmt.Sprintf("these may count requests: %s; to use one, add to the config  metrics: [{completions: %s}]", strings.Join(likely, ", "), likely[counter]))
	}
	for _, note := range page.bad.Notes() {
		lines = append(lines, note.Message)
	}
	if s.placeDoubt != "" {
		lines = append(lines, s.placeDoubt)
	}
	return lines, nil
}
