package servers

import (
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"
)

// tree is files by their absolute paths.
type tree map[string]string

func (t tree) Read(path string) (string, bool) { text, ok := t[path]; return text, ok }

func (t tree) Glob(pattern string) []string {
	all := fstest.MapFS{}
	for name := range t {
		all[strings.TrimPrefix(name, "/")] = &fstest.MapFile{}
	}
	names, _ := fs.Glob(all, strings.TrimPrefix(pattern, "/"))
	for i := range names {
		names[i] = "/" + names[i]
	}
	return names
}

// Environment gives the lines of the file "environ".
func (t tree) Environment(prefix string) (variables []string, ok bool) {
	text, ok := t["environ"]
	for line := range strings.SplitSeq(text, "\n") {
		if rest, found := strings.CutPrefix(line, prefix); found {
			variables = append(variables, rest)
		}
	}
	return variables, ok
}

// parse takes | for the NUL between arguments.
func parse(cmdline string) (Command, bool) {
	return Recognize([]byte(strings.ReplaceAll(cmdline, "|", "\x00") + "\x00"))
}

func TestRecognize(t *testing.T) {
	for cmdline, want := range map[string]string{
		"/usr/bin/python3|/usr/bin/gunicorn|-w|5|-b|unix:app|shop.wsgi:application": "gunicorn shop",
		"/srv/venv/bin/python3.11|-m|gunicorn|shop.wsgi|--worker-class|gevent":      "gunicorn shop",
		"gunicorn: worker [api:create_app()]|||":                                    "gunicorn api worker",
		"python|-m|uvicorn|main:app|--ssl-keyfile-password|hunter2":                 "uvicorn main",
		"python3|-X|utf8|/opt/backup.py|--password|hunter2":                         "python backup.py",
		"python3|-c|connect('hunter2')":                                             "python",
		"node|--max-old-space-size=512|-r|dotenv/config|dist/server.js":             "node server.js",
		"node /srv/shop/index.js|||":                                                "node index.js",
		"node|\x1b[31m<b>.js":                                                       "node",
		"php-fpm: pool www        ":                                                 "php-fpm www worker",
		"/usr/sbin/php-fpm8.2|-F":                                                   "php-fpm",
		"unicorn_rails worker[3] -c config/unicorn.rb":                              "unicorn worker",
		"puma: cluster worker 0: 812 [shop]":                                        "puma shop worker",
		"/usr/bin/uwsgi_python311|--ini|/etc/uwsgi/apps-enabled/shop.ini":           "uwsgi shop",
		"/usr/sbin/apache2|-k|start":                                                "apache2",
		"/usr/bin/java|-Xmx1g|" + tomcatMain + "|start":                             "tomcat",
		"java|-jar|shop.jar":                                                        "",
		"/usr/bin/vim|gunicorn":                                                     "",
		"nodemon":                                                                   "",
		"":                                                                          "",
	} {
		got := ""
		if c, ok := parse(cmdline); ok {
			got = strings.Join(strings.Fields(c.Name+" "+c.App+map[bool]string{true: " worker"}[c.Worker]), " ")
		}
		if got != want {
			t.Errorf("%q is taken for %q, want %q", cmdline, got, want)
		}
	}
}

func TestWorksFor(t *testing.T) {
	for _, tt := range []struct {
		parent, child string
		want          bool
	}{
		{"node|server.js", "node|server.js", true},
		{"python3|/usr/bin/supervisord", "python3|app.py", false},
		{"python3|/usr/bin/uvicorn|main:app", "python3|-c|from multiprocessing.spawn import spawn_main|--multiprocessing-fork", true},
		{"python3|/usr/bin/uvicorn|main:app", "python3|-c|from multiprocessing.resource_tracker import main", false},
		{"nginx: master process nginx", "nginx: cache manager process", false},
		{"puma 6.4.2 (tcp://0.0.0.0:3000) [shop]", "puma: cluster worker 0: 812 [shop]", true},
	} {
		parent, _ := parse(tt.parent)
		if child, _ := parse(tt.child); child.WorksFor(parent) != tt.want {
			t.Errorf("%q under %q: want %v", tt.child, tt.parent, tt.want)
		}
	}
}

func (s Settings) String() string {
	var words []string
	for _, a := range s.Addresses {
		if a.Path == "" && !a.TCP.IsValid() {
			words = append(words, fmt.Sprint("*:", a.TCP.Port()))
		} else {
			words = append(words, a.String())
		}
	}
	words = append(words, fmt.Sprintf("%dx%d", s.Workers, s.Threads), map[bool]string{true: "grows"}[s.Grows], map[bool]string{true: "async"}[s.Async])
	return strings.Join(strings.Fields(strings.Join(words, " ")), " ")
}

func TestSettings(t *testing.T) {
	files := tree{
		"/etc/g.py":                 "bind = ['127.0.0.1:81', \"unix:/run/g.sock\"]  # both\nthreads = 4\n",
		"/etc/computed.py":          "threads = cpu_count() * 2\n",
		"/etc/u.ini":                "[uwsgi]\nsocket = /run/u.sock\nprocesses = 8\ncheaper = 2\n; threads = 3\n",
		"/etc/u.rb":                 "worker_processes 4\nlisten \"/run/r.sock\", :backlog => 64\n",
		"/etc/php/fpm.conf":         "[global]\ninclude=/etc/php/pool.d/*.conf\n",
		"/etc/php/pool.d/a.conf":    "[admin]\nlisten = 9001\npm = static\npm.max_children = 2\n",
		"/etc/php/pool.d/w.conf":    "[www]\nlisten = /run/php/$pool.sock\npm = dynamic\n;pm.max_children = 9\npm.max_children = 6\n",
		"/etc/apache2/apache2.conf": "Include ports.conf\nIncludeOptional mods/*.conf\n",
		"/etc/apache2/ports.conf":   "Listen 80\n<IfModule ssl_module>\n\tListen [::1]:443 https\n</IfModule>\n",
		"/etc/apache2/mods/m.conf":  "<IfModule mpm_prefork_module>\nMaxRequestWorkers 150\n</IfModule>\n<IfModule mpm_event_module>\nMaxRequestWorkers 25\n</IfModule>\n",
		"/etc/nginx/nginx.conf":     "http { include nginx.conf; }",
		"/a/conf/server.xml": `<?xml version="1.0" encoding="ISO-8859-1"?><Server port="8005"><Service>
			<!-- <Connector port="81" maxThreads="9"/> --><Connector port="8080"/><Connector port="8443" maxThreads="150"/></Service></Server>`,
		"/b/conf/server.xml": `<Server><Service><Executor name="all" maxThreads="${threads:-40}"/>
			<Connector executor="all" address="::1" port="${port}" maxThreads="9"/><Connector executor="all" port="82"/></Service></Server>`,
		"/c/conf/server.xml": `<Server><Service><Connector port="81" useVirtualThreads="true"/></Service></Server>`,
		"/etc/n.conf":        "http { server { listen 127.0.0.1:82 backlog=9; } # listen 83;\n}",
	}
	for _, tt := range []struct{ cmdline, app, want string }{
		{"gunicorn|app:app", "", "127.0.0.1:8000 0x0"},
		{"gunicorn|-blocalhost:81|--threads=48|app:app", "", "*:81 0x48"},
		{"gunicorn|--bind|:81|-k|uvicorn.workers.UvicornWorker|app:app", "", "*:81 0x0 async"},
		{"gunicorn|-c|/etc/g.py|app:app", "", "127.0.0.1:81 /run/g.sock 0x4"},
		{"gunicorn|-c|/etc/computed.py|app:app", "", "127.0.0.1:8000 0x0 async"},
		{"uwsgi|/etc/u.ini", "", "/run/u.sock 8x0 grows"},
		{"uwsgi|--ini|/etc/closed.ini|--socket|:81", "", "*:81 0x0 grows"},
		{"unicorn master -c /etc/u.rb -D", "", "/run/r.sock 0x0"},
		{"php-fpm: master process (/etc/php/fpm.conf)", "www", "/run/php/www.sock 6x0 grows"},
		{"php-fpm: master process (/etc/php/fpm.conf)", "admin", "*:9001 2x0"},
		{"php-fpm: master process (/etc/closed.conf)", "www", "0x0 grows"},
		{"/usr/sbin/apache2|-k|start", "", "*:80 [::1]:443 150x0 grows"},
		{"httpd|-f|/etc/closed.conf", "", "0x0 grows"},
		{"java|-Dcatalina.base=/a|-Dcatalina.home=/b|" + tomcatMain, "", "*:8080 1x200"},
		{"java|-Dcatalina.home=/b|-Dport=81|" + tomcatMain, "", "[::1]:81 *:82 1x40"},
		{"java|-Dcatalina.home=/c|" + tomcatMain, "", "*:81 1x200 async"},
		{"java|-Dcatalina.home=/closed|" + tomcatMain, "", "0x0 async"},
		{"puma 6.4.2 (ssl://127.0.0.1:81?key=k,unix:///run/p.sock) [shop]", "", "127.0.0.1:81 /run/p.sock 1x0"},
		{"nginx: master process nginx -c /etc/n.conf", "", "127.0.0.1:82 0x0"},
		{"nginx: master process nginx", "", "0x0"}, // its config includes itself
	} {
		c, _ := parse(tt.cmdline)
		if got := c.Settings(tt.app, files).String(); got != tt.want {
			t.Errorf("%q has the settings %q, want %q", tt.cmdline, got, tt.want)
		}
	}
}

// A size of 0 is unknown. An environment of "closed" cannot be read.
func TestTheSizeOfAPool(t *testing.T) {
	const listens = "[uwsgi]\nsocket = :81\n"
	for _, tt := range []struct {
		cmdline, ini, environment string
		children, want            int
	}{
		{"uwsgi|/u.ini", listens, "", 0, 1},
		{"uwsgi|/u.ini", listens, "UWSGI_PROCESSES=4", 4, 4},
		{"uwsgi|/u.ini", listens, "UWSGI_PROCESSES=16\nUWSGI_CHEAPER=2", 2, 16},
		{"uwsgi|/u.ini", listens + "processes = 2", "UWSGI_PROCESSES=4\nUWSGI_CHEAPER=1\nUWSGI_THREADS=4", 1, 8},
		{"uwsgi|/u.ini", listens, "closed", 4, 4},
		{"uwsgi|/u.ini", listens + "processes = 16", "closed", 2, 16},
		{"uwsgi|/u.ini", listens + "processes = 2", "closed", 6, 6},
		{"uwsgi|/u.ini", listens + "ini = /more.ini", "", 3, 6},
		{"uwsgi|/u.ini", listens + "ini = :base\n[base]\nthreads = 5", "", 3, 15},
		{"uwsgi|/u.ini", listens + "ini = /u.ini", "", 3, 0},
		{"uwsgi|/u.ini", listens + "processes = 3\ncheaper = 1\n[dev]\nprocesses = 9", "", 1, 3},
		{"uwsgi|--ini|/u.ini|--processes|5", listens + "processes = 2\ncheaper = 1", "", 1, 5},
		{"uwsgi|/u.ini", listens + "processes = %k", "", 8, 8},
		{"uwsgi|/u.ini", listens + "processes = 12", "", 4, 4}, // edited since the start
		{"uwsgi|/u.ini", listens + "processes = 4", "", 3, 4},  // with no master
		{"uwsgi|/u.ini", listens + "if-env = BIG\nthreads = 8\nendif =", "", 2, 0},
		{"uwsgi|--http|:81|--mules|2|-p|3", "", "", 6, 3},
		{"gunicorn|app:app", "", "GUNICORN_CMD_ARGS=--threads '4' -w 2", 2, 8},
		{"gunicorn|--threads|3|app:app", "", "GUNICORN_CMD_ARGS=--threads=4", 2, 6},
		{"gunicorn|-k|gunicorn.workers.gthread.ThreadWorker|--threads|3|app:app", "", "", 2, 6},
	} {
		files := tree{"/u.ini": tt.ini, "/more.ini": "[uwsgi]\nprocesses = 3\nthreads = 2"}
		if tt.environment != "closed" {
			files["environ"] = tt.environment
		}
		c, _ := parse(tt.cmdline)
		if s := c.Settings("", files); s.MostWorkers(tt.children)*max(1, s.Threads) != tt.want || s.Async {
			t.Errorf("%+v: got %d workers from %v", tt, s.MostWorkers(tt.children), s)
		}
	}
}

func TestPumasThreads(t *testing.T) {
	const (
		rails7 = "most = ENV.fetch(\"RAILS_MAX_THREADS\") { 5 }\nleast = ENV.fetch(\"RAILS_MIN_THREADS\") { most }\nthreads least, most\n"
		rails8 = "threads_count = ENV.fetch(\"RAILS_MAX_THREADS\", 3)\nthreads threads_count, threads_count\n"
	)
	for _, tt := range []struct {
		file, environment string
		seen              int
		grows             bool
		want              int
	}{
		{rails7, "", 5, false, 5},
		{rails7, "RAILS_MIN_THREADS=2\nRAILS_MAX_THREADS=12", 2, false, 12},
		{rails8, "", 7, false, 7}, // -t 7:7
		{rails8, "", 3, true, 0},  // -t 0:16
		{"threads ENV.fetch('LEAST', 1), Integer(ENV['MOST'] || 16) # 4", "", 6, true, 16},
		{"threads 0, 4", "", 6, true, 0},
		{"threads 0, 4 * cpus", "", 2, true, 0},
		{"", "PUMA_MAX_THREADS=9", 0, true, 9},
	} {
		c, _ := parse("puma 6.4.2 (tcp://0.0.0.0:3000) [shop]")
		s := c.Settings("", tree{"config/puma.rb": tt.file, "environ": tt.environment})
		if got := s.FitThreads(tt.seen, tt.grows); got != tt.want {
			t.Errorf("%+v: got %d", tt, got)
		}
	}
}

func FuzzSettings(f *testing.F) {
	for _, cmdline := range []string{"gunicorn|-c|/f|a:b", "uwsgi|--ini|/f", "php-fpm: master process (/f)", "httpd|-f|/f", "unicorn master -c /f", "puma 6 (tcp://:80)", "java|" + tomcatMain} {
		f.Add(cmdline, "[www]\nlisten = 80\ninclude /f\nListen 80")
	}
	f.Fuzz(func(t *testing.T, cmdline, text string) {
		if c, ok := parse(cmdline); ok {
			if s := c.Settings("www", tree{"/f": text, "config/puma.rb": text, "./conf/server.xml": text, "environ": text}); s.Workers < 0 || strings.ContainsAny(c.App, " =:\x1b") {
				t.Errorf("%q: %v", c.App, s)
			}
		}
	})
}
