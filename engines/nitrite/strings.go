package nitrite

import (
	"errors"
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
	"radarfs/engines/internal/expansion"
)

// readStrings visits the entries of the layout or of the map of names, and reports whether it reached them all.
func (s *store) readStrings(root position, id mapID, visit func(key, value string)) (complete bool) {
	e := s.stringReader()
	seen := map[int64]bool{}
	unread := s.size() // pages cannot overlap, so together they are no larger than the file
	complete = true
	for stack := []position{root}; len(stack) > 0; {
		at := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		p, err := s.pageOf(at, id)
		switch {
		case err != nil:
		case seen[p.offset] || unread < int64(len(p.bytes)):
			err = errReachedTwice
		case p.isBranch():
			children, _, ok := p.children()
			if !ok {
				err = errChildren
				break
			}
			for _, child := range slices.Backward(children) {
				stack = append(stack, child.position)
			}
		default:
			err = e.strings(&p, visit)
		}
		if err != nil {
			offset, length := s.placeOf(at)
			s.note(offset, length, carver.LosesRecords, "a page of the store's own map %d cannot be read: %v", id, err)
			complete = false
			if len(s.damage) > damage.MostReports {
				break
			}
		}
		if len(p.bytes) > 0 && !seen[p.offset] {
			seen[p.offset] = true
			unread = unread - int64(len(p.bytes))
		}
	}
	return complete
}

var (
	errReachedTwice    = errors.New("it has two parents, is its own ancestor, or overlaps another")
	errChildren        = errors.New("its list of children does not fit in it")
	errOutOfProportion = errors.New("it expands out of all proportion to the file")
	errFraming         = errors.New("its keys and values do not fill it exactly")
)

// stringReader reads the store's own maps, which are kept in memory and so must stay in proportion to the file.
type stringReader struct {
	expander
	budget int64
}

func (s *store) stringReader() *stringReader {
	budget := 16<<20 + 8*s.size()
	return &stringReader{expander{growth: expansion.InOrder[int64](budget)}, budget}
}

// strings visits a leaf whose keys and values are strings without tags.
func (e *stringReader) strings(p *page, visit func(key, value string)) error {
	if e.budget < 0 {
		return errOutOfProportion
	}
	body, err := e.expand(p, p.rest)
	e.budget -= int64(len(body))
	if e.budget < 0 {
		return errOutOfProportion
	}
	if err != nil {
		return err
	}
	r := reader{data: body}
	var texts []string
	for len(texts) < 2*p.keys && !r.failed {
		texts = append(texts, string(appendUTF8(nil, r.units(r.varint()))))
	}
	if r.failed || r.at != len(body) {
		return errFraming
	}
	for i, key := range texts[:p.keys] {
		visit(key, texts[p.keys+i])
	}
	return nil
}
