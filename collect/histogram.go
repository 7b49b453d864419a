package collect

// A Histogram is the response times of some requests of one station.
type Histogram struct {
	Station Station
	Buckets []Bucket
}

// A Bucket counts the requests that took more than Low seconds and at most High, which may be infinite.
// Unlike in Prometheus, it does not count those of the buckets below it.
type Bucket struct{ Low, High, Count float64 }
