package host

import (
	"bytes"
	"slices"
	"strconv"
)

const (
	// ticksPerSecond is USER_HZ, which is 100 on every architecture that Go runs on.
	ticksPerSecond = 100
	// maxProcesses bounds a search of procfs, at about 15 µs each.
	maxProcesses = 20000
)

// A taskID names a process or thread for good: ids are used again, but not in the same tick.
type taskID struct {
	id    int
	start uint64
}

// A task is the stat file of a process or thread.
type task struct {
	taskID
	// name points into the buffer that was read.
	name    []byte
	parent  int
	threads int
	zombie  bool
	// ticks is its user and system time.
	ticks uint64
	// reaped is the user and system time of the children that it has waited for, in ticks.
	reaped uint64
}

// readTask reads dir/id/stat: "812 (redis-server) S 1 812 …". A name may hold spaces and brackets.
func readTask(buf *buffer, dir string, id int) (task, bool) {
	data, _ := buf.read(dir + "/" + strconv.Itoa(id) + "/stat")
	from, to := bytes.IndexByte(data, '('), bytes.LastIndexByte(data, ')')
	if from < 0 || to < from {
		return task{}, false
	}
	state, rest := nextField(data[to+1:])
	var n [23]uint64 // numbered as in proc(5)
	for i := 4; i < len(n); i++ {
		var field []byte
		if field, rest = nextField(rest); len(field) == 0 {
			return task{}, false
		}
		n[i], _ = parseUint(field)
	}
	return task{
		taskID: taskID{id, n[22]}, name: data[from+1 : to], zombie: string(state) == "Z",
		parent: int(n[4]), threads: int(n[20]), ticks: n[14] + n[15], reaped: n[16] + n[17], //nolint:gosec // both are under 2^22
	}, true
}

// taskIDs returns the lowest limit of the numbered entries in dir, and whether that is all.
func taskIDs(dir string, limit int) (ids []int, all bool) {
	for _, name := range entries(dir) {
		if name[0] > '9' {
			continue
		}
		if id, err := strconv.Atoi(name); err == nil {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids[:min(len(ids), limit)], len(ids) <= limit
}
