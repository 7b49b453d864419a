package requestlog

import (
	"net/http"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// A Request is one line of a log. Times are in Unix nanoseconds.
type Request struct {
	// Start equals End where the log's window is to begin at its first stamp.
	Start, End int64
	// Seconds is the response time, or negative if the line has none.
	Seconds float64
	Class   int
	// Failed is the server's fault, and Rejected the client's.
	Failed, Rejected bool
	// Route tells routes apart even where they share a class. Log.Add gives one to a request that has none.
	Route uint16
	// Flags are those beside Failed and Rejected.
	Flags collect.TimingFlags
	// Inside is the part of the response time that was spent in the service behind a proxy, or 0 if the log does not tell.
	// After is how long before End that part was over.
	Inside, After int64
}

func (r *Request) flags() collect.TimingFlags {
	switch {
	case r.Failed:
		return r.Flags | collect.TimingFailed
	case r.Rejected:
		return r.Flags | collect.TimingRejected
	}
	return r.Flags
}

// clientClosed is nginx's status for a request that the client gave up on. The server worked on it like any other.
const clientClosed = 499

// Outcome returns whether an HTTP status is the server's fault or the client's.
func Outcome(status int) (failed, rejected bool) {
	failed = status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || status < 0
	return failed, !failed && status >= http.StatusBadRequest && status != clientClosed
}

// Counts are the sums over some requests of one class.
type Counts struct {
	Completions, Errors, Rejected, Timed, Residence, Squares float64
}

// Tally holds the Counts of each class, by its number.
type Tally []Counts

// Of returns the counts of a class, and makes room for them if need be.
func (t *Tally) Of(class int) *Counts {
	for len(*t) <= class {
		*t = append(*t, Counts{})
	}
	return &(*t)[class]
}

// Add counts r.
func (t *Tally) Add(r Request) {
	c := t.Of(r.Class)
	c.Completions++
	if r.Failed {
		c.Errors++
	}
	if r.Rejected {
		c.Rejected++
	}
	if r.Seconds >= 0 {
		c.Timed++
		c.Residence += r.Seconds
		c.Squares += r.Seconds * r.Seconds
	}
}

// Merge adds the counts of u.
func (t *Tally) Merge(u Tally) {
	for class, c := range u {
		t.Of(class).Add(c)
	}
}

// Add adds d to c.
func (c *Counts) Add(d Counts) {
	c.Completions += d.Completions
	c.Errors += d.Errors
	c.Rejected += d.Rejected
	c.Timed += d.Timed
	c.Residence += d.Residence
	c.Squares += d.Squares
}

// Completions returns the sum over the classes.
func (t Tally) Completions() (n float64) {
	for _, c := range t {
		n += c.Completions
	}
	return n
}

// A Span is what ended between two times, in Unix nanoseconds.
type Span struct {
	From, To int64
	Tally
	// Users is the mean number of users.
	Users collect.Value
	// Arrivals is the requests that were sent, where the tool counts them apart.
	Arrivals collect.Value
	// Latencies is the distribution of the response times. It must be nil or fit to merge into.
	Latencies []collect.Bucket
}

func (s *Span) length() int64 { return s.To - s.From }

// Absorb extends s by the span that follows it.
func (s *Span) Absorb(next *Span) {
	s.Merge(next.Tally)
	s.Latencies = latency.Merge(s.Latencies, next.Latencies)
	a, b := float64(s.length()), float64(next.length())
	s.Users = s.Users.Scale(a / (a + b)).Add(next.Users.Scale(b / (a + b))).Else(next.Users).Else(s.Users)
	s.To, s.Arrivals = next.To, s.Arrivals.Add(next.Arrivals)
}

func (s *Span) sample(classes *Classes) collect.Sample {
	readings := classes.Readings(s.Tally)
	if users, ok := s.Users.Get(); ok {
		readings = append(readings, collect.Reading{Series: classes.users, Value: users})
	}
	if arrivals, ok := s.Arrivals.Get(); ok {
		readings = append(readings, collect.Reading{Series: classes.arrivals, Value: arrivals})
	}
	return collect.Sample{
		Time: time.Unix(0, s.To).UTC(), Span: time.Duration(s.length()), Readings: readings, Histograms: classes.Histograms(slices.Clone(s.Latencies)),
	}
}
