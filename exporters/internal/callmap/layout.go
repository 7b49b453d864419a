package callmap

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// A Cell is a place on the map. Calls lead to later layers, but for those that close a cycle.
type Cell struct{ Layer, Lane int }

// A Layout gives each node of a view a cell of its own.
type Layout struct {
	Cells         map[*Node]Cell
	Layers, Lanes int
}

// Arrange lays out a view. Parts that no call joins get lanes of their own, and each limiting path one of the first.
func Arrange(v View) Layout {
	l := Layout{Cells: map[*Node]Cell{}}
	rank := map[*Node]int{}
	for i, n := range v.Nodes {
		rank[n] = i
	}
	inside := func(nodes []*Node) []*Node {
		return slices.DeleteFunc(nodes, func(n *Node) bool { _, ok := rank[n]; return !ok })
	}
	for _, n := range v.Nodes {
		if _, placed := l.Cells[n]; placed {
			continue
		}
		part, _ := walk([]*Node{n}, func(at *Node) []*Node { return inside(append(at.callees(), at.callers...)) })
		slices.SortFunc(part, func(a, b *Node) int { return rank[a] - rank[b] })
		l.place(layers(part, inside), v.Paths)
	}
	return l
}

// layers puts each node one layer past the last of its callers, leaving out the calls that close a cycle.
func layers(part []*Node, inside func([]*Node) []*Node) (layers [][]*Node) {
	var finished []*Node
	seen := map[*Node]bool{}
	var visit func(*Node)
	visit = func(n *Node) {
		if !seen[n] {
			seen[n] = true
			for _, callee := range inside(n.callees()) {
				visit(callee)
			}
			finished = append(finished, n)
		}
	}
	for _, n := range slices.Concat(frontDoors(part), part) {
		visit(n)
	}
	depth := map[*Node]int{}
	for _, n := range slices.Backward(finished) {
		layer := 0
		for _, caller := range n.callers {
			if d, earlier := depth[caller]; earlier {
				layer = max(layer, d+1)
			}
		}
		if depth[n] = layer; layer == len(layers) {
			layers = append(layers, nil)
		}
	}
	for _, n := range part {
		layers[depth[n]] = append(layers[depth[n]], n)
	}
	return layers
}

// place adds a part in new lanes, with each node as near to the mean lane of its callers as there is room for.
func (l *Layout) place(layers [][]*Node, paths []Path) {
	first := l.Lanes
	paths = slices.DeleteFunc(slices.Clone(paths), func(p Path) bool { return !slices.Contains(slices.Concat(layers...), p[0]) })
	onPath := func(n *Node) int { return slices.IndexFunc(paths, func(p Path) bool { return slices.Contains(p, n) }) }
	for _, nodes := range layers {
		l.Lanes = max(l.Lanes, first+len(nodes))
	}
	l.Layers = max(l.Layers, len(layers))
	for layer, nodes := range layers {
		wanted := map[*Node]float64{}
		for _, n := range nodes {
			wanted[n] = max(l.meanLane(n.callers, first), float64(first+len(paths)))
			if i := onPath(n); i >= 0 {
				wanted[n] = float64(first + i)
			}
		}
		slices.SortStableFunc(nodes, func(a, b *Node) int { return cmp.Compare(wanted[a], wanted[b]) })
		free := first
		for i, n := range nodes {
			lane := min(max(int(math.Floor(wanted[n])), free), l.Lanes-(len(nodes)-i))
			l.Cells[n], free = Cell{layer, lane}, lane+1
		}
	}
}

func (l *Layout) meanLane(nodes []*Node, otherwise int) float64 {
	sum, count := 0, 0
	for _, n := range nodes {
		if cell, placed := l.Cells[n]; placed {
			sum, count = sum+cell.Lane, count+1
		}
	}
	if count == 0 {
		return float64(otherwise)
	}
	return float64(sum) / float64(count)
}

// A Grid turns cells into pixels.
type Grid struct {
	// Width and Height are a node's.
	Width, Height     int
	LayerGap, LaneGap int
	// Down is set where layers run down the page, and not across it.
	Down bool
}

// turn takes a point's place along the layers and along the lanes to x and y, and back.
func (g Grid) turn(a, b int) (int, int) {
	if g.Down {
		return b, a
	}
	return a, b
}

func (g Grid) corner(c Cell) (along, across int) {
	length, breadth := g.turn(g.Width, g.Height)
	return c.Layer * (length + g.LayerGap), c.Lane * (breadth + g.LaneGap)
}

// Corner returns the top left of a cell.
func (g Grid) Corner(c Cell) (x, y int) { return g.turn(g.corner(c)) }

// Size returns the pixels that a layout's nodes take.
func (g Grid) Size(l Layout) (width, height int) {
	x, y := g.Corner(Cell{l.Layers - 1, l.Lanes - 1})
	return x + g.Width, y + g.Height
}

// Line returns the SVG path of a call. One that skips layers runs between the lanes, so it never passes behind a node.
func (g Grid) Line(from, to Cell) string {
	length, breadth := g.turn(g.Width, g.Height)
	a, b := g.corner(from)
	endA, endB := g.corner(to)
	step, port := g.LayerGap, breadth/2
	if to.Layer > from.Layer {
		a += length
	} else { // it leaves and arrives beside the calls that go forward
		endA, step, port = endA+length, -step, breadth*3/4
	}
	lane := endB + breadth + g.LaneGap/2
	if from.Lane < to.Lane {
		lane = endB - g.LaneGap/2
	}
	b, endB = b+port, endB+port
	point := func(along, across int) string {
		x, y := g.turn(along, across)
		return fmt.Sprintf("%d %d", x, y)
	}
	bend := func(a, from, to int) string {
		return "C" + point(a+step/2, from) + " " + point(a+step/2, to) + " " + point(a+step, to)
	}
	if a+step == endA {
		return "M" + point(a, b) + bend(a, b, endB)
	}
	return "M" + point(a, b) + bend(a, b, lane) + "L" + point(endA-step, lane) + bend(endA-step, lane, endB)
}
