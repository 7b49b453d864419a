// Package integration holds only tests. They run the built binary, and the files under deploy/,
// against a real Prometheus, Alertmanager, dpkg and systemd-analyze.
package integration
