package testrig

import "testing"

func TestLiveServersStopAndComeBackAtTheSameAddress(t *testing.T) {
	for name, start := range map[string]func(*testing.T) *Server{
		"Prometheus":      func(t *testing.T) *Server { return Prometheus(t, "", "") },
		"Alertmanager":    func(t *testing.T) *Server { return Alertmanager(t, "") },
		"node_exporter":   func(t *testing.T) *Server { return NodeExporter(t) },
		"VictoriaMetrics": func(t *testing.T) *Server { return VictoriaMetrics(t) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t)
			s.Kill()
			if _, err := Get(s.URL + "/metrics"); err == nil {
				t.Fatal("it still answers after Kill")
			}
			s.Restart(t)
			if _, err := Get(s.URL + "/metrics"); err != nil {
				t.Fatal(err)
			}
		})
	}
}
