// Package queueing answers what-if questions with the models of queueing theory. It does no I/O.
//
// A [Network] is a set of stations that every request passes through. It is solved as open
// traffic ([Network.Open]) or for a fixed number of users ([Network.Closed]), and altered
// with [Network.With]. A [Queue] is one station in more detail: buffers, state probabilities
// and percentiles. [FitUSL] describes a load sweep that bends down, which neither can.
//
// Times are in seconds, rates per second, and shares from 0 to 1.
//
// An unstable queue is a result, not an error: Stable is false, and whatever grows without
// bound is +Inf. What a model cannot give is NaN.
//
// Errors are for values that are negative, missing or contradictory, and for
// problems past the size limits, which wrap [ErrTooLarge] and are refused before any work is done.
package queueing
