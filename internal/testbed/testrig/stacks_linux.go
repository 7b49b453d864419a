package testrig

import (
	"os"
	"strings"
	"syscall"
)

// Express starts Express with prom-client. Its event loop gives out first.
func Express(t T) Stack {
	t.Helper()
	node, s, addr := Need(t, "node", "nodejs"), newSite(t), FreeAddr(t)
	s.start([]string{"NODE_PATH=" + nodeModules(t)}, node, "server.js", portOf(addr))
	return s.scraped(addr)
}

func (s site) gunicorn(env []string, args ...string) (addr string) {
	s.t.Helper()
	for _, module := range []string{"flask", "prometheus_client", "psycopg2"} {
		needFile(s.t, "/usr/lib/python3/dist-packages/"+module)
	}
	addr = FreeAddr(s.t)
	s.start(env, Need(s.t, "gunicorn"), append(args, "--graceful-timeout=1", "-b", addr, "shop:app")...)
	return addr
}

// ThreadedFlask starts Flask on one gunicorn worker of 48 threads. The interpreter's lock gives out first.
func ThreadedFlask(t T) Stack {
	t.Helper()
	s := newSite(t)
	return s.scraped(s.gunicorn([]string{"MODE=compute"}, "--threads", "48"))
}

// SyncFlask starts Flask on one sync worker that mostly waits, with no proxy in front.
func SyncFlask(t T) Stack {
	t.Helper()
	s := newSite(t)
	return s.scraped(s.gunicorn([]string{"MODE=wait"}))
}

// FlaskOnPostgres starts Flask, and PostgreSQL with a quota of half a CPU. It returns the name of that cgroup, which gives out first.
func FlaskOnPostgres(t T) (stack Stack, cgroup string) {
	t.Helper()
	bin := strings.TrimSuffix(needFile(t, "/usr/lib/postgresql/*/bin/initdb"), "initdb")
	cgroup, enter := LimitedGroup(t, "postgresql", 0.5)
	s, port := newSite(t), portOf(FreeAddr(t))
	Run(t, s.command(bin+"initdb", "--no-sync", "--auth=trust", "--locale=C", "-U", "postgres", "data"))
	enter(s.start(nil, bin+"postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", s.dir, "-F", "-c", "autovacuum=off", "-c", "jit=off").Pid())
	return s.scraped(s.gunicorn([]string{"MODE=query", "DATABASE=host=127.0.0.1 user=postgres port=" + port}, "--threads", "24")), cgroup
}

// nginx puts nginx in front of an upstream. If timed, its log has the usual format and then $request_time.
func (s site) nginx(upstream, location string, timed bool) Stack {
	s.t.Helper()
	addr, format := FreeAddr(s.t), "combined"
	if timed {
		format = "timed"
	}
	conf := s.write("nginx.conf", `daemon off; pid nginx.pid; events { worker_connections 4096; }
http {
	log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" $request_time';
	access_log %s %s;
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	upstream app { %s }
	server { listen %s; location / { %s } }
}
`, s.path("access.log"), format, upstream, addr, location)
	s.start(nil, Need(s.t, "nginx"), "-p", s.dir, "-e", "stderr", "-c", conf)
	return s.ready(addr, "--access-log", s.path("access.log"))
}

// NginxOnGunicorn starts nginx in front of 5 sync workers that mostly wait. They give out first.
func NginxOnGunicorn(t T) Stack {
	t.Helper()
	s := newSite(t)
	return s.nginx("server "+s.gunicorn([]string{"MODE=wait"}, "-w", "5")+";", "proxy_pass http://app;", true)
}

// An FPM is a way to run PHP-FPM.
type FPM struct {
	Pool string
	// Unix puts it on a unix socket, Dynamic starts its workers on demand, and KeepAlive has nginx keep connections to it.
	Unix, Dynamic, KeepAlive bool
}

func (s site) fpm(f FPM) (listen string) {
	s.t.Helper()
	listen, manager := FreeAddr(s.t), "static"
	if f.Unix {
		listen = s.path("fpm.sock")
	}
	if f.Dynamic {
		manager = "dynamic"
	}
	conf := s.write("fpm.conf", "[global]\nerror_log = %s\n[%s]\nlisten = %s\npm = %s\npm.max_children = 6\npm.min_spare_servers = 2\npm.max_spare_servers = 4\n",
		s.path("fpm.log"), f.Pool, listen, manager)
	s.start(nil, needFile(s.t, "/usr/sbin/php-fpm*"), "-n", "-F", "-y", conf)
	return listen
}

// NginxOnFPM starts nginx in front of at most 6 PHP-FPM children that mostly wait. They give out first.
// On a unix socket, as Debian has it, the log is Debian's too and has no times.
func NginxOnFPM(t T, f FPM) Stack {
	t.Helper()
	s := newSite(t)
	upstream := "server " + s.fpm(f) + ";"
	location := "fastcgi_pass app; fastcgi_param REQUEST_METHOD GET; fastcgi_param SCRIPT_FILENAME " + s.path("work.php") + ";"
	if f.Unix {
		upstream = strings.Replace(upstream, " ", " unix:", 1)
	}
	if f.KeepAlive {
		upstream, location = upstream+" keepalive 4;", location+" fastcgi_keep_conn on;"
	}
	return s.nginx(upstream, location, !f.Unix)
}

// NginxOnUWSGI starts nginx in front of 4 uWSGI workers that mostly wait, on a unix socket.
func NginxOnUWSGI(t T) Stack {
	t.Helper()
	needFile(t, "/usr/lib/uwsgi/plugins/python3*_plugin.so")
	s := newSite(t)
	ini := s.write("store.ini", "[uwsgi]\nplugin = python3\nmodule = shop:app\nmaster = true\nprocesses = 4\ndie-on-term = true\ndisable-logging = true\nsocket = %s\n", s.path("uwsgi.sock"))
	s.start([]string{"MODE=wait"}, Need(t, "uwsgi"), "--ini", ini)
	return s.nginx("server unix:"+s.path("uwsgi.sock")+";", "uwsgi_pass app; uwsgi_param REQUEST_METHOD GET; uwsgi_param PATH_INFO $uri; "+
		"uwsgi_param SERVER_NAME shop; uwsgi_param SERVER_PORT 80;", true)
}

// NginxOnUnicorn starts nginx in front of 3 Unicorn workers that mostly wait.
func NginxOnUnicorn(t T) Stack {
	t.Helper()
	s, addr := newSite(t), FreeAddr(t)
	s.start(nil, Need(t, "unicorn"), "-E", "none", "-c", s.write("unicorn.rb", "worker_processes 3\nlisten %q\n", addr), "config.ru")
	return s.nginx("server "+addr+";", "proxy_pass http://app;", true)
}

// PreforkApache starts Apache with mod_php and at most 12 children that mostly wait. Its clients keep their connections alive.
func PreforkApache(t T) Stack {
	t.Helper()
	const modules = "/usr/lib/apache2/modules/"
	s, addr := newSite(t), FreeAddr(t)
	conf := s.write("apache.conf", `LoadModule mpm_prefork_module %[1]smod_mpm_prefork.so
LoadModule authz_core_module %[1]smod_authz_core.so
LoadModule alias_module %[1]smod_alias.so
LoadModule php_module %[2]s
ServerName shop
Listen %[3]s
PidFile apache.pid
ErrorLog error.log
CustomLog %[4]s/access.log "%%h %%l %%u %%t \"%%r\" %%>s %%b %%D"
StartServers 10
MaxRequestWorkers 12
Alias /work %[4]s/work.php
SetHandler application/x-httpd-php
`, modules, needFile(t, modules+"libphp*.so"), addr, s.dir)
	cmd := s.command(Need(t, "apache2"), "-d", s.dir, "-f", conf, "-DFOREGROUND")
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Setpgid = true // it stops by signalling its whole process group
	StartCmd(t, cmd)
	return s.ready(addr, "--access-log", s.path("access.log"))
}

// Tomcat starts Tomcat with a page that computes. The host's CPU gives out first.
func Tomcat(t T) Stack {
	t.Helper()
	return newSite(t).tomcat("work.jsp", "", "common")
}

// tomcat serves a page on every path, with more attributes for the connector and a pattern for the log.
func (s site) tomcat(page, attributes, pattern string) Stack {
	s.t.Helper()
	const home = "/usr/share/tomcat10"
	t, addr := s.t, FreeAddr(s.t)
	defaults, err := os.ReadFile(needFile(t, home+"/etc/web.xml"))
	check(t, err)
	s.write("conf/web.xml", "%s", defaults)
	s.write("conf/server.xml", `<Server port="-1"><Service name="Catalina"><Connector address="127.0.0.1" port="%s" %s/>
<Engine name="Catalina" defaultHost="localhost"><Host name="localhost" appBase="webapps">
<Valve className="org.apache.catalina.valves.AccessLogValve" directory="." prefix="access" suffix=".log" rotatable="false" buffered="false" pattern="%s"/>
</Host></Engine></Service></Server>`, portOf(addr), attributes, pattern)
	s.write("webapps/ROOT/WEB-INF/web.xml", `<web-app><servlet><servlet-name>work</servlet-name><jsp-file>/work.jsp</jsp-file></servlet>
<servlet-mapping><servlet-name>work</servlet-name><url-pattern>/</url-pattern></servlet-mapping></web-app>`)
	check(t, os.Rename(s.path(page), s.path("webapps/ROOT/work.jsp")))
	s.start(nil, Need(t, "java"), "-cp", home+"/bin/bootstrap.jar:"+home+"/bin/tomcat-juli.jar", "-Dcatalina.home="+home, "-Dcatalina.base="+s.dir,
		"org.apache.catalina.startup.Bootstrap", "start")
	return s.ready(addr, "--access-log", s.path("access.log"))
}
