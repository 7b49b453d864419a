// Package recording keeps raw samples in a directory of gzipped JSON Lines segments, and reads them back
// exactly as they were added.
//
// # Format, version 3
//
// A segment is named oplawd-NUMBER-START.jsonl.gz, and is synced when it ends. Earlier versions are read too.
//
//	{"oplawd_recording":3,"settings":{"interval":"5s","window":"1m0s"}}
//	{"series":0,"host":"web1","name":"cpu","kind":"cpu","quantity":"busy","part":"0"}
//	{"stream":0,"source":"host","epoch":"0b5e7d1c","readings":[0]}
//	{"s":0,"time":"2026-01-05T10:00:00Z","v":[1234.56]}
//	{"s":0,"time":"2026-01-05T10:00:05Z","v":[1.5]}
//
// The first key of a line says what it is:
//
//   - oplawd_recording starts a segment, and resets all numbers and values.
//   - series defines the next series number.
//   - stream describes a source's samples from here on. Its readings list their series.
//   - bucket defines the next number of a histogram's bucket.
//   - s is one sample of that stream, with a value in v for each reading.
//   - dropped says that so many samples are missing.
//
// lines.go has every key, and package collect their meanings. Keys that are empty or zero are left out. A stream's span,
// and a sample's monotonic and boot clocks mono and up, are in nanoseconds. Bytes that are not UTF-8 become U+FFFD.
//
// A number in v is the change since that series' last value, which starts at 0. Above, the counter reads 1234.56 and then 1236.06.
// A string is a value in full, such as "NaN" or "1e+300". It becomes the last value only if it fits in 18 digits and 18 decimal places.
//
// A log's sample may have x: stretches of time, with every request that ended in them. Their from and to are nanoseconds after time.
// Their durations and ends, each a change from the one before, are in units of unit microseconds, and their routes are 16-bit hashes.
// A sample's h has histograms of response times: a series of the station, and pairs of a bucket and its count.
//
// Every line ends in a key c, not shown above: the low 16 bits of the CRC-32 of its bytes before `,"c":`.
// To edit a recording, remove that key (jq -c 'del(.c)'), and keep the others in order.
package recording
