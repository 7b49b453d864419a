package collect

// A Quantity is what a series measures. Times are in seconds.
type Quantity uint8

// Counters grow, and their change over an interval is what matters.
// Gauges, from InFlight to Backlog, are read as they stand.
const (
	// Arrivals is A. Give it only where it is counted apart from completions.
	Arrivals Quantity = iota
	// Completions is C, failed requests included.
	Completions
	// Errors counts the completions that failed, or were turned away for lack of capacity (429).
	Errors
	// Busy is B, busy seconds summed over the servers.
	Busy
	// Residence is W, seconds spent waiting and in service, summed over requests.
	Residence
	// Timed counts the requests that Residence covers, where that is not all completions.
	Timed
	// Waiting is seconds spent waiting only. Without Residence, W is Waiting plus Busy.
	Waiting
	// Squares is the sum of squared service times (for requests, response times), which gives C².
	Squares
	// Idle is a CPU's idle and iowait seconds. Each Part that has it is one server,
	// and its Busy and Stolen are taken as shares of the three together.
	Idle
	// Stolen is server time that the hypervisor gave to others: lost capacity, never demand.
	Stolen
	// Pressure is seconds in which some task was stalled on the station.
	Pressure
	// Periods counts a CPU quota's enforcement periods.
	Periods
	// ThrottledPeriods counts the periods in which the quota ran out.
	ThrottledPeriods
	// Throttled is seconds spent throttled, summed over CPUs.
	Throttled
	// Bytes counts data moved by a disk, or by one direction of a link.
	Bytes

	// InFlight is the number inside at the moment of the read, waiting or in service.
	InFlight
	// Queued is the number waiting at the moment of the read: a run queue, a pool's waiters.
	Queued
	// Servers is m. It is left out where it is not known, as for a disk or most processes.
	Servers
	// Users is the population of a closed load, thinking or inside.
	Users
	// ByteLimit is the most bytes a second that the station can move.
	ByteLimit
	// LikelyServers is m for a runtime that seldom uses more, such as an event loop. It stands until more is seen in use.
	LikelyServers
	// Backlog is the number of requests that wait where the service's own counters cannot see them yet:
	// in a listening socket's accept queue, or in a job queue.
	Backlog

	// IOWait is a counter: the part of a CPU's Idle seconds in which a task of its was waiting for a disk.
	IOWait
	// Rejected counts the completions that were refused as the client's mistake, such as 404 or 401. They are not among Errors.
	Rejected
	// Elapsed is a pool's Waiting plus Busy by a timer that may miss some requests, or time some while they hold no server.
	// It gives Busy for as long as InFlight does not contradict it.
	Elapsed

	// Memory is given on the station of the CPUs that use it: a machine's, a container's or a process's. Sizes are gauges, in bytes.

	// MemoryUsed is the working set: what is in use, less the page cache that has not been used lately.
	MemoryUsed
	// MemoryHeld is the part of it that the kernel cannot take back: no page cache at all.
	MemoryHeld
	// MemoryLimit is where the kernel kills a process: a container's limit, or all that a machine has.
	MemoryLimit
	// HeapLimit is the size to which a runtime lets its heap grow by design.
	HeapLimit
	// OOMKills counts the processes that were killed for lack of memory.
	OOMKills

	// Consumers is a gauge of those that take from a Queue. Unlike Servers, it may be 0.
	Consumers
	// OldestAge is a gauge of the seconds for which the oldest in a Queue has waited.
	OldestAge

	// These name the cause of a queue, and give no capacity.

	// LockWait counts the seconds spent waiting for locks, and LockWaiters is a gauge of those that wait for one.
	LockWait
	LockWaiters
	// Connections is a gauge of a database's clients, idle or not, and ConnectionLimit the most that it takes.
	Connections
	ConnectionLimit
)

var quantityNames = [...]string{
	"arrivals", "completions", "errors", "busy", "residence", "timed", "waiting", "squares", "idle", "stolen",
	"pressure", "periods", "throttled_periods", "throttled", "bytes",
	"in_flight", "queued", "servers", "users", "byte_limit", "likely_servers", "backlog", "iowait", "rejected", "elapsed",
	"memory_used", "memory_held", "memory_limit", "heap_limit", "oom_kills", "consumers", "oldest_age",
	"lock_wait", "lock_waiters", "connections", "connection_limit",
}

// IsGauge reports whether q is read as it stands instead of being differenced.
func (q Quantity) IsGauge() bool {
	return q >= InFlight && q < IOWait || q >= MemoryUsed && q < OOMKills || q == Consumers || q == OldestAge || q >= LockWaiters && q <= ConnectionLimit
}

// String returns the name of q in recordings and config, or "" if there is no such quantity.
func (q Quantity) String() string {
	if int(q) >= len(quantityNames) {
		return ""
	}
	return quantityNames[q]
}

// ParseQuantity is the inverse of String.
func ParseQuantity(name string) (Quantity, bool) {
	for q, n := range quantityNames {
		if n == name {
			return Quantity(q), true
		}
	}
	return 0, false
}
