package nitrite

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// treeWalk walks the live trees, and marks the leaves that they reach.
type treeWalk struct {
	*survey
	report     func(carver.Damage)
	branches   map[int64]bool // by offset: whether all under it could be read
	unread     int64          // pages cannot overlap, so together they are no larger than the file
	headerless []leaf
	broken     map[mapID]bool // a branch is lost, and with it the way to sound leaves

	mapID    mapID
	liveness liveness
}

func (v *survey) markLive(report func(carver.Damage)) {
	d := treeWalk{
		survey: v, report: damage.Capped(v.image, report),
		branches: map[int64]bool{}, unread: v.size(), broken: map[mapID]bool{},
	}
	for _, id := range slices.Sorted(maps.Keys(v.roots)) {
		_, named := v.store.names[id]
		isDropped := !named && v.allNames // its root stays listed for a version or two
		if root := v.roots[id]; root != 0 && !isDropped && v.holdsRecords(id, v.names) {
			d.mapID = id
			d.liveness = live
			d.descend(root, 0)
		}
	}
	if !v.allRoots {
		d.guessRoots()
	}
	d.addHeaderless()
	d.salvageLeaves()
}

// descend returns the number of entries under a page, if all could be counted.
func (d *treeWalk) descend(at position, depth int) (entries uint64, counted bool) {
	p, err := d.pageOf(at, d.mapID)
	if err != nil {
		d.lose(at, err)
		d.noteHeaderless(at)
		return 0, false
	}
	if !p.isBranch() {
		l := d.spanAt(p.offset).leafAt(p.offset)
		if l == nil || l.liveness != stale {
			d.lose(at, errReachedTwice)
			return 0, false
		}
		l.liveness = d.liveness
		return uint64(p.keys), true
	}
	if _, seen := d.branches[p.offset]; seen || d.unread < int64(len(p.bytes)) {
		d.lose(at, errReachedTwice)
		return 0, false
	}
	d.branches[p.offset] = false
	d.unread = d.unread - int64(len(p.bytes))
	children, _, ok := p.children()
	if !ok {
		d.lose(at, errChildren)
		return 0, false
	}
	if depth >= carver.MaxDepth {
		d.lose(at, fmt.Errorf("the tree is more than %d deep", carver.MaxDepth))
		return 0, false
	}
	counted = true
	for _, child := range children {
		found, ok := d.descend(child.position, depth+1)
		if ok && found != child.entries {
			d.lose(at, fmt.Errorf("it counts %d entries under a child that has %d", child.entries, found))
			ok = false
		}
		entries = entries + found
		counted = counted && ok
	}
	d.branches[p.offset] = counted
	return entries, counted
}

func (d *treeWalk) lose(at position, cause error) {
	// A pointer that leads nowhere, or to a page already seen, may have replaced one to a leaf that is still there.
	if at.isBranch() || errors.Is(cause, errReachedTwice) || !d.isInHole(at) {
		d.broken[d.mapID] = true
	}
	offset, length := d.placeOf(at)
	d.report(d.image.Damaged(offset, length, "a page of %s cannot be read: %v", d.describeMap(d.mapID), cause))
}

func (v *survey) describeMap(id mapID) string {
	if name, ok := v.names[id]; ok {
		return fmt.Sprintf("collection %.200q", name)
	}
	return fmt.Sprintf("map %d", id)
}

// isInHole reports whether a position leads to bytes that are lost.
func (d *treeWalk) isInHole(at position) bool {
	c := d.byID[at.chunk()]
	if c == nil || at.offset() >= c.end-c.start {
		return false
	}
	offset := c.start + at.offset()
	if offset >= d.size() {
		return true
	}
	_, ok := d.spanAt(offset).holeAt(offset)
	return ok
}

func (sp *span) holeAt(offset int64) (extent, bool) {
	byLastByte := func(hole extent, offset int64) int { return cmp.Compare(hole.end-1, offset) }
	i, _ := slices.BinarySearchFunc(sp.holes, offset, byLastByte)
	if i == len(sp.holes) || sp.holes[i].start > offset {
		return extent{}, false
	}
	return sp.holes[i], true
}
