package queueing

import (
	"errors"
	"fmt"
)

// ErrTooLarge is wrapped by the error for a problem that is past a size limit.
var ErrTooLarge = errors.New("too large")

const (
	maxUsers    = 1_000_000
	maxStations = 1_000
	maxClasses  = 1_000
	maxServers  = 1_000_000_000
	// maxPoints is the length of a throughput curve or a list of service times.
	maxPoints = 10_000
	// maxCells is users × stations in a closed network, which bounds its memory.
	maxCells = 5_000_000
	// maxSteps is the multiply-adds in one solution, a few seconds' worth.
	maxSteps = 1e9

	// Values other than zero lie between these, so that no product of a few of them overflows.
	smallest, largest = 1e-30, 1e30
)

func tooLarge(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrTooLarge, fmt.Sprintf(format, args...))
}

// nonNegative checks a value that may be zero.
func nonNegative(name string, x float64) error {
	switch {
	case x == 0 || smallest <= x && x <= largest:
		return nil
	case x < 0:
		return fmt.Errorf("%s is %g; it cannot be negative", name, x)
	}
	return fmt.Errorf("%s is %g; it must lie between %g and %g", name, x, smallest, largest)
}

func positive(name string, x float64) error {
	if x <= 0 {
		return fmt.Errorf("%s is %g; it must be above zero", name, x)
	}
	return nonNegative(name, x)
}

func allPositive(name string, xs []float64) error {
	if len(xs) > maxPoints {
		return tooLarge("%d values of %s; the limit is %d", len(xs), name, maxPoints)
	}
	for _, x := range xs {
		if err := positive(name, x); err != nil {
			return err
		}
	}
	return nil
}
