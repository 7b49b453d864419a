package statefile

import (
	"math"
	"os"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// The services of the fixtures, one for each way in which a system is known. A request to each takes 10 ms of one station.
var fixtureServices = []struct {
	system    string
	station   collect.Station
	servers   float64
	placement collect.Placement
}{
	{"shop", collect.Station{Host: "web1", Service: "shop", Name: "db", Kind: collect.Pool}, 8, collect.Placement{}},
	{"named", collect.Station{Host: "web2", Service: "search", Name: "cpu", Kind: collect.CPU}, 4, collect.Placement{}},
	{"shop/cart", collect.Station{Host: "shop/cart-0", Service: "shop/cart", Name: "server", Kind: collect.CPUQuota}, 2, collect.Placement{Workload: "shop/cart", Pod: "shop/cart-0"}},
}

const fixtureDemand = 0.01

func fixturePipeline() *pipeline.Pipeline {
	cfg := config.Default()
	cfg.ThreadsPerCore, cfg.Systems = 1, []config.System{{Name: "named", Match: config.Match{"service": "search"}}}
	return pipeline.New(cfg, pipeline.Live)
}

// feed gives a pipeline a sample of each service every 15 s from a time, at each of some shares of the capacity.
func feed(p *pipeline.Pipeline, from time.Time, loads []float64) {
	const period = 15 * time.Second
	for i, load := range loads {
		for _, s := range fixtureServices {
			requests := collect.Station{Host: s.station.Host, Service: s.station.Service, Kind: collect.Requests}
			busy := load * s.servers * period.Seconds()
			p.Add(collect.Sample{Source: s.system, Time: from.Add(time.Duration(i+1) * period), Span: period, Placement: s.placement, Readings: []collect.Reading{
				{Series: &collect.Series{Station: requests, Quantity: collect.Completions}, Value: busy / fixtureDemand},
				{Series: &collect.Series{Station: requests, Quantity: collect.Residence}, Value: busy},
				{Series: &collect.Series{Station: s.station, Quantity: collect.Busy}, Value: busy},
				{Series: &collect.Series{Station: s.station, Quantity: collect.Servers}, Value: s.servers},
			}})
		}
	}
}

// Each folder of testdata holds what its version wrote after an hour, up to noon, at 10% to 70% of the capacity. None is ever regenerated.
func TestEveryVersionOpens(t *testing.T) {
	folders, err := os.ReadDir("testdata")
	if err != nil || len(folders) != version {
		t.Fatalf("want a fixture of each of %d versions, and got %v: %v", version, folders, err)
	}
	for _, folder := range folders {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS("testdata/"+folder.Name())))
		f, err := In(dir)
		must(t, err)
		learned, err := f.Load(noon)
		must(t, err)
		p := fixturePipeline()
		p.Restore(learned, func(system string, err error) { t.Errorf("%s, %s: %v", folder.Name(), system, err) })
		feed(p, noon.Add(time.Minute), []float64{0, 0})
		capacities := map[string]float64{}
		for _, s := range p.Report().Systems {
			capacities[s.Name] = s.Capacity.MaxThroughput.Or(0)
		}
		for _, s := range fixtureServices {
			if want := s.servers / fixtureDemand; math.Abs(capacities[s.system]/want-1) > 0.1 {
				t.Errorf("%s: want %g/s for %s, and got %v", folder.Name(), want, s.system, capacities)
			}
		}
	}
}
