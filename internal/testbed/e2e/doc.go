// Package e2e tests the built binary beside real services under real load, and under faults.
// It holds only tests.
package e2e
