package prometheus

import (
	"strings"

	"github.com/oplawd/oplawd/internal/exposition"
)

var ownerKinds = []string{
	"ReplicaSet", "ReplicationController", "Deployment", "StatefulSet", "DaemonSet", "Rollout", "Node", "Service",
	"Job", "Workflow", "TaskRun", "SparkApplication", "EphemeralRunner", "Build", "Pod",
}

// casedValues holds, by label, the values with capitals that the presets compare with.
var casedValues = map[string][]string{
	"owner_kind": ownerKinds, "created_by_kind": ownerKinds,
	"phase":     {"Pending", "Running", "Succeeded", "Failed"},
	"key":       {"ToBeDeletedByClusterAutoscaler"},
	"grpc_code": {"OK"}, "grpc_status": {"OK"}, "grpc_status_code": {"OK"}, "rpc_response_status_code": {"OK"},
	"implementation": {"CPython", "PyPy"},
	"volume":         {"_Total"},
}

// restoreCase undoes the harm of a store that keeps no case, as Azure Monitor does not: a gRPC code of "ok" would count as an error.
func restoreCase(labels []exposition.Label) {
	for i, label := range labels {
		for _, value := range casedValues[label.Name] {
			if strings.EqualFold(label.Value, value) {
				labels[i].Value = value
			}
		}
	}
}
