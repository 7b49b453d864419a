package kubernetes

import (
	"cmp"
	"math"

	"github.com/oplawd/oplawd/internal/label"
)

// A machine is what is known of one computer's processors.
type machine struct {
	seen int64
	// cores holds each physical core that has been named, and threads each CPU.
	cores, threads map[[2]string]bool
	// These are counts, where a series gives them.
	logical, physical, sockets float64
	hostname                   string
}

var machineDescribers = map[string]describer{
	"node_cpu_info":                 describeCore,
	"node_cpu_core_throttles_total": describeCore,
	"node_uname_info":               describeHostname,
	"machine_cpu_cores":             describeCount(logicalCPUs),
	"machine_cpu_physical_cores":    describeCount(physicalCores),
	"machine_cpu_sockets":           describeCount(func(m *machine) *float64 { return &m.sockets }),
	"system_cpu_logical_count":      describeCount(logicalCPUs),
	"system_cpu_physical_count":     describeCount(physicalCores),
}

func logicalCPUs(m *machine) *float64   { return &m.logical }
func physicalCores(m *machine) *float64 { return &m.physical }

func (c *Cluster) machine(name string) *machine {
	m := c.machines[name]
	if m == nil {
		m = &machine{cores: map[[2]string]bool{}, threads: map[[2]string]bool{}}
		c.machines[name] = m
	}
	m.seen = c.now()
	return m
}

// describeCore reads a series for each core, or for each CPU with the core that it is on.
func describeCore(c *Cluster, ls labels) func(float64) {
	address, core, cpu := c.all.locator.Address(ls), [2]string{label.Clean(ls.Get("package")), label.Clean(ls.Get("core"))}, label.Clean(ls.Get("cpu"))
	if core[1] == "" { // as on ARM
		return nil
	}
	return func(float64) {
		m := c.machine(address)
		if m.cores[core] = true; cpu != "" {
			m.threads[[2]string{cpu}] = true
		}
	}
}

func describeHostname(c *Cluster, ls labels) func(float64) {
	address, hostname := c.all.locator.Address(ls), label.Clean(ls.Get("nodename"))
	return func(float64) { c.machine(address).hostname = hostname }
}

func describeCount(field func(*machine) *float64) describer {
	return func(c *Cluster, ls labels) func(float64) {
		address := c.all.locator.Address(ls)
		name := address
		if ls.First("node", "kubernetes_io_hostname") != "" {
			name = c.KubeletNode(ls)
		}
		return func(count float64) {
			if *field(c.machine(name)) = count; name != address {
				c.nameNode(address, name)
			}
		}
	}
}

// ThreadsPerCore returns that of the machine at an address, or 0 if it is not known. node is its label of that name, and cpus the number of its CPUs.
func (c *Cluster) ThreadsPerCore(address, node string, cpus int) int {
	names := []string{address, c.NodeNamed(address), node}
	if m := c.machines[address]; m != nil {
		names = append(names, cmp.Or(c.NodeNamed(m.hostname), m.hostname))
	}
	for i, name := range names {
		if m := c.machines[name]; m != nil && (i == 0 || name != "") && m.threadsPerCore(cpus) > 0 {
			return m.threadsPerCore(cpus)
		}
	}
	return 0
}

// threadsPerCore returns 0 if it is not known. cpus is the number of CPUs that have counters.
func (m *machine) threadsPerCore(cpus int) int {
	const most = 8 // POWER's
	ratio := cmp.Or(m.logical, float64(cpus)) / m.physical
	if len(m.cores) > 0 {
		ratio = float64(cmp.Or(len(m.threads), cpus)) / float64(len(m.cores))
	} else if m.sockets > 1 && ratio >= 2*m.sockets {
		ratio /= m.sockets // cAdvisor has counted the cores of one socket only
	}
	switch {
	case !(ratio >= 1 && ratio <= most):
		return 0
	case ratio == 1:
		return 1
	}
	return max(2, int(math.Round(ratio))) // on a hybrid processor only some cores have two
}
