package strictyaml

import (
	"encoding"
	"errors"
	"fmt"
	"net/url"
	"reflect"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Aliases can make a small file stand for an endless one, so what it expands to is bounded.
const (
	maxValues = 1_000_000
	maxDepth  = 50
)

type decoder struct{ budget, depth int }

// A place is a node with the keys that lead to it and the line of the last of them.
type place struct {
	node *yaml.Node
	path string
	line int
}

func (p place) errorf(format string, args ...any) error {
	return &placedError{path: p.path, line: p.line, err: fmt.Errorf(format, args...)}
}

func (p place) child(key string, node *yaml.Node, line int) place {
	return place{resolve(node), strings.TrimPrefix(p.path+"."+key, "."), line}
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

// enter charges one value to the budget. The caller lowers depth again when it is done.
func (d *decoder) enter(p place) error {
	d.budget--
	d.depth++
	if d.budget < 0 || d.depth > maxDepth {
		return p.errorf("the file expands to over %d values or %d levels; check its anchors and aliases", maxValues, maxDepth)
	}
	return nil
}

// value decodes p into v, which is addressable, and validates it.
func (d *decoder) value(p place, v reflect.Value) error {
	defer func() { d.depth-- }()
	if err := d.enter(p); err != nil || isNull(p.node) {
		return err
	}
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return d.value(p, v.Elem())
	}
	if err := d.fill(p, v); err != nil {
		return d.locate(p, err)
	}
	if checked, ok := v.Addr().Interface().(interface{ Validate() error }); ok {
		return d.locate(p, checked.Validate())
	}
	return nil
}

func (d *decoder) fill(p place, v reflect.Value) error {
	switch self := v.Addr().Interface().(type) {
	case interface{ UnmarshalYAML(func(any) error) error }:
		return self.UnmarshalYAML(func(into any) error { return d.value(p, reflect.ValueOf(into).Elem()) })
	case yaml.Unmarshaler:
		return self.UnmarshalYAML(p.node)
	case encoding.TextUnmarshaler:
		if p.node.Kind == yaml.ScalarNode {
			return self.UnmarshalText([]byte(p.node.Value))
		}
		if v.Kind() != reflect.Struct {
			return errNotScalar
		}
	}
	switch v.Kind() {
	case reflect.Struct:
		return d.structure(p, v)
	case reflect.Map:
		return d.mapping(p, v)
	case reflect.Slice:
		return d.list(p, v)
	case reflect.Interface:
		return p.node.Decode(v.Addr().Interface())
	default:
		return scalar(p.node, v)
	}
}

// locate gives err the line of the key that it names, or else that of p.
func (d *decoder) locate(p place, err error) error {
	if err == nil || errors.As(err, new(*placedError)) {
		return err
	}
	for {
		named, ok := err.(*KeyError) //nolint:errorlint // Unwrapping further would lose a wrapper's words.
		if !ok {
			break
		}
		for key := range strings.SplitSeq(named.Key, ".") {
			p = d.descend(p, key)
		}
		err = named.Err
	}
	if errors.As(err, new(*url.Error)) {
		err = errors.New("not a valid URL") // url.Error quotes the URL, password included.
	}
	return p.errorf("%w", err)
}

// descend steps to a key or a list index. One that the file lacks keeps the line of its parent.
func (d *decoder) descend(p place, key string) place {
	if i, err := strconv.Atoi(key); err == nil {
		if p.node.Kind == yaml.SequenceNode && i >= 0 && i < len(p.node.Content) {
			return place{resolve(p.node.Content[i]), p.path, p.node.Content[i].Line}
		}
		return p
	}
	entries, _ := d.entries(p, fold) // A node that is no mapping has no such key.
	for _, e := range entries {
		if fold(e.key.Value) == fold(key) {
			return p.child(key, e.value, e.key.Line)
		}
	}
	return p.child(key, &yaml.Node{}, p.line)
}

func (d *decoder) list(p place, v reflect.Value) error {
	items := []*yaml.Node{p.node}
	if p.node.Kind == yaml.SequenceNode {
		items = p.node.Content
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		at := place{resolve(item), p.path, item.Line}
		if isNull(at.node) {
			return at.errorf("the list has an empty item; fill it in or remove it")
		}
		if err := d.value(at, v.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) mapping(p place, v reflect.Value) error {
	if p.node.Kind != yaml.MappingNode {
		return errors.New(`want "name: value" pairs`)
	}
	entries, err := d.entries(p, func(key string) string { return key })
	if err != nil {
		return err
	}
	v.Set(reflect.MakeMapWithSize(v.Type(), len(entries)))
	for _, e := range entries {
		if err := d.mapEntry(p, e, v); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) mapEntry(p place, e entry, v reflect.Value) error {
	if v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
	if err := d.value(p.child(e.name(), e.key, e.key.Line), key); err != nil {
		return err
	}
	if err := d.value(p.child(e.name(), e.value, e.key.Line), value); err != nil {
		return err
	}
	v.SetMapIndex(key, value)
	return nil
}
