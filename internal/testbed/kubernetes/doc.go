// Package kubernetes tests the whole pipeline on clusters as the three common Helm charts store them:
// from a file, through real servers, and live.
package kubernetes
