package bdb

import (
	"fmt"
	"strconv"

	"radarfs/carver"
)

// maxExpansion is how many times its stored size a page or an item may grow to, when a long key or prefix is
// repeated for each of the records that share it.
const maxExpansion = 1 << 10

const tooRepeated = "a very long key has more duplicates than the limit allows"

// reader turns the items of one page into records.
type reader struct {
	*store
	tree *tree
	out  *carver.Sink
	// mayFollow says whether an overflow item is to be read, and whether its bytes are then in doubt.
	mayFollow func(p *page, it item) (follow, doubted bool)

	status    carver.Status
	uncertain bool

	compared *logComparison // nil unless that may bear on the page's records

	key        []byte
	keyDoubted bool
	repeated   int // bytes of an overflow key that have been emitted
	keyLength  int // of what the key takes at the start of out.Scratch
}

func (v *survey) Carve(part carver.Part, out *carver.Sink) {
	if int(part.Page) >= len(v.pages) {
		v.compared.carveLogPage(int(part.Page)-len(v.pages), out)
		return
	}
	p, _ := v.rawPage(pageID(part.Page))
	from := int(part.Index) * partEntries
	v.carvePage(&p, from, min(from+partEntries, p.listed()), out)
}

func (v *survey) carvePage(p *page, from, to int, out *carver.Sink) {
	s := &v.slots[p.id()]
	r := reader{store: v.store, tree: s.tree, out: out, mayFollow: v.owns, uncertain: s.isDoubted()}
	if s.differsFromLog || v.compared.mixesMoments && (s.refers || s.tree.keyPage != 0) {
		r.compared = &v.compared
	}
	if s.plain && !s.tree.compressed && !s.differsFromLog {
		r.plainPairs(p, from, to)
		return
	}
	var seen *offsetSet
	if s.unsound {
		// Entries that repeat an item must not multiply it.
		seen = new(offsetSet)
		for i := range from {
			seen.add(p.entry(i))
		}
	}
	if p.kind().holdsPairs() {
		r.pairs(p, from, to, seen)
		return
	}
	keyPage, _ := v.rawPage(s.tree.keyPage)
	key := keyPage.item(s.tree.keyEntry)
	if key.kind == overflowItem && keyPage.length(key)*int64(p.listed()) > maxExpansion*int64(p.size) {
		r.lost(p, item{end: len(p.bytes)}, tooRepeated)
		return
	}
	if !r.setKey(&keyPage, key) {
		r.lost(p, item{end: len(p.bytes)}, "the key of these duplicates cannot be read")
		return
	}
	r.uncertain = r.uncertain || v.slots[s.tree.keyPage].badSum
	for i := from; i < to; i++ {
		if it := p.item(i); it.kind != badItem && (seen == nil || seen.add(it.at)) {
			r.value(p, it, it)
		}
	}
}

// owns lets an overflow item be read only through the one reference that the survey found to lead to it.
func (v *survey) owns(p *page, it item) (follow, doubted bool) {
	first := p.target(it)
	if int64(first) >= int64(len(v.slots)) {
		return false, false
	}
	return v.slots[first].owner == p.offset+int64(it.at), v.slots[first].badSum
}

// pairs emits the records of some entries. The survey has reported a page that has bad items.
func (r *reader) pairs(p *page, from, to int, seen *offsetSet) {
	keyAt, hasKey := 0, false
	for i := from; i+1 < to; i += 2 {
		key, value := p.item(i), p.item(i+1)
		if !key.canBeKey() || value.kind == badItem || value.kind == duplicateTree || (seen != nil && !seen.add(value.at)) {
			continue
		}
		if key.at != keyAt {
			keyAt, hasKey = key.at, r.setKey(p, key)
		}
		if !hasKey {
			r.lost(p, key, "the overflow pages of a key cannot be read")
			continue
		}
		var stored item
		stored.at, stored.end = extent(key.at, key.end, value.at, value.end)
		r.value(p, value, stored)
	}
}

// extent locates a record on its page: its data item, and its key's too if the two adjoin.
func extent(keyAt, keyEnd, valueAt, valueEnd int) (at, end int) {
	switch {
	case valueEnd == keyAt:
		return valueAt, keyEnd
	case keyEnd == valueAt:
		return keyAt, valueEnd
	}
	return valueAt, valueEnd
}

func (r *reader) setKey(p *page, it item) (ok bool) {
	r.keyLength, r.repeated = 0, 0
	r.key, r.keyDoubted, ok = r.bytes(p, it)
	if it.kind == overflowItem {
		r.keyLength = len(r.key)
	}
	return ok
}

// bytes returns a key or a value. One that is not on the page is gathered in the scratch space, after the key.
func (r *reader) bytes(p *page, it item) (b []byte, doubted, ok bool) {
	if it.kind != overflowItem {
		return p.data(it), false, it.kind == plainItem
	}
	follow, doubted := r.mayFollow(p, it)
	if !follow || p.length(it) > carver.MaxValueSize {
		return nil, false, false
	}
	scratch := r.out.Scratch[:r.keyLength]
	ok = r.overflow(p.target(it), p.length(it), func(_ pageID, payload []byte) bool {
		scratch = append(scratch, payload...)
		return true
	})
	r.out.Scratch = scratch
	return scratch[r.keyLength:], doubted, ok
}

// value emits what a data item holds. stored is the extent of the record on the page.
func (r *reader) value(p *page, it, stored item) {
	switch it.kind {
	case duplicateList:
		for at := it.from; at < it.to; {
			one, ok := p.nextDuplicate(it, at)
			if !ok {
				r.lost(p, it, "a list of duplicates is broken")
				return
			}
			r.emit(p, one, one, r.key, p.data(one), false)
			at = one.end
		}
	case externalItem:
		r.lost(p, it, "the value of key "+quote(r.key)+" is in an external file, which is not read")
	default:
		value, doubted, ok := r.bytes(p, it)
		switch {
		case !ok && it.kind == overflowItem && p.length(it) > carver.MaxValueSize:
			r.lost(p, it, fmt.Sprintf("the value of key %s is larger than the limit of %d bytes",
				quote(r.key), carver.MaxValueSize))
		case !ok:
			r.lost(p, it, "the overflow pages of key "+quote(r.key)+" cannot be read")
		case !r.tree.compressed:
			r.emit(p, it, stored, r.key, value, doubted)
		case !decompress(r.key, value, func(key, value []byte) { r.emit(p, it, stored, key, value, doubted) }):
			r.lost(p, it, "the records from key "+quote(r.key)+
				" on are damaged, or compressed by the application's own function")
		}
	}
}

func (r *reader) emit(p *page, it, stored item, key, value []byte, doubted bool) {
	r.repeated += r.keyLength
	if r.repeated > r.keyLength+maxExpansion*p.size {
		r.lost(p, item{end: len(p.bytes)}, tooRepeated)
		return
	}

	record := &r.out.Record
	*record = carver.Record{}
	r.tree.describe(record)
	record.Key, record.Value = key, value
	record.Status, record.Uncertain = r.status, r.uncertain || r.keyDoubted || doubted
	if r.status == carver.Active && (it.wasDeleted || r.tree.deleted) {
		record.Status = carver.Deleted
	}
	if r.compared != nil && record.Status == carver.Active {
		r.compared.review(record, p.id(), it.kind != overflowItem && r.keyLength == 0 && r.tree.keyPage == 0)
	}
	record.Offset, record.Length = p.offset+int64(stored.at), int64(stored.end-stored.at)
	if r.out.WantDetails && it.kind == overflowItem {
		first := strconv.FormatUint(uint64(p.target(it)), 10)
		record.Details = []carver.Detail{{Name: "overflow_page", Value: first, Number: true}}
	}
	r.out.Emit(record)
}

func (r *reader) lost(p *page, it item, why string) {
	if r.status != carver.Active {
		return
	}
	damage := r.image.Damaged(p.offset+int64(it.at), int64(it.end-it.at), "page %d of %s: %s", p.id(), r.tree, why)
	if it.wasDeleted {
		damage = damage.With(carver.LosesHistory)
	}
	r.out.Report(damage)
}

func quote(key []byte) string { return strconv.Quote(string(key[:min(len(key), 100)])) }
