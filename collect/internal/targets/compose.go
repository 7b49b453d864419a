package targets

import (
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/label"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// Under Docker Compose each container is scraped by its own name, so that no two targets of one machine share an address.

var (
	nodeExporterName = lazyregexp.New(`^[\w-]*node[-_]?exporter([-_]\d+)?$`)
	cAdvisorName     = lazyregexp.New(`^[\w-]*cadvisor([-_]\d+)?$`)
)

// A compose holds the targets that may be the containers of one machine.
type compose struct {
	// machines are all that read a machine's CPUs, and services those that count requests at an address that is their job's name.
	machines map[*target]bool
	services map[string]*target
}

func (c *compose) learn(t *target) {
	if t.readsMachine {
		c.machines[t] = true
	}
	// A machine's name has more to it than the job that runs there: a number, or a domain.
	if job := strings.ReplaceAll(t.Job, "_", "-"); t.servesRequests && t.Pod == "" && job != "" {
		if name := strings.ReplaceAll(t.Address, "_", "-"); name == job || name == job+"-exporter" || strings.HasPrefix(job, name+"-") || strings.HasSuffix(job, "-"+name) {
			c.services[t.Address] = t
		}
	}
}

func (c *compose) forget(t *target) {
	if delete(c.machines, t); c.services[t.Address] == t {
		delete(c.services, t.Address)
	}
}

// placement puts a service on the only machine, if that is scraped by a container's name too.
func (c *compose) placement(s *stream) collect.Placement {
	if len(c.machines) == 1 && c.services[s.Address] == s.target {
		for machine := range c.machines {
			if nodeExporterName.MatchString(machine.Address) {
				return collect.Placement{Node: machine.Address}
			}
		}
	}
	return collect.Placement{}
}

// join gives a container that cAdvisor reports to the service that is scraped by its name.
func (c *compose) join(s *stream) {
	if s.composeName != "" && s.composeHost == "" && c.services[s.composeName] != nil {
		s.composeHost, s.needsPlan = s.composeName, true
	}
}

// composeName returns the name at which a container is reached by the others, if cAdvisor is one of them.
func composeName(t *target, ls labels) string {
	if !cAdvisorName.MatchString(t.Address) {
		return ""
	}
	return label.Clean(ls.First("container_label_com_docker_compose_service", "name"))
}
