package main

import (
	"io"
	"os"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// onTerminal returns what a command shows on a terminal of 80 columns and 24 lines.
func onTerminal(t *testing.T, args ...string) string {
	t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip("no pseudo-terminal can be opened here:", err)
	}
	defer master.Close()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	fd := int(master.Fd())
	must(unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 80}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	must(err)
	terminal, err := os.OpenFile("/dev/pts/"+strconv.Itoa(number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)

	go func() {
		defer terminal.Close()
		run(t.Context(), args, streams{strings.NewReader(""), terminal, terminal})
	}()
	shown, _ := io.ReadAll(master) // it ends in EIO once the other side is closed
	return string(shown)
}

func TestATerminalGetsOneScreen(t *testing.T) {
	const trace, table = "../../docs/examples/pool.om.gz", "Utilisation U"
	if got := onTerminal(t, "analyze", trace); strings.Count(got, "\n") >= 24 || !strings.Contains(got, "capacity of") || strings.Contains(got, table) {
		t.Errorf("want the answer alone, above the prompt:\n%s", got)
	}
	if got := onTerminal(t, "analyze", trace, "--full"); !strings.Contains(got, table) {
		t.Errorf("--full lacks the tables:\n%s", got)
	}
}
