package demoload

import (
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"sync"
	"unsafe"
)

const (
	blockSize     = 1 << 20
	scratchBlocks = 128
	// alignment is what direct I/O asks of a buffer's address.
	alignment = 4096
)

// A scratchFile is read past the page cache. It has no name, so nothing is left however the process ends.
type scratchFile struct {
	*os.File
	buffers sync.Pool
}

func newScratchFile(dir string) (*scratchFile, error) {
	file, err := openDirect(dir)
	if err != nil {
		return nil, err
	}
	block := newBlock()
	for range scratchBlocks {
		_, _ = rand.Read(block[:]) // never fails; random, so that no layer can compress it away
		if _, err := file.Write(block[:]); err != nil {
			return nil, errors.Join(fmt.Errorf("writing %d MiB of scratch data: %w", scratchBlocks, err), file.Close())
		}
	}
	return &scratchFile{File: file, buffers: sync.Pool{New: func() any { return newBlock() }}}, nil
}

func newBlock() *[blockSize]byte {
	memory := make([]byte, blockSize+alignment)
	skip := -uintptr(unsafe.Pointer(&memory[0])) % alignment //nolint:gosec // only the address is looked at
	return (*[blockSize]byte)(memory[skip:])
}

func (f *scratchFile) read() error {
	block, _ := f.buffers.Get().(*[blockSize]byte)
	defer f.buffers.Put(block)
	_, err := f.ReadAt(block[:], mathrand.Int64N(scratchBlocks)*blockSize) //nolint:gosec // no secret
	return err
}
