package page

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/present"
)

// maxFileNamespaces is the number that a file can be filtered by, since each has an overview of its own.
const maxFileNamespaces = 100

// namespaces returns those with least headroom, up to most, by name. It returns none if a choice would leave nothing out.
func namespaces(sorted []*analyze.System, most int) []string {
	names, outside := map[string]bool{}, false
	for _, s := range sorted {
		if name := present.Namespace(s); name == "" {
			outside = true
		} else if len(names) < most {
			names[name] = true
		}
	}
	if len(names) == 1 && !outside {
		return nil
	}
	return slices.Sorted(maps.Keys(names))
}

func inNamespace(systems []*analyze.System, name string) []*analyze.System {
	return slices.DeleteFunc(slices.Clone(systems), func(s *analyze.System) bool { return present.Namespace(s) != name })
}

// namespaceStyle lets a file, which has no script, show only the parts that are marked with the chosen
// namespace, and a system that a link leads to. The rules go by number, so no name gets into the style.
func namespaceStyle(count int) string {
	var b strings.Builder
	for i := 1; i <= count; i++ {
		fmt.Fprintf(&b, "main:has(#namespace [value=\"%d\"]:checked) > [data-namespace=\"%[1]d\"] { display: block !important; }\n", i)
	}
	return b.String()
}
