package scrape

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// scrapeUntil scrapes until a sample with readings passes check.
func scrapeUntil(t *testing.T, s *Scraper, what string, check func(collect.Sample) error) (sample collect.Sample) {
	t.Helper()
	testrig.WaitUntil(t, testrig.Patience, what, func() error {
		if sample = s.Read(t.Context()); len(sample.Readings) == 0 {
			return errors.New("no readings: " + sample.Down)
		}
		return check(sample)
	})
	return sample
}

func anySample(collect.Sample) error { return nil }

func grown(before, after collect.Sample, kind collect.Kind, q collect.Quantity) float64 {
	return total(after, kind, q) - total(before, kind, q)
}

func waitForDown(t *testing.T, s *Scraper, want string) {
	t.Helper()
	testrig.WaitUntil(t, testrig.Patience, "the exporter to miss its server", func() error {
		if down := s.Read(t.Context()).Down; !strings.Contains(down, want) {
			return fmt.Errorf("Down is %q", down)
		}
		return nil
	})
}

func TestLiveNodeExporter(t *testing.T) {
	t.Parallel()
	sample := scrapeUntil(t, newScraper(t, config.Target{URL: testrig.NodeExporter(t).Addr}), "a scrape", anySample)
	if total(sample, collect.CPU, collect.Busy) <= 0 || total(sample, collect.CPU, collect.Idle) <= 0 {
		t.Error("no CPU time")
	}
	for _, r := range sample.Readings {
		if st := r.Series.Station; st.Host != "box" || st.Service != "" {
			t.Fatalf("%+v is not the host's", st)
		}
	}
}

func TestLiveRedis(t *testing.T) {
	t.Parallel()
	program, exporter := testrig.Need(t, "redis-server"), testrig.Need(t, "prometheus-redis-exporter", "redis_exporter")
	address, metrics := testrig.FreeAddr(t), testrig.FreeAddr(t)
	_, port, _ := net.SplitHostPort(address)
	server := testrig.Start(t, program, "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", t.TempDir())
	testrig.Start(t, exporter, "-redis.addr", address, "-web.listen-address", metrics)
	s := newScraper(t, config.Target{URL: metrics})
	before := scrapeUntil(t, s, "Redis", anySample)

	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	// Each LPUSH fails, as n is no list.
	fmt.Fprint(conn, strings.Repeat("INCR n\r\n", 200)+strings.Repeat("LPUSH n 1\r\n", 5))
	for replies, n := bufio.NewScanner(conn), 0; n < 205 && replies.Scan(); n++ {
		continue
	}
	after := scrapeUntil(t, s, "Redis", anySample)
	if c, e := grown(before, after, collect.Requests, collect.Completions), grown(before, after, collect.Requests, collect.Errors); c != 205 || e != 5 {
		t.Errorf("%g commands and %g errors, want 205 and 5", c, e)
	}
	if total(after, collect.Process, collect.Servers) != 1 || grown(before, after, collect.Process, collect.Busy) <= 0 || after.Epoch == "" {
		t.Errorf("no main thread or start time in %+v", after)
	}
	server.Kill()
	waitForDown(t, s, "cannot reach Redis")
}

func TestLiveNginx(t *testing.T) {
	t.Parallel()
	program, exporter := testrig.Need(t, "nginx", "/usr/sbin/nginx"), testrig.Need(t, "prometheus-nginx-exporter", "nginx-prometheus-exporter")
	address, metrics := testrig.FreeAddr(t), testrig.FreeAddr(t)
	file := testrig.WriteFile(t, "nginx.conf", `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http {
  access_log off; client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  server { listen `+address+`; location /status { stub_status; } location / { return 200; } }
}`)
	server := testrig.Start(t, program, "-p", filepath.Dir(file), "-c", file, "-e", "stderr")
	get := func() error { _, err := testrig.Get("http://" + address); return err }
	testrig.WaitUntil(t, testrig.Patience, "nginx", get)
	testrig.Start(t, exporter, "--nginx.scrape-uri", "http://"+address+"/status", "--web.listen-address", metrics)
	s := newScraper(t, config.Target{URL: metrics})
	before := scrapeUntil(t, s, "the exporter", anySample)
	for range 100 {
		if err := get(); err != nil {
			t.Fatal(err)
		}
	}
	after := scrapeUntil(t, s, "the exporter", anySample)
	// nginx counts the exporter's own request too.
	if c, n := grown(before, after, collect.Requests, collect.Completions), total(after, collect.Requests, collect.InFlight); c != 101 || n != 0 || len(after.Readings) != 2 {
		t.Errorf("%g requests and %g in flight among %d readings, want 101 and 0 among 2", c, n, len(after.Readings))
	}
	server.Kill()
	waitForDown(t, s, "cannot reach nginx")
}

// postgres returns a way to run PostgreSQL's programs in a folder of their own. They refuse to run as root.
func postgres(t *testing.T) (command func(name string, args ...string) *exec.Cmd, folder string) {
	debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	initdb, err := filepath.EvalSymlinks(testrig.Need(t, "initdb", debian...))
	if err == nil {
		folder, err = os.MkdirTemp("", "oplawd-postgres")
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(folder) })
	var credential *syscall.Credential
	if os.Geteuid() == 0 {
		nobody, err := user.Lookup("nobody")
		if err != nil {
			t.Skip("no user to run PostgreSQL as: ", err)
		}
		uid, _ := strconv.Atoi(nobody.Uid)
		gid, _ := strconv.Atoi(nobody.Gid)
		if err := os.Chown(folder, uid, gid); err != nil {
			t.Fatal(err)
		}
		credential = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	}
	return func(name string, args ...string) *exec.Cmd {
		cmd := exec.Command(filepath.Join(filepath.Dir(initdb), name), args...)
		cmd.Dir, cmd.SysProcAttr = folder, &syscall.SysProcAttr{Credential: credential}
		return cmd
	}, folder
}

func TestLivePostgreSQL(t *testing.T) {
	t.Parallel()
	exporter := exec.Command(testrig.Need(t, "prometheus-postgres-exporter", "postgres_exporter"))
	command, folder := postgres(t)
	metrics := testrig.FreeAddr(t)
	_, port, _ := net.SplitHostPort(testrig.FreeAddr(t))
	testrig.Run(t, command("initdb", "--no-sync", "--auth=trust", "--locale=C", "-U", "postgres", "data"))
	testrig.StartCmd(t, command("postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", folder, "-F", "-c", "autovacuum=off"))
	psql := func(database, script string) error {
		cmd := command("psql", "-X", "-h", "127.0.0.1", "-p", port, "-U", "postgres", "-v", "ON_ERROR_STOP=1", database)
		cmd.Stdin = strings.NewReader(script)
		return cmd.Run()
	}
	testrig.WaitUntil(t, testrig.Patience, "PostgreSQL", func() error { return psql("postgres", "CREATE DATABASE shop;") })
	exporter.Args = append(exporter.Args, "--web.listen-address="+metrics)
	exporter.Env = append(os.Environ(), "DATA_SOURCE_NAME=postgresql://postgres@127.0.0.1:"+port+"/postgres?sslmode=disable")
	process := testrig.StartCmd(t, exporter)
	defer process.Kill() // first, since the server waits for its clients

	if err := psql("shop", strings.Repeat("SELECT pg_sleep(0.01);\n", 30)+strings.Repeat("BEGIN; SELECT 1; ROLLBACK;\n", 4)); err != nil {
		t.Fatal(err)
	}
	scrapeUntil(t, newScraper(t, config.Target{URL: metrics}), "the transactions to show", func(sample collect.Sample) error {
		shop := map[collect.Quantity]float64{}
		for _, r := range sample.Readings {
			if r.Series.Class == "shop" {
				shop[r.Series.Quantity] += r.Value
			}
		}
		// Connecting takes a transaction or two. In milliseconds, the time would be 300 or more.
		if c, w := shop[collect.Completions], shop[collect.Residence]; c < 34 || c > 37 || shop[collect.Errors] != 4 || w < 0.3 || w > 100 {
			return fmt.Errorf("got %v", shop)
		}
		return nil
	})
}
