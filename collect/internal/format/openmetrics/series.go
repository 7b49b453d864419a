package openmetrics

import (
	"bytes"

	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/internal/exposition"
)

// maxKeptText bounds the bytes of names and labels that are kept. Series past it are looked up at each line.
const maxKeptText = 8 << 20

// A series is one of the file's that is of use.
type series struct {
	*targets.Input
	// number is its place in the list, which is how a point refers to it.
	number uint32
	text   []byte
	// next is the series that came after it the last time.
	next *series
}

// A seriesList numbers a file's series, and foretells them: a file mostly stays with one, or has them in the same order each time.
type seriesList struct {
	all      []*series
	byInput  map[*targets.Input]*series
	latest   *series
	keptText int
}

// expected returns the text of the series that is likely to come next, or nil.
func (l *seriesList) expected() []byte {
	if l.latest == nil || l.latest.next == nil {
		return nil
	}
	return l.latest.next.text
}

// find returns a line's series, or nil if it is of no use.
func (l *seriesList) find(line *exposition.Line, fleet *targets.Fleet) (*series, error) {
	if line.Expected {
		l.latest = l.latest.next
		return l.latest, nil
	}
	in, err := fleet.Lookup(line.Series, exposition.ParseSeries)
	if in == nil {
		return nil, err
	}
	found := l.byInput[in]
	if found == nil {
		found = &series{Input: in, number: uint32(len(l.all))}
		if l.keptText += len(line.Series); l.keptText <= maxKeptText {
			found.text = bytes.Clone(line.Series)
		}
		l.all, l.byInput[in] = append(l.all, found), found
	}
	if l.latest != nil {
		l.latest.next = found
	}
	l.latest = found
	return found, nil
}
