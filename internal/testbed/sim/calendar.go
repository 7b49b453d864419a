package sim

// A job is a request, a user who is thinking, or a piece of background work.
type job struct {
	// class is background for work that is no request.
	class int
	// began is when the request arrived, and entered when it reached its present station.
	began, entered float64
	// work is its service time at that station.
	work float64
}

const background = -1

type entry[T any] struct {
	at   float64
	what T
}

// A calendar is a binary heap of what is due, the earliest first. It is written out
// because container/heap would allocate for every event.
type calendar[T any] []entry[T]

func (c calendar[T]) next() float64 {
	if len(c) == 0 {
		return never
	}
	return c[0].at
}

func (c *calendar[T]) push(at float64, what T) {
	h := *c
	h = append(h, entry[T]{})
	i := len(h) - 1
	for ; i > 0 && h[(i-1)/2].at > at; i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i] = entry[T]{at, what}
	*c = h
}

func (c *calendar[T]) pop() T {
	h := *c
	first, last := h[0], h[len(h)-1]
	h = h[:len(h)-1]
	*c = h
	for i := 0; i < len(h); {
		child := 2*i + 1
		if child+1 < len(h) && h[child+1].at < h[child].at {
			child++
		}
		if child >= len(h) || last.at <= h[child].at {
			h[i] = last
			break
		}
		h[i], i = h[child], child
	}
	return first.what
}
