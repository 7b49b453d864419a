package main

import (
	"compress/gzip"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == serveArgument {
		main()
		return
	}
	m.Run()
}

func TestLiveRecordsARamp(t *testing.T) {
	testrig.Need(t, "prometheus-node-exporter", "node_exporter")
	dir := t.TempDir()
	if err := run(t.Context(), []string{"-scenario", "pool", "-pool-size", "2", "-step", "300ms", "-name", "p", "-out", dir}); err != nil {
		t.Fatal(err)
	}
	var got truth
	if data, err := os.ReadFile(filepath.Join(dir, "p.truth.json")); err != nil || json.Unmarshal(data, &got) != nil {
		t.Fatalf("%s: %v", data, err)
	}
	// Two connections held for 20 ms carry at most 100/s, and a short step may catch two more.
	if got.BottleneckKind != "pool" || len(got.Steps) != 10 || got.MaxThroughput <= 0 || got.MaxThroughput > 120 {
		t.Errorf("truth = %+v", got)
	}
	light, full := unpack(t, filepath.Join(dir, "p.light.om.gz")), unpack(t, filepath.Join(dir, "p.full.om.gz"))
	for _, want := range []string{`node_cpu_seconds_total{cpu="0",mode="idle",instance="127.0.0.1:`, `,job="app"} 2 `, "\n# EOF\n"} {
		if !strings.Contains(light, want) {
			t.Errorf("no %q in the light half", want)
		}
	}
	if len(light) >= len(full) {
		t.Errorf("the light half has %d bytes and the whole %d", len(light), len(full))
	}
}

func TestLiveRecordsTheShopAsPods(t *testing.T) {
	dir := t.TempDir()
	if err := run(t.Context(), []string{"-scenario", "shop", "-step", "200ms", "-out", dir}); err != nil {
		t.Fatal(err)
	}
	light := unpack(t, filepath.Join(dir, "shop.light.om.gz"))
	for _, want := range []string{`server_address="stock",namespace="shop",pod="cart-0"`, `hikaricp_connections_max{pool="db",namespace="shop",pod="stock-1"`} {
		if !strings.Contains(light, want) {
			t.Errorf("no %q in the light half", want)
		}
	}
}

func unpack(t *testing.T, path string) string {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	r, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
