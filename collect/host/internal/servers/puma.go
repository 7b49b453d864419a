package servers

import (
	"cmp"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// pumaSettings reads the title, "puma 6.4.2 (tcp://0.0.0.0:3000) [shop]", and the usual config file. The title has replaced
// the command line, which may have overridden that file, so FitThreads must confirm what it says.
func pumaSettings(c Command, _ string, files Files) Settings {
	s := Settings{Workers: 1, KeepsAlive: true, Buffers: true, OnlyAddresses: true, CountsThreads: true}
	for _, word := range c.args {
		if binds, ok := strings.CutPrefix(word, "("); ok {
			for bind := range strings.SplitSeq(strings.TrimSuffix(binds, ")"), ",") {
				bind, _, _ = strings.Cut(strings.TrimPrefix(bind, "ssl://"), "?")
				s.listensOn(bind)
			}
		}
	}
	script := rubyScript{files, map[string]int{}}
	s.leastThreads, s.Threads = script.environment("PUMA_MIN_THREADS", "MIN_THREADS"), script.environment("PUMA_MAX_THREADS", "MAX_THREADS")
	text, _ := files.Read(cmp.Or(firstReadable(files, "config/puma/production.rb"), "config/puma.rb"))
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(strings.TrimSpace(line), "#")
		if m := rubyAssignment.FindStringSubmatch(line); m != nil {
			script.variables[m[1]] = script.number(m[2])
		} else if m := pumaThreads.FindStringSubmatch(line); m != nil {
			s.leastThreads, s.Threads = script.number(m[1]), script.number(m[2])
		}
	}
	return s
}

var (
	rubyAssignment = lazyregexp.New(`^(\w+)\s*=\s*(.+)`)
	// The comma between the arguments is the first outside parentheses.
	pumaThreads  = lazyregexp.New(`^threads[ (]((?:[^,(]|\([^)]*\)+)+),(.+)`)
	rubyVariable = lazyregexp.New(`ENV(?:\.fetch\(|\[)["'](\w+)["']`)
)

// A rubyScript works out the numbers in a config file as Rails writes it.
type rubyScript struct {
	files     Files
	variables map[string]int
}

// number reads 5, a variable, or ENV.fetch("NAME") { 5 } and its like. It is 0 for anything that is computed.
func (r rubyScript) number(expression string) (n int) {
	if strings.ContainsAny(expression, "*+-/?") {
		return 0
	}
	if m := rubyVariable.FindStringSubmatch(expression); m != nil {
		n = r.environment(m[1])
	}
	for word := range strings.FieldsFuncSeq(expression, func(c rune) bool { return strings.ContainsRune(" (){}[],|.", c) }) {
		n = cmp.Or(n, count(word), r.variables[word])
	}
	return n
}

// environment returns the first of some variables that holds a number.
func (r rubyScript) environment(names ...string) (n int) {
	for _, name := range names {
		values, _ := r.files.Environment(name + "=")
		n = cmp.Or(n, count(last(values)))
	}
	return n
}

// FitThreads returns the most threads of a worker that has so many now, or 0 if that is not known.
// One that has never been seen to grow is taken to be at its limit, unless its settings say otherwise.
func (s *Settings) FitThreads(seen int, grows bool) int {
	switch {
	case s.leastThreads < s.Threads && seen <= s.Threads && (grows || seen == s.leastThreads):
		return s.Threads
	case grows:
		return 0
	}
	return seen
}
