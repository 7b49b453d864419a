package trace

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A joiner makes one trace of the samples of several files: nothing counts
// twice, and requests in files that follow one another belong to one service.
type joiner struct {
	files       []*file
	members     []member // by file index
	zoneMatters bool
	// claims says which file a measurement is being taken from.
	claims map[collect.Series]claim
	// sourceOwners says which file is using a Source name.
	sourceOwners map[string]*file
}

// A member is what the joiner keeps about one file.
type member struct {
	// original is the first file that begins as this one does; both have it set.
	original *file
	started  bool
	// ownService is the service that the file names.
	ownService string
	// service is the one that its requests are reported under.
	service string
	renamed map[*collect.Series]*collect.Series
	sources map[string]string // its open Sources, and the names they go by
	warned  bool
}

type claim struct {
	owner *file
	until time.Time
	// cumulative is set for running totals, which stay with their owner until it ends.
	cumulative bool
}

func newJoiner(files []*file) joiner {
	j := joiner{files: files, members: make([]member, len(files)), claims: map[collect.Series]claim{}, sourceOwners: map[string]*file{}}
	for i, f := range files {
		j.members[i].sources = map[string]string{}
		for _, earlier := range files[:i] {
			if isCopy(f.head, earlier.head) {
				if j.members[earlier.index].original == nil {
					j.members[earlier.index].original = earlier
				}
				j.members[i].original = j.members[earlier.index].original
				break
			}
		}
	}
	return j
}

// introduce lets the sources that are read together know of each other.
func introduce(files []*file) {
	sources := make([]collect.Source, len(files))
	for i, f := range files {
		sources[i] = f.source
	}
	for _, source := range sources {
		if j, ok := source.(format.Joiner); ok {
			j.Join(sources)
		}
	}
}

// minCopyPrefix is the bytes that two files must share to be copies. A few lines could agree by chance.
const minCopyPrefix = 1 << 10

// isCopy also recognises a log that was copied twice as it grew.
func isCopy(a, b []byte) bool {
	shared := min(len(a), len(b))
	return shared > 0 && bytes.Equal(a[:shared], b[:shared]) && (len(a) == len(b) || shared >= minCopyPrefix)
}

// admit adjusts a sample of f, and reports whether it is to be passed on.
func (j *joiner) admit(f *file, s *collect.Sample) (bool, error) {
	if !j.zoneMatters && len(s.Notes) > 0 {
		s.Notes = slices.DeleteFunc(slices.Clone(s.Notes), func(n collect.Note) bool { return n.Code == textfile.ZonelessCode })
	}
	if len(j.files) == 1 {
		return true, nil
	}
	if len(s.Readings) > 0 {
		if err := j.dropRepeats(f, s); err != nil {
			return false, err
		}
		if len(s.Readings) == 0 && len(s.Notes) == 0 {
			return false, nil
		}
		j.continueService(f, s)
	}
	return j.nameSource(f, s), nil
}

// dropRepeats removes the readings that another file gives for the same time.
func (j *joiner) dropRepeats(f *file, s *collect.Sample) error {
	m := &j.members[f.index]
	if m.original != nil {
		if owner := j.claim(collect.Series{Field: m.original.name}, f, s); owner != f {
			s.Readings, s.Notes = nil, nil
			return nil
		}
	}
	kept := make([]collect.Reading, 0, len(s.Readings))
	for _, r := range s.Readings {
		owner, station := f, r.Series.Station
		if key, exclusive := claimKey(r.Series, s.Span); exclusive {
			owner = j.claim(key, f, s)
		}
		switch {
		case owner == f:
			kept = append(kept, r)
		case station.Host == "" && s.Span > 0 && f.holds.requests && owner.holds.requests:
			return fmt.Errorf("%s and %s both describe a station %s at the same time; analyze them one at a time",
				owner.name, f.name, textfile.Quote(station.Name))
		case !m.warned:
			m.warned = true
			s.Notes = append(slices.Clip(s.Notes), collect.Note{Code: "measured-twice", Message: fmt.Sprintf(
				"%s and %s measure some of the same things at the same time, which were taken from one of them only; give just the one to use.",
				owner.name, f.name)})
		}
	}
	s.Readings = kept
	return nil
}

// claimKey names what a series measures. Counts of requests from several files, such as those
// of two load generators, add up, and so are not exclusive.
func claimKey(series *collect.Series, span time.Duration) (key collect.Series, exclusive bool) {
	switch kind := series.Station.Kind; {
	case kind == collect.Requests && span > 0:
		return key, false
	case span > 0, kind == collect.CPU, kind == collect.Disk, kind == collect.Network:
		key = collect.Series{Station: series.Station, Quantity: series.Quantity}
		key.Station.Layered = false
		if key.Quantity == collect.Idle || key.Quantity == collect.Stolen || key.Quantity == collect.IOWait || key.Quantity == collect.Servers && kind == collect.CPU {
			key.Quantity = collect.Busy // they make sense only together
		}
		return key, true
	}
	return *series, true
}

// claim returns the file from which key is taken during s, which is f unless another got there first.
func (j *joiner) claim(key collect.Series, f *file, s *collect.Sample) *file {
	held := j.claims[key]
	// Comparing the middle forgives the odd second by which neighbouring files overlap.
	if held.owner != nil && held.owner != f && (held.cumulative && len(held.owner.queue) > 0 || periodOf(*s).middle().Before(held.until)) {
		return held.owner
	}
	j.claims[key] = claim{owner: f, until: s.Time, cumulative: s.Span == 0}
	return f
}

// continueService gives requests that are named after their file the name of the file that they follow.
func (j *joiner) continueService(f *file, s *collect.Sample) {
	m := &j.members[f.index]
	for i, r := range s.Readings {
		station := r.Series.Station
		if station.Kind != collect.Requests || station.Host != "" || s.Span == 0 || f.family == recordings {
			continue
		}
		if !m.started {
			m.started, m.service = true, station.Service
			if earlier, ok := j.predecessor(f, s); ok && earlier != m.service {
				m.renamed = map[*collect.Series]*collect.Series{}
				m.ownService, m.service = m.service, earlier
			}
		}
		if m.renamed == nil || station.Service != m.ownService {
			continue
		}
		if m.renamed[r.Series] == nil {
			series := *r.Series
			series.Station.Service = m.service
			m.renamed[r.Series] = &series
		}
		s.Readings[i].Series = m.renamed[r.Series]
	}
	for i := range s.Histograms {
		if station := &s.Histograms[i].Station; m.renamed != nil && station.Host == "" && station.Service == m.ownService {
			station.Service = m.service
		}
	}
}

// predecessor returns the service of the files of f's family that came before it, if they
// have just one and are over, or are copies of f.
func (j *joiner) predecessor(f *file, s *collect.Sample) (service string, ok bool) {
	for _, other := range j.files {
		m := j.members[other.index]
		if other == f || other.family != f.family || !m.started {
			continue
		}
		if m.original != nil && m.original == j.members[f.index].original {
			return m.service, true
		}
		over := other.finished && !other.kept.to.After(s.Time)
		if !over || ok && m.service != service || other.kept.from.Equal(periodOf(*s).from) {
			return "", false
		}
		service, ok = m.service, true
	}
	return service, ok
}

// nameSource keeps apart two files that use one Source name at once. It reports false for
// the End of a Source of which nothing was passed on.
func (j *joiner) nameSource(f *file, s *collect.Sample) bool {
	sources := j.members[f.index].sources
	own := s.Source
	name, open := sources[own]
	if !open {
		if name = own; j.sourceOwners[name] != nil {
			name = fmt.Sprintf("%s (%s)", own, f.name)
		}
		sources[own], j.sourceOwners[name] = name, f
	}
	if s.Source = name; s.End {
		delete(sources, own)
		delete(j.sourceOwners, name)
	}
	return open || !s.End || len(s.Notes) > 0
}
