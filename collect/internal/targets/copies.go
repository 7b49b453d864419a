package targets

import (
	"strings"
	"unique"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/label"
)

// A route is the way by which a series came to be stored. The same counter may come by several: through
// both servers of a redundant pair, through two Services, or from two pages of a kubelet. One is used at a time.
type route struct {
	replica, service, page string
	// maybeReplica is the value of a label that is named like a pair's, but may be the program's own.
	maybeReplica string
}

// routes is a stream's choice among them.
type routes struct {
	route unique.Handle[route]
	// routeHeardAt is the time of the last reading by that route, or 0.
	routeHeardAt int64
	// plainAt is the time of the last reading with no maybeReplica, or 0.
	plainAt int64
	// cAdvisorPage is set if a container's CPU time is known from cAdvisor, which has the throttling too, and summaryPage if from the kubelet's summary.
	cAdvisorPage, summaryPage string
}

// learnRoute notes how a new input came.
func (s *stream) learnRoute(in *Input, ls labels, scraped bool) {
	var r route
	for _, l := range ls {
		switch {
		case label.IsSurelyReplica(l.Name):
			r.replica = label.Clean(l.Value)
		case label.IsReplica(l.Name) && !scraped:
			r.maybeReplica = label.Clean(r.maybeReplica + l.Value)
		}
	}
	if s.container || ls.First("namespace", "kubernetes_namespace") != "" {
		r.service = label.Clean(ls.Get("service"))
	}
	switch path := ls.Get("metrics_path"); {
	case s.container:
		r.page = label.Clean(ls.Get("job") + " " + ls.Get("instance") + " " + path)
		if in.bindings[0].Term.Choice.Quantity == collect.Busy {
			in.summary = strings.Contains(path, "resource") || !strings.Contains(path, "cadvisor") && ls.First("cpu", "id", "image", "name") == ""
			if in.summary {
				s.summaryPage = r.page
			} else {
				s.cAdvisorPage = r.page
			}
		}
	case in.Name() == "up" && r.service != "":
		if s.services == nil {
			s.services = map[string]bool{}
		}
		s.services[r.service] = true
	}
	in.route = unique.Make(r)
}

// follows reports whether a point came by the route in use. Another takes over when that one falls silent.
func (s *stream) follows(in *Input, at int64, value float64) bool {
	if page := in.route.Value().page; s.cAdvisorPage != "" && (in.summary || page == s.summaryPage && page != s.cAdvisorPage) {
		return false
	}
	if in.route.Value().maybeReplica == "" {
		s.plainAt = at
	}
	switch {
	case s.routeHeardAt == 0:
	case in.route == s.route || s.distinct(in.route.Value(), at) == s.distinct(s.route.Value(), at):
		if in.passive {
			return true
		}
	case value > 0 && s.open == nil && at-s.routeHeardAt > s.patience():
		for _, old := range s.listed {
			old.FirstSample = 0
		}
		s.listed, s.needsPlan = nil, true
	default:
		in.Returned = true // if its route takes over, it has counted for longer than one interval
		return false
	}
	s.route, s.routeHeardAt = in.route, at
	return true
}

// distinct leaves out a service label that is the program's own, or that is the only one through which it is scraped.
// It also leaves out a replica label that some series lack, since a store puts its own on all.
func (s *stream) distinct(r route, at int64) route {
	if s.plainAt != 0 && at-s.plainAt <= s.patience() {
		r.maybeReplica = ""
	}
	if !s.container && (len(s.services) < 2 || !s.services[r.service]) {
		r.service = ""
	}
	return r
}
