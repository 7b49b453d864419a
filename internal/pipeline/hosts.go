package pipeline

import (
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
)

// A crowdedHost has the alerts of a machine that other work fills. They are raised once, however many services run there.
type crowdedHost struct {
	analyze.CrowdedHost
	tracker *alerts.Tracker
	// judgedBy is the system whose statuses it is judged on, from and to are the times of the first and last that showed it crowded.
	judgedBy *system
	from, to time.Time
}

// judgeHost passes on what a system's status says of its host.
func (p *Pipeline) judgeHost(s *system, status *analyze.Status) {
	if seen := status.Host; seen != nil && s.host == nil && p.named(seen.Name) == nil {
		if p.hosts[seen.Name] == nil {
			p.hosts[seen.Name] = &crowdedHost{tracker: alerts.NewTracker(seen.Name, p.cfg), from: status.Time}
		}
		if h := p.hosts[seen.Name]; h.judgedBy == nil {
			h.judgedBy, s.host = s, h
		}
	}
	h := s.host
	if h == nil {
		return
	}
	if status.Host == nil || status.Host.Name != h.tracker.System() {
		p.changes = append(p.changes, p.leaveHost(s, status.Time)...)
		return
	}
	h.CrowdedHost, h.to = *status.Host, status.Time
	own := analyze.Status{Time: status.Time, Length: status.Length, Gap: status.Gap, Window: status.Window, Counted: status.Window, Station: h.CPU, Host: status.Host}
	// Work that gives way to the requests raises a warning, but nothing critical.
	if own.Capacity.LoadRatio, own.Fullest = h.CPU.Used, h.CPU; !h.Slows {
		own.Fullest.Used = own.Fullest.Used.Scale(0)
	}
	h.tracker.Reconfigure(p.cfg)
	p.changes = append(p.changes, h.tracker.Judge(&own, false)...)
}

// leaveHost ends the alerts of the host that was judged by a system's statuses.
func (p *Pipeline) leaveHost(s *system, now time.Time) (ended []alerts.Alert) {
	if h := s.host; h != nil {
		ended, h.judgedBy, s.host = h.tracker.Close(now), nil, nil
		if p.mode == Live {
			delete(p.hosts, h.tracker.System())
		}
	}
	return ended
}
