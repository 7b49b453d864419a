package live

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"text/template"
	"time"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

const namespace = "oplawd-live"

// A cluster is the one that the user gave, with the commands that reach it.
type cluster struct {
	*testing.T
	kubectlCommand, helmCommand, loadCommand []string
	// Image has every program that runs in it.
	Image string
}

func openCluster(t *testing.T) *cluster {
	t.Helper()
	script, named, load := os.Getenv("CLUSTER_SCRIPT"), os.Getenv("CLUSTER_CONTEXT"), strings.Fields(os.Getenv("CLUSTER_LOAD"))
	switch {
	case os.Getenv("OPLAWD_CLUSTER_TEST") == "":
		t.Skip("make cluster-test runs it")
	case (script == "") == (named == ""), named != "" && len(load) == 0:
		t.Fatal("give CLUSTER_SCRIPT, or else CLUSTER_CONTEXT and CLUSTER_LOAD; the current context is never used. go doc ./internal/testbed/live explains them")
	}
	c := &cluster{T: t, kubectlCommand: []string{"kubectl", "--context", named}, helmCommand: []string{"helm", "--kube-context", named}, loadCommand: load}
	archive := c.buildImage()
	if script != "" {
		if os.Getenv("CLUSTER_DIR") == "" {
			t.Setenv("CLUSTER_DIR", t.TempDir())
		}
		if _, err := os.Stat(filepath.Join(os.Getenv("CLUSTER_DIR"), "state")); err == nil {
			t.Fatalf("a cluster is up in CLUSTER_DIR already; stop it with %s down", script)
		}
		c.kubectlCommand, c.helmCommand, c.loadCommand = []string{script, "run", "kubectl"}, []string{script, "run", "helm"}, []string{script, "run", "ctr", "images", "import"}
		t.Cleanup(func() { c.run("", script, "down") })
		c.run("", script, "up")
	} else {
		c.kubectl("create", "namespace", namespace) // which fails if it is somebody's already
		t.Cleanup(func() {
			c.kubectl("delete", "--ignore-not-found", "namespace,clusterrole,clusterrolebinding", namespace)
		})
	}
	c.run("", append(c.loadCommand, archive)...)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(c.kubectl("get", "pods,hpa"))
		}
	})
	return c
}

func try(input string, command ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute) // the test's own has ended when it cleans up
	defer cancel()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &complaints
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", strings.Join(command, " "), err, &complaints)
	}
	return string(out), err
}

func (c *cluster) must(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

func (c *cluster) run(input string, command ...string) string {
	c.Helper()
	out, err := try(input, command...)
	c.must(err)
	return out
}

func (c *cluster) kubectlWith(args ...string) []string {
	return slices.Concat(c.kubectlCommand, []string{"--namespace", namespace}, args)
}

func (c *cluster) kubectl(args ...string) string {
	c.Helper()
	return c.run("", c.kubectlWith(args...)...)
}

func (c *cluster) apply(name string) {
	c.Helper()
	var text strings.Builder
	c.must(template.Must(template.ParseFiles("testdata/"+name)).Execute(&text, c))
	c.run(text.String(), c.kubectlWith("apply", "-f", "-")...)
}

func (c *cluster) awaitDeployments(names ...string) {
	c.Helper()
	for _, name := range names {
		c.kubectl("rollout", "status", "--timeout=3m", "deployment/"+name)
	}
}

// get asks a Service, as "name:port", for some JSON through the API server.
func get[T any](c *cluster, service, path string) (answer T) {
	c.Helper()
	testrig.WaitUntil(c, time.Minute, service+path, func() error {
		text, err := try("", c.kubectlWith("get", "--raw", "/api/v1/namespaces/"+namespace+"/services/"+service+"/proxy"+path)...)
		if err != nil {
			return err
		}
		return json.Unmarshal([]byte(text), &answer)
	})
	return answer
}

// tarOf packs files that anyone may run.
func (c *cluster) tarOf(files map[string][]byte) []byte {
	var packed bytes.Buffer
	w := tar.NewWriter(&packed)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		c.must(w.WriteHeader(&tar.Header{Name: name, Mode: 0o755, Size: int64(len(files[name]))}))
		_, err := w.Write(files[name])
		c.must(err)
	}
	c.must(w.Close())
	return packed.Bytes()
}

// buildImage writes one in the form of docker save, and returns its path.
func (c *cluster) buildImage() string {
	dir, programs := c.TempDir(), map[string][]byte{}
	c.run("", "env", "GOOS=linux", "CGO_ENABLED=0", "go", "build", "-o", dir, "./shop", testrig.Root(c)+"/cmd/oplawd")
	paths := []string{dir + "/shop", dir + "/oplawd"}
	for _, name := range []string{"prometheus", "kube-state-metrics"} {
		path, err := exec.LookPath(name)
		c.must(err)
		paths = append(paths, path)
	}
	for _, path := range paths {
		var err error
		programs[filepath.Base(path)], err = os.ReadFile(path)
		c.must(err)
	}
	layer := c.tarOf(programs)
	digest := sha256.Sum256(layer)
	c.Image = fmt.Sprintf("localhost/%s:%x", namespace, digest[:6])
	return testrig.WriteFile(c, "image.tar", string(c.tarOf(map[string][]byte{
		"layer.tar":     layer,
		"manifest.json": fmt.Appendf(nil, `[{"Config":"config.json","RepoTags":[%q],"Layers":["layer.tar"]}]`, c.Image),
		"config.json": fmt.Appendf(nil, `{"architecture":%q,"os":"linux","config":{"Entrypoint":["oplawd"],"Env":["PATH=/"]},"rootfs":{"type":"layers","diff_ids":["sha256:%x"]}}`,
			runtime.GOARCH, digest),
	})))
}

// record writes the series that oplawd reads as OpenMetrics, and the facts of the run beside them.
func (c *cluster) record(path string, f *facts) {
	const wanted = `{__name__=~"up|http_.*|container_(cpu_(usage|cfs).*|memory_(working_set_bytes|rss)|oom_events_total)|kube_(pod_(info|owner|status_phase|deletion_timestamp|(init_)?container_(resource_.*|status_(restarts_total|last_terminated_reason)))|replicaset_owner|node_(info|status_allocatable)|horizontalpodautoscaler_(info|spec_.*|status_(condition|desired_replicas)))"}[1h]`
	answer := get[struct {
		Data struct {
			Result []struct {
				Metric map[string]string
				Values [][2]json.Number
			}
		}
	}](c, "prometheus:9090", "/api/v1/query?query="+url.QueryEscape(wanted))
	var text []byte
	for _, series := range answer.Data.Result {
		var labels []string
		for _, name := range slices.Sorted(maps.Keys(series.Metric)) {
			if name != "__name__" {
				labels = append(labels, fmt.Sprintf("%s=%q", name, series.Metric[name]))
			}
		}
		for _, point := range series.Values {
			text = fmt.Appendf(text, "%s{%s} %s %s\n", series.Metric["__name__"], strings.Join(labels, ","), point[1], point[0])
		}
	}
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression)
	_, _ = w.Write(append(text, "# EOF\n"...))
	c.must(w.Close())
	c.must(os.WriteFile(path, packed.Bytes(), 0o600))
	truth, err := json.MarshalIndent(f, "", "  ")
	c.must(err)
	c.must(os.WriteFile(strings.TrimSuffix(path, ".om.gz")+".json", append(truth, '\n'), 0o600))
}
