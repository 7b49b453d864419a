package table

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/textfile"
)

// stepLength is the time that each row of a sweep is taken to have lasted.
const stepLength = time.Minute

// A step is one load level of a sweep.
type step struct {
	users, throughput float64
	responseTime      collect.Value
	// failed is the share of the throughput that failed.
	failed collect.Value
}

// readSweep turns a table of users and throughput into a load test of rising steps.
func readSweep(s *sheet) (iter.Seq[collect.Sample], error) {
	var steps []step
	err := s.eachRow(func() error {
		if isTotal(string(s.csv.Cell(0))) {
			return nil
		}
		if isBlank(s.cell(users)) || isBlank(s.cell(throughput)) {
			s.bad.Add(s.csv.Number(), errors.New("the users or the throughput is missing"))
			return nil
		}
		st, err := s.readStep()
		s.usualWidth = len(s.csv.Cells())
		s.bad.Good()
		steps = append(steps, st)
		return err
	})
	if err = cmp.Or(err, s.bad.Err()); err != nil {
		return nil, err
	}
	if len(steps) == 0 {
		return nil, s.at(s.csv.Line, errors.New("there are no rows under the header"))
	}
	slices.SortStableFunc(steps, func(a, b step) int { return cmp.Compare(a.users, b.users) })
	return s.sweepSamples(steps), nil
}

// littleMargin is the factor by which X·R may exceed the users. By Little's law it cannot, but
// load tools leave ramps out of one figure and not the other. A wrong unit is off by 1000.
const littleMargin = 1.5

func (s *sheet) readStep() (step, error) {
	n, errUsers := s.measure(users)
	x, errThroughput := s.measure(throughput)
	r, errResponse := s.measure(responseTime)
	if err := cmp.Or(s.checkWidth(), errUsers, errThroughput, errResponse); err != nil {
		return step{}, err
	}
	st := step{n.value.Or(0), x.value.Or(0), r.value, s.failedShare(x.value)}
	if inside := st.throughput * st.responseTime.Or(0); inside > littleMargin*st.users {
		return step{}, fmt.Errorf("%s a second that take %s s each need %s users, not %s; if the times are in milliseconds, put (ms) in their heading",
			formatNumber(st.throughput), formatNumber(st.responseTime.Or(0)), formatNumber(inside), formatNumber(st.users))
	}
	if st.users == 0 && st.throughput > 0 {
		return step{}, errors.New("there is throughput with no users")
	}
	return st, nil
}

// failedShare reads the errors as a percentage, a rate or a share.
func (s *sheet) failedShare(throughput collect.Value) collect.Value {
	number, unit := textfile.CutUnit(s.cell(failures))
	x, err := textfile.ParseNumber(number, s.csv.Decimal)
	unit = cmp.Or(unit, s.unit[failures])
	scale, isRate := perSecond(unit)
	switch {
	case err != nil || x < 0:
	case unit == "%":
		return collect.Known(min(1, x/100))
	case isRate:
		return collect.Known(min(1, collect.Known(x*scale).Div(throughput).Or(0)))
	case x < 1:
		return collect.Known(x)
	}
	return collect.Value{}
}

func (s *sheet) sweepSamples(steps []step) iter.Seq[collect.Sample] {
	return func(yield func(collect.Sample) bool) {
		set, requests := format.SeriesSet{}, collect.Station{Kind: collect.Requests, Service: s.in.BaseName()}
		reading := func(q collect.Quantity, x float64) collect.Reading {
			return collect.Reading{Series: set.Get(collect.Series{Station: requests, Quantity: q}), Value: x}
		}
		notes := append(s.notes(), collect.Note{Code: "sweep", Message: s.in.Name +
			" is a sweep with no times, so each row stands for one minute, in order of users. It cannot tell which resource gives out."})
		for i, st := range steps {
			completed := st.throughput * stepLength.Seconds()
			sample := collect.Sample{
				Source: s.in.Name, Time: epoch.Add(time.Duration(i+1) * stepLength), Span: stepLength, Notes: notes,
				Readings: []collect.Reading{reading(collect.Users, st.users), reading(collect.Completions, completed)},
			}
			if r, known := st.responseTime.Get(); known {
				sample.Readings = append(sample.Readings, reading(collect.Residence, r*completed))
			}
			if share, known := st.failed.Get(); known {
				sample.Readings = append(sample.Readings, reading(collect.Errors, share*completed))
			}
			if notes = nil; !yield(sample) {
				return
			}
		}
	}
}
