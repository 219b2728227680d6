package mdb

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"radarfs/carver"
)

// Header is what one header page says.
type Header struct {
	Version    string
	Txn        Txn
	Free, Main Tree
	Allocated  uint64 // pages in use or on the free list
	Reserved   uint64 // pages in the file, where the format says
	Trailer    int    // bytes of checksum at the end of each page
	Synced     bool   // breaks a tie between two headers of one transaction
	Warnings   []string
}

// ErrNoHeader says that a page lacks the signature of a header.
var ErrNoHeader = errors.New("it has no signature")

// Refusal says that a header is of a version or mode that cannot be read.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Engine is the [carver.Engine] for one family of layouts.
type Engine struct {
	ID      string
	Files   []string
	Layouts []Layout
	// ReadHeader reads the header page at rest[0], of which at least 256 bytes are there.
	// Any error but ErrNoHeader or a Refusal means that the header is damaged.
	ReadHeader func(l *Layout, rest []byte) (Header, error)
}

// Name implements [carver.Engine].
func (e *Engine) Name() string { return e.ID }

// DataFiles implements [carver.Engine].
func (e *Engine) DataFiles() []string { return slices.Clone(e.Files) }

// Detect implements [carver.Engine].
func (e *Engine) Detect(evidence *carver.Evidence) carver.Match {
	if _, err := e.layoutByHeader(evidence.Data.Bytes); !errors.Is(err, ErrNoHeader) {
		return carver.MatchHeader
	}
	if _, ok := e.layoutByPages(evidence.Data.Bytes); ok {
		return carver.MatchPages
	}
	return carver.NoMatch
}

// Open implements [carver.Engine].
func (e *Engine) Open(evidence *carver.Evidence) (carver.Store, error) {
	layout, err := e.layoutByHeader(evidence.Data.Bytes)
	if _, refused := errors.AsType[Refusal](err); refused {
		return nil, err
	}
	if err != nil {
		var ok bool
		layout, ok = e.layoutByPages(evidence.Data.Bytes)
		if !ok {
			return nil, fmt.Errorf("no %s header can be read (%w) and no page lies in its place; try carve --raw", e.ID, err)
		}
	}
	return e.open(evidence.Data, layout), nil
}

func (e *Engine) open(image *carver.Image, layout Layout) *store {
	s := &store{file: file{layout, image}}
	for i := range layout.headerPages() {
		offset := i * layout.pageSize
		h, err := e.header(&layout, image.Bytes, i, offset)
		if err == nil && int(h.Free.Spare) != layout.pageSize {
			err = fmt.Errorf("it gives a page size of %d, not %d", h.Free.Spare, layout.pageSize)
		}
		if err != nil {
			damage := s.damaged(carver.PageID(i), "header page %d cannot be read: %v", i, err)
			s.damage = append(s.damage, damage.With(carver.DoubtsState))
			continue
		}
		s.headers = append(s.headers, h)
		s.trailer = max(s.trailer, h.Trailer)
	}
	slices.SortStableFunc(s.headers, func(a, b Header) int {
		if a.Txn != b.Txn || a.Synced == b.Synced {
			return cmp.Compare(b.Txn, a.Txn)
		}
		if a.Synced {
			return -1
		}
		return 1
	})
	if s.Dialect != MDBX && len(s.headers) == 2 && !s.follows(s.headers[0], s.headers[1]) {
		damage := s.damaged(0, "the headers are of transactions %d and %d, which do not follow each other: "+
			"the file was copied while in use, or altered",
			s.headers[1].Txn, s.headers[0].Txn)
		s.damage = append(s.damage, damage.With(carver.DoubtsState))
	}
	s.dropUnwrittenCommit()
	return s
}

// follows checks that LMDB's two headers took turns, since a wrong number could pass an earlier state off as the
// current one. Each commit also leaves its number in its free list, which shows when the two have changed places.
func (f *file) follows(newer, older Header) bool {
	if older.Txn <= 1 {
		return true
	}
	last := f.lastFreed(newer.Free)
	return newer.Txn == older.Txn+1 && (last == 0 || f.lastFreed(older.Free) != last+1)
}

// header reads the header page with that number, supposing that it lies at offset.
func (e *Engine) header(l *Layout, data []byte, number, offset int) (Header, error) {
	if len(data)-offset < minPageSize {
		return Header{}, fmt.Errorf("the file ends before it, so %w", ErrNoHeader)
	}
	p := page{Layout: l, bytes: data[offset:]}
	h, err := e.ReadHeader(l, p.bytes)
	switch {
	case err != nil:
	case p.flags()&pageMeta == 0 || p.id() != carver.PageID(number):
		err = ErrNoHeader
	case !isPageSize(int(h.Free.Spare)) || number > 0 && offset != number*int(h.Free.Spare):
		err = fmt.Errorf("it gives a page size of %d", h.Free.Spare)
	case h.Allocated < uint64(l.headerPages()) || h.Allocated > l.childMask || h.Trailer > int(h.Free.Spare)/2:
		err = errors.New("its sizes are impossible")
	}
	return h, err
}

// layoutByHeader finds a sound header. It tries page 0 last, since the place of any other confirms its page size.
func (e *Engine) layoutByHeader(data []byte) (Layout, error) {
	failure := ErrNoHeader
	try := func(l *Layout, number, offset int) bool {
		h, err := e.header(l, data, number, offset)
		l.pageSize = int(h.Free.Spare)
		if err != nil && number == 0 && errors.Is(failure, ErrNoHeader) {
			failure = err
		}
		return err == nil
	}
	for size := minPageSize; size <= maxPageSize; size *= 2 {
		for _, l := range e.Layouts {
			for number := 1; number < l.headerPages(); number++ {
				if try(&l, number, number*size) {
					return l, nil
				}
			}
		}
	}
	for _, l := range e.Layouts {
		if try(&l, 0, 0) {
			return l, nil
		}
	}
	return Layout{}, failure
}

// layoutByPages finds the layout under which an early page bears its own number and is packed with nodes.
func (e *Engine) layoutByPages(data []byte) (Layout, bool) {
	const probes = 256
	image := &carver.Image{Bytes: data}
	for id := carver.PageID(2); id < probes; id++ {
		for size := minPageSize; size <= maxPageSize; size *= 2 {
			for i := range e.Layouts {
				f := file{e.Layouts[i], image}
				f.pageSize = size
				if _, k, t := f.examine(id); (k == kindLeaf || k == kindBranch) && !t.has(isTorn) {
					return f.chooseVersion(probes), true
				}
			}
		}
	}
	return Layout{}, false
}
