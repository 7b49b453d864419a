package collect

import "time"

// An Excerpt lists every request of one service that ended from From until just before To, in no set order.
// Times and durations are known to the millisecond or better. Lines with no duration, and WebSockets, are not requests here.
type Excerpt struct {
	From, To time.Time
	Requests []Timing
}

// A Timing is the time that one request spent inside a service. It holds nothing of the request's content.
type Timing struct {
	// Start counts from the excerpt's From, and is negative for a request that began before it.
	Start, Duration Microseconds
	// Route is a hash of the method and the route, so it is the same in every file, replica and run.
	Route uint16
	Flags TimingFlags
}

// Microseconds is a short time: up to 35 minutes either way.
type Microseconds int32

// Duration returns m as a time.Duration.
func (m Microseconds) Duration() time.Duration { return time.Duration(m) * time.Microsecond }

// TimingFlags say what else a log tells of a request.
type TimingFlags uint8

// The flags. Recordings hold their values.
const (
	// TimingFailed marks a request that counts among Errors, and TimingRejected one that counts as Rejected.
	TimingFailed TimingFlags = 1 << iota
	TimingRejected
	// TimingStatic marks a path that names a script, style sheet, image or the like.
	TimingStatic
	// TimingNoUpstream marks a request that a proxy answered by itself.
	TimingNoUpstream
)
