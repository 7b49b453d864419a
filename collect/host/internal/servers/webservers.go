package servers

import (
	"cmp"
	"path"
	"strings"
)

// preforkWorkers is the default of both MaxRequestWorkers and ServerLimit under Apache's prefork module.
const preforkWorkers = 256

// apacheSettings takes the prefork module to be in use. The others' workers have threads, which tells them apart.
func apacheSettings(c Command, _ string, files Files) Settings {
	s := Settings{Grows: true, KeepsAlive: true}
	name := last(option(c.args, "-f"))
	if name == "" {
		name = firstReadable(files, "/etc/apache2/apache2.conf", "/etc/httpd/conf/httpd.conf", "/etc/apache2/httpd.conf", "/usr/local/apache2/conf/httpd.conf")
	}
	file := config{files: files, split: splitDirectives, root: cmp.Or(last(option(c.args, "-d")), path.Dir(name))}
	workers, limit := preforkWorkers, preforkWorkers
	// foreign is the depth of the <IfModule> sections within one for another MPM.
	foreign := 0
	file.read(name, func(name, value string) {
		switch {
		case name == "<ifmodule" && (foreign > 0 || forAnotherMPM(value)):
			foreign++
		case name == "</ifmodule>":
			foreign = max(0, foreign-1)
		case foreign > 0:
		case name == "serverroot":
			file.root = value
		case name == "listen":
			s.listensOn(value)
		case name == "customlog":
			s.Logs = append(s.Logs, value)
		case name == "maxrequestworkers" || name == "maxclients":
			workers = count(value)
		case name == "serverlimit":
			limit = count(value)
		}
	})
	if !file.incomplete {
		s.Workers = min(workers, limit)
	}
	return s
}

// forAnotherMPM reads the condition of a section like <IfModule mpm_event_module>.
func forAnotherMPM(condition string) bool {
	module, negated := strings.CutPrefix(condition, "!")
	if strings.Contains(module, "prefork") {
		return negated
	}
	return !negated && (strings.HasPrefix(module, "mpm_") || strings.HasPrefix(module, "worker.c") || strings.HasPrefix(module, "event.c"))
}

func nginxSettings(c Command, _ string, files Files) (s Settings) {
	name := last(option(c.args, "-c"))
	if name == "" {
		name = firstReadable(files, "/etc/nginx/nginx.conf", "/usr/local/nginx/conf/nginx.conf")
	}
	file := config{files: files, split: splitDirectives, root: path.Dir(name)}
	file.read(name, func(name, value string) {
		switch name {
		case "listen":
			s.listensOn(value)
		case "access_log":
			s.Logs = append(s.Logs, value)
		}
	})
	return s
}
