package main

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/demoload"
)

// servers are the processes of one ramp, all on loopback.
type servers struct {
	targets []target
	stops   []func() error
}

func (s *servers) stop() {
	for _, stop := range slices.Backward(s.stops) {
		_ = stop() // each ends by being killed, or has failed a step already
	}
}

// start returns the request that loads the scenario's service.
func (s *servers) start(ctx context.Context, o options) (demoload.Request, error) {
	if len(o.scenario.Components) > 1 {
		return s.startPods(ctx, o.scenario.Components)
	}
	node, err := s.launch(ctx, []string{"prometheus-node-exporter", "node_exporter"}, "--web.listen-address=127.0.0.1:PORT",
		"--web.disable-exporter-metrics", "--collector.disable-defaults", "--collector.cpu", "--collector.diskstats", "--collector.pressure")
	if err != nil {
		return nil, err
	}
	s.targets = append(s.targets, target{job: "node", instance: node, prefixes: []string{"node_cpu_seconds_total", "node_disk_", "node_pressure_"}})
	if o.scenario.Name == "redis" {
		return s.startRedis(ctx, o.redisLoops)
	}
	d, err := s.deploy(ctx, o.scenario.Components)
	if err != nil {
		return nil, err
	}
	s.targets = append(s.targets, replicaTarget(d[0], "app", ""))
	return d.FrontDoor(), nil
}

// startPods labels each process as a pod, which is how a file says that several are replicas of one workload.
func (s *servers) startPods(ctx context.Context, components []demoload.Component) (demoload.Request, error) {
	d, err := s.deploy(ctx, components)
	if err != nil {
		return nil, err
	}
	for _, r := range d {
		s.targets = append(s.targets, replicaTarget(r, r.Component, r.Name))
	}
	return d.FrontDoor(), nil
}

func (s *servers) deploy(ctx context.Context, components []demoload.Component) (demoload.Deployment, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	d, err := demoload.Deploy(ctx, components, self, serveArgument)
	s.stops = append(s.stops, d.Close)
	return d, err
}

func replicaTarget(r demoload.Replica, job, pod string) target {
	return target{job, strings.TrimPrefix(r.URL, "http://"), []string{"http_", "hikaricp_", "process_cpu_"}, pod}
}

func (s *servers) startRedis(ctx context.Context, loops int) (demoload.Request, error) {
	redis, err := s.launch(ctx, []string{"redis-server"}, "--bind", "127.0.0.1", "--port", "PORT", "--save", "")
	if err != nil {
		return nil, err
	}
	exporter, err := s.launch(ctx, []string{"prometheus-redis-exporter", "redis_exporter"}, "-redis.addr=redis://"+redis, "-web.listen-address=127.0.0.1:PORT")
	if err != nil {
		return nil, err
	}
	s.targets = append(s.targets, target{job: "redis", instance: exporter, prefixes: []string{"redis_commands_", "redis_cpu_", "redis_connected_clients"}})
	return evalLoop(redis, loops), nil
}

// launch runs the first of names that is installed, with a free port for PORT, and returns its address once it listens.
func (s *servers) launch(ctx context.Context, names []string, args ...string) (string, error) {
	at := slices.IndexFunc(names, func(name string) bool { _, err := exec.LookPath(name); return err == nil })
	if at < 0 {
		return "", fmt.Errorf("install %s", strings.Join(names, " or "))
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	address := listener.Addr().String()
	if err := listener.Close(); err != nil {
		return "", err
	}
	for i := range args {
		args[i] = strings.ReplaceAll(args[i], "PORT", strings.TrimPrefix(address, "127.0.0.1:"))
	}
	cmd := exec.CommandContext(ctx, names[at], args...) //nolint:gosec // the names are constants
	if err := cmd.Start(); err != nil {
		return "", err
	}
	s.stops = append(s.stops, cmd.Wait, cmd.Process.Kill)
	for began := time.Now(); ctx.Err() == nil && time.Since(began) < 30*time.Second; time.Sleep(20 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			return address, conn.Close()
		}
	}
	return "", fmt.Errorf("%s did not listen on %s", names[at], address)
}

// evalLoop returns a request that keeps Redis's one thread busy with a script.
func evalLoop(address string, loops int) demoload.Request {
	type connection struct {
		net.Conn
		replies *bufio.Reader
	}
	command := fmt.Appendf(nil, "EVAL \"local n = 0 for i = 1, %d do n = n + i %% 7 end return n\" 0\r\n", loops)
	idle := make(chan connection, 1024) // more than a generator has in flight
	return func(context.Context, string) error {
		var c connection
		select {
		case c = <-idle:
		default:
			conn, err := net.Dial("tcp", address)
			if err != nil {
				return err
			}
			c = connection{conn, bufio.NewReaderSize(conn, 256)}
		}
		if _, err := c.Write(command); err != nil {
			return err
		}
		reply, err := c.replies.ReadString('\n')
		if err != nil {
			return err
		}
		if idle <- c; reply[0] != ':' {
			return fmt.Errorf("redis answered %q", reply)
		}
		return nil
	}
}
