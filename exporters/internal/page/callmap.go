package page

import (
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/callmap"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	maxMapNodes = 600
	// maxShrunk is the widest map that is still legible when it is shrunk to the page. A wider one scrolls.
	maxShrunk      = 1300
	maxShrunkPhone = 400
	mapMargin      = 8 // room for outlines, and for calls that run beside the last lane
	nodePadding    = 8
)

var (
	wideGrid  = callmap.Grid{Width: 172, Height: 40, LayerGap: 52, LaneGap: 12}
	phoneGrid = callmap.Grid{Width: 156, Height: 40, LayerGap: 36, LaneGap: 12, Down: true}
)

// An atlas draws maps of one report.
type atlas struct {
	graph *callmap.Graph
	// link returns the address of a system, or nothing if the page does not show it.
	link func(*analyze.System) string
	// planned is set for the map of a plan, which shows each workload at the planned load.
	planned map[string]*analyze.Workload
}

// A mapView is the calls around some systems.
type mapView struct {
	Paths []pathView
	// Drawings has one for a wide screen and one for a phone.
	Drawings []drawing
	// Whole is set if those leave nodes out. It has Drawn of the Total.
	Whole               *drawing
	Shown, Drawn, Total int
	Unmeasured, Cycles  bool
	Planned             bool
}

type pathView struct {
	Steps         []pathStep
	Load, Station string
}

type pathStep struct{ Name, Link string }

type drawing struct {
	Class, ViewBox                       string
	Width, Height, NodeWidth, NodeHeight int
	Nodes                                []mapNode
	Limiting                             []mapCall
}

type mapNode struct {
	Key, Link, Class, Title string
	Name, Load, Note        string
	X, Y, Fill              int
	Calls                   []mapCall
}

type mapCall struct {
	Line, Title string
	Back        bool
}

// around returns the map of the given systems, or nil if none of them calls or is called.
func (a atlas) around(systems ...*analyze.System) *mapView {
	view := a.graph.Around(systems)
	if len(view.Nodes) == 0 {
		return nil
	}
	m := &mapView{Total: len(view.Nodes), Drawn: min(len(view.Nodes), maxMapNodes), Shown: min(view.Brief, maxMapNodes)}
	if m.Planned = a.planned != nil; m.Planned {
		view.Paths = nil
	}
	for _, path := range view.Paths {
		m.Paths = append(m.Paths, a.describePath(path))
	}
	if view.Nodes = view.Nodes[:m.Drawn]; m.Shown < m.Total {
		m.Whole = new(a.draw(m, view, callmap.Arrange(view), wideGrid, "whole", maxShrunk))
	}
	view.Nodes = view.Nodes[:m.Shown]
	layout := callmap.Arrange(view)
	m.Drawings = []drawing{a.draw(m, view, layout, wideGrid, "wide", maxShrunk), a.draw(m, view, layout, phoneGrid, "narrow", maxShrunkPhone)}
	return m
}

func (a atlas) describePath(path callmap.Path) pathView {
	door := path[0].System
	v := pathView{Load: present.Load(door), Station: strings.TrimPrefix(door.Bottleneck.Station, present.LimitedBy(door)+"/")}
	for _, n := range path {
		step := pathStep{Name: n.Name}
		if n.System != nil {
			step.Link = a.link(n.System)
		}
		v.Steps = append(v.Steps, step)
	}
	return v
}

// draw also notes in m what its key must explain.
func (a atlas) draw(m *mapView, view callmap.View, layout callmap.Layout, grid callmap.Grid, class string, shrinkUpTo int) drawing {
	width, height := grid.Size(layout)
	d := drawing{Class: class, Width: width + 2*mapMargin, Height: height + 2*mapMargin, NodeWidth: grid.Width, NodeHeight: grid.Height}
	d.ViewBox = fmt.Sprintf("%d %d %d %d", -mapMargin, -mapMargin, d.Width, d.Height)
	if d.Width <= shrinkUpTo {
		d.Class += " fits"
	}
	for _, n := range view.Nodes {
		from := layout.Cells[n]
		node := a.describeNode(n, grid.Width, slices.ContainsFunc(view.Paths, func(p callmap.Path) bool { return p[len(p)-1] == n }))
		node.X, node.Y = grid.Corner(from)
		m.Unmeasured = m.Unmeasured || n.System == nil
		for _, call := range n.Calls {
			to, drawn := layout.Cells[call.To]
			if !drawn {
				continue
			}
			line := mapCall{Line: grid.Line(from, to), Back: to.Layer < from.Layer,
				Title: fmt.Sprintf("%s → %s: V = %s, %s a call", n.Name, call.System, present.Number(call.Visits), present.Seconds(call.ResponseTime))}
			m.Cycles = m.Cycles || line.Back
			if slices.ContainsFunc(view.Paths, func(p callmap.Path) bool { i := slices.Index(p, call.To); return i > 0 && p[i-1] == n }) {
				d.Limiting = append(d.Limiting, line)
			} else {
				node.Calls = append(node.Calls, line)
			}
		}
		d.Nodes = append(d.Nodes, node)
	}
	return d
}

func (a atlas) describeNode(n *callmap.Node, width int, limits bool) mapNode {
	node := mapNode{Key: n.Name, Name: n.Name}
	var notes []string
	if s := n.System; s != nil {
		if namespace := present.Namespace(s); namespace != "" {
			node.Name, notes = strings.TrimPrefix(n.Name, namespace+"/"), []string{namespace}
		}
	}
	switch s, w := n.System, a.planned[n.Name]; {
	case s != nil && w != nil:
		sizing := present.NewSizing(w)
		node.Link, node.Title, node.Class = a.link(s), fmt.Sprintf("%s would get %s", n.Name, sizing.Target), plannedSeverity(w)
		node.Load, node.Fill, notes = sizing.Load, fill(w.LoadRatio, width), []string{sizing.Step}
	case s != nil && a.planned != nil:
		node.Link, node.Title, notes = a.link(s), n.Name, []string{"not in this plan"}
	case s != nil:
		node.Link, node.Title, node.Class = a.link(s), n.Name+": "+strings.TrimPrefix(s.Summary, n.Name+" "), severity(s)
		own, atMost := present.OwnLoad(s)
		node.Load, node.Fill = present.Share(own), fill(own, width)
		if atMost.IsKnown() {
			node.Load = "≤ " + present.Share(atMost)
		} else if present.LimitedBy(s) == s.Name && own == s.Capacity.LoadRatio {
			node.Load = present.Load(s)
		}
		if node.Class == "" && n.Fullness() >= callmap.FullLoad {
			node.Class = "warning"
		}
		if s.Stale {
			node.Load, node.Fill, notes = units.Unknown, 0, []string{"no data"}
		} else if s.Replicas != nil && s.Replicas.Most.IsKnown() {
			notes = append(notes, "autoscaled")
		}
	default:
		node.Class, node.Title, notes = "outside", n.Name, []string{"not measured"}
	}
	if limits {
		node.Class += " limit"
	}
	room := float64(width - 2*nodePadding)
	node.Name = fit(node.Name, room)
	node.Note = fit(strings.Join(notes, ", "), room-plot.TextWidth(node.Load+"  "))
	return node
}

func fill(ratio collect.Value, width int) int {
	return int(min(max(ratio.Or(0), 0), 1) * float64(width))
}

// fit shortens text to the given pixels.
func fit(text string, pixels float64) string {
	const narrowest = 3 // pixels of a character
	for columns := min(units.Width(units.Printable(text)), int(pixels/narrowest)); columns > 1; columns-- {
		if short := present.Shorten(text, columns); plot.TextWidth(short) <= pixels {
			return short
		}
	}
	return present.Shorten(text, 1)
}
