package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// An ordinary stack is one that oplawd must understand from --scrape or --access-log alone.
type ordinary struct {
	name string
	// start returns it, and the name of the station that gives out first.
	start func(testrig.T) (testrig.Stack, string)
	kind  collect.Kind
	// servers is that station's, or 0 for the host's CPUs.
	servers float64
}

func limitedBy(station string, start func(testrig.T) testrig.Stack) func(testrig.T) (testrig.Stack, string) {
	return func(t testrig.T) (testrig.Stack, string) { return start(t), station }
}

func fpm(f testrig.FPM) func(testrig.T) (testrig.Stack, string) {
	return limitedBy("php-fpm:"+f.Pool+":workers", func(t testrig.T) testrig.Stack { return testrig.NginxOnFPM(t, f) })
}

const gunicornPool = "gunicorn:shop:workers"

var (
	gunicorn  = ordinary{"gunicorn", limitedBy(gunicornPool, testrig.NginxOnGunicorn), collect.Pool, 5}
	sixStacks = []ordinary{
		{"express", limitedBy("process", testrig.Express), collect.Process, 1},
		{"flask-threads", limitedBy("process", testrig.ThreadedFlask), collect.Process, 1},
		gunicorn,
		{"php-fpm", fpm(testrig.FPM{Pool: "www"}), collect.Pool, 6},
		{"postgres-quota", testrig.FlaskOnPostgres, collect.CPUQuota, 0.5},
		{"tomcat", limitedBy("cpu", testrig.Tomcat), collect.CPU, 0},
	}
	morePools = []ordinary{
		gunicorn,
		{"php-fpm-unix", fpm(testrig.FPM{Pool: "blog", Unix: true, Dynamic: true}), collect.Pool, 6},
		{"php-fpm-keepalive", fpm(testrig.FPM{Pool: "wiki", KeepAlive: true}), collect.Pool, 6},
		{"uwsgi", limitedBy("uwsgi:store:workers", testrig.NginxOnUWSGI), collect.Pool, 4},
		{"unicorn", limitedBy("unicorn:workers", testrig.NginxOnUnicorn), collect.Pool, 3},
		{"apache", limitedBy("apache2:workers", testrig.PreforkApache), collect.Pool, 12},
		{"puma", limitedBy("puma:shop:workers", testrig.NginxOnPuma), collect.Pool, 6},
		{"tomcat-threads", limitedBy("tomcat:workers", testrig.NginxOnTomcat), collect.Pool, 7},
	}
)

// stranger returns a way to run oplawd as a user who is neither root nor the servers', if the test is root's.
func stranger(t *testing.T) func(args ...string) *exec.Cmd {
	binary := filepath.Join(testrig.OpenDir(t), "oplawd")
	testrig.Run(t, exec.Command("install", "-m", "755", testrig.Binary(t), binary))
	return func(args ...string) *exec.Cmd {
		cmd := exec.Command(binary, args...)
		if cmd.Dir = "/"; os.Geteuid() == 0 {
			const daemon = 1
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: daemon, Gid: daemon}}
		}
		return cmd
	}
}

func asTheTest(t *testing.T) func(args ...string) *exec.Cmd {
	binary := testrig.Binary(t)
	return func(args ...string) *exec.Cmd { return exec.Command(binary, args...) }
}

// A loadedStack is a stack under load, and the oplawd that watches it.
type loadedStack struct {
	ordinary
	*agent
	station string
	// crowded says that other stacks are under load too, and their work cannot be told from this one's on the host's CPUs.
	crowded bool
}

// load puts a stack under a third of the load that its response time suggests it can take. That leaves the CPUs to other tests.
func (o ordinary) load(t *testing.T, oplawd func(...string) *exec.Cmd) loadedStack {
	stack, station := o.start(t)
	g := demoload.NewGenerator(demoload.Get(stack.URL))
	t.Cleanup(g.Close)
	g.Set(demoload.Load{Users: 1})
	g.Measure(t.Context(), 500*time.Millisecond) // compilers warm up
	alone := g.Measure(t.Context(), 500*time.Millisecond)
	if alone.Err != nil {
		t.Fatal(alone.Err)
	}
	servers := min(4, max(1, o.servers))
	g.Set(demoload.Load{Rate: max(20, servers*alone.Throughput()/3)})

	addr := testrig.FreeAddr(t)
	cmd := oplawd(append(stack.Flags, "--web.listen-address", addr, "--interval=500ms", "--window=10s", "--log.format=json")...)
	return loadedStack{o, &agent{t: t, Server: &testrig.Server{Process: testrig.StartCmd(t, cmd), URL: "http://" + addr}}, station, false}
}

// check waits for the right station. The other tests may fill the host's CPUs, which then rightly come before it.
func (s loadedStack) check() {
	s.t.Helper()
	var system analyze.System
	s.waitUntil(s.station+" to give out first", func() error {
		report, err := s.report()
		if err != nil || len(report.Systems) != 1 {
			return fmt.Errorf("%d systems: %w", len(report.Systems), err)
		}
		system = report.Systems[0]
		ranking := system.Ranking
		if s.kind != collect.CPU && (s.crowded || stationOf(system, "cpu").Utilization.Or(0) > 0.5) {
			ranking = slices.DeleteFunc(ranking, func(l analyze.Limit) bool { return l.Kind == collect.CPU })
		}
		if !system.Capacity.MaxThroughput.IsKnown() || len(ranking) == 0 || ranking[0].Station != s.station || ranking[0].Kind != s.kind {
			return fmt.Errorf("%s %+v %+v", system.Summary, system.Ranking, system.Caveats)
		}
		// The log times the requests and oplawd samples the workers, so the two are independent. Idle connections would add to one only.
		busy := stationOf(system, s.station).BusyServers.Or(0)
		if inside, ok := system.Observed.InSystem.Get(); ok && s.kind == collect.Pool && (busy > 1.3*inside || busy < 0.6*inside) {
			return fmt.Errorf("%.2f workers are busy, but %.2f requests are inside", busy, inside)
		}
		return nil
	})
	found := stationOf(system, s.station)
	if s.servers > 0 {
		wantNear(s.t, s.station+"'s number of servers", found.Servers.Or(0), s.servers, 0.01)
	}
	s.t.Logf("%s (%v busy, %v inside)", system.Summary, found.BusyServers, system.Observed.InSystem)
	s.stopCleanly()
}

func stationOf(s analyze.System, name string) analyze.Station {
	if i := slices.IndexFunc(s.Stations, func(st analyze.Station) bool { return st.Name == name }); i >= 0 {
		return s.Stations[i]
	}
	return analyze.Station{}
}

// These tests are not parallel: the stacks need the CPUs.
func TestLiveOrdinaryStacks(t *testing.T) {
	for _, o := range sixStacks {
		t.Run(o.name, func(t *testing.T) { o.load(t, asTheTest(t)).check() })
	}
}

// The pools run side by side, so each oplawd sees several busy ones that are not its service's.
func TestLivePoolsWithoutPrivileges(t *testing.T) {
	oplawd := stranger(t)
	var stacks []loadedStack
	for _, o := range morePools {
		stacks = append(stacks, o.load(t, oplawd))
	}
	listing := testrig.Run(t, oplawd("check-config"))
	for _, s := range stacks {
		server := strings.TrimSuffix(s.station, ":workers")
		if !slices.ContainsFunc(strings.Split(listing, "\n"), func(line string) bool {
			return strings.HasPrefix(line, "  found "+server+" at ") && strings.HasSuffix(line, fmt.Sprintf("a pool of %g", s.servers))
		}) || !strings.Contains(listing, ": "+server+", with ") {
			t.Errorf("check-config does not list %s, its size and its socket:\n%s", server, listing)
		}
		s.crowded = true
		s.check()
	}
}

// With more users than workers the rest wait in the accept queue, where gunicorn's own timer does not see them.
func TestLiveTheAcceptQueueCountsAsInside(t *testing.T) {
	const users = 8
	stack := testrig.SyncFlask(t)
	g := demoload.NewGenerator(demoload.Get(stack.URL))
	t.Cleanup(g.Close)
	g.Set(demoload.Load{Users: users})
	a := startAgent(t, "", append(stack.Flags, "--host")...)
	a.waitUntil("all the users to be inside", func() error {
		report, err := a.report()
		if err != nil || len(report.Systems) != 1 {
			return fmt.Errorf("%d systems: %w", len(report.Systems), err)
		}
		// The scrape waits there too.
		s := report.Systems[0]
		if n := s.Observed.InSystem.Or(0); n < users-2 || n > users+2 || s.Bottleneck == nil || s.Bottleneck.Station != gunicornPool {
			return fmt.Errorf("%g are: %s", n, s.Summary)
		}
		return nil
	})
}

func TestLiveWithNoRequestCounterThePoolIsNamed(t *testing.T) {
	g := demoload.NewGenerator(demoload.Get(testrig.NginxOnGunicorn(t).URL))
	t.Cleanup(g.Close)
	g.Set(demoload.Load{Users: 20})
	a := startAgent(t, "", "--host")
	a.waitUntil("the verdict", func() error {
		report, err := a.report()
		if err != nil || len(report.Systems) != 1 {
			return fmt.Errorf("%d systems: %w", len(report.Systems), err)
		}
		if s := report.Systems[0].Summary; !strings.Contains(s, gunicornPool+" is the busiest resource") || !strings.Contains(s, "--access-log") {
			return fmt.Errorf("it is %q", s)
		}
		return nil
	})
}
