package host

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// files maps paths under a fixture's root to content. A path that ends in a slash is
// a folder, and content that starts with "-> " makes a symbolic link.
type files map[string]string

const netHeader = "Inter-| Receive | Transmit\n face |bytes packets errs drop fifo frame compressed multicast|bytes packets\n"

// A fixture is a host made of plain files, with a clock that moves only when told to.
type fixture struct {
	testing.TB
	root      string
	cfg       config.Host
	collector *Collector
	pipeline  *pipeline.Pipeline
	elapsed   time.Duration
	last      collect.Sample
	notes     map[string]string
}

func newFixture(tb testing.TB, initial files) *fixture {
	tb.Helper()
	tb.Setenv("INVOCATION_ID", "")
	root := tb.TempDir()
	f := &fixture{TB: tb, root: root, cfg: config.Host{Name: "box", Procfs: root + "/proc", Sysfs: root + "/sys"}, notes: map[string]string{}}
	f.write(files{"proc/stat": stat(4, 0, 0), "proc/diskstats": "", "proc/net/dev": netHeader, "proc/sys/kernel/random/boot_id": "b00t\n"})
	f.write(initial)
	return f
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) write(changes files) {
	f.Helper()
	for name, content := range changes {
		path := f.root + "/" + name
		f.must(os.MkdirAll(filepath.Dir(path), 0o750))
		if target, ok := strings.CutPrefix(content, "-> "); ok {
			f.must(os.Symlink(target, path))
		} else if !strings.HasSuffix(name, "/") {
			f.must(os.WriteFile(path, []byte(content), 0o600))
		}
	}
}

func (f *fixture) remove(name string) { f.must(os.RemoveAll(f.root + "/" + name)) }

// step changes files, moves the clock on a second and reads.
func (f *fixture) step(changes files) *fixture {
	f.Helper()
	f.write(changes)
	if f.collector == nil {
		var err error
		f.collector, err = New(f.cfg)
		f.must(err)
		f.collector.now = func() time.Time { return time.Unix(1_800_000_000, 0).Add(f.elapsed) }
		f.pipeline = pipeline.New(config.Default(), pipeline.Trace)
	}
	f.elapsed += time.Second
	f.last = f.collector.Read(f.Context())
	f.last.Monotonic, f.last.Uptime = f.elapsed, f.elapsed
	for _, n := range f.last.Notes {
		f.notes[n.Code] = n.Message
	}
	f.pipeline.Add(f.last)
	return f
}

// stations returns the names of the last sample's stations of some kinds, sorted and joined by spaces.
func (f *fixture) stations(kinds ...collect.Kind) string {
	var names []string
	for _, r := range f.last.Readings {
		if slices.Contains(kinds, r.Series.Station.Kind) {
			names = append(names, r.Series.Station.Name)
		}
	}
	slices.Sort(names)
	return strings.Join(slices.Compact(names), " ")
}

// value sums a quantity of a station in the last sample.
func (f *fixture) value(station string, q collect.Quantity) (sum collect.Value) {
	for _, r := range f.last.Readings {
		if r.Series.Station.Name == station && r.Series.Quantity == q && r.Value >= 0 {
			sum = collect.Known(sum.Or(0) + r.Value)
		}
	}
	return sum
}

// system returns the verdict on all the samples so far.
func (f *fixture) system() analyze.System {
	f.Helper()
	f.pipeline.Flush()
	systems := f.pipeline.Report().Systems
	if len(systems) != 1 {
		f.Fatalf("got %d systems, want 1", len(systems))
	}
	return systems[0]
}

// station returns what the report says of one station, or all unknowns if it is not there.
func (f *fixture) station(name string) analyze.Station {
	f.Helper()
	for _, s := range f.system().Stations {
		if s.Name == name {
			return s
		}
	}
	return analyze.Station{}
}

func (f *fixture) wantCaveat(code string) {
	f.Helper()
	all := slices.Concat(f.system().Caveats, f.pipeline.Report().Caveats)
	if !slices.ContainsFunc(all, func(n collect.Note) bool { return n.Code == code }) {
		f.Errorf("no caveat %q in %v", code, all)
	}
}

// none is what want takes for an unknown value.
var none = math.Inf(-1)

func (f *fixture) want(what string, got collect.Value, want float64) {
	f.Helper()
	if x := got.Or(none); x != want && (want == none || math.Abs(x-want) > 1e-6*max(1, want)) {
		f.Errorf("%s = %v, want %v", what, got, collect.Known(want))
	}
}

func (f *fixture) wantStations(want string, kinds ...collect.Kind) {
	f.Helper()
	if got := f.stations(kinds...); got != want {
		f.Errorf("stations = %q, want %q", got, want)
	}
}

// stat returns a stat file whose CPUs all have the same busy and idle ticks.
func stat(cpus, busy, idle int) string {
	var b strings.Builder
	b.WriteString("cpu  0 0 0 0 0 0 0 0 0 0\n")
	for i := range cpus {
		fmt.Fprintf(&b, "cpu%d %d 0 0 %d 0 0 0 0 0 0\n", i, busy, idle)
	}
	return b.String()
}
