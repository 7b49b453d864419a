package kubernetes

import (
	"math"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

// Every node has 14 pods under one load, but cart has two on one node and one on each of the others.
// So a request to cart goes with as much work on each, which must show before there is data enough to compare the nodes.
func TestUnevenPlacementDoesNotMakeOneNodeTheLimit(t *testing.T) {
	c := &cluster{chart: kubePrometheus, seconds: 300, nodes: []int{forEver, forEver, forEver}, rates: map[string]float64{"cart": 4 * 20, "other": 38 * 20}}
	c.deploy("cart", "6d5f7c9b84", 4, 0, forEver, 2)
	c.deploy("other", "7c9b846d5f", 38, 0, forEver, 2)
	samples := fromFile(t, c.text())
	for name, mode := range modes {
		least, most := math.Inf(1), 0.0
		for _, s := range judge(samples, settings(), mode, c.seconds).system(t, "shop/cart").Stations {
			if s.Kind == collect.CPU {
				least, most = min(least, s.Demand.Or(0)), max(most, s.Demand.Or(0))
			}
		}
		near(t, name+": the greatest demand at a node", collect.Known(most), least, 0.2)
	}
}
