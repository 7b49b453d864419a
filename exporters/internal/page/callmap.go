package page

import (
	"fmt"
	"slices"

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
	maxShrunkPhone = 385
	mapMargin      = 8 // room for outlines, and for calls that run beside the last lane
	// maxShrunkPrint is the widest whose type is still 8 pt on A4 or Letter paper.
	maxShrunkPrint = 770
	nodePadding    = 8
	// A node grows with the longest name, to about the width of a phone.
	maxNodeWidth = 320
)

var (
	wideGrid  = callmap.Grid{Width: 172, Height: 40, LayerGap: 52, LaneGap: 12}
	phoneGrid = callmap.Grid{Width: 172, Height: 40, LayerGap: 36, LaneGap: 12, Down: true}
)

// A mapper draws maps of one report.
type mapper struct {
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
	// Printed is set if some drawing is legible on paper.
	Printed bool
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
func (a mapper) around(systems ...*analyze.System) *mapView {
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
	if i := slices.IndexFunc(m.Drawings, func(d drawing) bool { return d.Width <= maxShrunkPrint }); i >= 0 {
		m.Drawings[i].Class, m.Printed = m.Drawings[i].Class+" printed", true
	}
	return m
}

func (a mapper) describePath(path callmap.Path) pathView {
	door := path[0].System
	v := pathView{Load: present.Load(door), Station: present.Bottleneck(door)}
	for _, n := range path {
		step := pathStep{Name: n.Name}
		if n.System != nil {
			step.Link = a.link(n.System)
		}
		v.Steps = append(v.Steps, step)
	}
	return v
}

// widestLoad is the room that a node keeps beside its name.
const widestLoad = "  ≥ 100%"

// draw also notes in m what its key must explain.
func (a mapper) draw(m *mapView, view callmap.View, layout callmap.Layout, grid callmap.Grid, class string, shrinkUpTo int) drawing {
	for _, n := range view.Nodes {
		grid.Width = max(grid.Width, min(maxNodeWidth, int(plot.TextWidth(units.Printable(n.Name)+widestLoad))+2*nodePadding+1))
	}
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
				Title: fmt.Sprintf("%s → %s: %s calls a request, %s each", n.Name, call.System, present.Number(call.Visits), present.Seconds(call.ResponseTime))}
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

// describeNode gives a node the figure that the list beside the map has.
func (a mapper) describeNode(n *callmap.Node, width int, limits bool) mapNode {
	node, room := mapNode{Key: n.Name, Title: n.Name}, float64(width-2*nodePadding)
	switch s, w := n.System, a.planned[n.Name]; {
	case s == nil:
		node.Class, node.Note = "outside", "not measured"
	case w != nil:
		sizing := present.NewSizing(w)
		node.Link, node.Title, node.Class = a.link(s), fmt.Sprintf("%s would get %s", n.Name, sizing.Target), plannedSeverity(w)
		node.Load, node.Fill, node.Note = sizing.Load, fill(w.LoadRatio, width), sizing.Step
	case a.planned != nil:
		node.Link, node.Note = a.link(s), "not in this plan"
	case s.Stale:
		node.Link, node.Title, node.Class, node.Load, node.Note = a.link(s), s.Summary, severity(s), units.Unknown, "no data"
	default:
		node.Link, node.Title, node.Class = a.link(s), s.Summary, severity(s)
		node.Load, node.Fill = present.Load(s), fill(s.Capacity.LoadRatio, width)
		node.Note = limitNote(s, room)
		if node.Class == "" && n.Fullness() >= callmap.FullLoad {
			node.Class = "warning"
		}
	}
	if limits {
		node.Class += " limit"
	}
	node.Name, node.Note = fit(n.Name, room-plot.TextWidth(widestLoad)), fit(node.Note, room)
	return node
}

// limitNote says where a system's bottleneck is, in so many pixels.
func limitNote(s *analyze.System, room float64) string {
	switch note := "limited by " + present.Bottleneck(s); {
	case s.Bottleneck == nil:
		return ""
	case present.LimitedBy(s) != s.Name:
		return "limited downstream"
	case s.Bottleneck.Kind == collect.Unmeasured:
		return "limit not measured"
	case fit(note, room) != note:
		return "limited here" // the list has the whole name
	default:
		return note
	}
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
