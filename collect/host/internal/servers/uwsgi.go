package servers

import (
	"cmp"
	"path"
	"slices"
	"strings"
)

// uwsgiOptions visits the options of a command line in order. An INI file that stands alone is given as "ini".
func uwsgiOptions(args []string, visit func(name, value string)) {
	for i, arg := range args {
		switch name, value, joined := strings.Cut(strings.TrimLeft(arg, "-"), "="); {
		case !strings.HasPrefix(arg, "-"):
			if strings.HasSuffix(arg, ".ini") && (i == 0 || args[i-1] != "--ini") {
				visit("ini", arg)
			}
		case !joined && i+1 < len(args):
			visit(name, args[i+1])
		default:
			visit(name, value)
		}
	}
}

func uwsgiApp(args []string) string {
	var ini string
	uwsgiOptions(args, func(name, value string) {
		if name == "ini" {
			ini = value
		}
	})
	name, _, _ := strings.Cut(path.Base(cmp.Or(ini, last(option(args, "--wsgi-file", "--module", "-w")))), ":")
	return strings.TrimSuffix(name, path.Ext(name))
}

// uwsgiSettings applies the environment and then the command line, with each file where it is named. The last value holds.
func uwsgiSettings(c Command, _ string, files Files) Settings {
	u := uwsgi{config: config{files: files, split: splitAssignments}, routers: map[string]bool{}}
	environment, ok := files.Environment("UWSGI_")
	for _, variable := range environment {
		name, value, _ := strings.Cut(variable, "=")
		u.apply(strings.ReplaceAll(strings.ToLower(name), "_", "-"), value)
	}
	uwsgiOptions(c.args, u.apply)
	u.Helpers += len(u.routers)
	// What was not read may have it start workers on demand.
	u.Partial = u.incomplete || !ok || len(u.Addresses) == 0
	u.Grows = u.Grows || u.Partial
	switch {
	case u.incomplete || len(u.Addresses) == 0:
		u.Workers = 0
	case !u.hasWorkers:
		u.Workers = 1
	}
	return u.Settings
}

// uwsgi is the settings so far.
type uwsgi struct {
	Settings
	config
	hasWorkers bool
	// routers holds the kinds of router, each of which is a process.
	routers map[string]bool
	// file is the one being read.
	file string
}

func (u *uwsgi) apply(name, value string) {
	switch name {
	case "socket", "s", "uwsgi-socket", "http-socket", "fastcgi-socket":
		u.listensOn(value)
	case "http11-socket":
		u.listensOn(value)
		u.KeepsAlive = true
	case "http", "https": // a router in front of the workers
		address, _, _ := strings.Cut(value, ",")
		u.listensOn(address)
		u.KeepsAlive, u.Buffers, u.routers["http"] = true, true, true
	case "fastrouter", "rawrouter", "sslrouter":
		u.routers[name] = true
	case "mule", "spooler":
		u.Helpers++
	case "mules":
		u.Helpers += count(value)
	case "http-processes", "http-workers", "spooler-processes":
		u.Helpers += max(0, count(value)-1)
	case "processes", "workers", "p":
		u.Workers, u.hasWorkers = count(value), true
	case "cheaper":
		u.Grows = value != "0"
	case "threads":
		u.Threads, u.Async = count(value), u.Async || count(value) == 0
	case "gevent", "async", "asyncio", "emperor":
		u.Async = true
	case "ini":
		u.readINI(value)
	case "yaml", "yml", "y", "xml", "xmlconfig", "x", "json", "js", "j", "config", "inherit", "ini-paste", "ini-paste-logged":
		u.incomplete = true
	}
}

// readINI takes "file", "file:section", or ":section" of the present file. Options under a condition or in a loop are not evaluated.
func (u *uwsgi) readINI(name string) {
	file, wanted, _ := strings.Cut(name, ":")
	outer, section := u.file, ""
	u.file, wanted = cmp.Or(file, outer), cmp.Or(wanted, "uwsgi")
	conditional := false
	u.read(u.file, func(name, value string) {
		switch {
		case name == sectionKey:
			section = value
		case section != wanted:
		case strings.HasPrefix(name, "if-") || name == "for" || strings.HasPrefix(name, "for-"):
			conditional = true
		case name == "endif" || name == "endfor":
			conditional = false
		case conditional && slices.Contains([]string{"processes", "workers", "threads", "cheaper", "ini"}, name):
			u.incomplete = true
		default:
			u.apply(name, value)
		}
	})
	u.file = outer
}
