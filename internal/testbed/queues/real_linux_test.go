package queues

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// Four consumers do about 40 jobs a second while 10 arrive, so filled drains in about 30 s. The prediction is taken with a fifth of it gone.
const filled, predictAt = 900, 720

func portOf(addr string) string { return addr[strings.LastIndexByte(addr, ':')+1:] }

// holdPrediction compares the daemon's early drain time with the time until the load says that its queue is empty.
func holdPrediction(t *testing.T, daemon *testrig.Server, load *testrig.Process) {
	t.Helper()
	var early analyze.System
	testrig.WaitUntil(t, testrig.Patience, "a drain time", func() error {
		report, err := testrig.GetJSON[analyze.Report](daemon.URL + "/api/v1/report")
		for _, s := range report.Systems {
			if b := s.Backlog; b != nil && b.DrainTime.Or(0) > 0 && b.Size.Or(0) <= predictAt {
				early = s
				return nil
			}
		}
		return errors.Join(err, fmt.Errorf("none in %+v", report.Systems))
	})
	testrig.WaitUntil(t, testrig.Patience, "the queue to drain", func() error {
		if !strings.Contains(load.Output(), "drained") {
			return errors.New("it has not")
		}
		return nil
	})
	predicted, took := early.Backlog.DrainTime.Or(0), time.Since(early.To).Seconds()
	t.Logf("with %v waiting it predicted %.1f s, and it took %.1f s: %s", early.Backlog.Size, predicted, took, early.Summary)
	if math.Abs(predicted/took-1) > 0.15 || early.Backlog.Size.Or(0) < filled/2 {
		t.Error("want a prediction within 15%, from the first half")
	}
}

func watch(t *testing.T, url string) *testrig.Server {
	t.Helper()
	return testrig.Oplawd(t, "--scrape", url, "--interval", "500ms", "--no-host")
}

func TestLiveRabbitMQDrainsAsPredicted(t *testing.T) {
	t.Parallel()
	server, epmd := testrig.Need(t, "/usr/lib/rabbitmq/bin/rabbitmq-server"), testrig.Need(t, "epmd")
	dir, amqp, metrics, names := t.TempDir(), testrig.FreeAddr(t), testrig.FreeAddr(t), portOf(testrig.FreeAddr(t))
	testrig.Start(t, epmd, "-address", "127.0.0.1", "-port", names)
	cmd := exec.Command(server)
	cmd.Env = append(os.Environ(), "HOME="+dir, "ERL_EPMD_PORT="+names, "ERL_EPMD_ADDRESS=127.0.0.1", "RABBITMQ_NODENAME=test@localhost",
		"RABBITMQ_DIST_PORT="+portOf(testrig.FreeAddr(t)), "RABBITMQ_MNESIA_BASE="+dir, "RABBITMQ_LOG_BASE="+dir, "RABBITMQ_ALLOW_INPUT=1",
		"RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS=-noinput +S 1 +sbwt none +sbwtdcpu none +sbwtdio none -kernel inet_dist_use_interface {127,0,0,1}",
		"RABBITMQ_ENABLED_PLUGINS_FILE="+testrig.WriteFile(t, "plugins", "[rabbitmq_prometheus]."),
		"RABBITMQ_CONFIG_FILE="+testrig.WriteFile(t, "rabbitmq.conf", fmt.Sprintf(
			"listeners.tcp.1 = %s\nprometheus.tcp.ip = 127.0.0.1\nprometheus.tcp.port = %s\ncollect_statistics_interval = 200\n", amqp, portOf(metrics))))
	broker := testrig.StartCmd(t, cmd)
	testrig.WaitUntil(t, 2*testrig.Patience, "RabbitMQ to start", func() error {
		if !strings.Contains(broker.Output(), "completed with") {
			return errors.New(broker.Output())
		}
		return nil
	})
	daemon := watch(t, "http://"+metrics+"/metrics/per-object")
	holdPrediction(t, daemon, testrig.Start(t, testrig.Need(t, "/usr/bin/python3"), filepath.Join("testdata", "rabbit.py"), portOf(amqp), fmt.Sprint(filled)))
}

func TestLiveSidekiqDrainsAsPredicted(t *testing.T) {
	t.Parallel()
	sidekiq, redis, metrics := testrig.Need(t, "sidekiq"), testrig.FreeAddr(t), testrig.FreeAddr(t)
	store := testrig.Start(t, testrig.Need(t, "redis-server"), "--bind", "127.0.0.1", "--port", portOf(redis), "--save", "", "--dir", t.TempDir())
	testrig.WaitUntil(t, testrig.Patience, "Redis to start", func() error {
		if !strings.Contains(store.Output(), "Ready to accept") {
			return errors.New(store.Output())
		}
		return nil
	})
	daemon := watch(t, "http://"+metrics+"/metrics")
	cmd := exec.Command(sidekiq, "--require", "./testdata/jobs.rb", "--concurrency", "4", "--timeout", "1")
	cmd.Env = append(os.Environ(), "REDIS_URL=redis://"+redis, "PORT="+portOf(metrics), fmt.Sprint("BACKLOG=", filled))
	holdPrediction(t, daemon, testrig.StartCmd(t, cmd))
}
