package host

import (
	"bytes"
	"cmp"
)

// maxThreadsCounted bounds the threads of a worker that are looked at.
const maxThreadsCounted = 1024

// countThreads finds the size of a Puma worker's pool from the names of its threads. Puma starts the least number
// that it keeps before the thread that accepts connections, so a younger one shows that the pool grows on demand.
func (s *server) countThreads(buf *buffer) {
	dir := s.dir(s.processes()[0]) + "/task"
	ids, _ := taskIDs(dir, maxThreadsCounted)
	var acceptor, youngest taskID
	isYounger := func(a, b taskID) bool { return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.id, b.id)) > 0 }
	seen := 0
	for _, id := range ids {
		switch t, _ := readTask(buf, dir, id); {
		case string(t.name) == "puma srv", string(t.name) == "puma server":
			acceptor = t.taskID
		case bytes.HasPrefix(t.name, []byte("puma srv tp ")), string(t.name) == "puma threadpool": // as from and before 5.6
			if seen++; isYounger(t.taskID, youngest) {
				youngest = t.taskID
			}
		}
	}
	if acceptor.id != 0 { // or else it is still starting
		s.threadsSeen, s.threadsGrow = seen, s.threadsGrow || seen == 0 || isYounger(youngest, acceptor)
	}
}

// threads returns how many requests a worker takes at once, or 0 if that is not known.
func (s *server) threads() int {
	if s.settings.CountsThreads {
		return s.settings.FitThreads(s.threadsSeen, s.threadsGrow)
	}
	return max(1, s.settings.Threads)
}
