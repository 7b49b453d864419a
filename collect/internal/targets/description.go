package targets

import (
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/label"
	"github.com/oplawd/oplawd/internal/preset"
)

// OnlyDescribes reports whether the input is a description and no more. Its points may be added late.
func (in *Input) OnlyDescribes() bool { return in.stream == nil }

// describe makes in follow a description too, if the series is one. With no input yet, it makes one, which makes no sample.
func (f *Fleet) describe(in *Input, ls labels) *Input {
	name := ls.Get(exposition.NameLabel)
	if !kubernetes.Describes(name) {
		return in
	}
	if len(f.descriptions) >= f.origin.MaxSeries {
		f.refused++
		return in
	}
	cluster := clusterOf(ls)
	if name == "target_info" { // it has attributes that its target's series lack
		cluster = label.Clean(ls.Get("cluster"))
	}
	description := f.described.Describe(cluster, ls)
	if description.IsZero() {
		return in
	}
	if in == nil {
		gauge := f.describing[name]
		if gauge == nil {
			gauge = []*evaluate.Binding{{Term: &preset.Term{Metric: label.Clean(name), Choice: &preset.Choice{Quantity: collect.Servers}}}}
			f.describing[label.Clean(name)] = gauge
		}
		in = &Input{Point: evaluate.Point{At: f.now}, bindings: gauge, passive: true}
		f.descriptions = append(f.descriptions, in)
	}
	in.description = description
	return in
}

// A locator tells package kubernetes where a fleet's series were read.
type locator struct{ *Fleet }

func (l locator) Target(ls labels) kubernetes.Target { return l.keyOf(ls) }

func (l locator) Address(ls labels) string {
	if key := l.keyOf(ls); key.Instance != "" {
		return l.addressOf(key.Instance)
	}
	return l.origin.Host
}

// hardwareOf returns what is known of the machine whose CPUs a stream reads.
func (f *Fleet) hardwareOf(s *stream) collect.Hardware {
	cpus := 0
	for _, o := range s.outputs {
		if o.Series.Quantity == collect.Idle && o.Sample == s.sampleNumber {
			cpus++
		}
	}
	if c := f.described.Find(s.Cluster); cpus > 0 && c != nil {
		return collect.Hardware{ThreadsPerCore: c.ThreadsPerCore(s.Address, s.Labels.Get("node"), cpus)}
	}
	return collect.Hardware{}
}
