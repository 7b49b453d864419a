package main

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// releaseStartupPages unmaps the binary's code and constants, of which a third are touched only
// while it starts. They stay in the page cache, and those in use are mapped again at their next touch.
// Failure only leaves them mapped.
func releaseStartupPages() {
	binary, _ := os.Executable()
	smaps, _ := os.ReadFile("/proc/self/smaps")
	for _, m := range unchangedMappings(string(smaps), binary) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED)
	}
}

type mapping struct{ start, end uintptr }

// unchangedMappings returns the read-only mappings of a file that still equal it. One with anonymous
// or swapped pages was written to, by the loader's relocations or a debugger, and would lose that.
func unchangedMappings(smaps, path string) (found []mapping) {
	var m mapping
	var unchanged bool
	for line := range strings.Lines(smaps) {
		switch fields := strings.Fields(line); {
		case len(fields) < 2:
		case !strings.HasSuffix(fields[0], ":"): // 00400000-00db4000 r-xp 00000000 fe:00 1003 /usr/bin/oplawd
			_, err := fmt.Sscanf(fields[0], "%x-%x", &m.start, &m.end)
			unchanged = err == nil && strings.HasPrefix(fields[1], "r-") && strings.HasSuffix(line, " "+path+"\n") && path != ""
		case fields[0] == "Anonymous:":
			unchanged = unchanged && fields[1] == "0"
		case fields[0] == "Swap:" && unchanged && fields[1] == "0":
			found = append(found, m)
		}
	}
	return found
}
