package servers

import (
	"net"
	"net/netip"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect/host/internal/sockets"
)

// Settings are what a server was told, as far as that can be read.
type Settings struct {
	Addresses []sockets.Address
	// Logs are its access logs.
	Logs []string
	// Workers is the most workers that it may have, or 0 if that was not read.
	Workers int
	// Grows is set if it may start more workers as it needs them, so that their number now is no limit.
	Grows bool
	// Helpers is how many of the master's children serve no requests.
	Helpers int
	// Partial is set if some of what it was told could not be read.
	Partial bool
	// Threads is how many requests a worker takes at once, if that is more than one.
	Threads int
	// Async is set if a worker takes any number.
	Async bool
	// KeepsAlive is set if a connection may stay open between requests.
	KeepsAlive bool
	// Buffers is set if connections are accepted before there is a worker for them.
	Buffers bool
	// OnlyAddresses is set if its other listeners, such as one for control, are not served by its workers.
	OnlyAddresses bool
	// CountsThreads is set if Threads may have been overridden, and FitThreads must be asked.
	CountsThreads bool

	leastThreads int
}

// MostWorkers sets the workers that were read against the children that its master has. It returns 0 if the number is not known.
func (s *Settings) MostWorkers(children int) int {
	switch seen := children - s.Helpers; {
	case s.Grows && s.Workers == 0:
		return 0
	case s.Grows:
		return max(s.Workers, seen)
	case seen == s.Workers-1: // one is being replaced, or there is no master and the parent is a worker
		return s.Workers
	default:
		return max(0, seen)
	}
}

// Files is a server's view of the file system. A relative path is from its working folder.
type Files interface {
	// Read returns a small file's text, and whether it could be read.
	Read(path string) (string, bool)
	Glob(pattern string) []string
	// Environment returns the variables whose names have a prefix, as NAME=value without it, and whether they could be read.
	Environment(prefix string) ([]string, bool)
}

// Settings reads those of a master's command, for the application that its workers name.
func (c Command) Settings(app string, files Files) Settings {
	if c.settings == nil {
		return Settings{}
	}
	return c.settings(c, app, files)
}

// Writes reports whether a file is one of its access logs.
func (s *Settings) Writes(file string) bool {
	return slices.ContainsFunc(s.Logs, func(log string) bool {
		return log == file || strings.HasPrefix(log, "${APACHE_LOG_DIR}") && path.Join("/var/log/apache2", path.Base(log)) == file
	})
}

// listensOn adds addresses like "8000", "*:80", "[::1]:8000", "unix:/run/a.sock" and "/run/a.sock". A host's name stands for any address.
func (s *Settings) listensOn(texts ...string) {
	for _, text := range texts {
		text = strings.TrimPrefix(text, "tcp://")
		if file := strings.TrimPrefix(text, "unix:"); file != text || strings.HasPrefix(text, "/") || strings.HasPrefix(text, "@") || strings.HasSuffix(text, ".sock") {
			s.Addresses = append(s.Addresses, sockets.Address{Path: path.Clean(file)})
			continue
		}
		host, port, err := net.SplitHostPort(text)
		if err != nil {
			port = text
		}
		if number, err := strconv.ParseUint(port, 10, 16); err == nil {
			ip, _ := netip.ParseAddr(host) // a name gives the zero address
			s.Addresses = append(s.Addresses, sockets.Address{TCP: netip.AddrPortFrom(ip, uint16(number))})
		}
	}
}

// maxCount is more workers or threads than any server has.
const maxCount = 1 << 20

// count returns a number of workers or threads, or 0 for anything else, such as a variable.
func count(text string) int {
	if n, err := strconv.Atoi(text); err == nil && n > 0 && n <= maxCount {
		return n
	}
	return 0
}

// maxIncludes bounds the files that one config may include, however they refer to each other.
const maxIncludes = 256

// A config reads a file of directives, and those that it includes.
type config struct {
	files Files
	// root is the folder from which a relative include is found.
	root string
	// split returns the name, in lower case, and the value of each directive in a file.
	split func(text string, visit func(name, value string))
	// incomplete is set if some file could not be read.
	incomplete bool
	opened     int
}

func (c *config) read(file string, visit func(name, value string)) {
	if c.opened++; c.opened > maxIncludes {
		c.incomplete = true
		return
	}
	text, ok := c.files.Read(file)
	c.incomplete = c.incomplete || !ok
	c.split(text, func(name, value string) {
		if name != "include" && name != "includeoptional" {
			visit(name, value)
			return
		}
		if !path.IsAbs(value) {
			value = path.Join(c.root, value)
		}
		if !strings.ContainsAny(value, "*?[") {
			c.read(value, visit)
			return
		}
		if c.opened <= maxIncludes {
			for _, included := range c.files.Glob(value) {
				c.read(included, visit)
			}
		}
	})
}

// sectionKey is the name under which splitAssignments gives a line like "[www]".
const sectionKey = "[]"

// splitAssignments reads lines like "name = value", as in an INI file or simple Python.
func splitAssignments(text string, visit func(name, value string)) {
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line[:strings.IndexAny(line+"#", "#;")])
		if name, value, ok := strings.Cut(line, "="); ok {
			visit(strings.ToLower(strings.TrimSpace(name)), unquoted(value))
		} else if strings.HasPrefix(line, "[") {
			visit(sectionKey, strings.Trim(line, "[]"))
		}
	}
}

// splitDirectives reads lines like "Listen 80" and "listen 80;", and gives the first word of the value.
func splitDirectives(text string, visit func(name, value string)) {
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		for directive := range strings.FieldsFuncSeq(line, func(r rune) bool { return r == ';' || r == '{' || r == '}' }) {
			if words := append(strings.Fields(directive), ""); len(words) > 1 {
				visit(strings.ToLower(words[0]), unquoted(strings.TrimSuffix(words[1], ",")))
			}
		}
	}
}

func unquoted(value string) string { return strings.Trim(value, " \t\"'") }

// firstReadable returns the first of some files that can be read, or "".
func firstReadable(files Files, names ...string) string {
	for _, name := range names {
		if name == "" {
			continue
		}
		if _, ok := files.Read(name); ok {
			return name
		}
	}
	return ""
}
