package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/cmd/oplawd/internal/statefile"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

const (
	// The state is saved every savePeriod, or every saveWindows windows if that is sooner. A crash loses that much.
	savePeriod  = 5 * time.Minute
	saveWindows = 5
	// lastSaveTimeout is how long a shutdown waits for the disk.
	lastSaveTimeout = 5 * time.Second
)

// stateDir returns the folder of the saved state, or nothing if none is kept. systemd names a unit's StateDirectory in the environment.
func stateDir(cfg config.State) string {
	if cfg.Disabled {
		return ""
	}
	return cmp.Or(append([]string{cfg.Dir}, filepath.SplitList(os.Getenv("STATE_DIRECTORY"))...)...)
}

// A saver writes what has been learned to the state file, apart from the loop, which a slow disk must not hold up.
type saver struct {
	log  *zap.Logger
	file statefile.File
	// pending holds the state that is yet to be written, and done is closed when the last has been.
	pending chan save
	done    chan struct{}
	// failures counts the saves that failed, and leftOut the systems that the last had no room for.
	failures, leftOut atomic.Int64
	// failing belongs to run.
	failing bool
}

// A save is what has been learned, and why some of it is missing if it is.
type save struct {
	learned []pipeline.Learned
	err     error
}

// openState returns a saver, or nil if no state is kept, and a function that makes pipelines which start from the saved state.
func openState(cfg config.Config, log *zap.Logger) (s *saver, newPipeline func() *pipeline.Pipeline, err error) {
	var learned []pipeline.Learned
	if dir := stateDir(cfg.State); dir != "" {
		s = &saver{log: log, pending: make(chan save, 1), done: make(chan struct{})}
		if learned, err = s.load(dir); err != nil {
			err = fmt.Errorf("saved state: %w; give --state.dir a folder that oplawd can read and write, or set state.disabled", err)
			if cfg.State.Dir != "" {
				return nil, nil, err
			}
			log.Warn("No state is saved, so a restart learns everything again", zap.Error(err)) // nobody asked for this folder, so it must not stop the daemon
			s = nil
		}
	}
	var told sync.Once
	refused := func(system string, err error) {
		told.Do(func() {
			log.Warn("The saved state of a system cannot be used, so it is learned again; others are not logged", zap.String("system", system), zap.Error(err))
		})
	}
	return s, func() *pipeline.Pipeline {
		p := pipeline.New(cfg, pipeline.Live)
		p.Restore(learned, refused)
		return p
	}, nil
}

func (s *saver) load(dir string) (learned []pipeline.Learned, err error) {
	if s.file, err = statefile.In(dir); err != nil {
		return nil, err
	}
	learned, err = s.file.Load(time.Now())
	if unusable, ok := errors.AsType[*statefile.UnusableError](err); ok {
		s.log.Warn("The saved state is set aside, and capacities are learned again", zap.String("file", unusable.KeptAs), zap.Error(err))
		return nil, nil
	}
	if len(learned) > 0 {
		s.log.Info("Restored the saved state", zap.String("file", s.file.Path), zap.Int("systems", len(learned)), zap.Time("until", learned[0].Until))
	}
	return learned, err
}

func (s *saver) run() {
	defer close(s.done)
	for next := range s.pending {
		leftOut, err := s.file.Save(next.learned)
		if s.logOutcome(errors.Join(next.err, err)); s.leftOut.Swap(int64(leftOut)) == 0 && leftOut > 0 {
			s.log.Warn("The state file is full, so some systems are learned again after a restart; split the fleet to keep them all", zap.Int("systems", leftOut))
		}
	}
}

// logOutcome says once that saving fails, and once that it works again.
func (s *saver) logOutcome(err error) {
	if err != nil {
		s.failures.Add(1)
	}
	switch {
	case err != nil && !s.failing:
		s.log.Error("Cannot save the state, so a restart would lose what was learned since the last save", zap.String("file", s.file.Path), zap.Error(err))
	case err == nil && s.failing:
		s.log.Info("Saving the state again")
	}
	s.failing = err != nil
}

// saveState hands the saver what has been learned, in place of anything that it has yet to start on.
// It does not while the past is being read: after a restart, nothing older than the saved state is learned from.
func (d *Daemon) saveState() {
	if r := d.remembering; d.relearning != nil || r != nil && (r.stop != nil || r.poller.catchingUp) {
		return
	}
	learned, err := d.learned()
	select {
	case <-d.saver.pending:
	default:
	}
	d.saver.pending <- save{learned, err}
}

func (d *Daemon) saveLastState() {
	d.saveState()
	close(d.saver.pending)
	select {
	case <-d.saver.done:
	case <-time.After(lastSaveTimeout):
		d.log.Warn("The disk is too slow to save the last state; the one before stays", zap.String("file", d.saver.file.Path))
	}
}
