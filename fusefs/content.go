package fusefs

import (
	"slices"

	"radarfs/cache"
	"radarfs/internal/export"
)

// content is an open file.
type content interface {
	size() int64
	read(dst []byte, offset int64) int
}

type bytesContent []byte

func (b bytesContent) size() int64 { return int64(len(b)) }

func (b bytesContent) read(dst []byte, offset int64) int {
	return copy(dst, b[min(offset, b.size()):])
}

// streamContent is a long file, of which only the blocks that the cache keeps are in memory.
type streamContent struct {
	starts []int64 // of each block, and then the size
	blocks *cache.Shelf[[]byte]
}

func (s *streamContent) size() int64 { return s.starts[len(s.starts)-1] }

func (s *streamContent) read(dst []byte, offset int64) (n int) {
	for n < len(dst) && offset < s.size() {
		next, _ := slices.BinarySearch(s.starts, offset+1)
		block := bytesContent(s.blocks.Get(uint32(next - 1)))
		copied := block.read(dst[n:], offset-s.starts[next-1])
		if copied == 0 { // only if the evidence has changed, which the caller then finds
			break
		}
		n, offset = n+copied, offset+int64(copied)
	}
	return n
}

// lazyFile is rendered when it is first opened or measured.
type lazyFile struct{ *lazy[content] }

func (lazyFile) isNode()                          {}
func (f lazyFile) open(w waiter) (content, error) { return f.get(w) }

// text declares a short file.
func text(render func() []byte) lazyFile {
	return lazyFile{newLazy(func() content { return bytesContent(render()) })}
}

// stream declares a file of any length. Its size must be exact, so every block is rendered once to measure it.
func (t *tree) stream(render func() export.Stream) lazyFile {
	return lazyFile{newLazy(func() content {
		stream := render()
		c := &streamContent{starts: make([]int64, stream.Blocks+1)}
		for block, size := range stream.Sizes() {
			c.starts[block+1] = c.starts[block] + size
		}
		c.blocks = cache.NewShelf(t.cache, func(block uint32) ([]byte, int) {
			text := stream.Append(make([]byte, 0, c.starts[block+1]-c.starts[block]), int(block))
			return text, cap(text)
		})
		return c
	})}
}
