package testrig

import (
	"os/exec"
	"slices"
)

// A Server is a process that answers HTTP on loopback.
type Server struct {
	*Process
	// Addr is "127.0.0.1:PORT", and URL is that with "http://" before it.
	Addr, URL string

	program, dir, readyPath string
	args                    []string
}

// serve starts a program whose flag listenFlag takes its address, in an empty folder.
func serve(t T, program, listenFlag, readyPath string, args ...string) *Server {
	t.Helper()
	addr := FreeAddr(t)
	s := &Server{
		Addr: addr, URL: "http://" + addr,
		program: program, dir: t.TempDir(), readyPath: readyPath,
		args: slices.Concat(args, []string{listenFlag + "=" + addr}),
	}
	s.Restart(t)
	return s
}

// Restart stops the server if it still runs, starts it again with the same address and
// storage, and waits until it is ready.
func (s *Server) Restart(t T) {
	t.Helper()
	if s.Process != nil {
		_ = s.Stop() // how the old process ended is not this call's concern
	}
	cmd := exec.Command(s.program, s.args...)
	cmd.Dir = s.dir
	s.Process = StartCmd(t, cmd)
	WaitUntil(t, Patience, s.program+" to be ready", func() error {
		if !s.Running() {
			t.Fatalf("%s exited before it was ready: %v", s.program, s.Wait())
		}
		_, err := Get(s.URL + s.readyPath)
		return err
	})
}

// Oplawd starts the daemon, built from this checkout, and waits until it is healthy.
func Oplawd(t T, args ...string) *Server {
	t.Helper()
	return OplawdAt(t, Binary(t), args...)
}

// OplawdAt is Oplawd for the binary at a path.
func OplawdAt(t T, binary string, args ...string) *Server {
	t.Helper()
	return serve(t, binary, "--web.listen-address", "/-/healthy", args...)
}

// Prometheus starts a Prometheus with a config file of that text, which may be empty. Its storage
// is dataDir, such as a folder that promtool filled, or a new folder if dataDir is empty. Old
// blocks are kept whatever their age.
func Prometheus(t T, config, dataDir string, args ...string) *Server {
	t.Helper()
	program := Need(t, "prometheus")
	if dataDir == "" {
		dataDir = t.TempDir()
	}
	return serve(t, program, "--web.listen-address", "/-/ready", append([]string{
		"--config.file=" + WriteFile(t, "prometheus.yml", config),
		"--storage.tsdb.path=" + dataDir,
		"--storage.tsdb.retention.time=100y",
	}, args...)...)
}

// silentRoute sends Alertmanager's notifications nowhere.
const silentRoute = "route: {receiver: nobody}\nreceivers: [{name: nobody}]\n"

// Alertmanager starts an Alertmanager, with clustering off and a config file of that text.
// With no text it keeps alerts and notifies nobody.
func Alertmanager(t T, config string, args ...string) *Server {
	t.Helper()
	program := Need(t, "prometheus-alertmanager", "alertmanager")
	if config == "" {
		config = silentRoute
	}
	return serve(t, program, "--web.listen-address", "/-/ready", append([]string{
		"--config.file=" + WriteFile(t, "alertmanager.yml", config),
		"--storage.path=" + t.TempDir(),
		"--cluster.listen-address=",
	}, args...)...)
}

// NodeExporter starts a node_exporter with only its cpu, diskstats, netdev and pressure collectors.
func NodeExporter(t T, args ...string) *Server {
	t.Helper()
	program := Need(t, "prometheus-node-exporter", "node_exporter")
	return serve(t, program, "--web.listen-address", "/metrics", append([]string{
		"--collector.disable-defaults",
		"--collector.cpu", "--collector.diskstats", "--collector.netdev", "--collector.pressure",
	}, args...)...)
}

// VictoriaMetrics starts an empty single-node VictoriaMetrics that accepts samples of any age.
func VictoriaMetrics(t T, args ...string) *Server {
	t.Helper()
	program := Need(t, "victoria-metrics", "victoria-metrics-prod")
	return serve(t, program, "-httpListenAddr", "/health", append([]string{
		"-storageDataPath=" + t.TempDir(),
		"-retentionPeriod=100y",
	}, args...)...)
}
