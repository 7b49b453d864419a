package preset_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/preset"
)

func TestMistakesNameTheirLineAndCure(t *testing.T) {
	const head = "name: X\nmetrics:\n  - completions: a\n"
	for text, want := range map[string]string{
		"":                                           `:1: a preset needs the name of its server`,
		"name: X\nrole: proxy":                       `:2: role: must be one of alongside, external,`,
		"name: X\ngroup: caches":                     `:2: group: must be one of hosts,`,
		"name: X\nage: 5":                            `:2: age: needs a metric`,
		"name: X\ntimer: a":                          `:2: unknown key "timer"; it belongs one level in, as under "metrics"`,
		head + "    timmer: b":                       `:4: metrics: unknown key "timmer"; did you mean "timer"?`,
		head + "    errors: b - c":                   `:4: metrics.errors: counters can only be added`,
		head + "    busy: rate(b[1m])":               `:4: metrics.busy: want +, - or nothing more at "(b[1m])"; write a selector`,
		head + "    timer: b + c":                    `:4: metrics.timer: must name one histogram or summary`,
		head + "    status: smtp":                    `:4: metrics.status: must be one of client, grpc, http, span`,
		head + "    amend: magic":                    `:4: metrics.amend: must be one of caddy-handlers`,
		head + "    needs: servers":                  `:4: metrics.needs: must name a quantity that this entry gives`,
		head + "    kind: pool":                      `:4: metrics.kind: needs station or station_label`,
		head + "    promql: rates":                   `:4: metrics.promql: a preset reads series as they are`,
		head + "    rounds_down_to: 1ms":             `:4: metrics.rounds_down_to: must be above 0, and needs a timer`,
		head + "    second_hand: true":               `:4: metrics.second_hand: needs call`,
		head + "    skip:\n    - a=\"b\"\n    - c=d": `:6: metrics.skip: want a value in quotes at "d"; write labels`,
		head + "    clues:\n      c: a +":            `:5: metrics.clues.c: want a metric's name at the end`,
		head + "  - busy: b":                         `:4: metrics: requests and calls need completions or a timer`,
		head + "  - station: p":                      `:4: metrics: an entry needs a timer, or a metric`,
	} {
		if err := preset.Check([]config.Mapping{presetFile("my/x.yml", text)}); err == nil || !strings.HasPrefix(err.Error(), "my/x.yml"+want) {
			t.Errorf("got %v\nwant my/x.yml%s, from\n%s", err, want, text)
		}
	}
	if err := preset.Check([]config.Mapping{presetFile("x.yml", head), presetFile("x.yaml", head)}); err == nil {
		t.Error("two files of one name were accepted")
	}
}

func TestAUsersFileAddsOrReplaces(t *testing.T) {
	const page, text = "nginx_http_requests_total 10\nnginx_connections_reading 2\nnginx_connections_writing 2\nmine_total 3", "name: Mine\nmetrics: {completions: mine_total}\n"
	for name, c := range map[string]struct {
		mappings []config.Mapping
		want     figures
	}{
		"a new one comes first":       {[]config.Mapping{presetFile("mine.yml", text)}, figures{"requests completions": 3}},
		"unless its group is later":   {[]config.Mapping{presetFile("mine.yml", text+"group: meshes")}, figures{"requests completions": 10, "requests in_flight": 3}},
		"one of the same name":        {[]config.Mapping{presetFile("my/nginx.yml", text+"group: meshes")}, figures{"requests completions": 3}},
		"a mapping comes before both": {[]config.Mapping{{Completions: "absent or nginx_http_requests_total"}, presetFile("mine.yml", text)}, figures{"requests completions": 10}},
	} {
		if diff := difference(c.want, figuresOf(t, page, c.mappings...)); diff != "" {
			t.Errorf("%s: -want +got:\n%s", name, diff)
		}
	}
}

func TestDescribeSaysWhatAUsersFileLacks(t *testing.T) {
	lines, err := scraperOf(t, "mine_total 3\nheld 1",
		presetFile("mine.yml", "name: Mine\nmetrics: {completions: mine_total, in_flight: mine_active}"),
		presetFile("pool.yml", "name: Pool\nmetrics: {station: p, needs: servers, in_flight: held, servers: size, busy: held_seconds}"),
		presetFile("other.yml", "name: Other\nmetrics: {completions: other_total}"),
	).Describe(t.Context())
	for _, want := range []string{
		"preset mine.yml lacks mine_active (in_flight)", "preset pool.yml is not used here, and lacks size (servers)", "other.yml matches no series here",
	} {
		if !slices.Contains(lines, want) {
			t.Errorf("no line %q in %q, %v", want, lines, err)
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add("name: X\nmetrics: [{timer: a(|_b) or c / 1000, skip: 'd=\"e\"', call: http, clues: {f: count:g}}]")
	f.Fuzz(func(t *testing.T, text string) {
		if err := preset.Check([]config.Mapping{presetFile("x.yml", text)}); err != nil && !strings.HasPrefix(err.Error(), "x.yml:") {
			t.Errorf("the error names no file: %v", err)
		}
	})
}
