package recording

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"sync"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

const (
	// The queue is bounded in readings, and a sample by itself weighs about as much as sampleWeight of them.
	queueLimit   = 1 << 20
	sampleWeight = 16

	segmentAge   = time.Hour
	segmentBytes = 16 << 20
	flushBytes   = 32 << 10
	closeWait    = 5 * time.Second
)

// Stats say how a Writer is doing.
type Stats struct {
	// Written and Dropped count samples, and Errors counts failures of the disk.
	Written, Dropped, Errors uint64
	// Bytes counts what was written, after compression.
	Bytes uint64
	// Err is the last failure, until a later write succeeds.
	Err error
}

// A Writer records samples in a directory. It is safe for concurrent use.
type Writer struct {
	conf   config.Record
	wake   chan struct{}
	closed chan struct{}
	close  func() error
	now    func() time.Time
	create func(path string) (diskFile, error)

	mu       sync.Mutex // never held across I/O
	queue    []queued
	weight   int
	settings json.RawMessage
	skipped  uint64 // dropped since the last sample that was queued
	stats    Stats

	diskMu        sync.Mutex // guards the fields below, and is held across I/O
	lock          *os.File
	segment       *segment
	header        json.RawMessage // the settings of segment
	unflushed     uint64          // samples encoded since the last flush
	lost          uint64          // samples lost that no dropped line on disk accounts for yet
	lostUnflushed uint64          // those of lost that a dropped line in the unflushed output accounts for
}

type queued struct {
	sample   collect.Sample
	settings json.RawMessage
	skipped  uint64
}

// Create makes the directory if need be and locks it. A limit of zero is no limit.
func Create(conf config.Record) (*Writer, error) {
	if err := os.MkdirAll(conf.Dir, 0o750); err != nil {
		return nil, fmt.Errorf("cannot record in %s: %w", conf.Dir, err)
	}
	lock, err := lockDirectory(conf.Dir)
	if err != nil {
		return nil, fmt.Errorf("cannot record in %s: %w", conf.Dir, err)
	}
	if conf.MaxBytes <= 0 {
		conf.MaxBytes = math.MaxInt64
	}
	w := &Writer{conf: conf, lock: lock, wake: make(chan struct{}, 1), closed: make(chan struct{}), now: time.Now, create: createFile}
	w.close = sync.OnceValue(w.finish)
	return w, nil
}

// SetConfig records the Settings of c with the samples that are added from now on.
func (w *Writer) SetConfig(c config.Config) {
	text, err := settingsOf(c).marshal()
	if err != nil {
		w.recordError(fmt.Errorf("cannot record the settings: %w", err))
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.settings = text
}

// Add queues s, which must not be changed afterwards. It never waits: if the queue is full, s is dropped and counted.
func (w *Writer) Add(s collect.Sample) {
	w.mu.Lock()
	defer w.mu.Unlock()
	weight := s.Size() + sampleWeight
	if w.weight+weight > queueLimit || w.isClosed() {
		w.stats.Dropped++
		w.skipped++
		return
	}
	w.weight += weight
	w.queue = append(w.queue, queued{s, w.settings, w.skipped})
	w.skipped = 0
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *Writer) isClosed() bool {
	select {
	case <-w.closed:
		return true
	default:
		return false
	}
}

// Stats returns the counters.
func (w *Writer) Stats() Stats {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.stats
}

// Run writes what is added until ctx ends or the writer is closed. Failures go to Stats, and the next sample
// tries again. On a hung disk it does not return, so a shutdown should wait for Close instead.
func (w *Writer) Run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-w.closed:
			return
		case <-w.wake:
			w.drain()
		}
	}
}

// Close writes what is still queued and unlocks the directory. It gives up on a disk that does not answer.
func (w *Writer) Close() error { return w.close() }

func (w *Writer) finish() error {
	w.mu.Lock()
	close(w.closed)
	w.mu.Unlock()
	done := make(chan error, 1)
	go func() {
		w.drain()
		w.diskMu.Lock()
		defer w.diskMu.Unlock()
		w.endSegment()
		done <- errors.Join(w.Stats().Err, w.lock.Close())
	}()
	select {
	case err := <-done:
		return err
	case <-time.After(closeWait):
		return fmt.Errorf("the disk of %s has not answered for %v; the last samples are not recorded", w.conf.Dir, closeWait)
	}
}

func (w *Writer) drain() {
	w.diskMu.Lock()
	defer w.diskMu.Unlock()
	w.mu.Lock()
	batch := w.queue
	w.queue, w.weight = nil, 0
	w.mu.Unlock()

	var err error
	for _, q := range batch {
		w.lost += q.skipped
		if err != nil { // one failure is enough for a batch
			w.drop(1)
			continue
		}
		err = w.write(q)
	}
	if err == nil {
		err = w.flush()
	}
	w.recordError(err)
}

// write encodes one sample. An error means that the disk failed, and what was lost has been counted.
func (w *Writer) write(q queued) error {
	if err := recordable(q.sample); err != nil {
		w.drop(1)
		w.recordError(err)
		return nil
	}
	if err := w.prepareSegment(q.settings); err != nil {
		w.drop(1)
		return err
	}
	if w.lost > w.lostUnflushed {
		w.segment.line(droppedLine{w.lost - w.lostUnflushed})
		w.lostUnflushed = w.lost
	}
	w.segment.sample(q.sample)
	w.unflushed++
	if len(w.segment.out) >= flushBytes {
		return w.flush()
	}
	return nil
}

// segmentLimit keeps segments small enough that retention removes a small part of the recording at a time.
func (w *Writer) segmentLimit() int64 { return min(segmentBytes, int64(w.conf.MaxBytes)/8) }

func (w *Writer) prepareSegment(settings json.RawMessage) error {
	now := w.now()
	if s := w.segment; s != nil {
		maxAge := segmentAge
		if w.conf.MaxAge > 0 {
			maxAge = min(maxAge, w.conf.MaxAge/4)
		}
		if now.Sub(s.began) < maxAge && s.size <= w.segmentLimit() && !s.isFull() && bytes.Equal(settings, w.header) {
			return nil
		}
		if err := w.flush(); err != nil {
			return err
		}
		w.endSegment()
	}
	list, err := listSegments(w.conf.Dir)
	if errors.Is(err, os.ErrNotExist) {
		err = w.remakeDirectory()
	}
	if err != nil {
		return err
	}
	var cutoff time.Time
	if w.conf.MaxAge > 0 {
		cutoff = now.Add(-w.conf.MaxAge)
	}
	// A segment ends with the write that takes it past its limit, so leave room for that too.
	w.recordError(prune(list, cutoff, int64(w.conf.MaxBytes)-w.segmentLimit()*3/2))
	number := int64(1)
	if len(list) > 0 {
		number = list[len(list)-1].number + 1
	}
	path := segmentPath(w.conf.Dir, number, now)
	file, err := w.create(path)
	if err != nil {
		return err
	}
	w.segment, w.header = newSegment(path, now, file, newEncoder(settings)), settings
	return nil
}

// remakeDirectory recovers from the directory being deleted to make room.
func (w *Writer) remakeDirectory() error {
	if err := os.MkdirAll(w.conf.Dir, 0o750); err != nil {
		return err
	}
	lock, err := lockDirectory(w.conf.Dir)
	if err != nil {
		return err
	}
	w.lock.Close()
	w.lock = lock
	return nil
}

func (w *Writer) flush() error {
	samples, noted := w.unflushed, w.lostUnflushed
	if samples == 0 {
		return nil
	}
	w.unflushed, w.lostUnflushed = 0, 0
	before := w.segment.size
	if err := w.segment.flush(); err != nil {
		w.drop(samples)
		w.endSegment()
		return err
	}
	w.lost -= noted
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stats.Written += samples
	w.stats.Bytes += uint64(w.segment.size - before)
	w.stats.Err = nil
	return nil
}

func (w *Writer) endSegment() {
	if w.segment != nil {
		w.recordError(w.segment.close())
		w.segment = nil
	}
}

func (w *Writer) drop(samples uint64) {
	w.lost += samples
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stats.Dropped += samples
}

func (w *Writer) recordError(err error) {
	if err == nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stats.Errors++
	w.stats.Err = err
}
