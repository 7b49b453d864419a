package main

import (
	"slices"
	"testing"
)

func TestOnlyUnchangedMappingsOfTheBinaryAreReleased(t *testing.T) {
	const smaps = `00400000-00500000 r-xp 00000000 fe:00 1003   /usr/bin/oplawd
Rss:        700 kB
Anonymous:    0 kB
Swap:         0 kB
VmFlags: rd ex mr mw me
00500000-00600000 r--p 00100000 fe:00 1003   /usr/bin/oplawd
Anonymous:   12 kB
Swap:         0 kB
00600000-00700000 r--p 00200000 fe:00 1003   /usr/bin/oplawd
Anonymous:    0 kB
Swap:         4 kB
00700000-00800000 rw-p 00300000 fe:00 1003   /usr/bin/oplawd
Anonymous:    0 kB
Swap:         0 kB
00800000-00900000 r--p 00000000 00:00 0
Anonymous:    0 kB
Swap:         0 kB
`
	if got, want := unchangedMappings(smaps, "/usr/bin/oplawd"), []mapping{{0x400000, 0x500000}}; !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}
