package daemon

import "github.com/oplawd/oplawd/analyze"

// shownQueue is how many opened pages may wait for the loop. One that finds no room is noted at its next refresh.
const shownQueue = 16

// History returns what the plots of a system need. Only its own page asks for that, so the system is being shown.
func (d *Daemon) History(system string) analyze.History {
	select {
	case d.shown <- system:
	default:
	}
	return d.sharedPipeline.History(system)
}

// show has Prometheus asked for the histograms of a system, which in a large fleet it otherwise is only for an objective.
func (d *Daemon) show(system string) {
	if d.sources.poller == nil {
		return
	}
	if source, ok := d.sources.poller.source.(interface{ Show(string, []string) }); ok {
		d.mu.Lock()
		defer d.mu.Unlock()
		source.Show(system, d.pipeline.Sources(system))
	}
}
