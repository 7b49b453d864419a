package preset

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

// groups are in the order in which their presets win. Programs that stand for themselves come before those that stand in front.
// A file that names no group comes before them all.
var groups = []string{
	"hosts", "containers", "databases", "gateways", "libraries", jobQueues, "app-servers", "meshes", "pools", "calls", "traces", "runtimes",
}

const jobQueues = "job-queues"

var roles = map[string]Role{"in-process": InProcess, "alongside": Alongside, "external": External, "own-process": OwnProcess}

// A file is a preset as it is written.
type file struct {
	Name  string `yaml:"name"`
	Group string `yaml:"group"`
	// Rank orders the files of one group, lowest first. Their names settle a tie.
	Rank        int    `yaml:"rank"`
	Role        string `yaml:"role"`
	Hint        string `yaml:"hint"`
	StandsAlone bool   `yaml:"stands_alone"`
	Stateful    bool   `yaml:"stateful"`

	Started   string `yaml:"started"`
	Age       string `yaml:"age"`
	Clock     string `yaml:"clock"`
	Reachable string `yaml:"reachable"`
	Scraped   string `yaml:"scraped"`

	Metrics []entry `yaml:"metrics"`

	// id is the file's name without its extension, by which a user's file replaces a built-in one.
	id     string
	server *Server
	rules  []*Rule
}

func parseFile(path string, text []byte) (*file, error) {
	f := &file{server: &Server{File: path}}
	if err := strictyaml.Decode(path, text, f); err != nil {
		return nil, err
	}
	f.id = idOf(path)
	return f, nil
}

// Validate compiles the file, so that a mistake is reported at its line.
func (f *file) Validate() error {
	if strings.TrimSpace(f.Name) == "" {
		return errors.New(`a preset needs the name of its server, as in "name: Varnish"`)
	}
	if f.Group != "" && !slices.Contains(groups, f.Group) {
		return strictyaml.Errorf("group", "must be one of %s", strings.Join(groups, ", "))
	}
	role, err := lookUp("role", f.Role, roles)
	if err != nil {
		return err
	}
	*f.server = Server{Name: f.Name, File: f.server.File, Role: role, Hint: f.Hint, StandsAlone: f.StandsAlone, Stateful: f.Stateful, RunsJobs: f.Group == jobQueues}
	for i := range f.Metrics {
		r, err := f.Metrics[i].compile(f.server)
		if err != nil {
			return &strictyaml.KeyError{Key: fmt.Sprint("metrics.", i), Err: err}
		}
		f.rules = append(f.rules, r)
	}
	facts := newRule(f.server, "")
	f.rules = append(f.rules, facts)
	return facts.chooseEach([]given{
		{"started", Started, f.Started}, {"age", Age, f.Age}, {"clock", Clock, f.Clock},
		{"reachable", Reachable, f.Reachable}, {"scraped", Scraped, f.Scraped},
	})
}

func (f *file) compare(other *file) int {
	return cmp.Or(cmp.Compare(slices.Index(groups, f.Group), slices.Index(groups, other.Group)), cmp.Compare(f.Rank, other.Rank), cmp.Compare(f.id, other.id))
}

// lookUp returns what the value of a key names, or the zero value if the key is not given.
func lookUp[T any](key, name string, known map[string]T) (T, error) {
	value, ok := known[name]
	if !ok && name != "" {
		return value, strictyaml.Errorf(key, "must be one of %s", strings.Join(slices.Sorted(maps.Keys(known)), ", "))
	}
	return value, nil
}

func newRule(s *Server, kind collect.Kind) *Rule {
	return &Rule{Server: s, Kind: kind, Choices: map[collect.Quantity][]*Choice{}}
}

// A given is the text of a quantity under its key.
type given struct {
	key      string
	quantity collect.Quantity
	text     string
}

func (r *Rule) choose(q collect.Quantity, formula exposition.Formula) *Choice {
	ch := &Choice{Rule: r, Quantity: q, Formula: formula}
	r.Choices[q] = append(r.Choices[q], ch)
	return ch
}

func (r *Rule) chooseEach(all []given) error {
	for _, g := range all {
		formulas, err := parseFormulas(g)
		if err != nil {
			return err
		}
		for _, formula := range formulas {
			r.choose(g.quantity, formula)
		}
	}
	return nil
}

// parseFormulas reads the alternatives of a quantity, of which there are none if it is not given.
func parseFormulas(g given) ([]exposition.Formula, error) {
	if strings.TrimSpace(g.text) == "" {
		return nil, nil
	}
	formulas, err := exposition.ParseFormulas(g.text)
	if err != nil {
		return nil, strictyaml.Errorf(g.key, `%w; write a selector such as jobs_total{queue="a"}, and "or" before another to fall back on`, err)
	}
	for _, f := range formulas {
		switch {
		case len(f.Terms) == 0 && (!IsLimit(g.quantity) || f.Constant <= 0):
			return nil, strictyaml.Errorf(g.key, "needs a metric; only a limit such as servers may be a number, above 0")
		case isCounter(g.quantity) && !f.IsSum():
			return nil, strictyaml.Errorf(g.key, "counters can only be added, or divided by a number")
		}
	}
	return formulas, nil
}

func isCounter(q collect.Quantity) bool { return q < Started && !q.IsGauge() }
