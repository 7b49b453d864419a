package strictyaml

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

// An entry is one key of a mapping and its value.
type entry struct {
	key, value *yaml.Node
	inBraces   bool
}

// isPlain reports whether text is short, and made of letters, digits and the given marks.
func isPlain(text string, longest int, marks string) bool {
	return text != "" && len(text) <= longest && !strings.ContainsFunc(text, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(marks, r)
	})
}

// name returns the key for a message. A slip such as {user:secret} or {password: se,cret}
// turns a secret into a key with no value, so only a word that has one is shown.
func (e entry) name() string {
	if !isPlain(e.key.Value, 60, "_. /-") || e.inBraces && isNull(e.value) {
		return "…"
	}
	return e.key.Value
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// fold makes think_time, Think-Time and thinkTime the same key.
func fold(key string) string { return separators.Replace(strings.ToLower(key)) }

// entries lists a mapping's own keys, then those merged in with <<. Keys are the same if identity says so.
func (d *decoder) entries(p place, identity func(string) string) ([]entry, error) {
	defer func() { d.depth-- }()
	if err := d.enter(p); err != nil {
		return nil, err
	}
	if p.node.Kind != yaml.MappingNode {
		return nil, p.errorf(`want "key: value" pairs`)
	}
	d.budget -= len(p.node.Content) / 2
	var all []entry
	var merged []*yaml.Node
	lines := map[string]int{}
	for pair := range slices.Chunk(p.node.Content, 2) {
		e := entry{resolve(pair[0]), resolve(pair[1]), p.node.Style&yaml.FlowStyle != 0}
		switch first, twice := lines[identity(e.key.Value)]; {
		case e.key.ShortTag() == "!!merge" && e.value.Kind == yaml.SequenceNode:
			merged = append(merged, e.value.Content...)
		case e.key.ShortTag() == "!!merge":
			merged = append(merged, e.value)
		case twice:
			return nil, p.child(e.name(), e.value, e.key.Line).errorf("given twice, first on line %d; keep one", first)
		default:
			lines[identity(e.key.Value)] = e.key.Line
			all = append(all, e)
		}
	}
	for _, m := range merged {
		more, err := d.entries(place{resolve(m), p.path, p.line}, identity)
		if err != nil {
			return nil, err
		}
		for _, e := range more {
			if _, have := lines[identity(e.key.Value)]; !have {
				lines[identity(e.key.Value)] = e.key.Line
				all = append(all, e)
			}
		}
	}
	return all, nil
}

// fields are the keys of a struct. An inline map, if it has one, takes all other keys.
type fields struct {
	names  []string
	values []reflect.Value
	rest   reflect.Value
}

func (f *fields) add(v reflect.Value) {
	for i := range v.NumField() {
		field := v.Type().Field(i)
		name, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		inline := strings.Contains(options, "inline")
		switch {
		case inline && field.Type.Kind() == reflect.Struct:
			f.add(v.Field(i))
		case !field.IsExported() || name == "-":
		case inline && field.Type.Kind() == reflect.Map:
			f.rest = v.Field(i)
		default:
			if name == "" {
				name = strings.ToLower(field.Name)
			}
			f.names, f.values = append(f.names, name), append(f.values, v.Field(i))
		}
	}
}

func (d *decoder) structure(p place, v reflect.Value) error {
	var f fields
	f.add(v)
	if p.node.Kind != yaml.MappingNode && len(f.names) > 0 {
		return p.errorf(`want "key: value" pairs, such as "%s: …" with a space after the colon`, f.names[0])
	}
	entries, err := d.entries(p, fold)
	if err != nil {
		return err
	}
	for _, e := range entries {
		key := fold(e.key.Value)
		switch i := slices.IndexFunc(f.names, func(name string) bool { return fold(name) == key }); {
		case i >= 0:
			err = d.value(p.child(f.names[i], e.value, e.key.Line), f.values[i])
		case f.rest.IsValid():
			err = d.mapEntry(p, e, f.rest)
		default:
			err = place{path: p.path, line: e.key.Line}.errorf("unknown key %q; %s", e.name(), f.hint(e.key.Value))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// hint says what an unknown key was probably meant to be.
func (f *fields) hint(key string) string {
	if name, ok := Nearest(key, f.names); ok {
		return fmt.Sprintf("did you mean %q?", name)
	}
	for i, v := range f.values {
		t := v.Type()
		for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
			t = t.Elem()
		}
		if t.Kind() != reflect.Struct {
			continue
		}
		var inner fields
		inner.add(reflect.New(t).Elem())
		if slices.ContainsFunc(inner.names, func(name string) bool { return fold(name) == fold(key) }) {
			return fmt.Sprintf("it belongs one level in, as under %q", f.names[i])
		}
	}
	return "the keys here are " + strings.Join(f.names, ", ")
}

// Nearest returns the choice that a mistyped word most resembles, if any is close.
func Nearest(typed string, choices []string) (string, bool) {
	typed = fold(typed)
	if len(typed) > 100 {
		return "", false
	}
	best, least := "", max(1, len(typed)/3)+1
	for _, choice := range choices {
		c := fold(choice)
		edits := distance(typed, c)
		if min(len(typed), len(c)) >= 4 && (strings.Contains(c, typed) || strings.Contains(typed, c)) {
			edits = min(edits, max(1, len(typed)/3))
		}
		if edits < least {
			best, least = choice, edits
		}
	}
	return best, best != ""
}

// distance counts the insertions, deletions, changes and swaps of neighbours that turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-2][j-2], d[i-1][j], d[i][j-1])
			default:
				d[i][j] = 1 + min(d[i-1][j-1], d[i-1][j], d[i][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
