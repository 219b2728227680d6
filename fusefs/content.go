package fusefs

import (
	"context"
	"slices"

	"radarfs/cache"
	"radarfs/report"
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
		n += copied
		offset += int64(copied)
	}
	return n
}

// lazyFile is rendered when it is first opened or measured.
type lazyFile struct{ *lazy[content] }

func (lazyFile) isNode()                                     {}
func (f lazyFile) open(cancel interruption) (content, error) { return f.get(cancel) }

// text declares a short file.
func text(render func() []byte) lazyFile {
	return lazyFile{newLazy(func() (content, error) { return bytesContent(render()), nil })}
}

// stream declares a file of any length.
func (t *tree) stream(render func() report.Stream) lazyFile {
	return t.reconciledStream(func(context.Context) (report.Stream, error) { return render(), nil })
}

// reconciledStream declares a file of any length for which the case must first be reconciled.
// A file's size must be exact, so every block is rendered once to measure it.
func (t *tree) reconciledStream(render func(context.Context) (report.Stream, error)) lazyFile {
	return lazyFile{newLazy(func() (content, error) {
		stream, err := render(t.mounted)
		if err != nil {
			return nil, err
		}
		sizes := stream.BlockSizes()
		t.noteWarnings()
		c := &streamContent{starts: make([]int64, len(sizes)+1)}
		for block, size := range sizes {
			c.starts[block+1] = c.starts[block] + size
		}
		c.blocks = cache.NewShelf(t.cache, func(block uint32) ([]byte, int) {
			text := stream.AppendBlock(make([]byte, 0, c.starts[block+1]-c.starts[block]), int(block))
			return text, cap(text)
		})
		return c, nil
	})}
}
