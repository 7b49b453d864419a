package accesslog

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
)

const (
	// A place in a path with more than maxFanOut values holds names: /users/ann, /users/bob.
	maxFanOut = 30
	// Even there, a value with at least one in commonShare of the requests is a route: /users/login.
	commonShare = 50
	// minCommonHits keeps a name in a short log from passing for a route.
	minCommonHits = 5
	// Some classes are kept free for routes that come later.
	surveyedClasses = requestlog.MaxClasses - 8
)

// routes sorts requests into classes by their path.
type routes struct {
	classes *requestlog.Classes
	// words holds, for each prefix that is followed by a name, the values that are not names.
	words       map[string]map[string]bool
	generalized []byte
}

func newRoutes(classes *requestlog.Classes) *routes {
	return &routes{classes: classes, words: map[string]map[string]bool{}}
}

// isUnknownPath reports whether a status is that of a path that does not exist. Scanners try thousands of those.
func isUnknownPath(status int) bool { return status == 400 || status == 404 || status == 444 }

// appendRoute takes a path, a URL or a request line.
func appendRoute(route, target []byte) []byte {
	if len(target) > 0 && target[0] != '/' {
		target = target[bytes.IndexByte(target, ' ')+1:]
	}
	return requestlog.AppendRoute(route, target)
}

func (r *routes) class(route []byte, status int) int {
	if class, ok := r.classes.Find(route); ok {
		return class
	}
	if len(r.words) > 0 {
		r.generalized = r.generalize(r.generalized[:0], route)
		route = r.generalized
		if class, ok := r.classes.Find(route); ok {
			return class
		}
	}
	if len(route) == 0 || isUnknownPath(status) {
		return r.classes.Unnamed()
	}
	return r.classes.Number(route)
}

// generalize appends route with each name in it replaced by requestlog.Parameter.
func (r *routes) generalize(out, route []byte) []byte {
	for len(route) > 0 {
		end := bytes.IndexByte(route[1:], '/') + 1
		if end == 0 {
			end = len(route)
		}
		if words, hasNames := r.words[string(out)]; hasNames && !words[string(route[1:end])] {
			out = append(out, "/"+requestlog.Parameter...)
		} else {
			out = append(out, route[:end]...)
		}
		route = route[end:]
	}
	return out
}

// learn finds the places that hold names, and gives the commonest routes their classes.
func (r *routes) learn(counts map[string]int) {
	delete(counts, "")
	for depth := 1; ; depth++ {
		children := childrenAt(depth, counts)
		if len(children) == 0 {
			break
		}
		for prefix, values := range children {
			if len(values) > maxFanOut {
				r.words[prefix] = commonValues(values)
			}
		}
		generalized := make(map[string]int, len(counts))
		for route, n := range counts {
			generalized[string(r.generalize(nil, []byte(route)))] += n
		}
		counts = generalized
	}
	commonest := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	for _, route := range commonest[:min(len(commonest), surveyedClasses)] {
		r.classes.Define(route)
	}
}

// childrenAt counts requests by the prefix before a depth and the value at it.
func childrenAt(depth int, counts map[string]int) map[string]map[string]int {
	children := map[string]map[string]int{}
	for route, n := range counts {
		segments := strings.Split(route, "/")
		if len(segments) <= depth {
			continue
		}
		prefix := strings.Join(segments[:depth], "/")
		if children[prefix] == nil {
			children[prefix] = map[string]int{}
		}
		children[prefix][segments[depth]] += n
	}
	return children
}

func commonValues(values map[string]int) map[string]bool {
	total := 0
	for _, n := range values {
		total += n
	}
	common := map[string]bool{}
	for value, n := range values {
		if n*commonShare >= total && n >= minCommonHits {
			common[value] = true
		}
	}
	return common
}
