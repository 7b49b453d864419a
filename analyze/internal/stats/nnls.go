package stats

// NNLS returns the x ≥ 0 that minimises ½xᵀGx − hᵀx, by the active-set method of Lawson and Hanson.
// G is positive definite.
func NNLS(g Symmetric, h []float64) []float64 {
	n := len(h)
	x, free := make([]float64, n), make([]bool, n)
	for i := range free {
		free[i] = true
	}
	// Most fits have no negative term, and end here.
	z := solveFree(g, h, free)
	if _, blocked := firstToZero(x, z, free); blocked < 0 {
		return z
	}
	clear(free)
	for range 3 * n {
		next, steepest := -1, 0.0
		for i := range n {
			gradient := h[i]
			for j := range n {
				gradient -= g.At(i, j) * x[j]
			}
			if !free[i] && gradient > steepest && gradient > 1e-12*h[i] {
				next, steepest = i, gradient
			}
		}
		if next < 0 {
			break
		}
		free[next] = true
		for {
			z = solveFree(g, h, free)
			step, blocked := firstToZero(x, z, free)
			for i := range x {
				x[i] += step * (z[i] - x[i])
			}
			if blocked < 0 {
				break
			}
			x[blocked], free[blocked] = 0, false
		}
	}
	return x
}

// firstToZero returns how far x can move toward z, and which term then reaches zero, or -1 if none does.
func firstToZero(x, z []float64, free []bool) (step float64, blocked int) {
	step, blocked = 1, -1
	for i := range x {
		if free[i] && z[i] < 0 {
			if s := x[i] / (x[i] - z[i]); s <= step {
				step, blocked = s, i
			}
		}
	}
	return step, blocked
}

// solveFree solves Gx = h for the free terms, with the others at zero.
func solveFree(g Symmetric, h []float64, free []bool) []float64 {
	x := make([]float64, len(h))
	terms, solved := make([]int, 0, len(h)), make([]float64, 0, len(h))
	for i, ok := range free {
		if ok {
			terms, solved = append(terms, i), append(solved, h[i])
		}
	}
	sub := NewSymmetric(len(terms))
	for i := range terms {
		for j := i; j < len(terms); j++ {
			sub.Set(i, j, g.At(terms[i], terms[j]))
		}
	}
	if !sub.IsEmpty() && sub.solve(solved) {
		for k, i := range terms {
			x[i] = solved[k]
		}
	}
	return x
}
