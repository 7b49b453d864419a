package accesslog

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// inFront starts a proxy with a config, in which ADDR, UPSTREAM and DIR are filled in. What it prints is its log.
func inFront(t *testing.T, conf, program string, args ...string) (url, log string) {
	program = testrig.Need(t, program)
	dir, addr := testrig.OpenDir(t), testrig.FreeAddr(t)
	conf = strings.NewReplacer("ADDR", addr, "UPSTREAM", strings.TrimPrefix(testrig.SleepingNode(t).URL, "http://"), "DIR", dir).Replace(conf)
	cmd := exec.Command("sh", append([]string{"-c", `exec setsid "$@" >access.log`, "sh", program}, append(args, testrig.WriteFile(t, "server.conf", conf))...)...)
	cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "PATH=" + os.Getenv("PATH")}
	testrig.StartCmd(t, cmd)
	return "http://" + addr, filepath.Join(dir, "access.log")
}

var advisedServers = map[string]func(*testing.T) (url, log string){
	"nginx": func(t *testing.T) (string, string) {
		s := testrig.Nginx(t, testrig.SleepingNode(t), 1, `log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status `+
			`$body_bytes_sent "$http_referer" "$http_user_agent" `+nginxFields+`'; access_log access.log timed;`)
		return s.URL, s.Flags[1]
	},
	"Tomcat": func(t *testing.T) (string, string) {
		s := testrig.SleepingTomcat(t, 4, "%h %l %u %t &quot;%r&quot; %s %b "+apacheFields)
		return s.URL, s.Flags[1]
	},
	"gunicorn": func(t *testing.T) (string, string) {
		dir := testrig.OpenDir(t)
		if err := os.WriteFile(dir+"/conf.py", []byte(gunicornFormat+"\n"+gunicornStamp+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		return testrig.SleepingGunicorn(t, nil, "-c", dir+"/conf.py", "--access-logfile", dir+"/access.log").URL, dir + "/access.log"
	},
	"Apache": func(t *testing.T) (string, string) {
		var conf string
		for _, module := range []string{"mpm_event", "authz_core", "proxy", "proxy_http"} {
			conf += fmt.Sprintf("LoadModule %s_module /usr/lib/apache2/modules/mod_%[1]s.so\n", module)
		}
		return inFront(t, conf+"ServerName shop\nUser nobody\nGroup nogroup\nListen ADDR\nServerRoot DIR\nPidFile pid\nErrorLog error.log\nProxyPass / http://UPSTREAM/\n"+
			`CustomLog access.log "%h %l %u %t \"%r\" %>s %b `+apacheFields+"\"\n", "apache2", "-DFOREGROUND", "-f")
	},
	"HAProxy": func(t *testing.T) (string, string) {
		return inFront(t, "listen web\n bind ADDR\n mode http\n log stdout format raw local0\n "+haproxyOption+"\n server app UPSTREAM\n", "haproxy", "-f")
	},
	"Caddy": func(t *testing.T) (string, string) {
		return inFront(t, "{\nadmin off\n}\nhttp://ADDR {\nbind 127.0.0.1\nreverse_proxy UPSTREAM\nlog {\noutput stdout\n"+caddyFormat+"\n}\n}\n",
			"caddy", "run", "--adapter", "caddyfile", "--config")
	},
}

// The requests must start while their client waited, and last as long as they slept.
func TestLiveTheAdviceWorksOnRealServers(t *testing.T) {
	for name, start := range advisedServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const requests, slept, rounding = 12, 40 * time.Millisecond, 2 * time.Millisecond
			url, log := start(t)
			testrig.WaitUntil(t, testrig.Patience, "the server to answer", func() error { _, err := testrig.Get(url); return err })
			type wait struct{ from, to time.Time }
			var waits []wait
			for range requests {
				from := time.Now()
				if _, err := testrig.Get(url + "/work?wait=43"); err != nil {
					t.Fatal(err)
				}
				waits = append(waits, wait{from, time.Now()})
				time.Sleep(slept) // so that an end cannot pass for the next start
			}
			testrig.WaitUntil(t, testrig.Patience, "the log to have the requests", func() error {
				text, _ := os.ReadFile(log)
				got, err := readLog(t, string(text), format.Options{Location: time.Local})
				found := 0
				for _, s := range got.Spans {
					for _, e := range s.Excerpts {
						for _, r := range e.Requests {
							start := e.From.Add(r.Start.Duration())
							if r.Duration.Duration() > slept && slices.ContainsFunc(waits, func(w wait) bool {
								return start.After(w.from.Add(-rounding)) && start.Before(w.to.Add(-slept))
							}) {
								found++
							}
						}
					}
				}
				// A busy machine can hold a server up between its readings of the clock, and so misplace a request.
				if found < requests*3/4 || len(got.Notes) > 0 {
					return fmt.Errorf("found %d, with the notes %v and the error %w, in:\n%s", found, got.Notes, err, text)
				}
				return nil
			})
		})
	}
}
