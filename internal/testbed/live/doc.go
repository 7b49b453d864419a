// Package live tests oplawd on a real Kubernetes, with its Helm chart, Prometheus and kube-state-metrics. It takes about ten minutes.
//
//	make cluster-test CLUSTER_SCRIPT=path/to/cluster.sh
//	make cluster-test CLUSTER_CONTEXT=kind-kind CLUSTER_LOAD='kind load image-archive'
//
// The script is called with up, down, and run COMMAND..., which runs kubectl, helm or ctr inside the cluster. With a context instead,
// CLUSTER_LOAD is the command that gives its nodes an image, from the tar file that is added as its last argument. The current context is never used.
// The test makes the namespace oplawd-live and a ClusterRole and its binding of that name, and deletes them again.
//
// Nothing is pulled from a registry. The image is made of this repository's programs and of static builds of prometheus, with
// Kubernetes discovery, and kube-state-metrics, which must be on the PATH. Debian's Prometheus will not do; conda-forge's or the project's own will.
//
// CLUSTER_RECORD names a file for what Prometheus has scraped. testdata/run.om.gz is one, which make test replays.
package live
