package table

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A row is one station over one interval.
type row struct {
	line    int
	station *stationInfo
	class   string
	// when is the cell that places the row in time, and end what it comes to.
	when string
	end  time.Time
	// values has the columns up to users, in seconds and counts.
	values [users + 1]collect.Value
}

// stationInfo is what holds for all the rows of a station.
type stationInfo struct {
	collect.Station
	kindLine int // where the kind was given, or 0
	// servers is the last count given: people fill it in once.
	servers collect.Value
	rows    int
	// ownPeriod is set for a station that is sampled at a period of its own.
	ownPeriod bool
}

func (s *stationInfo) isSystem() bool { return s.Kind == collect.Requests }

var kinds = map[string]collect.Kind{
	"cpu": collect.CPU, "cpuquota": collect.CPUQuota, "process": collect.Process, "disk": collect.Disk,
	"network": collect.Network, "pool": collect.Pool, "unmeasured": collect.Unmeasured, "generic": collect.Generic,
}

func (s *stationInfo) setKind(cell string, line int) error {
	if isBlank(cell) || s.isSystem() {
		return nil
	}
	k, ok := kinds[textfile.Key(cell)]
	switch {
	case !ok:
		return impossiblef("kind is %s; use cpu, cpu-quota, process, disk, network, pool or generic", textfile.Quote(cell))
	case s.kindLine > 0 && k != s.Kind:
		return impossiblef("%s is of kind %s here and %s on line %d", textfile.Quote(s.Name), k, s.Kind, s.kindLine)
	}
	s.Kind, s.kindLine = k, line
	return nil
}

// readValues fills in the numbers of a row from its cells. A row with no T has that of the row above.
func (t *table) readValues(r *row) error {
	var relative [users + 1]bool
	for c := range users + 1 {
		m, err := t.measure(c)
		if err != nil {
			return err
		}
		r.values[c], relative[c] = m.value, m.relative
	}
	v := &r.values
	if !v[length].IsKnown() && len(t.rows) > 0 {
		v[length] = t.rows[len(t.rows)-1].values[length]
	}
	r.station.servers = v[servers].Else(r.station.servers).Else(collect.Known(1))
	v[servers] = r.station.servers
	for c, isRelative := range relative {
		if isRelative {
			v[c] = v[c].Mul(v[length])
		}
	}
	if relative[busy] {
		v[busy] = v[busy].Mul(v[servers])
	}
	if err := t.fillFromRates(r); err != nil {
		return err
	}
	return r.check()
}

// fillFromRates applies the laws backwards where a row has λ, X, U, S or R in place of A, C, B or W.
func (t *table) fillFromRates(r *row) error {
	v := &r.values
	for _, law := range []struct{ total, rate, times column }{
		{arrivals, arrivalRate, length}, {completions, throughput, length},
		{busy, utilization, length}, {busy, serviceTime, completions}, {residence, responseTime, completions},
	} {
		if v[law.total].IsKnown() {
			continue
		}
		m, err := t.measure(law.rate)
		if err != nil {
			return err
		}
		if law.rate == utilization {
			if u := m.value.Or(0); u > 1 {
				return impossiblef("U is %s; give a ratio from 0 to 1, or a percentage with its %% sign", formatNumber(u))
			}
			m.value = m.value.Mul(v[servers])
		}
		v[law.total] = m.value.Mul(v[law.times])
	}
	return nil
}

const (
	// roundingSlack is the factor by which typed figures may pass a bound.
	roundingSlack = 1.001
	// minLength and maxLength, in seconds, keep T within a time.Duration.
	minLength = 1e-6
	maxLength = 10 * 366 * 86400
)

// check names a value that cannot have been observed.
func (r *row) check() error {
	v := &r.values
	span, known := v[length].Get()
	m, b := v[servers].Or(1), v[busy].Or(0)
	switch {
	case !known:
		return impossiblef("T is missing; give the length of the interval in seconds")
	case span < minLength || span > maxLength:
		return impossiblef("T is %s s; the length of an interval must be more than 0 and at most 10 years", formatNumber(span))
	case m == 0 && (!r.station.isSystem() || b > 0):
		return impossiblef("servers is 0; leave it empty for one server")
	case b > m*span*roundingSlack && m == 1:
		return impossiblef("B is %s s but T is %s s; set servers if the device has several", formatNumber(b), formatNumber(span))
	case b > m*span*roundingSlack:
		return impossiblef("B is %s s but %s servers have only %s s in a T of %s s; check servers and the units", formatNumber(b), formatNumber(m), formatNumber(m*span), formatNumber(span))
	case v[residence].Or(b)*roundingSlack < b:
		return impossiblef("W is %s s but B is %s s; W is waiting plus service, summed over the requests, so it is never less", formatNumber(v[residence].Or(0)), formatNumber(b))
	case v[failures].Sub(v[completions]).Or(0) > 0:
		return impossiblef("errors is %s but C is %s; C includes the requests that failed", formatNumber(v[failures].Or(0)), formatNumber(v[completions].Or(0)))
	case r.station.isSystem() && v[residence].Sub(v[users].Scale(span*roundingSlack)).Or(0) > 0:
		return impossiblef("W is %s s but %s users have only %s s in a T of %s s; check the units",
			formatNumber(v[residence].Or(0)), formatNumber(v[users].Or(0)), formatNumber(v[users].Or(0)*span), formatNumber(span))
	}
	return nil
}

func formatNumber(x float64) string { return strconv.FormatFloat(x, 'g', 12, 64) }

func (r *row) span() time.Duration { return time.Duration(r.values[length].Or(0)*1e9 + 0.5) }

// amounts are the columns that grow with the interval's length.
var amounts = []column{arrivals, completions, failures, busy, residence}

// scaleTo gives the row another length and keeps its rates.
func (r *row) scaleTo(to collect.Value) {
	factor := to.Div(r.values[length])
	for _, c := range amounts {
		r.values[c] = r.values[c].Mul(factor)
	}
	r.values[length] = to
}

func isTotal(name string) bool {
	return slices.Contains([]string{"total", "totals", "sum", "grandtotal", "subtotal", "average", "mean"}, textfile.Key(name))
}

func hasDigit(cell string) bool { return strings.ContainsAny(cell, "0123456789") }
