package infer

import (
	"fmt"
	"slices"
)

// A checker keeps the first fault that it meets in a profile whose fields have the right types.
type checker struct {
	pageSize int
	err      error
}

func (c *checker) need(ok bool, path, format string, args ...any) {
	if !ok && c.err == nil {
		c.err = fmt.Errorf("%q %s", path, fmt.Sprintf(format, args...))
	}
}

func (s *spec) check() error {
	c := &checker{pageSize: s.PageSize}
	c.need(s.PageSize >= minPageSize && s.PageSize <= maxPageSize && s.PageSize&(s.PageSize-1) == 0,
		"page_size", "is %d; expected a power of two from %d to %d", s.PageSize, minPageSize, maxPageSize)
	c.need(len(s.Layouts) > 0, "layouts", "is empty")
	for i := range s.Layouts {
		c.layout(&s.Layouts[i], fmt.Sprintf("layouts[%d]", i))
	}
	return c.err
}

func (l *layout) isValid(pageSize int) bool {
	return (&spec{PageSize: pageSize, Layouts: []layout{*l}}).check() == nil
}

func (c *checker) layout(l *layout, path string) {
	c.marks(l.Match, path+".match", c.pageSize, "page")
	c.number(l.Count, path+".count", c.pageSize, "page")
	c.number(l.ExtraPages, path+".extra_pages", c.pageSize, "page")
	if end := l.End; end != nil {
		c.within(end.At, 0, path+".end", c.pageSize, "page")
		c.number(end.Stored, path+".end.stored", c.pageSize, "page")
		c.need(btoi(end.At != 0)+btoi(end.Stored != nil)+btoi(end.Sentinel) <= 1,
			path+".end", "takes only one of at, stored and sentinel")
	}
	d := l.Directory
	entry := abs(d.Step)
	c.need(entry > 0 && entry <= c.pageSize/2, path+".directory.step",
		"is %d; expected the size of an entry, negative if entries run toward the page's start", d.Step)
	c.within(d.At, entry, path+".directory", c.pageSize, "page")
	c.marks(d.Match, path+".directory.match", entry, "entry")
	var lengths []role
	for i, length := range d.Lengths {
		path := fmt.Sprintf("%s.directory.lengths[%d]", path, i)
		c.need(length.Is.isLength() && length.Is != isRestLength, path+".is",
			"is %q; expected one of %v", length.Is, lengthRoles[:4])
		c.need(length.Is != isItemLength || len(l.Items) == 1, path+".is",
			"is item_length, but there are two items; use key_length and value_length")
		c.number(&length.number, path, entry, "entry")
		lengths = append(lengths, length.Is)
	}
	c.need(len(l.Items) == 1 || len(l.Items) == 2, path+".items",
		"has %d elements; expected one, or one for the key and one for the value", len(l.Items))
	held := map[role]int{}
	for i, it := range l.Items {
		path := fmt.Sprintf("%s.items[%d]", path, i)
		p := it.Pointer
		c.within(p.At, p.Type.width(), path+".pointer", entry, "entry")
		c.need(p.At >= 0, path+".pointer.at", "is negative")
		c.need(!p.Type.isVarint(), path+".pointer.type", "is a varint; an entry has a fixed size")
		c.need(p.From == fromPage || p.From == fromPageEnd || p.From == fromEntry, path+".pointer.from",
			"is %q; expected page, page_end or entry", p.From)
		last := lastContent(it.Fields)
		c.need(last >= 0, path+".fields", "has neither a key nor a value")
		for j, f := range it.Fields {
			path := fmt.Sprintf("%s.fields[%d]", path, j)
			c.field(f, path)
			held[f.Is]++
			if f.Is.isLength() {
				ofSecondItem := i == 0 && len(l.Items) == 2 && f.Is != isItemLength && f.Is != isRestLength
				c.need(j < last || ofSecondItem, path+".is", "is a length, but nothing follows for it to measure")
				lengths = append(lengths, f.Is)
			}
			if f.Is.isContent() {
				own, other := lengthOf(f.Is), lengthOf(opposite(f.Is))
				byDifference := slices.Contains(lengths, other) && slices.Contains(lengths, isBothLength)
				measured := f.Size > 0 || slices.Contains(lengths, own) || byDifference
				c.need(measured || j == last, path+".size",
					"is missing; only an item's last key or value may go without a size or an earlier %s", own)
			}
		}
	}
	c.need(held[isKey] == 1 && held[isValue] == 1, path+".items", "must have one key and one value among their fields")
}

func (c *checker) field(f field, path string) {
	rest := f
	switch {
	case f.Is.isContent():
		rest.Size = 0
	case f.Is.isLength():
		c.need(f.Type != noType, path+".type", "is missing")
		rest.Type = noType
		rest.coding = coding{}
	case f.Is == isFixed:
		c.need(f.Hex != "", path+".hex", "is missing or empty")
		rest.Hex = ""
	case f.Is == isSkip && f.Type != noType:
		rest.Type = noType
	case f.Is == isSkip, f.Is == isAlign:
		c.need(f.Size > 0, path+".size", "is missing or not positive")
		rest.Size = 0
	default:
		c.need(false, path+".is", "is %q; expected key, value, fixed, skip, align or one of %v", f.Is, lengthRoles)
	}
	c.need(f.Size >= 0 && f.Size <= c.pageSize, path+".size", "is %d, which does not fit a page", f.Size)
	const meaningless = "has no meaning for this %s"
	c.need(rest.Type == noType, path+".type", meaningless, f.Is)
	c.need(rest.Base == 0, path+".base", meaningless, f.Is)
	c.need(rest.Scale == 0, path+".scale", meaningless, f.Is)
	c.need(rest.Size == 0, path+".size", meaningless, f.Is)
	c.need(rest.Hex == "", path+".hex", meaningless, f.Is)
}

func (c *checker) marks(marks []mark, path string, size int, whole string) {
	for i, m := range marks {
		path := fmt.Sprintf("%s[%d]", path, i)
		c.need(m.Hex != "", path+".hex", "is empty")
		c.within(m.At, len(m.Hex), path, size, whole)
	}
}

func (c *checker) number(n *number, path string, size int, whole string) {
	if n != nil {
		c.within(n.At, max(n.Type.width(), 1), path, size, whole)
	}
}

func (c *checker) within(at, length int, path string, size int, whole string) {
	start := place(at, size)
	c.need(start >= 0 && start+length <= size, path+".at",
		"is %d, but %d bytes from there do not lie within the %s of %d", at, length, whole, size)
}

func lastContent(fields []field) int {
	for i, f := range slices.Backward(fields) {
		if f.Is.isContent() {
			return i
		}
	}
	return -1
}

func opposite(content role) role {
	if content == isKey {
		return isValue
	}
	return isKey
}

func lengthOf(content role) role {
	if content == isKey {
		return isKeyLength
	}
	return isValueLength
}
