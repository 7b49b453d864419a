// Package loadtests tests the conclusions that oplawd draws from the files of simulated load tests.
package loadtests
