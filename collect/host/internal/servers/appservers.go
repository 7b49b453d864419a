package servers

import (
	"cmp"
	"path"
	"slices"
	"strings"
)

func gunicornSettings(c Command, _ string, files Files) (s Settings) {
	told := map[string]string{}
	file := config{files: files, split: splitAssignments}
	file.read(strings.TrimPrefix(cmp.Or(last(option(c.args, "-c", "--config")), "gunicorn.conf.py"), "file:"), func(name, value string) { told[name] = value })
	binds := option(c.args, "-b", "--bind")
	if len(binds) == 0 {
		for bind := range strings.SplitSeq(strings.Trim(cmp.Or(told["bind"], "127.0.0.1:8000"), "[]"), ",") {
			binds = append(binds, unquoted(bind))
		}
	}
	s.listensOn(binds...)
	s.Logs = append(option(c.args, "--access-logfile"), told["accesslog"])
	threads := cmp.Or(last(option(c.args, "--threads")), told["threads"], "1")
	switch class := cmp.Or(last(option(c.args, "-k", "--worker-class")), told["worker_class"], "sync"); {
	case class != "sync" && class != "gthread" || count(threads) == 0:
		s.Async = true
	case class == "gthread" || count(threads) > 1:
		s.Threads, s.KeepsAlive, s.Buffers = count(threads), true, true
	}
	return s
}

func unicornSettings(c Command, _ string, files Files) (s Settings) {
	s.listensOn(option(c.args, "-l", "--listen", "-p", "--port")...)
	if name := last(option(c.args, "-c", "--config-file")); name != "" {
		file := config{files: files, split: splitDirectives}
		file.read(name, func(name, value string) {
			if name == "listen" {
				s.listensOn(value)
			}
		})
	}
	if len(s.Addresses) == 0 {
		s.listensOn("8080")
	}
	return s
}

// uwsgiFiles returns the INI files on a command line, whether an option names them or they stand alone.
func uwsgiFiles(args []string) []string {
	names := option(args, "--ini")
	for _, arg := range args {
		if strings.HasSuffix(arg, ".ini") && !strings.HasPrefix(arg, "-") && !slices.Contains(names, arg) {
			names = append(names, arg)
		}
	}
	return names
}

func uwsgiApp(args []string) string {
	name := path.Base(cmp.Or(last(uwsgiFiles(args)), last(option(args, "--wsgi-file", "--module", "-w"))))
	name, _, _ = strings.Cut(name, ":")
	return strings.TrimSuffix(name, path.Ext(name))
}

func uwsgiSettings(c Command, _ string, files Files) Settings {
	s := Settings{Workers: 1}
	apply := func(name, value string) {
		switch name {
		case "socket", "s", "uwsgi-socket", "http-socket", "fastcgi-socket":
			s.listensOn(value)
		case "http11-socket":
			s.listensOn(value)
			s.KeepsAlive = true
		case "http": // a router in front of the workers
			s.listensOn(value)
			s.KeepsAlive, s.Buffers = true, true
		case "processes", "workers", "p":
			s.Workers = count(value)
		case "threads":
			s.Threads, s.Async = count(value), s.Async || count(value) == 0
		case "gevent", "async", "asyncio", "emperor":
			s.Async = true
		}
	}
	for i, arg := range c.args {
		if name, value, joined := strings.Cut(strings.TrimLeft(arg, "-"), "="); strings.HasPrefix(arg, "-") {
			if !joined && i+1 < len(c.args) {
				value = c.args[i+1]
			}
			apply(name, value)
		}
	}
	file := config{files: files, split: splitAssignments}
	for _, name := range uwsgiFiles(c.args) {
		file.read(name, apply)
	}
	if file.incomplete || len(s.Addresses) == 0 { // told in a way that is not read here
		s.Workers = 0
	}
	s.Grows = s.Workers == 0
	return s
}

// fpmPool reads a worker's title, "php-fpm: pool www".
func fpmPool(args []string) string {
	if len(args) > 1 && args[0] == "pool" {
		return args[1]
	}
	return ""
}

// fpmSettings reads the file that the master's title names: "php-fpm: master process (/etc/php-fpm.conf)".
func fpmSettings(c Command, pool string, files Files) Settings {
	s := Settings{Grows: true, KeepsAlive: true}
	name, section := strings.Trim(last(c.args), "()"), ""
	// A relative include is from PHP's prefix, which in the official images is the folder above the file's.
	file := config{files: files, split: splitAssignments, root: path.Dir(path.Dir(name))}
	file.read(name, func(name, value string) {
		switch {
		case name == sectionKey:
			section = value
		case section != pool:
		case name == "listen":
			s.Addresses = nil
			s.listensOn(strings.ReplaceAll(value, "$pool", pool))
		case name == "pm":
			s.Grows = value != "static"
		case name == "pm.max_children":
			s.Workers = count(value)
		}
	})
	return s
}
