//go:build linux

package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// A fixtureHost is a procfs and a sysfs of plain files, in which every CPU and disk is at work.
type fixtureHost struct {
	root   string
	random *rand.Rand
	ticks  int   // of 10 ms, since boot
	busy   []int // ticks, by CPU
	ops    []int // reads, and as many writes, by disk
}

func newFixtureHost(root string, cpus, disks int) (*fixtureHost, error) {
	h := &fixtureHost{root: root, random: rand.New(rand.NewPCG(1, 2)), busy: make([]int, cpus), ops: make([]int, disks)}
	const pressure = "some avg10=0.00 avg60=0.00 avg300=0.00 total=0\nfull avg10=0.00 avg60=0.00 avg300=0.00 total=0\n"
	files := map[string]string{
		"proc/loadavg":         "1.00 1.00 1.00 2/500 12345\n",
		"proc/pressure/cpu":    pressure,
		"proc/pressure/io":     pressure,
		"proc/pressure/memory": pressure,
		"proc/net/dev":         "Inter-|\n face |\n  eth0: 1 1 0 0 0 0 0 0 1 1 0 0 0 0 0 0\n",
	}
	for i := range cpus {
		files[fmt.Sprintf("sys/devices/system/cpu/cpu%d/topology/core_id", i)] = strconv.Itoa(i) + "\n"
	}
	for i := range disks {
		files["sys/block/"+diskName(i)+"/diskseq"] = strconv.Itoa(i+1) + "\n"
		files["sys/block/"+diskName(i)+"/queue/iostats"] = "1\n"
	}
	for name, text := range files {
		if err := h.write(name, text); err != nil {
			return nil, err
		}
	}
	return h, h.advance()
}

func diskName(i int) string { return fmt.Sprintf("nvme%dn1", i) }

// advance moves the counters on by a second.
func (h *fixtureHost) advance() error {
	h.ticks += 100
	var stat, diskstats strings.Builder
	total := 0
	for i := range h.busy {
		h.busy[i] += 20 + h.random.IntN(20)
		total += h.busy[i]
		fmt.Fprintf(&stat, "cpu%d %d 0 0 %d 0 0 0 0 0 0\n", i, h.busy[i], h.ticks-h.busy[i])
	}
	for i := range h.ops {
		h.ops[i] += 50 + h.random.IntN(50)
		fmt.Fprintf(&diskstats, "259 %d %s %[3]d 0 %[4]d %[3]d %[3]d 0 %[4]d %[3]d 0 %[5]d %[5]d 0 0 0 0 0 0\n",
			i, diskName(i), h.ops[i], 8*h.ops[i], 2*h.ops[i])
	}
	all := fmt.Sprintf("cpu  %d 0 0 %d 0 0 0 0 0 0\n", total, h.ticks*len(h.busy)-total)
	return errors.Join(
		h.write("proc/stat", all+stat.String()+"btime 1700000000\nprocs_running 2\n"),
		h.write("proc/diskstats", diskstats.String()))
}

// write replaces a file in one step, so that no reader sees half of it.
func (h *fixtureHost) write(name, text string) error {
	path := filepath.Join(h.root, name)
	return errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path+".new", []byte(text), 0o644), os.Rename(path+".new", path))
}
