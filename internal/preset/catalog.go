package preset

import (
	"embed"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
)

// A Catalog is the presets and the config's mappings, indexed by metric name. It does not change.
type Catalog struct {
	byName  map[string][]*Term
	queries []Query
	// own are the user's mappings and presets.
	own []*Server
	// rules is the order of the next rule.
	rules int
}

// A Query is PromQL from a mapping. Its results are to be given the metric name Name.
type Query struct {
	Name, Text string
	// Key is its place in the config, for messages.
	Key string
	// Rate says that the results are per second. Each is to be multiplied by the seconds that it covers.
	Rate bool
}

// QueryPrefix starts the names given to the results of queries.
const QueryPrefix = "promql:"

//go:embed builtin/*.yml
var embedded embed.FS

// builtIn is the catalog of a config with no mappings and no presets of its own. It is made when a source first needs it.
var builtIn = sync.OnceValues(func() (*Catalog, error) { return catalogOf(nil) })

// latest is the last catalog made from presets of the user's, which all the sources of one config share.
var latest struct {
	sync.Mutex
	files   []config.PresetFile
	catalog *Catalog
}

// NewCatalog returns the presets, with the mappings ahead of them.
func NewCatalog(mappings []config.Mapping) (*Catalog, error) {
	presets, err := presetsOf(mappings)
	if err != nil || !slices.ContainsFunc(mappings, func(m config.Mapping) bool { return m.Preset.Path == "" }) {
		return presets, err
	}
	c := &Catalog{byName: map[string][]*Term{}, rules: -2 * len(mappings)} // each makes two at most
	for i := range mappings {
		if mappings[i].Preset.Path != "" {
			continue
		}
		if err := c.addMapping(i, &mappings[i]); err != nil {
			return nil, fmt.Errorf("metrics[%d]: %w", i, err)
		}
	}
	for name, terms := range presets.byName {
		c.byName[name] = append(c.byName[name], terms...)
	}
	c.own = append(c.own, presets.own...)
	return c, nil
}

// Check reports the first mistake in the preset files among mappings.
func Check(mappings []config.Mapping) error {
	_, err := parseOwn(filesAmong(mappings))
	return err
}

func filesAmong(mappings []config.Mapping) (files []config.PresetFile) {
	for _, m := range mappings {
		if m.Preset.Path != "" {
			files = append(files, m.Preset)
		}
	}
	return files
}

func presetsOf(mappings []config.Mapping) (*Catalog, error) {
	files := filesAmong(mappings)
	if len(files) == 0 {
		return builtIn()
	}
	latest.Lock()
	defer latest.Unlock()
	if !slices.Equal(files, latest.files) {
		c, err := catalogOf(files)
		if err != nil {
			return nil, err
		}
		latest.files, latest.catalog = files, c
	}
	return latest.catalog, nil
}

func idOf(path string) string { return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)) }

func parseOwn(own []config.PresetFile) (map[string]*file, error) {
	files := map[string]*file{}
	for _, given := range own {
		f, err := parseFile(given.Path, []byte(given.Text))
		if err != nil {
			return nil, err
		}
		if other := files[f.id]; other != nil {
			return nil, fmt.Errorf("%s and %s are the same preset; keep one", other.server.File, given.Path)
		}
		files[f.id] = f
	}
	return files, nil
}

// withBuiltIn adds the built-in files that none of files replaces, and returns all in order.
func withBuiltIn(files map[string]*file) ([]*file, error) {
	paths, _ := fs.Glob(embedded, "builtin/*")
	for _, path := range paths {
		if files[idOf(path)] != nil {
			continue
		}
		text, _ := embedded.ReadFile(path)
		f, err := parseFile(filepath.Base(path), text)
		if err != nil {
			return nil, err
		}
		files[f.id] = f
	}
	return slices.SortedFunc(maps.Values(files), (*file).compare), nil
}

func catalogOf(own []config.PresetFile) (*Catalog, error) {
	files, err := parseOwn(own)
	if err != nil {
		return nil, err
	}
	c := &Catalog{byName: map[string][]*Term{}}
	for _, given := range own {
		if f := files[idOf(given.Path)]; len(f.Metrics) > 0 {
			c.own = append(c.own, f.server)
		}
	}
	all, err := withBuiltIn(files)
	for _, f := range all {
		for _, r := range f.rules {
			c.add(r)
		}
	}
	return c, err
}

func (c *Catalog) add(r *Rule) {
	r.Order = c.rules
	c.rules++
	for _, q := range slices.Sorted(maps.Keys(r.Choices)) {
		for _, ch := range r.Choices[q] {
			for i, t := range ch.Formula.Terms {
				c.index(Term{Term: t, Choice: ch, Index: i})
			}
			if d := ch.Formula.Divisor; d != nil {
				c.index(Term{Term: exposition.Term{Selector: *d, Factor: 1}, Choice: ch, Index: Divisor})
			}
		}
	}
}

// In a preset, a metric's name may start with one of these, which set the Term's Counted and Rest.
const (
	countOf = "count:"
	restOf  = "rest:"
)

func (c *Catalog) index(t Term) {
	if t.Choice.Rule.Server.Role != Mapped {
		t.Name, t.Counted = strings.CutPrefix(t.Name, countOf)
		t.Name, t.Rest = strings.CutPrefix(t.Name, restOf)
	}
	t.Metric, t.Choice.Terms = t.Key(), append(t.Choice.Terms, &t)
	c.byName[t.Metric] = append(c.byName[t.Metric], &t)
	for i, name := range t.collectorsNames() {
		other := t
		other.Name, other.Spelling = name, i+1
		other.Metric = other.Key()
		c.byName[other.Metric] = append(c.byName[other.Metric], &other)
	}
}

// collectorsNames returns the names that the OpenTelemetry Collector may give to a preset's counter, and that the preset does not list.
// It ends every counter in _total, and some versions take that word out of the rest of the name.
func (t *Term) collectorsNames() []string {
	r, q := t.Choice.Rule, t.Choice.Quantity
	ofTimer := slices.ContainsFunc([]string{"_count", "_sum", "_bucket"}, func(end string) bool { return strings.HasSuffix(t.Name, end) })
	if r.Server.Role == Mapped || !isCounter(q) && q != Age || ofTimer && !strings.Contains(t.Name, "_total_") {
		return nil
	}
	ended := strings.TrimSuffix(t.Name, "_total") + "_total"
	return slices.DeleteFunc(slices.Compact([]string{ended, strings.ReplaceAll(ended, "_total_", "_")}), func(name string) bool {
		return slices.ContainsFunc(r.Choices[q], func(ch *Choice) bool {
			return slices.ContainsFunc(ch.Formula.Terms, func(listed exposition.Term) bool { return listed.Name == name })
		}) || name == t.Name
	})
}

func (c *Catalog) addMapping(i int, m *config.Mapping) error {
	if err := m.Validate(); err != nil {
		return err
	}
	r := ruleOf(m, &Server{Name: fmt.Sprintf("metrics[%d]", i), Role: Mapped})
	for _, given := range m.Quantities() {
		q, _ := collect.ParseQuantity(given.Key)
		formulas, err := exposition.ParseFormulas(given.Text)
		if m.PromQL == "" || err == nil && len(formulas) == 1 && len(formulas[0].Terms) == 0 {
			for _, formula := range formulas {
				r.choose(q, formula)
			}
			continue
		}
		query := Query{fmt.Sprintf("%s%d:%s", QueryPrefix, i, given.Key), given.Text, r.Server.Name + "." + given.Key, strings.EqualFold(m.PromQL, "rates") && !q.IsGauge()}
		c.queries = append(c.queries, query)
		r.choose(q, exposition.Formula{Terms: []exposition.Term{{Selector: exposition.Selector{Name: query.Name}, Factor: 1}}}).Increments = query.Rate
	}
	r.applyUnit(m.Seconds())
	c.add(r)
	if waiting := r.Choices[collect.Queued]; r.Kind == collect.Requests && len(waiting) > 0 {
		queue := newRule(r.Server, collect.Queue)
		queue.Service = r.Service
		for _, ch := range waiting {
			queue.choose(collect.Backlog, ch.Formula)
		}
		c.add(queue)
	}
	c.own = append(c.own, r.Server)
	return nil
}

// Terms returns those that read a metric.
func (c *Catalog) Terms(name string) []*Term { return c.byName[name] }

// Wants reports whether any preset or mapping reads the metric.
func (c *Catalog) Wants(name []byte) bool { return c.byName[string(name)] != nil }

// Own returns the user's mappings and presets.
func (c *Catalog) Own() []*Server { return c.own }

// Queries returns the mappings' PromQL.
func (c *Catalog) Queries() []Query { return c.queries }

// Names returns the metrics to ask a server for, in no order. Only the buckets of pools are among them: the rest
// would be most of the answer and change no capacity. A timer's bare name is that of a native histogram.
// A name with dots is given with underscores too, since a server may keep either.
func (c *Catalog) Names() (names []string) {
	for key, terms := range c.byName {
		for _, t := range terms {
			if strings.HasPrefix(key, QueryPrefix) || t.Choice.Quantity == collect.Squares && t.Choice.Rule.Kind != collect.Pool {
				continue
			}
			names = append(names, t.Name, key, strings.TrimSuffix(t.Name, "_sum"), strings.TrimSuffix(key, "_sum"))
		}
	}
	return names
}
