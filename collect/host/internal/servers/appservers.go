package servers

import (
	"cmp"
	"path"
	"strings"
)

// gunicornBlocking holds the classes of worker that give each request a thread, by each of their names.
var gunicornBlocking = map[string]bool{
	"sync": true, "egg:gunicorn#sync": true, "gunicorn.workers.sync.SyncWorker": true,
	"gthread": true, "egg:gunicorn#gthread": true, "gunicorn.workers.gthread.ThreadWorker": true,
}

func gunicornSettings(c Command, _ string, files Files) (s Settings) {
	// The command line outranks the environment, and that the file.
	environment, _ := files.Environment("GUNICORN_CMD_ARGS=")
	var args []string
	for word := range strings.FieldsSeq(last(environment)) {
		args = append(args, unquoted(word))
	}
	args = append(args, c.args...)
	told := map[string]string{}
	file := config{files: files, split: splitAssignments}
	file.read(strings.TrimPrefix(cmp.Or(last(option(args, "-c", "--config")), "gunicorn.conf.py"), "file:"), func(name, value string) { told[name] = value })
	binds := option(args, "-b", "--bind")
	if len(binds) == 0 {
		for bind := range strings.SplitSeq(strings.Trim(cmp.Or(told["bind"], "127.0.0.1:8000"), "[]"), ",") {
			binds = append(binds, unquoted(bind))
		}
	}
	s.listensOn(binds...)
	s.Logs = append(option(args, "--access-logfile"), told["accesslog"])
	threads := cmp.Or(last(option(args, "--threads")), told["threads"], "1")
	switch class := cmp.Or(last(option(args, "-k", "--worker-class")), told["worker_class"], "sync"); {
	case !gunicornBlocking[class] || count(threads) == 0:
		s.Async = true
	case strings.Contains(class, "gthread") || count(threads) > 1:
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
