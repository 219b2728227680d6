package fusefs

import (
	"errors"
	"reflect"
	"slices"
	"strconv"

	"radarfs/carver"
	"radarfs/internal/parallel"
	"radarfs/report"
)

func (t *tree) activeRecords() *catalogTree {
	s := t.c.Snapshot()
	direct := newDirectLookup(s)
	records := newCatalogTree(func() (*catalog, error) {
		batches := make([]batch, parallel.Workers())
		s.Walk(func(worker int, ref carver.Ref, r *carver.Record) {
			if r.Status == carver.Active && s.Selects(r.Collection) {
				batches[worker].add(r.Collection, r.Key, "", ref, len(r.Value))
			}
		})
		t.noteWarnings()
		t.noteDamage()
		return newCatalog(newFolderTree(direct.collections()), batches, ""), nil
	}, func(it *item) file { return recordFile{t, it} })
	records.direct = direct
	return records
}

func (t *tree) pastRecords(status carver.Status) *catalogTree {
	s := t.c.Snapshot()
	return newCatalogTree(func() (*catalog, error) {
		var parts []carver.PartNumber
		for _, remnant := range s.Remnants() {
			parts = append(parts, remnant.Part)
		}
		parts = slices.Compact(parts)
		batches := make([]batch, parallel.Workers())
		parallel.For(len(parts), func(worker, n int) {
			base := s.Pages()[s.PageOf(parts[n])].Image.Base
			s.Carve(parts[n], func(ref carver.Ref, r *carver.Record) {
				s.Resolve(ref, r)
				if r.Status == status {
					batches[worker].add(r.Collection, r.Key, "@"+strconv.FormatInt(base+r.Offset, 10), ref, len(r.Value))
				}
			})
		})
		t.noteWarnings()
		return newCatalog(newFolderTree(nil), batches, ""), nil
	}, func(it *item) file { return recordFile{t, it} })
}

// carvePart copies a part's records, for the cache.
func (t *tree) carvePart(part uint32) (records []carver.Record, size int) {
	t.c.Snapshot().Carve(carver.PartNumber(part), func(_ carver.Ref, r *carver.Record) {
		records = append(records, r.Clone())
		size += len(r.Key) + len(r.Value) + len(r.Details)*int(reflect.TypeFor[carver.Detail]().Size())
	})
	return records, size + cap(records)*int(reflect.TypeFor[carver.Record]().Size())
}

// A recordFile holds one record's value.
type recordFile struct {
	tree *tree
	item *item
}

var errVanished = errors.New("a record that was carved before is no longer there; the evidence has changed")

func (recordFile) isNode()       {}
func (f recordFile) size() int64 { return int64(f.item.size) }

func (f recordFile) record() (carver.Record, error) {
	if records := f.tree.parts.Get(uint32(f.item.ref.Part)); int(f.item.ref.Ordinal) < len(records) {
		return records[f.item.ref.Ordinal], nil
	}
	return carver.Record{}, errVanished
}

func (f recordFile) open(interruption) (content, error) {
	r, err := f.record()
	return bytesContent(r.Value), err
}

func (f recordFile) attributes() []attribute {
	r, err := f.record()
	if err != nil {
		return nil
	}
	s := f.tree.c.Snapshot()
	s.Resolve(f.item.ref, &r)
	page := s.PageOf(f.item.ref.Part)
	return provenance(s, carver.Located{Record: r, Page: s.Pages()[page], PageMD5: s.PageMD5(page)})
}

const (
	attributePrefix = "user.radarfs."
	maxAttribute    = 64 << 10 // the kernel's limit
)

func provenance(s *carver.Snapshot, r carver.Located) (attributes []attribute) {
	for _, a := range report.Attributes(s, r) {
		if len(a.Text) <= maxAttribute {
			attributes = append(attributes, attribute{attributePrefix + a.Name, []byte(a.Text)})
		}
	}
	return attributes
}
