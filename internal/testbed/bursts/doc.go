// Package bursts holds nginx's logs of real servers under light load, with the capacity that was then measured.
//
// In testdata, NAME.log.gz stops at half of capacity, and NAME.truth.json says what limits the service. To make them anew:
//
//	go test ./internal/testbed/bursts -run TestRecord -parallel 4 -record DIR
package bursts
