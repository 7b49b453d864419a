package exporters_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/units"
)

var update = flag.Bool("update", false, "rewrite the files under testdata")

func golden(t *testing.T, name, got string) {
	t.Helper()
	path := filepath.Join("testdata", name)
	if *update {
		if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(strings.ReplaceAll(string(want), "\r\n", "\n"), got); diff != "" {
		t.Errorf("%s differs (-want +got); if that is meant, run go test with -update:\n%s", path, diff)
	}
}

func text(t testing.TB, f *fixture, width int) string {
	t.Helper()
	var b strings.Builder
	if err := exporters.WriteText(&b, f.report, width); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestTextGoldens(t *testing.T) {
	for name, f := range map[string]*fixture{"pool": pool(), "lock": lock(), "disk": disk(), "host": host()} {
		golden(t, name+".txt", text(t, f, 0))
	}
}

func TestTextFitsTheTerminal(t *testing.T) {
	for _, width := range []int{60, 80, 120} {
		for line := range strings.SplitSeq(text(t, pool(), width), "\n") {
			if units.Width(line) > width {
				t.Errorf("wider than %d: %s", width, line)
			}
		}
	}
}

func TestTextIsSafeForATerminal(t *testing.T) {
	f := named("a\x1b[2J\r\x9b\u202e\xffz")
	for _, systems := range [][]analyze.System{f.report.Systems, append(f.report.Systems, *host().system())} {
		f.report.Systems = systems
		got := text(t, f, 0)
		if !utf8.ValidString(got) || strings.ContainsFunc(got, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Errorf("unprintable text in %q", got)
		}
	}
}

func TestJSON(t *testing.T) {
	var b bytes.Buffer
	f := host()
	if err := exporters.WriteJSON(&b, f.report); err != nil {
		t.Fatal(err)
	}
	inOrder(t, b.String(), `"throughput": null`, `"classes": []`, `"basis": null`, `"alerts": []`, `"caveats": []`)
	if f.system().Classes != nil {
		t.Error("the caller's report was changed")
	}

	b.Reset()
	if err := exporters.WriteJSON(&b, named("<b>").report); err != nil {
		t.Fatal(err)
	}
	var got analyze.Report
	if err := json.Unmarshal(b.Bytes(), &got); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(named("<b>").system().Stations, got.Systems[0].Stations); diff != "" {
		t.Error(diff)
	}
}

func inOrder(t *testing.T, text string, parts ...string) {
	t.Helper()
	rest := text
	for i, part := range parts {
		var found bool
		if _, rest, found = strings.Cut(rest, part); !found {
			t.Errorf("no %q after %q", part, parts[:i])
			return
		}
	}
}

func lacks(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if i := strings.Index(text, part); i >= 0 {
			t.Errorf("unwanted %q in %q", part, text[max(i-60, 0):min(i+60, len(text))])
		}
	}
}
