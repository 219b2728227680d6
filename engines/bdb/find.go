package bdb

import (
	"bytes"
	"math"
	"slices"
	"sort"

	"radarfs/carver"
)

// mostSteps bounds the pages that a lookup reads. Past it, the lookup gives up and the whole file is surveyed.
const mostSteps = 1 << 12

func (s *store) soundPage(id pageID) (page, bool) {
	p, ok := s.page(id)
	return p, ok && p.isSound() && p.matchesChecksum()
}

// directReader returns a reader that needs no survey. It checks each overflow item itself, up to budget bytes in all.
func (s *store) directReader(t *tree, budget int64, out *carver.Sink) *reader {
	return &reader{store: s, tree: t, out: out, mayFollow: func(p *page, it item) (follow, doubted bool) {
		budget -= p.length(it)
		if budget < 0 {
			return false, false
		}
		return s.overflow(p.target(it), p.length(it), func(id pageID, _ []byte) bool {
			_, ok := s.soundPage(id)
			return ok
		}), false
	}}
}

// firstPage returns the leaf, or the first page of the bucket, where a key would be under the default order or hash.
func (r *reader) firstPage(m meta, key []byte) (page, bool) {
	if m.method == hash {
		p, ok := r.soundPage(m.bucketPage(m.bucketOf(key)))
		return p, ok && p.kind().isHash()
	}
	p, ok := r.soundPage(m.root())
	for above := math.MaxInt; ok && p.kind() == internalPage && p.level() < above && p.entries() > 0; {
		// The first item's key is never compared: all that is less than the second lies below it.
		i := sort.Search(p.entries()-1, func(i int) bool {
			return !r.setKey(&p, p.item(i+1)) || bytes.Compare(r.key, key) > 0
		})
		above = p.level()
		p, ok = r.soundPage(p.child(p.item(i)))
	}
	return p, ok && p.kind() == leafPage
}

// seek returns the page and the entry of a key that has one live value.
func (r *reader) seek(m meta, key []byte) (p page, entry int, ok bool) {
	p, ok = r.firstPage(m, key)
	for step := 0; ok && step < mostSteps; step++ {
		matches := 0
		for i := 0; i < p.entries(); i += 2 {
			it := p.item(i)
			if (it.kind == plainItem || p.length(it) == int64(len(key))) && r.setKey(&p, it) && bytes.Equal(r.key, key) {
				matches++
				entry = i
			}
		}
		if matches > 0 {
			value := p.item(entry + 1)
			return p, entry, matches == 1 && value.canBeKey() && !value.wasDeleted
		}
		if m.method != hash {
			break
		}
		p, ok = r.soundPage(p.next())
		ok = ok && p.kind().isHash()
	}
	return page{}, 0, false
}

func (s *store) Find(collection string, key []byte, out *carver.Sink) (carver.Page, bool) {
	databases, ok := s.databases()
	m, found := databases[collection]
	if !ok || !found || m.hasBtreeFlag(compressFlag) {
		return carver.Page{}, false
	}
	emitted := false
	sink := &carver.Sink{WantDetails: out.WantDetails, Report: func(carver.Damage) {}, Emit: func(record *carver.Record) {
		emitted = true
		out.Emit(record)
	}}
	r := s.directReader(&tree{name: collection, duplicates: m.has(duplicatesFlag)}, 2*int64(len(s.image.Bytes)), sink)
	p, entry, ok := r.seek(m, key)
	if !ok {
		return carver.Page{}, false
	}
	r.pairs(&p, entry, entry+2, nil)
	return carver.Page{
		ID: carver.PageID(p.id()), Image: s.image, Offset: p.offset, Length: int64(s.size),
		Type: p.kind().String(), Live: true, Collection: collection,
		Parts: uint32((p.entries() + partEntries - 1) / partEntries), Standalone: !p.inspect().refers,
	}, emitted
}

// databases returns the meta page of each collection.
func (s *store) databases() (map[string]meta, bool) {
	if !s.hasMeta() || len(s.log) > 0 { // with a log, only the survey knows the committed state
		return nil, false
	}
	if !s.meta.hasBtreeFlag(subdbFlag) {
		return map[string]meta{"": s.meta}, true
	}
	found, sound := map[string]meta{}, true
	r := s.directReader(&tree{isMaster: true}, int64(len(s.image.Bytes)), &carver.Sink{
		Report: func(carver.Damage) { sound = false },
		Emit: func(record *carver.Record) {
			if record.Status == carver.Active {
				m, ok := s.metaPage(metaPageNumber(record.Value))
				_, repeated := found[string(record.Key)]
				found[string(record.Key)] = m
				sound = sound && ok && !repeated && m.refusal() == nil
			}
		},
	})
	p, ok := r.firstPage(s.meta, nil)
	for step := 0; ok && p.kind() == leafPage && step < mostSteps; step++ {
		r.pairs(&p, 0, p.entries(), nil)
		if p.next() == 0 {
			return found, sound
		}
		prev := p.id()
		p, ok = s.soundPage(p.next())
		ok = ok && p.prev() == prev && prev != p.id()
	}
	return nil, false
}

func (s *store) Collections() ([]string, bool) {
	databases, ok := s.databases()
	if !ok {
		return nil, false
	}
	var names []string
	for name, m := range databases {
		holds, known := s.holdsRecord(m)
		if !known {
			return nil, false
		}
		if holds {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names, true
}

// holdsRecord looks at the first leaf of a btree, or at the first buckets of a hash table.
func (s *store) holdsRecord(m meta) (holds, known bool) {
	if m.method == hash {
		for bucket := range uint32(min(m.buckets(), mostSteps/16)) {
			p, ok := s.rawPage(m.bucketPage(bucket))
			if ok && p.isBlank() && !m.wasSplit(bucket) {
				continue
			}
			if !ok || !p.kind().isHash() || !p.isSound() || (p.entries() == 0 && p.next() != 0) {
				return false, false
			}
			if p.entries() > 0 {
				return true, true
			}
		}
		return false, m.buckets() <= mostSteps/16
	}
	p, ok := s.directReader(&tree{}, 64*int64(s.size), new(carver.Sink)).firstPage(m, nil)
	if !ok {
		return false, false
	}
	for i := 1; i < p.entries(); i += 2 {
		if !p.item(i).wasDeleted {
			return true, true
		}
	}
	return false, p.next() == 0 && p.prev() == 0
}
