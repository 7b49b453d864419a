package targets

import "strings"

// spell returns a formula once for each of words, which stands in for every %.
func spell(words []string, formula string) []string {
	formulas := make([]string, len(words))
	for i, word := range words {
		formulas[i] = strings.ReplaceAll(formula, "%", word)
	}
	return formulas
}

// withAnyLabel selects from each of names by a label that goes by several names.
func withAnyLabel(names, labels []string, pattern string) (selectors []string) {
	for _, name := range names {
		selectors = append(selectors, spell(labels, name+`{%=~"`+pattern+`"}`)...)
	}
	return selectors
}

// OpenTelemetry's names reach Prometheus with their unit and _total added, or without, as the exporter is set.
func otelCounter(name, unit string) []string {
	if unit == "" {
		return []string{name + "_total", name}
	}
	return []string{name + unit + "_total", name + "_total", name}
}

func inSeconds(timer string) []string { return []string{timer + "_seconds", timer} }

func inMilliseconds(timer string) []string {
	return []string{timer + "_milliseconds / 1000", timer + " / 1000"}
}

// rubySpellings spells a formula of the prometheus_exporter gem with its default prefix and with none.
func rubySpellings(formula string) []string { return spell([]string{"ruby_", ""}, formula) }
