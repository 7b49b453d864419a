package collect

// A Kind says what sort of thing a station is.
type Kind string

// The kinds of station. Requests is the boundary of a service, not a resource.
// Call is a service's use of another, and is named for the callee.
// Queue is a queue of jobs or messages, or one partition of it. Its Service is a system even with no Requests.
const (
	Requests   Kind = "system"
	CPU        Kind = "cpu"
	CPUQuota   Kind = "cpu-quota"
	Process    Kind = "process"
	Disk       Kind = "disk"
	Network    Kind = "network"
	Pool       Kind = "pool"
	Unmeasured Kind = "unmeasured"
	Generic    Kind = "generic"
	Call       Kind = "call"
	// Memory is the kind of a limit or an alert. No source reports a station of it.
	Memory Kind = "memory"
	Queue  Kind = "queue"
)

// A Station identifies something that is measured: a resource, or the requests of a service.
//
// A system is made of one station of kind Requests, the stations of the same
// Service, and the stations of its Host that belong to no service.
type Station struct {
	// Host is the machine, without a port. It is empty where the source cannot tell, as
	// with a load tool's results; such requests are joined to every host in the trace.
	Host string
	// Service names the owner among the services of Host, and becomes the system's name.
	// It is empty for what the whole host shares, such as its CPU and disks.
	Service string
	// Name is unique within Host and Service: "cpu", "sda", "eth0:rx". Requests need none.
	Name string
	Kind Kind
	// Layered marks a device whose work shows again in another station: a partition, or a
	// volume over listed disks. It is reported, but neither summed nor ranked.
	Layered bool
	// Discovered marks a station that was found, not named, and so may be anybody's.
	// It is part of a system's verdict only if its work follows that system's requests.
	Discovered bool
}
