package host

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// A hierarchy is where the cgroup controllers are mounted. With v2 all three are one folder.
// With v1 they may be three, and a hybrid host has an empty v2 tree beside them that still counts CPU time.
type hierarchy struct {
	base                 string
	cpu, cpuacct, cpuset string
	unified              string
}

// findHierarchy goes by the folders and not by mountinfo, whose paths are wrong for a host's sysfs mounted in a container.
func findHierarchy(base string) hierarchy {
	h := hierarchy{base: base}
	if !exists(base + "/cgroup.controllers") {
		h.cpu = firstFolder(base, "cpu", "cpu,cpuacct", "cpuacct,cpu")
		h.cpuacct = firstFolder(base, "cpuacct", "cpu,cpuacct", "cpuacct,cpu", "cpu")
		h.cpuset = firstFolder(base, "cpuset")
		h.unified = firstFolder(base, "unified")
	}
	if h.cpu == "" && h.cpuacct == "" {
		h.unified = firstFolder(base, "unified", ".")
		h.cpu, h.cpuset = h.unified, h.unified
	}
	return h
}

func firstFolder(base string, names ...string) string {
	for _, name := range names {
		if dir := filepath.Join(base, name); exists(dir) {
			return dir
		}
	}
	return ""
}

// resolve finds a group given as in /proc/PID/cgroup, or as a folder under any of the controllers.
func (h hierarchy) resolve(given string) (hierarchy, string) {
	given = path.Clean("/" + given)
	for _, base := range []string{h.base, "/sys/fs/cgroup"} {
		rest, ok := strings.CutPrefix(given+"/", base+"/")
		if !ok {
			continue
		}
		if first, group, _ := strings.Cut(rest, "/"); h.cpu != h.base && exists(h.base+"/"+first) {
			rest = group // first names the controller
		}
		return h, path.Clean("/" + rest)
	}
	if exists(given+"/cpu.stat") && given != "/" { // mounted somewhere else
		top := given
		for top != "/" && exists(path.Dir(top)+"/cpu.stat") {
			top = path.Dir(top)
		}
		return hierarchy{base: top, cpu: top, cpuacct: top, cpuset: top, unified: top}, path.Clean("/" + given[len(top):])
	}
	return h, given
}

// cgroupOf returns the CPU controller's group from lines like "4:cpu,cpuacct:/docker/f3a" or "0::/init.scope".
func cgroupOf(proc, pid string) (group string) {
	for line := range strings.Lines(readText(proc + "/" + pid + "/cgroup")) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(fields) < 3:
		case slices.Contains(strings.Split(fields[1], ","), "cpu"):
			return fields[2]
		case fields[1] == "":
			group = fields[2]
		}
	}
	return group
}

// ownContainer returns the group of oplawd's container, if what oplawd watches is inside it too.
// The quota of its own systemd unit, or of its own pod when it watches the node, limits only oplawd.
func (h hierarchy) ownContainer(proc string) (group string, ok bool) {
	self, first := cgroupOf(proc, "self"), cgroupOf(proc, "1")
	if first == "" && isLink(proc+"/self") || self == "" || strings.HasPrefix(first, "/..") {
		return "", false // the first process is hidden from here, or outside this cgroup namespace
	}
	if first = path.Clean("/" + strings.TrimSuffix(first, "/init.scope")); !exists(h.cpu + self) {
		// Docker with v1 mounts the container's own group as the root.
		return "/", first == self || !exists(proc+"/1/cgroup")
	}
	unit := strings.HasSuffix(self, ".service") || os.Getenv("INVOCATION_ID") != "" && self != "/"
	mounted := proc != defaultProcfs && isLink(proc+"/self")
	shared := strings.Contains(readText(h.cpu+self+"/cgroup.procs"), "\n")
	if !unit && !mounted && shared && quotaOf(new(buffer), h.cpu+self) > 0 {
		return self, true
	}
	if !unit && !exists(proc+"/1/cgroup") {
		return self, true
	}
	return first, first == "/" || strings.HasPrefix(self+"/", first+"/")
}
