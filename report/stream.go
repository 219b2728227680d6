package report

import (
	"io"
	"sync"

	"radarfs/internal/parallel"
)

// Stream is a file that is written in blocks. Any block can be rendered alone, on any goroutine, and is
// always the same; so a command renders them on all cores, and the tree renders only those that are read.
// The zero Stream is an empty file.
type Stream struct {
	blocks int
	render func(dst []byte, block int, flush flushFunc) []byte
}

// A flushFunc lets a long block be written in pieces, so that it is never in memory whole. It is given what has been
// rendered so far, may write that out, and returns the buffer to go on with.
type flushFunc func(text []byte) []byte

// flushAt is how much of a block is held before it is written.
const flushAt = 8 << 20

func neverFlush(text []byte) []byte { return text }

// oneBlock returns a stream of some fixed text.
func oneBlock(text []byte) Stream {
	return Stream{1, func(dst []byte, _ int, _ flushFunc) []byte { return append(dst, text...) }}
}

const itemsPerBlock = 256

// each returns a stream that renders n items, a few hundred to the block.
func each(n int, appendItem func(dst []byte, i int) []byte) Stream {
	return Stream{(n + itemsPerBlock - 1) / itemsPerBlock, func(dst []byte, block int, flush flushFunc) []byte {
		for i := block * itemsPerBlock; i < min((block+1)*itemsPerBlock, n); i++ {
			dst = flush(appendItem(dst, i))
		}
		return dst
	}}
}

// join returns the streams one after another.
func join(streams ...Stream) Stream {
	blocks := 0
	for _, s := range streams {
		blocks += s.blocks
	}
	return Stream{blocks, func(dst []byte, block int, flush flushFunc) []byte {
		i := 0
		for ; block >= streams[i].blocks; i++ {
			block -= streams[i].blocks
		}
		return streams[i].render(dst, block, flush)
	}}
}

// BlockSizes renders the blocks on all cores, and returns only the length of each.
func (s Stream) BlockSizes() []int64 {
	sizes := make([]int64, s.blocks)
	buffers := make([][]byte, parallel.Workers())
	parallel.For(s.blocks, func(worker, block int) {
		var size int64
		count := func(text []byte) []byte {
			size += int64(len(text))
			return text[:0]
		}
		buffers[worker] = count(s.render(buffers[worker], block, count))
		sizes[block] = size
	})
	return sizes
}

// AppendBlock renders one of the blocks that [Stream.BlockSizes] measures.
func (s Stream) AppendBlock(dst []byte, block int) []byte { return s.render(dst, block, neverFlush) }

// WriteTo renders the blocks on all cores and writes them in order.
func (s Stream) WriteTo(w io.Writer) (written int64, err error) {
	out := &orderedWriter{w: w}
	out.changed = sync.NewCond(&out.mu)
	buffers := make([][]byte, parallel.Workers())
	failed := make([]bool, len(buffers))
	parallel.For(s.blocks, func(worker, block int) {
		if failed[worker] {
			return
		}
		failed[worker] = true // until the block has been written, so that a panic counts too
		defer func() {
			if failed[worker] {
				out.stop() // or the other workers would wait for this block for ever
			}
		}()
		buffers[worker] = s.render(buffers[worker][:0], block, func(text []byte) []byte {
			if len(text) < flushAt {
				return text
			}
			out.write(block, text, false) // a failure is met again at the block's end
			return text[:0]
		})
		failed[worker] = !out.write(block, buffers[worker], true)
	})
	return out.written, out.err
}

// An orderedWriter lets many goroutines write numbered blocks, and makes each wait until the blocks before it are out.
type orderedWriter struct {
	w io.Writer

	mu      sync.Mutex
	changed *sync.Cond
	next    int // the block that may be written now
	stopped bool
	written int64
	err     error
}

// write writes a piece of a block, and reports whether writing may go on.
func (o *orderedWriter) write(block int, text []byte, isLastPiece bool) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.next != block && !o.stopped {
		o.changed.Wait()
	}
	if o.stopped {
		return false
	}
	n, err := o.w.Write(text)
	o.written += int64(n)
	o.err = err
	o.stopped = err != nil
	if isLastPiece {
		o.next++
	}
	o.changed.Broadcast()
	return err == nil
}

func (o *orderedWriter) stop() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.stopped = true
	o.changed.Broadcast()
}
