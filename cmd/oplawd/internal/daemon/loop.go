package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/collect"
)

// readyTimeout is how long readiness waits for the recording to be read and for a first sample.
const readyTimeout = 3 * time.Second

// pollerWarmUp is the time that a new poller is given to find each of the old one's targets:
// two scrapes at Prometheus's default interval.
const pollerWarmUp = 2 * time.Minute

func (d *Daemon) loop(ctx context.Context) {
	readyTimer := time.NewTimer(readyTimeout)
	defer readyTimer.Stop()
	var saves <-chan time.Time
	if d.saver != nil {
		saves = time.Tick(min(savePeriod, saveWindows*d.config.Window))
	}
	for {
		var learned, remembered <-chan struct{}
		var polled <-chan collect.Sample
		if d.relearning != nil {
			// The poller waits, because the recording says where its history is to resume.
			learned = d.relearning.done
		} else if d.sources.poller != nil {
			polled = d.sources.poller.samples
		}
		if d.remembering != nil {
			remembered = d.remembering.done
		}
		select {
		case <-ctx.Done():
			return
		case q := <-d.ticker.queue:
			d.takeRead(q)
		case s := <-polled:
			d.takePolled(s)
		case <-learned:
			d.finishRelearning()
		case <-remembered:
			d.finishRemembering()
		case r := <-d.reloads:
			r.done <- d.apply(ctx, r.config)
		case system := <-d.shown:
			d.show(system)
		case <-saves:
			d.saveState()
		case <-readyTimer.C:
			d.ready.Store(true)
		}
		if d.relearning == nil {
			d.endUnowned()
			d.followRemembering(ctx)
			if d.counts.samples.Load() > 0 {
				d.ready.Store(true)
			}
		}
	}
}

func (d *Daemon) takeRead(q *queued) {
	if q.from.retired {
		return
	}
	q.from.hasSampled = true
	d.streams.observe(q.sample, &q.from.lifetime)
	d.feed(q.sample, false)
}

func (d *Daemon) takePolled(s collect.Sample) {
	p := d.sources.poller
	if !p.hasSampled {
		p.hasSampled, p.resumeAfter = true, d.streams.polledUntil
	}
	past := s.Time.Before(p.liveFrom)
	if past && !s.Time.After(p.resumeAfter) {
		return // The pipeline has had this stretch of history already.
	}
	p.catchingUp = past
	d.streams.observe(s, &p.lifetime)
	d.feed(s, past)
	for _, end := range d.streams.takeSilent() {
		d.feed(end, past)
	}
}

// feed gives a sample to the recording and the pipeline. One from the past raises no alert and logs no verdict.
func (d *Daemon) feed(s collect.Sample, past bool) {
	s.Time = s.Time.Round(0) // A recording cannot keep Go's hidden monotonic reading.
	d.counts.samples.Add(1)
	if d.recorder != nil {
		d.recorder.Add(s)
		d.logRecorder()
	}
	if d.relearning != nil {
		d.relearning.addToBacklog(s)
	}
	if d.remembering != nil {
		d.remembering.keep(s)
	}
	changes := d.add(s)
	if past {
		return
	}
	now := time.Now()
	d.streams.logChange(s)
	d.announcer.changed(changes)
	catchingUp := d.sources.poller != nil && d.sources.poller.catchingUp
	if !catchingUp && d.announcer.due(now, d.config.Interval) {
		d.announcer.reconcile(now, d.firing())
	}
	d.announcer.send()
	if d.relearning != nil {
		return
	}
	if since, due := d.verdicts.due(now, d.config); due {
		d.verdicts.logChanges(d.reportSince(since))
	}
}

// logRecorder says once that the recording fails, and once that it works again.
func (d *Daemon) logRecorder() {
	err := d.recorder.Stats().Err
	switch {
	case err != nil && d.recordErr == nil:
		d.log.Error("Cannot record; sampling goes on", zap.Error(err))
	case err == nil && d.recordErr != nil:
		d.log.Info("Recording again")
	}
	d.recordErr = err
}

// endUnowned tells the pipeline of the streams that no source yields any more, so that nothing waits for them.
func (d *Daemon) endUnowned() {
	if !d.streams.mayHaveUnowned || !d.sources.allHaveSampled() {
		return
	}
	p := d.sources.poller
	pollerSettled := p == nil || d.streams.polledUntil.After(p.liveFrom.Add(pollerWarmUp))
	for _, end := range d.streams.takeUnowned(pollerSettled) {
		d.feed(end, false)
	}
}
