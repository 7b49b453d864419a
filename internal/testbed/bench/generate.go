//go:build linux

package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/recording"
)

var traceStart = time.Date(2026, 1, 5, 0, 0, 0, 0, time.UTC)

// rateAt is a daily cycle between 50 and 150 requests a second. A longer trace covers more time.
func rateAt(elapsed time.Duration) float64 {
	return 100 - 50*math.Cos(2*math.Pi*elapsed.Hours()/24)
}

func (s *session) writeFile(path string, write func(io.Writer)) {
	file, err := os.Create(path)
	s.check(err)
	defer file.Close()
	w := bufio.NewWriterSize(file, 1<<20)
	write(w)
	s.check(errors.Join(w.Flush(), file.Sync())) // so that write-back does not compete with what is timed
}

// A request is one line of a log.
type request struct {
	at                          time.Time
	route, path                 string
	client, status, size, milli int
}

// requests calls line for n seeded Poisson arrivals.
func (s *session) requests(n int, line func(request)) {
	random := rand.New(rand.NewPCG(1, 2))
	routes := []string{"/", "/cart", "/static/app.js", "/item/", "/api/v1/orders/", "/search?q="}
	var elapsed time.Duration
	for i := range n {
		elapsed += time.Duration(random.ExpFloat64() / rateAt(elapsed) * float64(time.Second))
		which := random.IntN(len(routes))
		r := request{
			at: traceStart.Add(elapsed), route: routes[which], path: routes[which], status: 200,
			client: random.IntN(250), size: random.IntN(50_000), milli: 1 + int(random.ExpFloat64()*float64(5+10*which)),
		}
		if which >= 3 {
			r.path += strconv.Itoa(random.IntN(1_000_000))
		}
		if random.IntN(200) == 0 {
			r.status = 500
		}
		line(r)
		if i%100_000 == 0 {
			s.check(nil)
		}
	}
}

// writeAccessLog writes nginx's combined format with $request_time after it.
func writeAccessLog(s *session, path string, n int) float64 {
	s.writeFile(path, func(w io.Writer) {
		s.requests(n, func(r request) {
			fmt.Fprintf(w, `192.0.2.%d - - [%s] "GET %s HTTP/1.1" %d %d "-" "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0" %d.%03d`+"\n",
				r.client, r.at.Format("02/Jan/2006:15:04:05 -0700"), r.path, r.status, r.size, r.milli/1000, r.milli%1000)
		})
	})
	return float64(n)
}

func writeJMeter(s *session, path string, n int) float64 {
	s.writeFile(path, func(w io.Writer) {
		fmt.Fprintln(w, "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success,failureMessage,bytes,sentBytes,grpThreads,allThreads,URL,Latency,IdleTime,Connect")
		s.requests(n, func(r request) {
			users := int(rateAt(r.at.Sub(traceStart)))
			fmt.Fprintf(w, "%d,%d,GET %s,%d,OK,Users 1-%d,text,%t,,%d,120,%d,%d,http://shop.example%s,%d,0,0\n",
				r.at.UnixMilli()-int64(r.milli), r.milli, r.route, r.status, 1+r.client%users, r.status == 200, r.size, users, users, r.path, r.milli)
		})
	})
	return float64(n)
}

// A counter is one series of a small host and its service, as a metric and as oplawd records it.
type counter struct {
	metric string
	series collect.Series
	// It grows by perSecond, and by perRequest for each request of the service.
	perSecond, perRequest float64
	value                 float64
}

// smallHost has 8 CPUs, 2 disks and a service with 4 routes.
func smallHost() []*counter {
	var all []*counter
	add := func(metric string, series collect.Series, perSecond, perRequest float64) {
		series.Station.Host = "web1"
		all = append(all, &counter{metric: metric, series: series, perSecond: perSecond, perRequest: perRequest})
	}
	for i := range 8 {
		metric := fmt.Sprintf(`node_cpu_seconds_total{instance="web1:9100",job="node",cpu="%d",mode=`, i)
		station, part := collect.Station{Name: "cpu", Kind: collect.CPU}, strconv.Itoa(i)
		add(metric+`"user"}`, collect.Series{Station: station, Quantity: collect.Busy, Part: part}, 0.02, 0.003)
		add(metric+`"idle"}`, collect.Series{Station: station, Quantity: collect.Idle, Part: part}, 0.98, -0.003)
	}
	for _, name := range []string{"sda", "sdb"} {
		labels, station := fmt.Sprintf(`{instance="web1:9100",job="node",device=%q}`, name), collect.Station{Name: name, Kind: collect.Disk}
		add("node_disk_reads_completed_total"+labels, collect.Series{Station: station, Quantity: collect.Completions}, 0, 2)
		add("node_disk_read_time_seconds_total"+labels, collect.Series{Station: station, Quantity: collect.Residence}, 0, 0.0012)
		add("node_disk_io_time_seconds_total"+labels, collect.Series{Station: station, Quantity: collect.Busy}, 0, 0.001)
	}
	for _, route := range []string{"/", "/cart", "/item", "/search"} {
		labels, station := fmt.Sprintf(`{instance="web1:8080",job="shop",handler=%q}`, route), collect.Station{Service: "shop", Kind: collect.Requests}
		add("http_request_duration_seconds_count"+labels, collect.Series{Station: station, Quantity: collect.Completions, Class: route}, 0, 0.25)
		add("http_request_duration_seconds_sum"+labels, collect.Series{Station: station, Quantity: collect.Residence, Class: route}, 0, 0.25*0.03)
	}
	return all
}

// samples advances the counters n times, 5 s apart, and returns the requests between the first and the last.
func (s *session) samples(counters []*counter, n int, sample func(elapsed time.Duration)) (total float64) {
	const step = 5 * time.Second
	random := rand.New(rand.NewPCG(1, 2))
	for i := range n {
		elapsed := time.Duration(i) * step
		requests := 4 * math.Round(rateAt(elapsed)*step.Seconds()*(1+0.05*random.NormFloat64())/4)
		for _, c := range counters {
			c.value = math.Round(1000*(c.value+c.perSecond*step.Seconds()+c.perRequest*requests)) / 1000
		}
		if i > 0 {
			total += requests
		}
		sample(elapsed)
		s.check(nil)
	}
	return total
}

// writeOpenMetrics writes one scrape after another, with timestamps.
func writeOpenMetrics(s *session, path string, n int) (requests float64) {
	counters := smallHost()
	s.writeFile(path, func(w io.Writer) {
		requests = s.samples(counters, n/len(counters), func(elapsed time.Duration) {
			for _, c := range counters {
				fmt.Fprintf(w, "%s %s %d\n", c.metric, strconv.FormatFloat(c.value, 'f', -1, 64), traceStart.Add(elapsed).Unix())
			}
		})
		fmt.Fprintln(w, "# EOF")
	})
	return requests
}

// writeRecording waits for each sample to be written, since the daemon's are flushed one by one
// and so compress and read differently from a batch.
func writeRecording(s *session, dir string, n int) float64 {
	w, err := recording.Create(config.Record{Dir: dir})
	s.check(err)
	defer func() { s.check(w.Close()) }()
	go w.Run(s.ctx)
	counters := smallHost()
	var added uint64
	return s.samples(counters, n, func(elapsed time.Duration) {
		sample := collect.Sample{Source: "web1", Time: traceStart.Add(elapsed), Monotonic: time.Second + elapsed, Uptime: time.Hour + elapsed}
		for _, c := range counters {
			sample.Readings = append(sample.Readings, collect.Reading{Series: &c.series, Value: c.value})
		}
		w.Add(sample)
		for added++; w.Stats().Written < added; runtime.Gosched() {
			s.check(w.Stats().Err)
		}
	})
}
