// Package released tests that what each release offered still works. It holds only tests.
//
// Each folder of testdata/releases describes one release, and is never edited or regenerated.
// To add one, run this in a checkout of the release:
//
//	go test ./internal/testbed/released -pin v1.2.0
//
// Flags, config keys, metrics, alerts and the fields of a report or plan are found by themselves. Routes and
// the other JSON answers are found by asking, so a new one needs a row in routes or questions.
//
// When a release writes a new format of recording or model file, add its own files to testdata/saved.
// The state file has its fixtures in cmd/oplawd/internal/statefile.
package released
