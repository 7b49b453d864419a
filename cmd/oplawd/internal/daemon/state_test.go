package daemon

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/oplawd/oplawd/config"
)

func TestTheStateFolderIsTheConfigsOrElseSystemds(t *testing.T) {
	both := "first" + string(filepath.ListSeparator) + "second"
	for _, c := range []struct {
		config            config.State
		environment, want string
	}{
		{config.State{}, "", ""},
		{config.State{}, both, "first"},
		{config.State{Dir: "mine"}, both, "mine"},
		{config.State{Dir: "mine", Disabled: true}, both, ""},
	} {
		t.Setenv("STATE_DIRECTORY", c.environment)
		if got := stateDir(c.config); got != c.want {
			t.Errorf("%+v gives %q", c, got)
		}
	}
}

func TestOnlyAFolderThatWasAskedForStopsTheStart(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("STATE_DIRECTORY", file)
	cfg := config.Default()
	core, logs := observer.New(zap.WarnLevel)
	if s, _, err := openState(cfg, zap.New(core)); s != nil || err != nil || logs.Len() != 1 {
		t.Errorf("systemd's folder gives %v, and the log %v", err, logs.All())
	}
	cfg.State.Dir = file
	if _, _, err := openState(cfg, zap.NewNop()); err == nil || !strings.Contains(err.Error(), file) || !strings.Contains(err.Error(), "--state.dir") {
		t.Errorf("the config's folder gives %v", err)
	}
}

// After a restart nothing older than the saved state is learned, so a state that lacks the past would hide it for good.
func TestNothingIsSavedWhileThePastIsRead(t *testing.T) {
	t.Setenv("STATE_DIRECTORY", t.TempDir())
	h := newPolledHost(t)
	want := func(when string, saves int) {
		t.Helper()
		if h.saveState(); len(h.saver.pending) != saves {
			t.Fatalf("%s, %d saves are pending", when, len(h.saver.pending))
		}
	}
	h.spend(10*time.Minute, 0.5)
	want("during Prometheus's last hour", 0)
	h.spend(25*time.Minute, 0.5)
	h.remembering.stop = func() {}
	want("during its last two weeks", 0)
	h.remembering, h.relearning = nil, &relearning{}
	want("during the recording", 0)
	h.relearning = nil
	want("afterwards", 1)
	want("with a slow disk", 1)
}

func TestFailingSavesAreCountedAndLoggedOnce(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "state")
	t.Setenv("STATE_DIRECTORY", dir)
	h := newPolledHost(t)
	if err := os.Remove(dir); err != nil {
		t.Fatal(err)
	}
	go h.saver.run()
	h.saver.pending <- save{}
	h.saver.pending <- save{}
	close(h.saver.pending)
	<-h.saver.done
	if logged := h.logs.FilterMessageSnippet("Cannot save").Len(); logged != 1 || h.saver.failures.Load() != 2 {
		t.Errorf("%d failures, %d of them logged", h.saver.failures.Load(), logged)
	}
}
