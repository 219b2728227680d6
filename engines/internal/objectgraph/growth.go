package objectgraph

import (
	"bytes"
	"io"

	"github.com/klauspost/compress/zlib"

	"radarfs/engines/internal/expansion"
	"radarfs/engines/internal/pickle"
)

// inflate appends the content of a stream to start, as s.inflated, and pays for it.
func (s *state) inflate(start, packed []byte) (err error) {
	ordinary := expansion.Ordinary(s.stored) - int64(len(start))
	if !s.growth.Allows(s.offset) && unpacksToMore(packed, ordinary) {
		return expansion.ErrSpent
	}
	s.inflated, err = Inflate(start, packed)
	size := int64(len(s.inflated))
	if err != nil { // all that it unpacked before it failed is not known, only the room that it took
		size = s.limit(min(int64(cap(s.inflated)), maxDeflateRatio*int64(len(packed))))
	}
	s.growth.Charge(s.offset, s.stored, size)
	return err
}

const (
	maxDeflateRatio = 1032

	// What an opcode or a rendered value, and an entry of a container, count as in bytes of expansion.
	stepCost  = 24
	entryCost = 128
)

// unpacksToMore reports whether a zlib stream holds more than so many bytes, and unpacks no more than those.
func unpacksToMore(packed []byte, size int64) bool {
	stream, err := zlib.NewReader(bytes.NewReader(packed))
	if err == nil {
		_, err = io.CopyN(io.Discard, stream, size+1)
	}
	return err == nil
}

func (s *state) limit(wanted int64) int64 { return s.growth.Limit(s.offset, s.stored, wanted) }

// budget is how many bytes all the records of a state may come to.
func (s *state) budget() int64 { return s.limit(64<<10 + 1024*int64(s.stored) + 8*int64(s.size)) }

// spend lets use render a state's values within its budget, and pays for what that came to.
func (s *state) spend(renderer *pickle.Renderer, use func()) {
	granted, steps := s.budget(), renderer.Steps()
	allowed := granted > expansion.Ordinary(s.stored)
	renderer.Budget = granted
	if use(); allowed {
		s.growth.Charge(s.offset, s.stored, granted-max(renderer.Budget, 0)+stepCost*(renderer.Steps()-steps))
	}
}
