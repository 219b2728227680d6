package realm

import (
	"bytes"
	"sync"

	"radarfs/internal/parallel"
)

// A commit that changes one row copies its whole cluster, so that nearly all past rows repeat newer ones.
// Comparing their cells costs far less than rendering and hashing them.

// pairWith notes which tables of a past version have the same definition in the next newer one that was read.
func (g *group) pairWith(newer *group) {
	for i, t := range g.tables {
		now := newer.table(int64(i))
		if t == nil || now == nil || t.legacy || now.legacy || now.doubtful || len(t.columns) != len(now.columns) {
			continue
		}
		if t.ref(tableSpec) == now.ref(tableSpec) && t.collection == now.collection && t.embedded == now.embedded {
			t.next = now
			for j, c := range t.columns {
				c.id = now.columns[j].id + cachedLeaves/2 // so that the two do not evict each other
			}
		}
	}
}

// skipRepeats marks the rows of a past version that are unchanged in the next.
func skipRepeats(past []part) {
	skipWhere(past, func(r *renderer, rows *run, i int) bool { return r.repeatsNext(rows, i, 0) })
}

// skipWhere marks the rows that a test picks, on all cores.
func skipWhere(parts []part, picks func(r *renderer, rows *run, i int) bool) {
	renderers := sync.Pool{New: func() any { return new(renderer) }}
	parallel.For(len(parts), func(_, index int) {
		r := renderers.Get().(*renderer)
		defer renderers.Put(r)
		p := &parts[index]
		for i := range p.count {
			if !p.skip.has(i) && picks(r, &p.run, i) {
				p.skip.add(i)
			}
		}
	})
}

// repeatsNext says that a past row is unchanged in the next version, under the same object key. On any doubt it
// answers false.
func (r *renderer) repeatsNext(past *run, i, depth int) bool {
	const maxDepth = 2 // of embedded objects to compare
	t := past.table
	if t.next == nil || past.detached || depth > maxDepth {
		return false
	}
	var next run
	j, err := r.follow(t.next, past.objectKey(i), &next)
	if err != nil || j == absent {
		return false
	}
	for k, c := range t.columns {
		target := t.group.table(c.target)
		embeds := target != nil && target.embedded
		if !embeds && i == j && past.node.ref(c.slot) == next.node.ref(c.slot) {
			continue
		}
		var was, is value
		if r.cell(past, i, c, &was) != nil || r.cell(&next, j, t.next.columns[k], &is) != nil || !was.equals(&is) {
			return false
		}
		switch {
		case !embeds, was.dataType == typeNull, was.dataType == typeSlot && was.parent.ref(i) == 0:
		case was.dataType != typeLink:
			return false
		default:
			inner := &r.frame(depth).linked
			if at, err := r.follow(target, was.first, inner); err != nil || at == absent || !r.repeatsNext(inner, at, depth+1) {
				return false
			}
		}
	}
	return true
}

// equals compares two values that were zero before they were decoded. Collections are equal if they are one node.
func (v *value) equals(other *value) bool {
	switch {
	case v.dataType != other.dataType:
		return false
	case v.dataType == typeNull:
		return true
	case v.parent.at != 0:
		return v.parent.ref(int(v.first)) == other.parent.ref(int(other.first))
	}
	return v.first == other.first && v.second == other.second && bytes.Equal(v.bytes, other.bytes)
}
