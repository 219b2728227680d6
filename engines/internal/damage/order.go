package damage

import (
	"bytes"
	"slices"
	"sort"
	"unicode/utf8"

	"radarfs/internal/parallel"
)

// Leaves are the sound leaves of one tree, in the tree's order. None is empty, and the tree holds each key once.
type Leaves interface {
	Len() int
	Count(leaf int) int
	// Key returns nil for a key that is not on its page.
	Key(leaf, i int) []byte
	// Compare is the engine's built-in order.
	Compare(a, b []byte) int
	// Rises is true only if a leaf's keys are in that order. It spares most leaves a second look.
	Rises(leaf int) bool
}

const (
	// mostInversions is how many keys may be out of order before that is taken for the application's own order.
	mostInversions = 16
	// keysPerMisplaced is how many keys must be in the built-in order for each that is called misplaced.
	keysPerMisplaced = 64
)

// MisplacedKeys returns the leaves that hold a key which cannot have been written there.
//
// An application may install an order of its own, of which the file says nothing, so a key out of order proves
// little. It counts if it repeats another, which no order allows. It also counts if the tree is in the built-in
// order but for lone keys that are far out of place, and that neither their case nor their length would explain.
func MisplacedKeys(tree Leaves) []int {
	o := order{tree}
	inversions := o.inversions()
	if len(inversions) == 0 || len(inversions) > mostInversions {
		return nil
	}
	var repeats, isolated []int
	explained := false
	for _, after := range inversions {
		before := o.step(after, -1)
		if other, at, ok := o.repeated(before, after); ok {
			repeats = append(repeats, at.leaf, other.leaf)
		} else if at, ok := o.isolated(before, after); ok {
			isolated = append(isolated, at.leaf)
		} else {
			explained = true
		}
	}
	if !explained && o.holds(keysPerMisplaced*len(inversions)) {
		repeats = append(repeats, isolated...)
	}
	slices.Sort(repeats)
	return slices.Compact(repeats)
}

type order struct{ Leaves }

// place is that of a key. Its leaf is out of range beyond either end of the tree.
type place struct{ leaf, i int }

func (o order) has(p place) bool { return p.leaf >= 0 && p.leaf < o.Len() }

func (o order) key(p place) []byte {
	if !o.has(p) {
		return nil
	}
	return o.Key(p.leaf, p.i)
}

// step moves from a key to the next or, by -1, to the one before.
func (o order) step(p place, by int) place {
	p.i += by
	if p.i >= 0 && p.i < o.Count(p.leaf) {
		return p
	}
	p = (place{leaf: p.leaf + by})
	if by < 0 && o.has(p) {
		p.i = o.Count(p.leaf) - 1
	}
	return p
}

func (o order) holds(keys int) bool {
	for leaf := 0; leaf < o.Len() && keys > 0; leaf++ {
		keys -= o.Count(leaf)
	}
	return keys <= 0
}

// inversions returns the keys that are not above the one before them: all, or more than mostInversions.
func (o order) inversions() []place {
	const run = 256
	found := make([][]place, (o.Len()+run-1)/run)
	parallel.ForRuns(o.Len(), run, func(_, start, end int) {
		inversions := &found[start/run]
		for leaf := start; leaf < end && len(*inversions) <= mostInversions; leaf++ {
			count := 1
			last := o.key(o.step(place{leaf: leaf}, -1))
			if !o.Rises(leaf) {
				count = o.Count(leaf)
			}
			for i := range count {
				key := o.Key(leaf, i)
				if last != nil && key != nil && o.Compare(last, key) >= 0 {
					*inversions = append(*inversions, place{leaf, i})
				}
				last = key
			}
		}
	})
	return slices.Concat(found...)
}

// repeated looks for a second copy of either key of an inversion: beside it, and where the built-in order has it.
func (o order) repeated(before, after place) (other, at place, ok bool) {
	for _, at := range []place{before, after} {
		key := o.key(at)
		home := sort.Search(o.Len(), func(leaf int) bool { return o.Compare(o.Key(leaf, 0), key) > 0 }) - 1
		for _, leaf := range []int{before.leaf, after.leaf, max(home, 0)} {
			for i := range o.Count(leaf) {
				if other := (place{leaf, i}); other != at && len(key) > 0 && bytes.Equal(o.key(other), key) {
					return other, at, true
				}
			}
		}
	}
	return place{}, place{}, false
}

// isolated returns the one key that causes an inversion, if it is at least two places from where it belongs.
// In "a b x c d" that is x. In "a c b d" there is none, since either of b and c could have moved.
func (o order) isolated(before, after place) (place, bool) {
	w, x, y, z := o.key(o.step(before, -1)), o.key(before), o.key(after), o.key(o.step(after, 1))
	// A sign bit would put a key at one end, so those at the ends are not judged.
	if w == nil || z == nil || len(x) < len(y) || o.risesInOneCase(x, y) {
		return place{}, false
	}
	high := o.Compare(x, z) > 0
	low := o.Compare(y, w) < 0
	if high {
		return before, !low
	}
	return after, low
}

func (o order) risesInOneCase(a, b []byte) bool {
	return utf8.Valid(a) && utf8.Valid(b) &&
		(o.Compare(bytes.ToLower(a), bytes.ToLower(b)) < 0 || o.Compare(bytes.ToUpper(a), bytes.ToUpper(b)) < 0)
}
