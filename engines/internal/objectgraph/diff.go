package objectgraph

import (
	"hash/maphash"
	"slices"

	"radarfs/engines/internal/pickle"
)

// keyHash stands for the text of a key. Its seed is random, so that a file cannot aim for a collision.
type keyHash uint64

// entryDiff is how the entries of a node's revision differ from those of the revision before.
type entryDiff struct {
	changed []uint32  // positions of the entries that are new, or have a new value
	added   []keyHash // keys that are new to this node
	gone    []goneKey // keys that have left this node, though perhaps only for another one
}

type goneKey struct {
	hash     keyHash
	position uint32 // in the revision before
}

// hashKeys calls use with the hash of each key in a range of a state's entries.
func (w *writer) hashKeys(s *state, from, to int, seed maphash.Seed, use func(position int, hash keyHash)) {
	w.withLimit(s, func() {
		for i := from; i < to && !w.isFull(); i++ {
			key, _ := s.entry(i)
			if text, err := w.text(key, &w.keyText); err == nil { // carving reports a key that is too large
				use(i, keyHash(maphash.Bytes(seed, text)))
			}
		}
	})
}

// diff compares the state that the scanner has loaded with the one before. A commit mostly touches few
// entries of a node, so the keys that both have at the start and at the end are paired without hashing.
func (s *scanner) diff() *entryDiff {
	before, after := s.previous, s.state
	d := new(entryDiff)
	start, beforeEnd, afterEnd := 0, before.count(), after.count()
	pair := func(i, j int) bool {
		oldKey, oldValue := before.entry(i)
		key, value := after.entry(j)
		same := key.Same(oldKey)
		if same && !value.Same(oldValue) {
			d.changed = append(d.changed, uint32(j))
		}
		return same
	}
	for start < min(beforeEnd, afterEnd) && pair(start, start) {
		start++
	}
	for start < min(beforeEnd, afterEnd) && pair(beforeEnd-1, afterEnd-1) {
		beforeEnd--
		afterEnd--
	}

	s.oldKeys = emptied(s.oldKeys)
	s.oldOrder = s.oldOrder[:0]
	s.writer.hashKeys(before, start, beforeEnd, s.seed, func(i int, hash keyHash) {
		s.oldKeys[hash] = uint32(i)
		s.oldOrder = append(s.oldOrder, goneKey{hash, uint32(i)})
	})
	s.writer.hashKeys(after, start, afterEnd, s.seed, func(j int, hash keyHash) {
		i, existed := s.oldKeys[hash]
		if existed {
			delete(s.oldKeys, hash)
		} else {
			d.added = append(d.added, hash)
		}
		if !existed || !pair(int(i), j) {
			d.changed = append(d.changed, uint32(j))
		}
	})
	for _, key := range s.oldOrder {
		if _, gone := s.oldKeys[key.hash]; gone {
			d.gone = append(d.gone, key)
		}
	}
	slices.Sort(d.changed)
	return d
}

// emptied clears a map for reuse, unless it has grown large: clearing costs as much as its greatest size.
func emptied[K comparable, V any](m map[K]V) map[K]V {
	const small = 1024
	if m == nil || len(m) > small {
		return map[K]V{}
	}
	clear(m)
	return m
}

// sameAttributes reports whether two revisions of a container differ in nothing but their entries.
func sameAttributes(a, b *state) bool {
	if !a.class.Same(b.class) || !a.arguments.Same(b.arguments) || a.shape == application || b.shape == application {
		return false
	}
	var rest []pickle.Value
	for name, value := range a.attributes {
		rest = append(rest, name, value)
	}
	for name, value := range b.attributes {
		if len(rest) == 0 || !name.Same(rest[0]) || !value.Same(rest[1]) {
			return false
		}
		rest = rest[2:]
	}
	return len(rest) == 0
}
