package bursts

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

var recordIn = flag.String("record", "", "folder for new recordings; each takes three minutes")

const (
	plainLog    = `log_format timed '{"msec":$msec,"request":"$request_method $uri","status":$status,"request_time":$request_time}';`
	upstreamLog = `log_format timed '{"msec":$msec,"request":"$request_method $uri","status":$status,"request_time":$request_time,` +
		`"upstream_response_time":"$upstream_response_time"}';`
	direct   = `access_log access.log timed;`
	buffered = `access_log access.log timed buffer=16k flush=8s;`

	stepLength = 20 * time.Second
)

// steps are shares of the capacity.
var steps = []float64{0.2, 0.4, 0.1, 0.35, 0.5, 0.45}

func inSteps(at time.Duration) float64 { return steps[at/stepLength] }

// inWaves swings between a tenth and half of the capacity every 17 s.
func inWaves(at time.Duration) float64 { return 0.3 + 0.2*math.Sin(2*math.Pi*at.Seconds()/17) }

var (
	shop     = []route{{"/static/sleeper.js", 0.4, 0, 0}, {"/item", 0.42, 15, 0}, {"/search", 0.15, 60, 0}, {"/report", 0.03, 300, 0}}
	oneRoute = func(wait, hold float64) []route { return []route{{"/work", 1, wait, hold}} }
)

func gunicorn(env []string, args ...string) func(testrig.T) testrig.Stack {
	return func(t testrig.T) testrig.Stack { return testrig.SleepingGunicorn(t, env, args...) }
}

var recordings = []struct {
	name  string
	truth truth
	start func(testrig.T) testrig.Stack
	traffic
	log   string
	shape func(time.Duration) float64
}{
	{"routes", truth{About: "Puma's threads, under routes of 15 to 300 ms and static files", Servers: 6},
		func(t testrig.T) testrig.Stack { return testrig.SleepingPuma(t, "-t", "6:6") }, traffic{routes: shop}, upstreamLog + direct, inSteps},
	{"clumps", truth{About: "gunicorn's sync workers, under requests that come in clumps", Servers: 4},
		gunicorn(nil, "-w", "4"), traffic{routes: oneRoute(20, 0), clump: 4}, plainLog + direct, inSteps},
	{"buffered", truth{About: "Tomcat's threads, under waves of load, in a log that four workers buffer", Servers: 8},
		func(t testrig.T) testrig.Stack { return testrig.SleepingTomcat(t, 8, "common") }, traffic{routes: oneRoute(40, 0)}, plainLog + buffered, inWaves},
	{"slow-clients", truth{About: "a semaphore in Python, with slow uploads, and the upstream's time in the log", Servers: 3},
		gunicorn([]string{"SLOTS=3"}, "--threads", "64"), traffic{routes: oneRoute(20, 18), slowShare: 0.15}, upstreamLog + direct, inSteps},
	{"pauses", truth{About: "a lock in Python, with pauses for garbage collection", Servers: 1},
		gunicorn([]string{"SLOTS=1", "COLLECT=1"}, "--threads", "64"), traffic{routes: oneRoute(15, 6)}, plainLog + direct, inSteps},
	{"none-pauses", truth{About: "Python with pauses for garbage collection"},
		gunicorn([]string{"COLLECT=1"}, "--threads", "64"), traffic{routes: oneRoute(40, 0)}, plainLog + direct, inSteps},
	{"none-clumps", truth{About: "Node, under clumps of routes of 15 to 300 ms and static files"},
		testrig.SleepingNode, traffic{routes: shop, clump: 4}, plainLog + buffered, inSteps},
	{"none-spells", truth{About: "Node, under waves of load, with slow spells, and slow uploads that the log does not tell apart"},
		testrig.SleepingNode, traffic{routes: oneRoute(40, 0), slowShare: 0.05, slowSpells: true}, plainLog + direct, inWaves},
}

func TestRecord(t *testing.T) {
	if *recordIn == "" {
		t.Skip("give -record DIR to make new recordings")
	}
	// The load on a service with no hidden queue is as if it had this capacity.
	const nominal, users = 200, 48
	for _, r := range recordings {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			stack := testrig.Nginx(t, r.start(t), 4, r.log)
			c := &client{r.traffic, t, stack.URL, http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 200}}}
			c.closed(4, 5*time.Second) // until the service has warmed up
			capacity := c.closed(users, 5*time.Second)
			if r.truth.Servers == 0 {
				capacity = nominal
			}
			light := logOf(t, stack.Flags[1], func() {
				c.open(time.Duration(len(steps))*stepLength, func(at time.Duration) float64 { return capacity * r.shape(at) })
			})
			r.truth.Throughput = math.Round(c.closed(users, 20*time.Second))
			var packed bytes.Buffer
			w, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression)
			must(w.Write(light))
			w.Close()
			text, _ := json.Marshal(r.truth)
			for suffix, data := range map[string][]byte{".log.gz": packed.Bytes(), ".truth.json": append(text, '\n')} {
				if err := os.WriteFile(filepath.Join(*recordIn, r.name+suffix), data, 0o644); err != nil {
					t.Error(err)
				}
			}
		})
	}
}

// logOf returns the lines that some load adds to a log.
func logOf(t *testing.T, path string, load func()) []byte {
	flushed := func() []byte {
		time.Sleep(9 * time.Second) // longer than nginx buffers a line
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	before := len(flushed())
	load()
	return flushed()[before:]
}
