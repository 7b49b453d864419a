package host

import (
	"bytes"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect/host/internal/sockets"
)

const (
	// maxDescriptors is how many of a process's open files are looked at. Listeners and logs are opened first.
	maxDescriptors = 256
	// maxConfigSize bounds a server's config file.
	maxConfigSize = 1 << 20

	privilegeHint = "With CAP_SYS_PTRACE and CAP_DAC_READ_SEARCH, oplawd would see which process has which socket, and read closed config files and servers' environments."
)

// The ways in which a server's listeners are found, the surest first.
const (
	byOpenFiles = "its open files"
	bySettings  = "its settings"
	byCgroup    = "its cgroup"
	byUser      = "its user"
)

// match finds where the servers listen. One that was matched is looked at again only now and then, or when the listeners change.
func (l *listening) match(now time.Time, servers []*server) {
	all := l.listHome(now) || now.Sub(l.matchedAt) >= refreshEvery
	if all {
		l.matchedAt = now
	}
	maps.DeleteFunc(l.others, func(_ uint64, n *namespace) bool {
		return !slices.ContainsFunc(servers, func(s *server) bool { return s.space == n })
	})
	if l.others == nil {
		l.others = map[uint64]*namespace{}
	}
	var unmatched []*server
	for _, s := range servers {
		if all || s.updates <= firstExaminations {
			if s.space = l.spaceOf(s, now); !s.findListeners(s.space == l.home) {
				unmatched = append(unmatched, s)
			}
		}
	}
	if len(unmatched) > 0 {
		l.matchByElimination(unmatched, servers)
	}
}

// findListeners goes by the server's open files if it may, and else by its settings. It reports whether that settles where it listens.
func (s *server) findListeners(atHome bool) (settled bool) {
	s.addresses, s.foundBy = nil, ""
	if s.space == nil {
		return true
	}
	s.settings = s.master.Settings(s.key.pool, processFiles{s.dir(s.master), atHome && s.proc == defaultProcfs})
	// The master of a pool has sockets that its workers do not: those of other pools, or one for control.
	if files, ok := openFiles(s.dir(s.processes()[0])); ok && (len(s.workers) > 0 || s.key.pool == "") {
		s.foundBy, s.addresses = byOpenFiles, s.space.addressesOf(func(l *sockets.Listener) bool {
			// A unix socket's path may be relative, and so cannot be compared.
			excluded := s.settings.OnlyAddresses && len(s.settings.Addresses) > 0 && l.Path == "" && !slices.ContainsFunc(s.settings.Addresses, l.Overlaps)
			return files[socketLink(l.Inode)] && !excluded
		})
		return true
	}
	users := s.users()
	s.addresses = s.space.addressesOf(func(l *sockets.Listener) bool {
		// Root may have made the socket for it, as systemd does.
		return (l.UID == 0 || slices.Contains(users, l.UID)) && slices.ContainsFunc(s.settings.Addresses, l.Overlaps)
	})
	if len(s.addresses) > 0 {
		s.foundBy = bySettings
	}
	return len(s.addresses) > 0 || !s.master.Preforks && s.master.Name != "nginx"
}

// matchByElimination gives a server the listeners that nobody else can have: those of a
// unit or container in which it is the only server, or else the only one left of its user.
func (l *listening) matchByElimination(unmatched, all []*server) {
	unified := findHierarchy(l.sys + "/fs/cgroup").unified
	groups, inGroup, ofUser := map[*server]uint64{}, map[uint64]int{}, map[uint32]int{}
	for _, s := range all {
		if group := unifiedCgroupOf(s.dir(s.master)); unified != "" && holdsOneService(group) {
			groups[s] = inodeOf(unified + group)
			inGroup[groups[s]]++
		}
	}
	for _, s := range unmatched {
		ofUser[s.users()[0]]++
	}
	for _, s := range unmatched {
		free := func(l *sockets.Listener) bool {
			return !slices.ContainsFunc(all, func(o *server) bool { return o.space == s.space && slices.Contains(o.addresses, l.Address) })
		}
		group, user := groups[s], s.users()[0]
		inside := s.space.addressesOf(func(l *sockets.Listener) bool { return group != 0 && l.Cgroup == group && free(l) })
		owned := s.space.addressesOf(func(l *sockets.Listener) bool { return l.UID == user && free(l) })
		switch {
		case len(inside) > 0 && inGroup[group] == 1:
			s.addresses, s.foundBy = inside, byCgroup
		case len(owned) == 1 && ofUser[user] == 1 && (user != 0 || s.space != l.home):
			s.addresses, s.foundBy = owned, byUser
		}
	}
}

// users returns the effective user of the server's workers, and that of its master.
func (s *server) users() (uids []uint32) {
	var buf buffer
	for _, p := range []*knownProcess{s.processes()[0], s.master} {
		status, _ := buf.read(s.dir(p) + "/status")
		_, line, _ := bytes.Cut(status, []byte("\nUid:"))
		_, line = nextField(line)
		effective, _ := nextField(line)
		uid, _ := parseUint(effective)
		uids = append(uids, uint32(uid)) //nolint:gosec // a uid has 32 bits
	}
	return uids
}

// writes reports whether a file is the server's access log.
func (s *server) writes(log string) bool {
	log, _ = filepath.Abs(log) // with no working folder it matches nothing
	files, _ := openFiles(s.dir(s.master))
	return files[log] || s.settings.Writes(log)
}

func unifiedCgroupOf(processDir string) string {
	_, group, _ := strings.Cut("\n"+readText(processDir+"/cgroup"), "\n0::")
	group, _, _ = strings.Cut(group, "\n")
	return group
}

// holdsOneService reports whether a cgroup is a systemd service's or a container's, unlike a login session's.
func holdsOneService(group string) bool {
	return strings.HasSuffix(group, ".service") || containerID.MatchString(path.Base(group))
}

func socketLink(inode uint64) string { return "socket:[" + strconv.FormatUint(inode, 10) + "]" }

// openFiles returns what the first of a process's descriptors link to, and whether oplawd may see that.
func openFiles(processDir string) (targets map[string]bool, ok bool) {
	dir, err := os.Open(processDir + "/fd")
	if err != nil {
		return nil, false
	}
	defer dir.Close()                            //nolint:errcheck // nothing was written
	names, _ := dir.Readdirnames(maxDescriptors) // a process that has ended has none
	targets = make(map[string]bool, len(names))
	for _, name := range names {
		if target, err := os.Readlink(processDir + "/fd/" + name); err == nil {
			targets[target] = true
		}
	}
	return targets, len(targets) > 0
}

// processFiles is the file system as a process sees it. That takes privileges, unless it sees what oplawd does.
type processFiles struct {
	processDir string
	shared     bool
}

// prefix returns what turns the process's path into one of oplawd's, and whether anything does.
func (f processFiles) prefix(name string) (string, bool) {
	switch {
	case !path.IsAbs(name):
		return f.processDir + "/cwd/", name != ""
	case exists(f.processDir + "/root/"):
		return f.processDir + "/root", true
	default:
		return "", f.shared
	}
}

func (f processFiles) Read(name string) (string, bool) {
	prefix, ok := f.prefix(name)
	// The name is another user's choice, so nothing but a small, plain file is opened.
	if info, err := os.Stat(prefix + name); !ok || err != nil || !info.Mode().IsRegular() || info.Size() > maxConfigSize {
		return "", false
	} else if info.Size() == 0 {
		return "", true
	}
	text, err := new(buffer).read(prefix + name)
	return string(text), err == nil
}

func (f processFiles) Glob(pattern string) []string {
	prefix, ok := f.prefix(pattern)
	if !ok || strings.Count(pattern, "*") > 2 { // more would walk much of the disk
		return nil
	}
	names, _ := filepath.Glob(prefix + pattern) // a bad pattern matches nothing for the server either
	for i := range names {
		names[i] = strings.TrimPrefix(names[i], prefix)
	}
	return names
}

// Environment keeps only what is asked for, as the rest may hold secrets.
func (f processFiles) Environment(prefix string) (variables []string, ok bool) {
	all, err := new(buffer).read(f.processDir + "/environ")
	for variable := range bytes.SplitSeq(all, []byte{0}) {
		if rest, found := bytes.CutPrefix(variable, []byte(prefix)); found {
			variables = append(variables, string(rest))
		}
	}
	return variables, err == nil
}
