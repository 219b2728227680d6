package bdb

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// A difference compares the data file with what recovery would make of it, and finds the keys on which they disagree.
// A key that has only moved to another page, as in a split, is not among them.
type difference struct {
	survey *survey
	replay *replay
	// databases names each database by its meta page, as recovery would leave the list of them.
	databases map[pageID]*tree

	// surplus has the places of each record on the replayed pages: those in the file, and those after recovery.
	surplus map[record]*places
	// keys may differ in ways that surplus does not show, and hasMore says that some such keys could not be read.
	keys    map[string]bool
	hasMore bool
}

// A record is one value of a key.
type record struct {
	collection string
	unplaced   bool // the collection is not known
	key, value string
}

type places struct {
	tree              *tree
	isDuplicateTree   bool // the value only stands for one
	inFile, recovered []pageID
	source            *logRecord // that last wrote it
}

func (v *survey) differenceFrom(r *replay) *difference {
	d := &difference{survey: v, replay: r, surplus: map[record]*places{}, keys: map[string]bool{}}
	edited := slices.DeleteFunc(slices.Sorted(maps.Keys(r.pages)), func(id pageID) bool { return !r.pages[id].edited })
	if len(edited) == 0 {
		return d
	}
	d.nameDatabases(edited)
	leaves := map[pageID]bool{}
	for _, id := range edited {
		leaves[id] = true
		if v.treeAt(id) != nil && v.slots[id].leaf != 0 {
			leaves[v.slots[id].leaf] = true
		}
		d.addKeyOfDuplicates(v.treeAt(id))
	}
	for _, id := range v.brokenLeaves {
		leaves[id] = true
	}
	for _, t := range v.broken {
		d.addKeyOfDuplicates(t)
	}
	for _, id := range slices.Sorted(maps.Keys(leaves)) {
		d.comparePage(id)
	}
	for r, at := range d.surplus {
		switch {
		case len(at.inFile) == len(at.recovered):
			delete(d.surplus, r)
		case at.isDuplicateTree || at.tree.unplaced || at.tree.isNew:
			d.keys[r.key] = true
		}
	}
	d.addUnreachedLeaves()
	return d
}

// treeAt returns nil for a page that the survey did not reach.
func (v *survey) treeAt(id pageID) *tree {
	if int64(id) >= int64(len(v.slots)) {
		return nil
	}
	return v.slots[id].tree
}

func (d *difference) nameDatabases(edited []pageID) {
	d.databases = map[pageID]*tree{0: d.survey.treeAt(0)}
	for _, id := range edited {
		p := d.replay.pages[id]
		if t := d.survey.treeAt(p.database); t != nil && d.replay.pages[p.database].isUnchanged() {
			d.databases[p.database] = t
		}
		for i := 0; d.survey.hasSubdb && p.database == 0 && i+1 < len(p.entries); i += 2 {
			if meta := metaPageNumber(p.entries[i+1].data); meta != 0 && d.databases[meta] == nil {
				t := &tree{name: string(p.entries[i].data), isNew: true}
				if known := d.survey.treeAt(meta); known != nil && known.name == t.name {
					t = known
				}
				d.databases[meta] = t
			}
		}
	}
}

// isUnchanged is true of a page that is still of the kind that it is in the file.
func (p *replayedPage) isUnchanged() bool { return p == nil || p.kind == p.inFile.kind }

func (d *difference) comparePage(id pageID) {
	p := d.replay.page(id)
	stored := d.survey.treeAt(id)
	replayed := stored
	if p.edited {
		replayed = d.databases[p.database]
	}
	if p.inFile.kind.holdsValues() { // it is here for an overflow item
		d.addKeyOfDuplicates(stored)
	}
	if p.isLost {
		d.addKeys(stored, keysOf(p.inFile.entries), inFile)
		d.addKeys(replayed, p.suspects, recovered)
		return
	}
	if replayed == nil {
		replayed = &tree{unplaced: true}
	}
	if stored != nil {
		d.records(stored, p, inFile, func(r record, value entry) {
			at := d.placesOf(r, stored, value)
			at.inFile = append(at.inFile, id)
		})
	}
	d.records(replayed, p, recovered, func(r record, value entry) {
		at := d.placesOf(r, replayed, value)
		at.recovered = append(at.recovered, id)
		at.source = cmp.Or(value.source, at.source, p.lastEdit)
	})
}

func (d *difference) placesOf(r record, t *tree, value entry) *places {
	if d.surplus[r] == nil {
		d.surplus[r] = &places{tree: t}
	}
	at := d.surplus[r]
	at.isDuplicateTree = at.isDuplicateTree || value.kind == duplicateTree
	return at
}

// records visits each live record of a page in one view, with the entry that holds its value.
func (d *difference) records(t *tree, p *replayedPage, in view, visit func(record, entry)) {
	pairs := p.in(in).entries
	for i := 0; i+1 < len(pairs) && !t.isMaster && d.replay.work > 0; i += 2 {
		if pairs[i+1].wasDeleted {
			continue
		}
		add := func(key, value []byte) {
			d.replay.work -= entryWork + byteWork*int64(len(key)+len(value))
			if d.replay.work > 0 {
				visit(record{t.name, t.unplaced, string(key), string(value)}, pairs[i+1])
			}
		}
		key, ok := d.bytesOf(pairs[i], in)
		if !ok {
			d.hasMore = d.hasMore || in == recovered // what the file has lost is reported when it is carved
			continue
		}
		value, ok := d.bytesOf(pairs[i+1], in)
		switch {
		case !ok && in == inFile: // nor can it be carved
		case !ok:
			d.keys[string(key)] = true
		case t.compressed:
			d.hasMore = !decompress(key, value, add) || d.hasMore
		case pairs[i+1].kind == duplicateList:
			list := page{layout: d.survey.layout, bytes: value}
			whole := item{to: len(value)}
			for one, ok := list.nextDuplicate(whole, 0); ok; one, ok = list.nextDuplicate(whole, one.end) {
				add(key, list.data(one))
			}
		default:
			add(key, value)
		}
	}
}

// bytesOf returns what an entry holds. For a tree of duplicates, the number of its root stands for them.
func (d *difference) bytesOf(e entry, in view) ([]byte, bool) {
	switch e.kind {
	case overflowItem:
		return d.overflow(e, in)
	case duplicateTree:
		return fmt.Append(nil, "tree ", e.first), true
	}
	return e.data, e.kind != badItem
}

func (d *difference) overflow(e entry, in view) (data []byte, ok bool) {
	id := e.first
	for id != 0 && int64(len(data)) < int64(e.length) && d.replay.work > 0 {
		p := d.replay.page(id)
		state := p.in(in)
		if len(state.payload) == 0 || in == recovered && p.isLost {
			return nil, false
		}
		data = append(data, state.payload...)
		d.replay.work -= entryWork + byteWork*int64(len(state.payload))
		id = state.next
	}
	return data, id == 0 && int64(len(data)) == int64(e.length)
}

func (d *difference) addKeys(t *tree, keys []entry, in view) {
	for _, e := range keys {
		key, ok := d.bytesOf(e, in)
		d.replay.work -= byteWork * int64(len(key))
		switch {
		case t != nil && t.isMaster:
		case t != nil && t.compressed || !ok && in == recovered: // a compressed item holds further keys
			d.hasMore = true
		case ok && d.replay.work > 0:
			d.keys[string(key)] = true
		}
	}
}

// addKeyOfDuplicates adds the key that a tree of duplicates belongs to. Their pages are not replayed.
func (d *difference) addKeyOfDuplicates(t *tree) {
	if t != nil && t.keyPage != 0 {
		if pairs := d.replay.page(t.keyPage).inFile.entries; t.keyEntry < len(pairs) {
			d.addKeys(t, pairs[t.keyEntry:][:1], inFile)
		}
	}
}

// addUnreachedLeaves adds the keys of the leaves that reached the file before the pages that lead to them did.
func (d *difference) addUnreachedLeaves() {
	v := d.survey
	for i := range v.slots {
		if s := &v.slots[i]; s.tree != nil && !s.salvaged {
			continue
		}
		if p, ok := v.page(pageID(i)); ok && p.kind().holdsPairs() && d.replay.work > 0 {
			leaf := d.replay.page(pageID(i))
			d.addKeys(v.slots[i].tree, keysOf(leaf.inFile.entries), inFile)
			if !leaf.edited { // a long key may be whole only in the log
				d.addKeys(v.slots[i].tree, keysOf(leaf.entries), recovered)
			}
		}
	}
}

// uncommitted returns the records that the file has only through edits which were not committed.
// Only their keys and values are filled.
func (d *difference) uncommitted() map[record]bool {
	counts := map[record]int{}
	for _, id := range slices.Sorted(maps.Keys(d.replay.pages)) {
		if p := d.replay.pages[id]; p.undone != nil {
			t := d.survey.treeAt(id)
			t = &tree{compressed: t != nil && t.compressed}
			d.records(t, p, inFile, func(r record, _ entry) { counts[r]++ })
			d.records(t, p, undone, func(r record, _ entry) { counts[r]-- })
		}
	}
	records := map[record]bool{}
	for r, count := range counts {
		if count > 0 {
			records[r] = true
		}
	}
	return records
}
