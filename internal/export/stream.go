// Package export writes records, pages and findings in the formats that the commands print and the tree shows.
package export

import (
	"io"
	"sync"

	"radarfs/internal/parallel"
)

// Stream is a file that is written in blocks. Any block can be rendered alone, on any goroutine, and is
// always the same; so a command renders them on all cores, and the tree renders only those that are read.
type Stream struct {
	Blocks int
	Append func(dst []byte, block int) []byte

	pour func(dst []byte, block int, drain drain) []byte // if set, it is Append for a block that may be vast
}

// A drain may write out the start of a block, and returns what it has not written.
type drain func(text []byte) []byte

// drainAt is how much of a block is held before it is written.
const drainAt = 8 << 20

func keepAll(text []byte) []byte { return text }

// poured returns a stream whose blocks need not be held whole to be written.
func poured(blocks int, pour func(dst []byte, block int, drain drain) []byte) Stream {
	return Stream{blocks, func(dst []byte, block int) []byte { return pour(dst, block, keepAll) }, pour}
}

func (s Stream) render(dst []byte, block int, drain drain) []byte {
	if s.pour == nil {
		return s.Append(dst, block)
	}
	return s.pour(dst, block, drain)
}

// Text returns a stream of one block.
func Text(text []byte) Stream {
	return Stream{Blocks: 1, Append: func(dst []byte, _ int) []byte { return append(dst, text...) }}
}

const itemsPerBlock = 256

// Each returns a stream that renders n items, a few hundred to the block.
func Each(n int, appendItem func(dst []byte, i int) []byte) Stream {
	return poured((n+itemsPerBlock-1)/itemsPerBlock, func(dst []byte, block int, drain drain) []byte {
		for i := block * itemsPerBlock; i < min((block+1)*itemsPerBlock, n); i++ {
			dst = drain(appendItem(dst, i))
		}
		return dst
	})
}

// Join returns the streams one after another.
func Join(streams ...Stream) Stream {
	blocks := 0
	for _, s := range streams {
		blocks += s.Blocks
	}
	return poured(blocks, func(dst []byte, block int, drain drain) []byte {
		i := 0
		for ; block >= streams[i].Blocks; i++ {
			block -= streams[i].Blocks
		}
		return streams[i].render(dst, block, drain)
	})
}

// Bytes renders the whole stream.
func (s Stream) Bytes() []byte {
	var all []byte
	for block := range s.Blocks {
		all = s.Append(all, block)
	}
	return all
}

// Sizes renders the blocks on all cores, and returns only the length of each.
func (s Stream) Sizes() []int64 {
	sizes, buffers := make([]int64, s.Blocks), make([][]byte, parallel.Workers())
	parallel.For(s.Blocks, func(worker, block int) {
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

// WriteTo renders the blocks on all cores and writes them in order.
func (s Stream) WriteTo(w io.Writer) (written int64, err error) {
	var (
		mu      sync.Mutex
		changed = sync.NewCond(&mu)
		turn    int
		stopped bool
	)
	stop := func() {
		mu.Lock()
		defer mu.Unlock()
		stopped = true
		changed.Broadcast()
	}
	inTurn := func(block int, text []byte, isEnd bool) (goOn bool) {
		mu.Lock()
		defer mu.Unlock()
		for turn != block && !stopped {
			changed.Wait()
		}
		if stopped {
			return false
		}
		var n int
		n, err = w.Write(text)
		if written += int64(n); isEnd {
			turn++
		}
		stopped = err != nil
		changed.Broadcast()
		return err == nil
	}
	buffers := make([][]byte, parallel.Workers())
	halted := make([]bool, len(buffers))
	parallel.For(s.Blocks, func(worker, block int) {
		if halted[worker] {
			return
		}
		halted[worker] = true
		defer func() {
			if halted[worker] { // by an error or a fault: no other worker may wait for this block
				stop()
			}
		}()
		buffers[worker] = s.render(buffers[worker][:0], block, func(text []byte) []byte {
			if len(text) < drainAt {
				return text
			}
			inTurn(block, text, false) // a failure is met again at the block's end
			return text[:0]
		})
		halted[worker] = !inTurn(block, buffers[worker], true)
	})
	return written, err
}
