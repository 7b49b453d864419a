package exporters

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/units"
)

// apiVersions has the kinds of workload whose replicas can be set.
var apiVersions = map[string]string{"Deployment": "apps/v1", "StatefulSet": "apps/v1", "ReplicaSet": "apps/v1", "Rollout": "argoproj.io/v1alpha1"}

// WritePlanPatch writes a plan as partial Kubernetes objects, for server-side apply or as a patch of kustomize.
// It returns what the patch leaves undone, which is in its comments too.
func WritePlanPatch(w io.Writer, p analyze.Plan) (undone []string, err error) {
	var objects strings.Builder
	owners := map[[2]string]string{}
	for i := range p.Workloads {
		workload := &p.Workloads[i]
		if o := workload.Object; o.Name != "" {
			key := [2]string{o.Namespace, o.Name}
			if other := owners[key]; other != "" {
				return nil, fmt.Errorf("%s and %s are both %s/%s, and a patch is for one cluster; choose with --system or a selector", other, workload.System, o.Namespace, o.Name)
			}
			owners[key] = workload.System
		}
		if left := writeObject(&objects, workload, p.Growth.Or(1) < 1); left != "" {
			undone = append(undone, left)
		}
	}
	if len(owners) == 0 {
		return nil, errors.New("the plan sizes no Kubernetes workload, so there is nothing to patch; use --format text")
	}
	for _, b := range p.Blockers {
		if b.Station != "autoscaler" {
			undone = append(undone, b.Message)
		}
	}
	head := comment(p.Summary)
	for _, left := range undone {
		head += comment("Not in this patch: " + left)
	}
	for _, c := range p.Caveats {
		head += comment("Caveat: " + c.Message)
	}
	if objects.Len() == 0 {
		head += comment("There is nothing to apply.")
	} else {
		head += comment("Apply with: kubectl apply --server-side --field-manager=oplawd --force-conflicts -f FILE")
	}
	_, err = io.WriteString(w, head+objects.String())
	return undone, err
}

// comment writes one line, since a line break in a name would turn the rest into YAML.
func comment(text string) string {
	return "# " + strings.Join(strings.Fields(units.Printable(text)), " ") + "\n"
}

// writeObject writes the change that a workload needs, if any. If that cannot be written, it says so.
// Replicas are taken away only in a plan for less load.
func writeObject(b *strings.Builder, w *analyze.Workload, shrinks bool) (undone string) {
	const fewest = 2 // one to serve while the other is replaced
	o, now, needed := w.Object, float64(w.Replicas), w.Needed.Or(0)
	version, kind, name, spec := apiVersions[o.Kind], o.Kind, o.Name, ""
	switch most := w.Most.Or(0); {
	case w.Stateful || needed == 0:
		return ""
	case o.Autoscaler != "":
		// Its minimum holds the replicas ready, and its maximum allows for the top of the range.
		least := max(needed, float64(o.MinReplicas))
		if needed <= float64(o.MinReplicas) && w.High.Or(0) <= most {
			return ""
		}
		version, kind, name = "autoscaling/v2", "HorizontalPodAutoscaler", o.Autoscaler
		spec = fmt.Sprintf("  minReplicas: %.0f\n  maxReplicas: %.0f\n", least, max(most, least, w.High.Or(0)))
		if strings.HasPrefix(name, "keda-hpa-") {
			return fmt.Sprintf("KEDA owns the autoscaler of %s: set minReplicaCount to %.0f in its ScaledObject, and maxReplicaCount to %.0f or more.", w.System, least, max(least, w.High.Or(0)))
		}
	case needed > now:
		spec = fmt.Sprintf("  replicas: %.0f\n", needed)
	case w.Oversized && shrinks:
		needed = max(needed, fewest)
		spec = fmt.Sprintf("  replicas: %.0f\n", needed)
	default:
		return ""
	}
	if version == "" {
		return fmt.Sprintf("%s needs %.0f replicas, but is not known to be a Deployment or the like.", w.System, needed)
	}
	fmt.Fprintf(b, "---\n%sapiVersion: %s\nkind: %s\nmetadata:\n  name: %s\n  namespace: %s\nspec:\n%s",
		comment(fmt.Sprintf("%s has %d, and needs %.0f for %s.", w.System, w.Replicas, needed, units.Rate(w.Target.Or(0)))),
		version, kind, strconv.QuoteToASCII(name), strconv.QuoteToASCII(o.Namespace), spec)
	return ""
}
