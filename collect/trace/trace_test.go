package trace

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
	"github.com/oplawd/oplawd/internal/textfile"
)

var (
	near  = formattest.Near
	fails = formattest.Fails
	ten   = time.Date(2026, 3, 25, 10, 0, 0, 0, time.UTC)
)

// requests is a table of 10 requests a second, in rows of 10 s.
func requests(start time.Time, seconds int) string {
	var text strings.Builder
	text.WriteString("time,station,T,C\n")
	for s := 10; s <= seconds; s += 10 {
		fmt.Fprintf(&text, "%d,system,10,100\n", start.Unix()+int64(s))
	}
	return text.String()
}

// sar is 2 half-busy CPUs, in rows of a minute and with no zone.
func sar(start time.Time, minutes int) string {
	text := "Linux 6.1.0 (web1) " + start.Format(time.DateOnly) + " _x86_64_ (2 CPU)\n\n" + start.Format(time.TimeOnly) + " CPU %user %idle\n"
	for m := range minutes {
		text += start.Add(time.Duration(m+1)*time.Minute).Format(time.TimeOnly) + " all 50.00 50.00\n"
	}
	return text
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	fmt.Fprint(w, text)
	w.Close()
	return packed.String()
}

func zstded(text string) string { return string(zstd.EncodeTo(nil, []byte(text))) }

// read saves the texts as a.csv, b.csv and so on, and reads them.
func read(t *testing.T, options Options, texts ...string) (formattest.Trace, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	var paths []string
	for i, text := range texts {
		paths = append(paths, fmt.Sprintf("%c.csv", 'a'+i))
		if err := os.WriteFile(paths[i], []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return readPaths(t, options, paths...)
}

func readPaths(t *testing.T, options Options, paths ...string) (formattest.Trace, error) {
	t.Helper()
	r, err := Open(paths, options)
	if err != nil {
		return nil, err
	}
	trace, err := formattest.Drain(t, r)
	open := map[string]bool{}
	for _, s := range trace {
		open[s.Source] = !s.End
	}
	for source, isOpen := range open {
		if isOpen && err == nil {
			t.Errorf("%s has no End", source)
		}
	}
	return trace, err
}

func mustRead(t *testing.T, options Options, texts ...string) formattest.Trace {
	t.Helper()
	trace, err := read(t, options, texts...)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func TestCompression(t *testing.T) {
	text := requests(ten, 60)
	for name, saved := range map[string]string{
		"plain": text, "gzip": gzipped(text), "zstd": zstded(text), "twice": gzipped(zstded(text)),
		"gzip members": gzipped(text[:30]) + gzipped(text[30:]), "no last newline": gzipped(strings.TrimSpace(text)),
		"pzstd":  "\x50\x2a\x4d\x18\x04\x00\x00\x00size" + zstded(text),
		"UTF-16": gzipped("\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00"),
	} {
		trace, err := readPaths(t, Options{Stdin: iotest.HalfReader(strings.NewReader(saved))}, "-", "-")
		if err != nil || trace.Note("damaged-file") != "" {
			t.Fatalf("%s: %v %s", name, err, trace.Note("damaged-file"))
		}
		near(t, name, trace.Total("", collect.Completions).Sum, 600)
	}
}

func TestTruncatedGzipKeepsWholeLines(t *testing.T) {
	packed := gzipped(requests(ten, 20000))
	for cut := len(packed) / 2; cut < len(packed)/2+20; cut++ {
		trace := mustRead(t, Options{}, packed[:cut])
		total := trace.Total("", collect.Completions)
		near(t, "X", total.PerSecond(), 10)
		if total.Seconds < 5000 || !strings.Contains(trace.Note("damaged-file"), "cut short") || trace.Note("bad-lines") != "" {
			t.Fatalf("%v s; %q; %q", total.Seconds, trace.Note("damaged-file"), trace.Note("bad-lines"))
		}
	}
	_, err := read(t, Options{}, packed[:12])
	fails(t, err, "a.csv", "cut short")
}

func TestReadErrorIsNotTakenForDamage(t *testing.T) {
	packed := gzipped(requests(ten, 200000))
	broken := errors.New("input/output error")
	_, err := readPaths(t, Options{Stdin: io.MultiReader(strings.NewReader(packed[:len(packed)-100]), iotest.ErrReader(broken))}, "-")
	if !errors.Is(err, broken) {
		t.Errorf("error = %v", err)
	}
}

func TestOtherCodePagesAreTold(t *testing.T) {
	for name, told := range map[string]bool{"Gr\xf6\xdfe": false, "диск": false, "\xe4\xe8\xf1\xea": true} {
		if note := mustRead(t, Options{}, "station,T,B\n"+name+",60,5\n").Note("encoding-assumed"); (note != "") != told {
			t.Errorf("%q: note = %q", name, note)
		}
	}
}

func TestWindow(t *testing.T) {
	trace := mustRead(t, Options{From: ten.Add(15 * time.Second), To: ten.Add(90 * time.Second)}, requests(ten, 600), sar(ten, 10))
	near(t, "C", trace.Total("", collect.Completions).Sum, 750)
	near(t, "B", trace.Total("cpu", collect.Busy).Sum, 75)
	near(t, "m", trace.Total("cpu", collect.Servers).PerSecond(), 2)
	if trace.Note(textfile.ZonelessCode) == "" {
		t.Error("the assumed zone is not told")
	}
	_, err := read(t, Options{From: ten.Add(time.Minute)}, requests(ten, 60))
	fails(t, err, "leave nothing of a.csv", "2026-03-25T10:00:00Z to 2026-03-25T10:01:00Z")
	_, err = read(t, Options{From: ten, To: ten}, requests(ten, 60))
	fails(t, err, "must be before --to")
}

func TestAssumedZoneIsToldOnlyWhereItMatters(t *testing.T) {
	if note := mustRead(t, Options{}, sar(ten, 10)).Note(textfile.ZonelessCode); note != "" {
		t.Error(note)
	}
	if note := mustRead(t, Options{}, sar(ten, 10), requests(ten, 600)).Note(textfile.ZonelessCode); !strings.Contains(note, "a.csv") {
		t.Errorf("note = %q", note)
	}
}

func TestFilesThatDoNotOverlap(t *testing.T) {
	for want, offset := range map[string]time.Duration{"+02:00": 2 * time.Hour, "-07:00": -7 * time.Hour, "+05:30": 330 * time.Minute} {
		files := []string{requests(ten, 600), sar(ten.Add(offset-time.Minute), 13)}
		_, err := read(t, Options{}, files...)
		fails(t, err, "do not overlap", "a.csv covers 2026-03-25T10:00:00Z to 2026-03-25T10:10:00Z", "b.csv covers", "--timezone "+want)
		mustRead(t, Options{Location: time.FixedZone("", int(offset.Seconds()))}, files...)
	}
	_, err := read(t, Options{}, "station,T,C\nsystem,60,5\n", sar(ten, 1))
	fails(t, err, "no timestamps")
}

func TestConsecutiveFilesInAnyOrder(t *testing.T) {
	tomorrow := ten.AddDate(0, 0, 1)
	trace := mustRead(t, Options{}, sar(tomorrow, 10), requests(ten.Add(5*time.Minute), 300), sar(ten, 10), requests(ten, 300))
	near(t, "C", trace.Total("", collect.Completions).Sum, 6000)
	near(t, "B", trace.Total("cpu", collect.Busy).Sum, 1200)
	if service := trace.Total("", collect.Completions).Service; service != "d" {
		t.Errorf("the later requests are of %q, not of the file that they follow", service)
	}
}

func TestNothingCountsTwice(t *testing.T) {
	short, long := requests(ten, 1000), requests(ten, 2000)
	near(t, "copy", mustRead(t, Options{}, short, gzipped(short)).Total("", collect.Completions).Sum, 10000)
	near(t, "grown", mustRead(t, Options{}, short, long).Total("", collect.Completions).Sum, 20000)
	near(t, "shrunk", mustRead(t, Options{}, long, short).Total("", collect.Completions).Sum, 20000)
	trace, err := readPaths(t, Options{}, "a.csv", filepath.Join(".", "a.csv"), "./a.csv")
	if err != nil {
		t.Fatal(err)
	}
	near(t, "same file", trace.Total("", collect.Completions).Sum, 20000)

	trace = mustRead(t, Options{}, sar(ten, 10), sar(ten.Add(5*time.Minute), 10))
	near(t, "overlapping sar", trace.Total("cpu", collect.Busy).Sum, 15*60)
	if trace.Note("measured-twice") == "" {
		t.Error("no caveat")
	}
	_, err = read(t, Options{}, "station,T,C,B\nsystem,60,5,\ncpu,60,,9\n", "station,T,C,B\nsystem,60,7,\ncpu,60,,3\n")
	fails(t, err, "one at a time")
}

func TestEmptyFileAmongOthers(t *testing.T) {
	if note := mustRead(t, Options{}, "", requests(ten, 60)).Note("empty-file"); !strings.Contains(note, "a.csv") {
		t.Errorf("note = %q", note)
	}
}

func TestRequestsFromSeveralFilesAddUp(t *testing.T) {
	near(t, "C", mustRead(t, Options{}, requests(ten, 60), requests(ten.Add(time.Second), 60)).Total("", collect.Completions).Sum, 1200)
}

func TestRefusalsByName(t *testing.T) {
	for text, want := range map[string]string{
		"\x96\xd5\x75\x21\x0c\x06":                                 "sadf -d FILE",
		gzipped("\x96\xd5\x75\x21\x0c\x06"):                        "binary sysstat file",
		"PK\x03\x04\x14\x00[Content_Types].xml":                    "xlsx",
		"PK\x03\x04\x14\x00access.log":                             "zip archive",
		"\xfd7zXZ\x00\x00":                                         "xz -dc",
		strings.Repeat("\x00", 257) + "ustar\x0000":                "tar archive",
		"\nHP-UX host B.11.31 U ia64 03/21/18\n":                   "HP-UX",
		"cpu  1 2 3 4 5\ncpu0 1 2 3 4 5\n":                         "/proc/stat",
		"   8  0 sda 1 2 3 4 5 6 7 8 9 10 11\n":                    "/proc/diskstats",
		`{"version": 1, "systems": []}`:                            "report that oplawd wrote",
		"think_time: 4s\nstations:\n  - {name: cpu, demand: 1s}\n": "oplawd predict",
		"scrape:\n  - url: http://127.0.0.1/\n":                    "--config.file",
		"Dear diary\x1b[2J\n":                                      `"Dear diary\x1b[2J". oplawd reads`,
		"\x01\x00\x00\x02\x03\x04\x05\x06\x07":                     "not text",
		" \n":                                                      "empty",
	} {
		_, err := read(t, Options{}, text)
		fails(t, err, "a.csv: ", want)
	}
	_, err := readPaths(t, Options{}, "missing.csv")
	fails(t, err, "missing.csv: ")
	_, err = readPaths(t, Options{}, t.TempDir())
	fails(t, err, "no recording")
}

type slowReader struct{ io.Reader }

func (s slowReader) Read(p []byte) (int, error) {
	time.Sleep(time.Second)
	return s.Reader.Read(p)
}

func TestProgressShowsOnlyInALongRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var quick, slow strings.Builder
		text := requests(ten, 100000)
		_, errQuick := readPaths(t, Options{Stdin: strings.NewReader(text), Progress: &quick}, "-")
		_, errSlow := readPaths(t, Options{Stdin: slowReader{strings.NewReader(text)}, Progress: &slow}, "-")
		if err := errors.Join(errQuick, errSlow); err != nil {
			t.Fatal(err)
		}
		if quick.Len() > 0 || !strings.Contains(slow.String(), "\rReading: ") || !strings.HasSuffix(slow.String(), " \r") {
			t.Errorf("quick: %q; slow: %q", &quick, &slow)
		}
	})
}

func TestCancelStopsARead(t *testing.T) {
	input := strings.NewReader(requests(ten, 1000000))
	r, err := Open([]string{"-"}, Options{Stdin: input})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := r.Next(ctx); !errors.Is(err, context.Canceled) || input.Len() == 0 {
		t.Errorf("error = %v, with %d bytes left", err, input.Len())
	}
}

func FuzzOpen(f *testing.F) {
	for _, text := range []string{requests(ten, 20), gzipped(sar(ten, 2)), zstded(requests(ten, 20)), "BZh91AY&SY"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		r, err := Open([]string{"-"}, Options{Stdin: strings.NewReader(text)})
		if err != nil {
			return
		}
		defer r.Close()
		// A log's few lines may span years of empty intervals.
		for n := 0; err == nil && n < 1000; n++ {
			var s collect.Sample
			if s, err = r.Next(t.Context()); s.Span < 0 {
				t.Fatalf("a span of %v", s.Span)
			}
		}
	})
}
