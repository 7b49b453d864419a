// Package properties tests what must hold of any report, on the random days, ramps and call graphs
// of package scenario and on recordings. It sees only samples, reports and alerts.
//
//  1. low ≤ estimate ≤ high, and low is not under a load that was carried at the present cost.
//  2. The load ratio agrees with the bottleneck's measured use, and with the word "saturated".
//  3. A station that the requests keep 85% busy raises a warning, whatever has been learned.
//  4. No figure is negative, and a station's demand is not over the response time unless its visits overlap.
//  5. A cause lies downstream of its victim.
//
// It also tests that the capacity is right, and no alert false, after each mishap.
// By default the seeds give every kind of scenario once. Flags choose others:
//
//	go test ./internal/testbed/properties -first 100 -seeds 500
//	go test ./internal/testbed/properties -run Days -first 7 -seeds 1 -mishaps steal,scanner -keep /tmp/days
//
// With -keep, each day that fails is written to that folder, and the test prints the command that analyzes it.
package properties
