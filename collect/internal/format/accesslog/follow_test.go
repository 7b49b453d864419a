//go:build unix

package accesslog

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog/logtest"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

type followed struct {
	*Follower
	t    *testing.T
	path string
}

func follow(t *testing.T) followed {
	path := filepath.Join(t.TempDir(), "shop.log")
	f, err := Follow(config.AccessLog{Path: path}, "web1")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	return followed{f, t, path}
}

func (f followed) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f followed) append(suffix, text string) {
	f.t.Helper()
	file, err := os.OpenFile(f.path+suffix, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	f.must(err)
	defer file.Close()
	_, err = file.WriteString(text)
	f.must(err)
}

func (f followed) expect(requests float64) collect.Sample {
	f.t.Helper()
	s := f.Read(f.t.Context())
	if n, ok := logtest.Sum(s, collect.Completions); !ok || n != requests {
		f.t.Fatalf("counted %v, want %v (down: %q)", n, requests, s.Down)
	}
	return s
}

func (f followed) expectDown(why string) {
	f.t.Helper()
	if s := f.Read(f.t.Context()); !strings.Contains(s.Down, why) || len(s.Readings) > 0 {
		f.t.Fatalf("down %q with %d readings, want %q", s.Down, len(s.Readings), why)
	}
}

func requests(second, n int) string { return strings.Repeat(line(second, "/item/7", 200, " 0.500"), n) }

func TestFollowStartsAtTheEndAndWaitsForWholeLines(t *testing.T) {
	f := follow(t)
	next := requests(1, 1)
	f.append("", requests(0, 50)+next[:20])
	f.expect(0)
	f.append("", next[20:len(next)-3])
	f.expect(0)
	f.append("", next[len(next)-3:]+requests(2, 1))
	s := f.expect(2)
	if w, _ := logtest.Sum(s, collect.Residence); w != 1 || len(s.Notes) > 0 || s.Span != 0 {
		t.Errorf("residence %v, notes %v, span %v", w, s.Notes, s.Span)
	}
	for _, r := range s.Readings {
		if want := (collect.Station{Host: "web1", Service: "shop", Kind: collect.Requests}); r.Series.Station != want || !r.Series.FromZero {
			t.Errorf("series %+v", r.Series)
		}
	}
}

func TestFollowAcrossRotation(t *testing.T) {
	f := follow(t)
	f.expectDown("no such file")
	f.append("", requests(0, 1))
	f.expect(1)
	f.append("", requests(1, 2))
	f.must(os.Rename(f.path, f.path+".1"))
	f.expect(3)
	f.expectDown("no such file")
	f.append("", requests(2, 4))
	f.expect(7)
	f.append(".1", requests(3, 8)) // from a worker that has yet to reopen the log
	f.expect(15)
}

func TestFollowAcrossTruncation(t *testing.T) {
	f := follow(t)
	f.append("", requests(0, 2))
	f.expect(0)
	f.must(os.Truncate(f.path, 0))
	f.append("", requests(1, 4)) // longer than it was
	f.expect(4)

	f.append("", requests(2, 8))
	f.append(".1", requests(1, 4)+requests(2, 8))
	f.must(os.Truncate(f.path, 0))
	f.append("", "\x00\x00\x00"+requests(3, 1))
	f.expect(13)
}

func TestFollowDoesNotRecountARewrittenFile(t *testing.T) {
	f := follow(t)
	f.append("", requests(0, 100))
	f.expect(0)
	f.append(".new", requests(0, 100)+requests(1, 3))
	f.must(os.Rename(f.path+".new", f.path))
	f.expect(3)
}

func TestFollowDropsTheIntervalOfABacklog(t *testing.T) {
	f := follow(t)
	f.backlog = 1000
	f.append("", "")
	before := f.expect(0)
	f.append("", requests(0, 100))
	if s := f.expect(0); s.Epoch == before.Epoch || len(s.Notes) != 1 {
		t.Errorf("epoch %q, notes %v", s.Epoch, s.Notes)
	}
	f.append("", requests(1, 2))
	f.expect(2)
}

func TestFollowLearnsANewFormat(t *testing.T) {
	f := follow(t)
	f.append("", "")
	f.expect(0)
	f.append("", "what is this\n")
	f.expectDown("no known access-log format")
	f.append("", requests(0, 30))
	f.expect(30)
	asJSON := strings.Repeat(`{"time":"2026-01-05T10:00:01Z","uri":"/","status":200}`+"\n", 30)
	f.append("", asJSON)
	f.expect(60)
}

func TestFollowNoticesThatADurationWasAdded(t *testing.T) {
	f := follow(t)
	f.append("", strings.Repeat(line(0, "/", 200, ""), 1000))
	f.expect(0)
	var s collect.Sample
	for i := range 2 * recheckEvery {
		f.append("", strings.Repeat(line(i, "/", 200, " rt=0.500"), 30))
		s = f.expect(float64(30 * (i + 1)))
	}
	w, _ := logtest.Sum(s, collect.Residence)
	timed, _ := logtest.Sum(s, collect.Timed)
	logtest.Near(t, "mean", w/timed, 0.5)
}

func TestFollowRefusesAPipe(t *testing.T) {
	f := follow(t)
	f.must(syscall.Mkfifo(f.path, 0o600))
	f.expectDown("not a regular file")
}

func TestLiveFollowRealNginx(t *testing.T) {
	f, addr := follow(t), testrig.FreeAddr(t)
	dir := filepath.Dir(f.path)
	conf := testrig.WriteFile(t, "nginx.conf", strings.NewReplacer("DIR", dir, "ADDR", addr).Replace(`
		daemon off; master_process off; pid DIR/pid; error_log stderr; events {}
		http {
			client_body_temp_path DIR; proxy_temp_path DIR; fastcgi_temp_path DIR; uwsgi_temp_path DIR; scgi_temp_path DIR;
			log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" rt=$request_time';
			access_log DIR/shop.log timed;
			server { listen ADDR; location / { return 200; } location /fail { return 503; } location /ready { access_log off; return 200; } }
		}`))
	nginx := testrig.Start(t, testrig.Need(t, "nginx", "/usr/sbin/nginx"), "-e", "stderr", "-p", dir, "-c", conf)
	testrig.WaitUntil(t, testrig.Patience, "nginx", func() error { _, err := testrig.Get("http://" + addr + "/ready"); return err })
	f.expect(0)

	sent := 0.0
	var last collect.Sample
	load := func() {
		for i := range 50 {
			_, err := testrig.Get(fmt.Sprintf("http://%s/item/%d", addr, int(sent)+i))
			f.must(err)
		}
		_, _ = testrig.Get("http://" + addr + "/fail")
		sent += 51
		testrig.WaitUntil(t, testrig.Patience, "the count", func() error {
			last = f.Read(t.Context())
			if n, _ := logtest.Sum(last, collect.Completions); n != sent {
				return fmt.Errorf("counted %v of %v", n, sent)
			}
			return nil
		})
	}
	load()
	f.must(os.Rename(f.path, f.path+".1"))
	load()
	f.must(nginx.Signal(syscall.SIGUSR1))
	testrig.WaitUntil(t, testrig.Patience, "the new log", func() error { _, err := os.Stat(f.path); return err })
	load()
	f.must(os.Truncate(f.path, 0))
	load()
	failed, _ := logtest.Sum(last, collect.Errors)
	if timed, _ := logtest.Sum(last, collect.Timed); failed != 4 || timed != sent {
		t.Errorf("%v failed and %v were timed", failed, timed)
	}
}
