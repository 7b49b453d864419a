package preset_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/scrape"
	"github.com/oplawd/oplawd/config"
)

// figures maps "station quantity" to the sum of its readings.
type figures map[string]float64

// A page is a scrape, and what it must give.
type page struct {
	title, from, text string
	want              figures
}

// readPages reads a file of pages, each of which starts like this:
//
//	# page: what it shows
//	# from: the program and its version, or that it was written from the documentation
//	# want requests: completions 10, residence 0.5
func readPages(t *testing.T, path string) (pages []page) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, part := range strings.Split(string(text), "# page: ")[1:] {
		p := page{want: figures{}}
		p.title, p.text, _ = strings.Cut(part, "\n")
		for line := range strings.SplitSeq(p.text, "\n") {
			if from, ok := strings.CutPrefix(line, "# from: "); ok {
				p.from = from
			} else if want, ok := strings.CutPrefix(line, "# want "); ok {
				station, list, _ := strings.Cut(want, ": ")
				for figure := range strings.SplitSeq(list, ", ") {
					quantity, number, _ := strings.Cut(figure, " ")
					if p.want[station+" "+quantity], err = strconv.ParseFloat(number, 64); err != nil {
						t.Fatalf("%s: %v", line, err)
					}
				}
			}
		}
		if p.from == "" || len(p.want) == 0 {
			t.Errorf("%s: the page %q needs the lines # from: and # want", path, p.title)
		}
		pages = append(pages, p)
	}
	return pages
}

func scraperOf(t *testing.T, text string, files ...config.Mapping) *scrape.Scraper {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text) }))
	t.Cleanup(server.Close)
	s, err := scrape.New(config.Target{URL: server.URL, Name: "app"}, files, "box")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func figuresOf(t *testing.T, text string, files ...config.Mapping) figures {
	t.Helper()
	got, seen := figures{}, map[collect.Series]bool{}
	for _, r := range scraperOf(t, text, files...).Read(t.Context()).Readings {
		st := r.Series.Station
		name := st.Name
		if st.Kind == collect.Requests {
			name = "requests"
		}
		if st.Kind == collect.Queue {
			name = strings.TrimSpace("queue " + name)
		}
		if st.Service != "" && st.Service != "app" {
			name += " of " + st.Service
		}
		if got[fmt.Sprint(name, " ", r.Series.Quantity)] += r.Value; seen[*r.Series] {
			t.Errorf("%v is there twice", *r.Series)
		}
		seen[*r.Series] = true
	}
	return got
}

func difference(want, got figures) string { return cmp.Diff(want, got, cmpopts.EquateApprox(1e-9, 0)) }

// throughCollector renames what a page declares to be counters as the OpenTelemetry Collector does.
func throughCollector(text string) string {
	for _, declared := range regexp.MustCompile(`# TYPE (\w+) counter`).FindAllStringSubmatch(text, -1) {
		words := slices.DeleteFunc(strings.Split(declared[1], "_"), func(word string) bool { return word == "total" })
		text = regexp.MustCompile(`(?m)^`+declared[1]+`\b`).ReplaceAllString(text, strings.Join(append(words, "total"), "_"))
	}
	return text
}

func presetFile(path, text string) config.Mapping {
	return config.Mapping{Preset: config.PresetFile{Path: path, Text: text}}
}

// TestSamplePages holds every preset to the pages beside it. The manual's example is given as a user's would be.
func TestSamplePages(t *testing.T) {
	builtIn, _ := filepath.Glob("builtin/*.yml")
	examples, _ := filepath.Glob("../../docs/examples/presets/*.yml")
	if len(builtIn) == 0 || len(examples) == 0 {
		t.Fatal("no presets were found")
	}
	for i, path := range append(builtIn, examples...) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if !strings.Contains(string(text), "\nmetrics:") {
				return // it has only facts, which are in no reading
			}
			var own []config.Mapping
			if i >= len(builtIn) {
				own = append(own, presetFile(path, string(text)))
			}
			matters := false
			for _, p := range readPages(t, strings.TrimSuffix(path, ".yml")+".prom") {
				if diff := difference(p.want, figuresOf(t, p.text, own...)); diff != "" {
					t.Errorf("%s: -want +got:\n%s", p.title, diff)
				}
				if diff := difference(p.want, figuresOf(t, throughCollector(p.text), own...)); diff != "" {
					t.Errorf("%s, through the Collector: -want +got:\n%s", p.title, diff)
				}
				matters = matters || difference(p.want, figuresOf(t, p.text, presetFile(path, "name: none"))) != ""
			}
			if !matters {
				t.Error("its pages give the same figures without it")
			}
		})
	}
}
