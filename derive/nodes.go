package derive

import (
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// maxClusters bounds those whose nodes are kept.
const maxClusters = 1000

func (w *workspace) listNodes(nodes []collect.Node) {
	if len(nodes) == 0 {
		return
	}
	if w.clusters == nil || len(w.clusters) >= maxClusters {
		w.clusters = map[string][]collect.Node{}
	}
	w.clusters[nodes[0].Cluster] = nodes
}

// Nodes returns those of the cluster that the system's pods are in, if they are known.
func (s *System) Nodes() []collect.Node {
	if s.Workload == "" {
		return nil
	}
	for _, f := range s.feeds {
		at := &f.source.placement
		namespace, _, _ := strings.Cut(at.Workload, "/")
		for station := range f.source.nodes {
			if cluster, ok := strings.CutSuffix(station.Host, namespace+"/"+at.Pod); ok && at.Pod != "" && !f.foreign {
				return s.workspace.clusters[strings.TrimSuffix(cluster, "/")]
			}
		}
	}
	return s.workspace.clusters[""]
}
