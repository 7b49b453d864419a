package demo

import (
	"errors"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// The pool's requests sleep, so they reach a knee, at no more than 8/20 ms = 400/s, however busy the machine is.
func TestLiveDemoPredictsAndAlerts(t *testing.T) {
	out := testrig.Run(t, exec.CommandContext(t.Context(), testrig.Binary(t), "demo", "--scenario", "pool", "--step", "1.5s"))
	if !strings.Contains(out, "Watch it live: http://127.0.0.1:") || !regexp.MustCompile(`(?s)PREDICTION.*RESULT`).MatchString(out) || !regexp.MustCompile(`ALERT Oplawd\w+Knee`).MatchString(out) {
		t.Errorf("no page, prediction or alert:\n%s", out)
	}
	m := regexp.MustCompile(`Predicted at \S+ .*\n +Measured at full load +([\d.]+)/s`).FindStringSubmatch(out)
	if m == nil {
		t.Fatalf("no result:\n%s", out)
	}
	if x, _ := strconv.ParseFloat(m[1], 64); x < 40 || x > 420 {
		t.Errorf("a capacity of %v/s:\n%s", x, out)
	}
	wantServiceGone(t, out)
}

// Stock's 8 connections, held for 25 ms by 1.5 calls a request, carry at most 213/s.
func TestLiveShopFindsTheLimitTwoCallsDown(t *testing.T) {
	out := testrig.Run(t, exec.CommandContext(t.Context(), testrig.Binary(t), "demo", "--scenario", "shop", "--step", "2s"))
	m := regexp.MustCompile(`Measured at full load +([\d.]+)/s +bottleneck: stock's db`).FindStringSubmatch(out)
	if m == nil {
		t.Fatalf("stock's pool is not the limit:\n%s", out)
	}
	if x, _ := strconv.ParseFloat(m[1], 64); x < 20 || x > 235 {
		t.Errorf("a capacity of %v/s:\n%s", x, out)
	}
	text := strings.Join(strings.Fields(out), " ")
	if !regexp.MustCompile(`PREDICTION, from light load alone: checkout .*ALERT Oplawd\w+Knee for stock: .* This limits the capacity of checkout`).MatchString(text) {
		t.Errorf("no prediction, or no alert for stock that names the front door:\n%s", out)
	}
	wantServiceGone(t, out)
}

// The lock is held for 2 ms, so it carries at most 500/s.
func TestLiveLockIsPredictedFromHalfLoad(t *testing.T) {
	cmd, dir := exec.CommandContext(t.Context(), testrig.Binary(t), "demo", "--scenario", "lock", "--step", "2s"), t.TempDir()
	cmd.Env = append(os.Environ(), "TMPDIR="+dir)
	out := testrig.Run(t, cmd)
	m := regexp.MustCompile(`Predicted at ([\d.]+)/s +([\d.]+)/s .*bottleneck: unmeasured\n(?s:.*)Measured at full load`).FindStringSubmatch(out)
	if m == nil {
		t.Fatalf("no prediction of the lock:\n%s", out)
	}
	at, _ := strconv.ParseFloat(m[1], 64)
	predicted, _ := strconv.ParseFloat(m[2], 64)
	// It is not set against the measured capacity, since a busy machine lengthens the sleeps more at one time than at another.
	if predicted < at || predicted > 1.5*500 {
		t.Errorf("the prediction is far off:\n%s", out)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%v is left behind", left)
	}
}

func TestLiveServiceEndsWithAKilledDemo(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), testrig.Binary(t), "demo", "--scenario", "lock")
	stdout, err := cmd.StdoutPipe()
	if err != nil || cmd.Start() != nil {
		t.Fatal("cannot start the demo", err)
	}
	opening := make([]byte, 4096)
	n, _ := stdout.Read(opening)
	if err := cmd.Process.Kill(); err != nil || cmd.Wait() == nil {
		t.Fatal("the demo was not killed", err)
	}
	wantServiceGone(t, string(opening[:n]))
}

func wantServiceGone(t *testing.T, out string) {
	t.Helper()
	url := regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(out)
	if url == "" {
		t.Fatalf("no address in %q", out)
	}
	testrig.WaitUntil(t, testrig.Patience, "the service to end", func() error {
		if _, err := testrig.Get(url + "/metrics"); err == nil {
			return errStillServing
		}
		return nil
	})
}

var errStillServing = errors.New("it still serves")

func TestUnusableFolderNamesTheFlag(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the disk scenario needs Linux")
	}
	out, err := exec.CommandContext(t.Context(), testrig.Binary(t), "demo", "--scenario", "disk", "--dir", t.TempDir()+"/absent").CombinedOutput()
	if err == nil || !strings.Contains(string(out), "--dir") {
		t.Errorf("%v: %s", err, out)
	}
}
