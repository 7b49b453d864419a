// Package strictyaml decodes the YAML files that people write: every mistake is reported
// with its file, line and key, and no message repeats a value that could be a secret.
package strictyaml

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

// Decode reads one YAML document into the value that into points to. Keys that the document
// lacks, or leaves empty, keep the values they had.
//
// Keys match the fields' yaml tags in any letter case, with hyphens, spaces or underscores.
// A time.Duration takes a unit or is plain seconds. A list of one item may be written as the item.
// A type reads itself if it has UnmarshalText, or UnmarshalYAML(func(any) error) error, whose
// argument decodes by these same rules and may be tried with several types in turn.
//
// Every struct that the document gives, and the root always, has its Validate() error method called,
// inner ones first. An error from Errorf is placed at the line of its key, any other at the struct's.
func Decode(file string, data []byte, into any) error {
	text, err := io.ReadAll(textfile.Decode(bytes.NewReader(data)))
	if err != nil {
		return fmt.Errorf("%s: %w", file, err)
	}
	text = withoutFence(plainIndent(text))
	root, err := parse(text)
	if err != nil && tabIndent.Match(text) && !spaceIndent.Match(text) {
		// YAML forbids tabs, but where every line is indented with them the meaning is plain.
		root, err = parse(leadingTabs.ReplaceAllFunc(text, func(tabs []byte) []byte { return bytes.Repeat([]byte("  "), len(tabs)) }))
	}
	if err == nil {
		d := decoder{budget: maxValues}
		err = d.value(place{node: root, line: root.Line}, reflect.ValueOf(into).Elem())
	}
	var at *placedError
	if errors.As(err, &at) {
		at.file = file
	}
	return err
}

// A KeyError is a fault in the value of one key.
type KeyError struct {
	// Key is relative to the struct that was validated: "servers", or "stations.2.name" with
	// list items counted from 0.
	Key string
	Err error
}

func (e *KeyError) Error() string { return e.Key + ": " + e.Err.Error() }
func (e *KeyError) Unwrap() error { return e.Err }

// Errorf returns a *KeyError, for a Validate method to name the key at fault.
func Errorf(key, format string, args ...any) error {
	return &KeyError{key, fmt.Errorf(format, args...)}
}

// A placedError reads "oplawd.yml:7: scrape.timeout: what is wrong".
type placedError struct {
	file, path string
	line       int
	err        error
}

func (e *placedError) Error() string {
	where := fmt.Sprintf("%s:%d: ", e.file, max(e.line, 1))
	if e.path != "" {
		where += e.path + ": "
	}
	return where + e.err.Error()
}

func (e *placedError) Unwrap() error { return e.err }

var (
	indent      = lazyregexp.New(`(?m)^[ \x{a0}]*\x{a0}|[:-]\x{a0}|^[ \t]+\r?$`)
	spaceIndent = lazyregexp.New(`(?m)^ +[^#\s]`)
	leadingTabs = lazyregexp.New(`(?m)^\t+`)
	fenced      = lazyregexp.New("(?s)^(\\s*)```\\w*(.*\n)```\\s*$")
)

// withoutFence removes the Markdown fence that was copied along with an example, and keeps the line numbers.
func withoutFence(text []byte) []byte { return fenced.ReplaceAll(text, []byte("$1$2")) }

// plainIndent mends the white space that a web page or an editor leaves and YAML refuses:
// no-break spaces in the structure, and tabs on blank lines.
func plainIndent(text []byte) []byte {
	spaces := strings.NewReplacer("\u00a0", " ", "\t", " ")
	return indent.ReplaceAllFunc(text, func(s []byte) []byte { return []byte(spaces.Replace(string(s))) })
}

// parse returns the root of the only document, or an empty mapping if there is none.
func parse(text []byte) (*yaml.Node, error) {
	var root *yaml.Node
	documents := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		switch err := documents.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return &yaml.Node{Kind: yaml.MappingNode, Line: 1}, nil
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(text, err)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case root != nil:
			return nil, &placedError{line: document.Line, err: errors.New("a second document begins here; remove the --- and join the two")}
		default:
			root = document.Content[0]
		}
	}
}

var (
	syntaxMessage = lazyregexp.New(`(?s)^yaml: (?:line (\d+): )?(.*)$`)
	unknownAnchor = lazyregexp.New(`^unknown anchor '(.*)' referenced`)
	tabIndent     = lazyregexp.New(`(?m)^ *\t[ \t]*[^#\s]`)
)

func syntaxError(text []byte, err error) error {
	lineAt := func(offset int) int { return 1 + bytes.Count(text[:max(offset, 0)], []byte("\n")) }
	line, problem := 1, err.Error()
	if m := syntaxMessage.FindStringSubmatch(problem); m != nil {
		line, _ = strconv.Atoi(m[1])
		problem = m[2]
	}
	if m := unknownAnchor.FindStringSubmatch(problem); m != nil {
		// The name is left out: it may be a password that starts with an asterisk.
		line = lineAt(bytes.Index(text, []byte("*"+m[1])))
		problem = "a value that starts with * refers to no anchor; put it in quotes"
	} else if tab := tabIndent.FindIndex(text); tab != nil && lineAt(tab[0]) <= line+1 {
		line, problem = lineAt(tab[0]), "the line is indented with a tab and others with spaces; use spaces"
	} else {
		problem += "; check the indentation, and quote values that hold : # { or ["
	}
	return &placedError{line: line, err: errors.New("not valid YAML: " + problem)}
}
