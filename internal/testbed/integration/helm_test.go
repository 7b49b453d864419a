package integration

import (
	"errors"
	"io"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"

	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// everyValue sets each of the chart's values to something other than its default.
const everyValue = `
image: {repository: registry.example.org/oplawd, tag: "1.0", pullPolicy: Always}
imagePullSecrets: [{name: registry}]
config:
  prometheus: {url: "https://mimir.example.org/prometheus", selector: '{env="a: #b"}'}
extraArgs: [--window=2m]
env: [{name: GOGC, value: "50"}]
extraVolumes: [{name: token, secret: {secretName: token}}]
extraVolumeMounts: [{name: token, mountPath: /run/token}]
service: {type: NodePort, port: 80}
serviceMonitor: {enabled: true, labels: {release: "123"}, interval: 1m}
prometheusRule: {enabled: true, labels: {release: "123"}, systemAlerts: false}
dashboard: {labels: {team: a}, annotations: {grafana_folder: Capacity}}
resources: {limits: {cpu: 2}}
tmpSize: 2Gi
stateClaim: oplawd-state
podLabels: {team: a}
podAnnotations: {sidecar.istio.io/inject: "false"}
nodeSelector: {pool: tools}
tolerations: [{operator: Exists}]
affinity: {nodeAffinity: {}}
priorityClassName: high
podSecurityContext: {runAsUser: 1000680000}
`

var withOperator = []string{"--api-versions=monitoring.coreos.com/v1/ServiceMonitor", "--api-versions=monitoring.coreos.com/v1/PrometheusRule"}

// helm returns a command on the chart, which needs no cluster.
func helm(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(testrig.Need(t, "helm"), append(args, deployPath(t, "helm/oplawd"))...)
	cmd.Env = []string{"HOME=" + t.TempDir()} // no kubeconfig, and none of a pod's variables
	return cmd
}

// kindsOf checks manifests against Kubernetes's types, and returns their kinds in order.
func kindsOf(t *testing.T, manifests string) (string, error) {
	t.Helper()
	cmd := exec.Command("go", "run", ".")
	cmd.Dir, cmd.Stdin = filepath.Join(testrig.Root(t), "internal/testbed/integration/kubeschema"), strings.NewReader(manifests)
	var complaint strings.Builder
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		return "", errors.Join(err, errors.New(complaint.String()))
	}
	return strings.Join(slices.Sorted(strings.FieldsSeq(string(out))), " "), nil
}

func TestLiveTheChartAndTheManifestsAreValid(t *testing.T) {
	const all = "ConfigMap Deployment PrometheusRule Secret Service ServiceMonitor"
	values := "--values=" + testrig.WriteFile(t, "values.yaml", everyValue)
	testrig.Run(t, helm(t, "lint", "--strict"))
	testrig.Run(t, helm(t, "lint", "--strict", values))
	render := func(args ...string) string { return testrig.Run(t, helm(t, append([]string{"template"}, args...)...)) }
	for _, c := range []struct{ manifests, want string }{
		{render("oplawd"), "ConfigMap Deployment Secret Service"},
		{render(append(withOperator, "oplawd")...), all},
		{render(values, strings.Repeat("a", 53)), all},
		{render(append(withOperator, "--set=serviceMonitor.enabled=false,prometheusRule.enabled=false,dashboard.enabled=false", "oplawd")...), "Deployment Secret Service"},
		{readFile(t, deployPath(t, "kubernetes/daemonset.yaml")), "ConfigMap DaemonSet"},
		{readFile(t, deployPath(t, "kubernetes/podmonitor.yaml")), "PodMonitor"},
	} {
		if got, err := kindsOf(t, c.manifests); err != nil || got != c.want {
			t.Errorf("got %q, want %q: %v", got, c.want, err)
		}
	}
	if _, err := kindsOf(t, strings.Replace(render("oplawd"), "readinessProbe", "readynessProbe", 1)); err == nil || !strings.Contains(err.Error(), "unknown field") {
		t.Errorf("a misspelled field gives %v", err)
	}
	for setting, want := range map[string]string{"serviceMonitr.enabled=true": "serviceMonitr", "config.prometheus.url=": "url"} {
		if out, err := helm(t, "template", "--set="+setting, "oplawd").CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
			t.Errorf("%s gives %v: %.200s", setting, err, out)
		}
	}
}

// A chart can hold only its own files.
func TestTheChartsCopiesAreCurrent(t *testing.T) {
	for _, original := range []string{"prometheus/rules.yml", "grafana/dashboard.json"} {
		if readFile(t, deployPath(t, original)) != readFile(t, deployPath(t, "helm/oplawd/files/"+path.Base(original))) {
			t.Errorf("run: cp deploy/%s deploy/helm/oplawd/files/", original)
		}
	}
}

type ruleGroups struct {
	Groups []struct {
		Name  string
		Rules []struct {
			Alert, Expr, For    string
			Labels, Annotations map[string]string
		}
	}
}

// A manifest is the parts of any of the chart's objects that refer to others.
type manifest struct {
	Kind       string
	Metadata   struct{ Labels map[string]string }
	Data       map[string]string
	StringData map[string]string `yaml:"stringData"`
	Spec       struct {
		ruleGroups `yaml:",inline"`
		Selector   yaml.Node
		JobLabel   string `yaml:"jobLabel"`
		Template   struct {
			Metadata struct{ Labels map[string]string }
			Spec     struct {
				Containers []struct {
					Args   []string
					Mounts []struct {
						Path string `yaml:"mountPath"`
					} `yaml:"volumeMounts"`
				}
			}
		}
	}
}

func rendered(t *testing.T, args ...string) map[string]manifest {
	t.Helper()
	byKind := map[string]manifest{}
	for documents := yaml.NewDecoder(strings.NewReader(testrig.Run(t, helm(t, append([]string{"template", "capacity"}, args...)...)))); ; {
		var m manifest
		err := documents.Decode(&m)
		if errors.Is(err, io.EOF) {
			return byKind
		}
		must(t, err)
		byKind[m.Kind] = m
	}
}

func TestLiveTheChartsObjectsFindEachOtherAndCarryTheRulesAndDashboard(t *testing.T) {
	t.Parallel()
	objects := rendered(t, withOperator...)
	var pods map[string]string
	var services struct {
		MatchLabels map[string]string `yaml:"matchLabels"`
	}
	service, monitor := objects["Service"], objects["ServiceMonitor"]
	must(t, errors.Join(service.Spec.Selector.Decode(&pods), monitor.Spec.Selector.Decode(&services)))
	selects := func(selector, labels map[string]string) bool {
		for key, value := range selector {
			if labels[key] != value {
				return false
			}
		}
		return len(selector) > 0
	}
	if !selects(pods, objects["Deployment"].Spec.Template.Metadata.Labels) || !selects(services.MatchLabels, service.Metadata.Labels) {
		t.Errorf("%v or %v selects nothing", pods, services)
	}
	if job := service.Metadata.Labels[monitor.Spec.JobLabel]; job != "oplawd" {
		t.Errorf("the job is %q, which the rules do not expect", job)
	}

	var rules ruleGroups
	must(t, yaml.Unmarshal([]byte(readFile(t, deployPath(t, "prometheus/rules.yml"))), &rules))
	if diff := cmp.Diff(rules, objects["PrometheusRule"].Spec.ruleGroups); diff != "" {
		t.Errorf("the rules differ:\n%s", diff)
	}
	if objects["ConfigMap"].Data["oplawd.json"] != readFile(t, deployPath(t, "grafana/dashboard.json")) {
		t.Error("the dashboard differs")
	}

	other := rendered(t, "--values="+testrig.WriteFile(t, "values.yaml", everyValue))
	if groups := other["PrometheusRule"].Spec.Groups; len(groups) != 1 || groups[0].Name != "oplawd-health" {
		t.Errorf("without the systems' alerts, the rules are %v", groups)
	}
	if cfg := loadConfig(t, other["Secret"].StringData["oplawd.yml"]); cfg.Prometheus.Selector != `{env="a: #b"}` {
		t.Errorf("the selector is %s", cfg.Prometheus.Selector)
	}
}

func TestLiveTheChartsCommandLineJudgesAWorkload(t *testing.T) {
	t.Parallel()
	testrig.Binary(t)
	testrig.Need(t, "helm")
	steady := cyclingService{"steady", 0, 1}
	server := stores.Prometheus(t, cyclingText(time.Now(), 1, steady))
	objects := rendered(t, "--set=config.prometheus.url="+server, "--set=config.prometheus.lag=0s")
	container := objects["Deployment"].Spec.Template.Spec.Containers[0]
	var mounted, args []string
	for _, mount := range container.Mounts {
		mounted = append(mounted, mount.Path)
	}
	if !slices.Contains(mounted, "/tmp") || !slices.Contains(mounted, "/etc/oplawd") || !slices.Contains(mounted, "/var/lib/oplawd") {
		t.Errorf("only %v are mounted", mounted)
	}
	stateDir := t.TempDir()
	for _, arg := range container.Args {
		arg = strings.Replace(arg, "/var/lib/oplawd", stateDir, 1)
		if !strings.HasPrefix(arg, "--web.listen-address=") { // the rig gives one on loopback
			args = append(args, strings.Replace(arg, "/etc/oplawd/oplawd.yml", testrig.WriteFile(t, "oplawd.yml", objects["Secret"].StringData["oplawd.yml"]), 1))
		}
	}
	daemon := testrig.Oplawd(t, args...)
	eventually(t, "a capacity", func() error {
		s, err := systemOf(daemon, steady.name)
		if err == nil && !s.Capacity.MaxThroughput.IsKnown() {
			return errors.New(s.Summary)
		}
		return err
	})
	if page, err := testrig.Get(daemon.URL + "/metrics"); err != nil || !strings.Contains(page, "oplawd_system_max_throughput_per_second{") || strings.Contains(page, "oplawd_source_up{") {
		t.Errorf("want series by workload only, got %v\n%s", err, page)
	}
	if !strings.Contains(strings.Join(args, " "), "--state.dir="+stateDir) {
		t.Errorf("%v keeps no state", args)
	}
}
