// Package servers knows common servers and runtimes by their command lines, and reads from
// their options and config files where they listen and how many requests they take at once.
package servers

import (
	"bytes"
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A Program is a server or a runtime.
type Program struct {
	Name string
	// OneCPU is set where a process computes on one CPU at a time: an event loop, or an interpreter with a global lock.
	OneCPU bool
	// Preforks is set where a master keeps workers, or is the only one, that, unless told otherwise, serve one connection each.
	Preforks bool
	// NamedPools is set where one master keeps several pools, and a worker's App is the name of its own.
	NamedPools bool
	// Runtime marks an interpreter that runs some script, which may or may not be a server.
	Runtime bool

	app      func(args []string) string
	settings func(c Command, app string, files Files) Settings
}

// programs is by the name of the command, without a version at its end.
var programs = map[string]*Program{
	"gunicorn":  {Name: "gunicorn", OneCPU: true, Preforks: true, app: moduleOf, settings: gunicornSettings},
	"uwsgi":     {Name: "uwsgi", OneCPU: true, Preforks: true, app: uwsgiApp, settings: uwsgiSettings},
	"unicorn":   {Name: "unicorn", OneCPU: true, Preforks: true, settings: unicornSettings},
	"php-fpm":   {Name: "php-fpm", Preforks: true, NamedPools: true, app: fpmPool, settings: fpmSettings},
	"apache":    {Name: "apache2", Preforks: true, settings: apacheSettings},
	"httpd":     {Name: "httpd", Preforks: true, settings: apacheSettings},
	"nginx":     {Name: "nginx", settings: nginxSettings},
	"uvicorn":   {Name: "uvicorn", OneCPU: true, app: moduleOf},
	"hypercorn": {Name: "hypercorn", OneCPU: true, app: moduleOf},
	"daphne":    {Name: "daphne", OneCPU: true, app: moduleOf},
	"puma":      {Name: "puma", OneCPU: true, Preforks: true, app: titleTag, settings: pumaSettings},
	"sidekiq":   {Name: "sidekiq", OneCPU: true},
	"next":      {Name: "next", OneCPU: true},
	"node":      {Name: "node", OneCPU: true, Runtime: true, app: scriptOf},
	"python":    {Name: "python", OneCPU: true, Runtime: true, app: scriptOf},
	"ruby":      {Name: "ruby", OneCPU: true, Runtime: true, app: scriptOf},
}

var aliases = map[string]string{"nodejs": "node", "pypy": "python", "unicorn_rails": "unicorn", "uwsgi-core": "uwsgi", "uwsgi_python": "uwsgi", "next-server": "next"}

const (
	// maxArgs bounds the words of a command line that are looked at.
	maxArgs = 256
	// maxApp bounds the length of an application's name.
	maxApp = 48
)

// A Command is what a process's command line says of it.
type Command struct {
	*Program
	// App is what it serves: a module, a script or a pool. It may be empty.
	App string
	// Worker is set if its title calls it a worker.
	Worker bool

	args []string
}

func programOf(word string) *Program {
	name := strings.TrimRight(strings.ToLower(path.Base(strings.TrimSuffix(word, ":"))), "0123456789.")
	return programs[cmp.Or(aliases[name], name)]
}

// Recognize reads the content of /proc/PID/cmdline, which a server may have replaced with a title.
func Recognize(cmdline []byte) (c Command, ok bool) {
	end := slices.IndexFunc(cmdline, separates)
	if end < 0 {
		end = len(cmdline)
	}
	if c.Program = programOf(string(cmdline[:end])); bytes.HasSuffix(cmdline[:end], []byte("java")) && bytes.Contains(cmdline, []byte(tomcatMain)) {
		c.Program = tomcat
	} else if c.Program == nil {
		return c, false
	}
	c.args = words(string(cmdline[end:]))
	if c.Runtime {
		// "python3 /usr/bin/gunicorn" and "python -m uvicorn" are those servers.
		if i := scriptIndex(c.args); i >= 0 {
			if inner := programOf(c.args[i]); inner != nil && !inner.Runtime {
				c.Program, c.args = inner, c.args[i+1:]
			}
		}
	}
	c.Worker = isWorkerTitle(c.args)
	if c.app != nil {
		c.App = c.app(c.args)
	}
	if len(c.App) > maxApp || !plainName.MatchString(c.App) {
		c.App = "" // a command line may hold a secret, and a name is shown
	}
	return c, true
}

var plainName = lazyregexp.New(`^[\pL\pN_][\pL\pN_.-]*$`)

func separates(b byte) bool { return b == 0 || b == ' ' }

// words splits arguments at their ends, or a title, which is one argument, at its spaces.
func words(rest string) []string {
	separator := "\x00"
	if strings.HasPrefix(rest, " ") {
		rest, separator = strings.ReplaceAll(rest, "\x00", " "), " "
	}
	var all []string
	for word := range strings.SplitSeq(rest, separator) {
		if word != "" && len(all) < maxArgs {
			all = append(all, word)
		}
	}
	return all
}

// isWorkerTitle knows "worker [app]", "worker[0]", "worker process", "pool www", "cluster worker 0:" and Python's spawned workers.
func isWorkerTitle(args []string) bool {
	return len(args) > 0 && (args[0] == "worker" || strings.HasPrefix(args[0], "worker[") || args[0] == "pool" || args[0] == "cluster") ||
		slices.Contains(args, "--multiprocessing-fork")
}

// WorksFor reports whether a process is a worker of its parent, and not some other job that the parent started.
func (c Command) WorksFor(parent Command) bool {
	if c.Runtime && c.Worker {
		return parent.OneCPU
	}
	return c.Program == parent.Program && (c.Worker || slices.Equal(c.args, parent.args))
}

// takesValue lists the interpreters' options whose value is the next argument.
var takesValue = []string{"-r", "--require", "--import", "--loader", "--title", "--env-file", "-W", "-X", "-C"}

// scriptIndex returns where an interpreter's script or module is, or -1 if its program is on the command line itself.
func scriptIndex(args []string) int {
	for i := 0; i < len(args); i++ {
		switch arg := args[i]; {
		case slices.Contains([]string{"-c", "-e", "--eval", "-p", "--print", "-"}, arg):
			return -1
		case slices.Contains(takesValue, arg):
			i++
		case !strings.HasPrefix(arg, "-"):
			return i
		}
	}
	return -1
}

func scriptOf(args []string) string {
	if i := scriptIndex(args); i >= 0 {
		return path.Base(args[i])
	}
	return ""
}

var pythonApp = lazyregexp.New(`^([A-Za-z_][\w.]*)(:[A-Za-z_]\w*(\(.*\))?)?$`)

// moduleOf returns "shop" for an application like "shop.wsgi:application", which no option's value is taken for.
func moduleOf(args []string) string {
	if tag := titleTag(args); tag != "" {
		args = []string{tag}
	}
	for i := len(args) - 1; i >= 0; i-- {
		afterOption := i > 0 && strings.HasPrefix(args[i-1], "-") && !strings.Contains(args[i-1], "=")
		m := pythonApp.FindStringSubmatch(args[i])
		if m != nil && m[1] != "unix" && (!afterOption || m[2] != "" && i == len(args)-1) {
			return strings.TrimSuffix(strings.TrimSuffix(m[1], ".wsgi"), ".asgi")
		}
	}
	return ""
}

// titleTag returns the name in brackets that ends a title.
func titleTag(args []string) string {
	if n := len(args); n > 0 && strings.HasPrefix(args[n-1], "[") {
		return strings.Trim(args[n-1], "[]")
	}
	return ""
}

// option returns the values of an option, given as "-b X", "-bX", "--bind X" or "--bind=X".
func option(args []string, names ...string) (values []string) {
	for i, arg := range args {
		for _, name := range names {
			rest, ok := strings.CutPrefix(arg, name)
			switch {
			case !ok:
			case rest == "" && i+1 < len(args):
				values = append(values, args[i+1])
			case strings.HasPrefix(rest, "="):
				values = append(values, rest[1:])
			case rest != "" && len(name) == 2:
				values = append(values, rest)
			}
		}
	}
	return values
}

// last returns the value that wins where several are given.
func last(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[len(values)-1]
}
