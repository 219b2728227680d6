package bdb

import (
	"bytes"
	"math/bits"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
	"radarfs/engines/internal/endian"
)

// slackModel is what carving slack needs to know of the whole file.
type slackModel struct {
	shapes *shapes
	// freedAfter maps a free page to the one that names it as its next, and so was freed just after it.
	freedAfter    map[pageID]pageID
	hasBtree      bool
	hasHash       bool
	hasDuplicates bool
}

func (v *survey) learnSlackModel() *slackModel {
	const sampledPages = 512
	m := &slackModel{shapes: new(shapes), freedAfter: map[pageID]pageID{}}
	leaves := 0
	for i := range v.pages {
		if v.pages[i].Parts > 0 {
			leaves++
		}
	}
	learn := &carver.Sink{Report: func(carver.Damage) {}, Emit: func(r *carver.Record) { m.shapes.learn(r.Key, r.Value) }}
	stride, seen := 1+leaves/sampledPages, 0
	for i := range v.pages {
		p, ok := v.page(pageID(i))
		if !ok {
			continue
		}
		if t := v.slots[i].tree; t != nil && !t.isMaster && !t.compressed {
			m.hasBtree, m.hasHash = m.hasBtree || p.kind() == leafPage, m.hasHash || p.kind().isHash()
			m.hasDuplicates = m.hasDuplicates || t.duplicates
		}
		if p.kind() == freePage && p.next() != 0 {
			m.freedAfter[p.next()] = p.id()
		}
		if v.pages[i].Parts > 0 {
			seen++
			if (seen-1)%stride == 0 {
				v.Carve(carver.Part{Page: carver.PageIndex(i)}, learn)
			}
		}
	}
	m.shapes.finish()
	return m
}

// slackReader carves the bytes of one page that nothing points to.
//
// Items are written downwards from the end of a page, a key and then its data, so upwards a record reads data, key.
// Nothing marks which item is which: that is judged by the shapes of the live records, and by the entries that are
// left past the end of the directory. Either may mislead, so every record from here is uncertain.
type slackReader struct {
	reader
	*slackModel
	page     page
	from, to int
	table    *meta // if the page is in a bucket of a table with the default hash function
	bucket   uint32
	budget   int64 // bytes of freed overflow pages
}

func (v *survey) Slack(index carver.PageIndex, out *carver.Sink) {
	p, ok := v.rawPage(pageID(index))
	if !ok || index == 0 || int(index) >= len(v.pages) {
		return
	}
	from, to := p.header, len(p.bytes)
	if s := v.slots[index]; s.tree != nil && !s.unsound {
		switch payload, ok := p.payload(); {
		case ok:
			from += len(payload)
		case p.kind().isMeta():
			from = metaSize
		case !p.isBlank():
			from, to = p.header+2*p.entries(), p.upper()
		}
	}
	if from >= to || to > len(p.bytes) || damage.IsBlank(p.bytes[from:to]) {
		return
	}
	// A page may have served another sub-database before.
	t := &tree{unplaced: v.hasSubdb, duplicates: v.hasMeta() && v.meta.has(duplicatesFlag)}
	c := slackReader{
		reader:     reader{store: v.store, tree: t, out: out, status: carver.Deleted, uncertain: true},
		slackModel: v.slackModel(), page: p, from: from, to: to, budget: mostFollowed * int64(p.size),
	}
	if s := v.slots[index]; s.tree != nil && p.kind().isHash() && !s.salvaged {
		c.table, c.bucket = s.tree.table, s.bucket
	}
	if c.hasBtree {
		// The library swaps only the items in use, so in a file of the other byte order the rest are in the machine's.
		for _, c.page.order = range [...]endian.Order{endian.Little, endian.Big} {
			c.btreeRecords()
		}
	}
	c.page.order = p.order
	if c.hasHash {
		c.hashRecords()
	}
}

// isListed reports whether two entries in a row, past the end of the directory, point at a key and its data.
func (c *slackReader) isListed(key, value item) bool {
	const mostEntries = 1 << 10
	p := &c.page
	for i := (c.from - p.header + 3) / 4 * 2; i < mostEntries && p.header+2*i+4 <= value.at && p.entry(i) != 0; i += 2 {
		if p.entry(i) == key.at && p.entry(i+1) == value.at {
			return true
		}
	}
	return false
}

func (c *slackReader) btreeRecords() {
	p := &c.page
	for at := align4(c.from); at < c.to; at += 4 {
		value := p.btreeItem(at)
		if !value.canBeKey() || value.end >= c.to {
			continue
		}
		if key := p.btreeItem(value.end); key.kind == plainItem && key.to > key.from && key.end <= c.to &&
			c.isUntouched(value) && c.isUntouched(key) && c.emitIfRecord(key, value) {
			at = key.end - 4
		}
	}
}

// isUntouched looks for a later write within an item. Whatever overwrites free space runs on to the items in use
// and begins with an item's header, so the first byte that changed is such a header.
func (c *slackReader) isUntouched(it item) bool {
	for at := it.at + 4; at < it.end && it.kind == plainItem; at += 4 {
		if kind := c.page.bytes[at+2] &^ deletedFlag; kind == 0 || kind > 3 {
			continue
		}
		if at+2 >= it.to && c.shapes.endsAsText(c.page.data(it)) {
			continue // padding keeps whatever lay there before
		}
		other := c.page
		for _, other.order = range [...]endian.Order{endian.Little, endian.Big} {
			if other.btreeItem(at).kind != badItem {
				return false
			}
		}
	}
	return true
}

// hashRecords splits free space at the type byte of each item, since nothing else says where one ends.
func (c *slackReader) hashRecords() {
	p := &c.page
	if !c.shapes.avoidTypeBytes() {
		c.listedHashRecords()
		return
	}
	var value item
	for at := c.from; at < c.to; {
		end := at + 1
		if p.bytes[at] == hashOverflowType && at+referenceSize < c.to && p.bytes[at+referenceSize] == plainType {
			end = at + referenceSize
		}
		for end < c.to && !isHashType(p.bytes[end]) {
			end++
		}
		it := p.hashItem(at, end)
		if it.kind == plainItem && value.canBeKey() && c.isWholeKey(p.data(it)) && c.emitIfRecord(it, value) {
			it = item{}
		}
		value, at = it, end
	}
}

// isWholeKey judges a hash key, which a later item may have cut short without a trace. One that is whole
// hashes to the page's bucket, or to one that was split off it, unless the page has served another bucket since.
func (c *slackReader) isWholeKey(key []byte) bool {
	const enoughBits = 5
	if t := c.table; t != nil && len(key) > 0 && c.shapes.hasKnownLength(key) {
		width := bits.Len32(c.bucket)
		isInBucket := t.buckets() >= 1<<enoughBits && t.bucketOf(key) == c.bucket
		wasInBucket := width >= enoughBits && hashKey(key)&(1<<width-1) == c.bucket
		if isInBucket || wasInBucket {
			return true
		}
	}
	return c.shapes.looksWhole(key)
}

func isHashType(b byte) bool { return b >= 1 && b <= 4 }

// listedHashRecords reads what is left of the directory of a freed page, for as long as it makes sense.
func (c *slackReader) listedHashRecords() {
	p := &c.page
	for i, end := 0, p.size; c.from == p.header && p.header+2*i+4 <= min(end, len(p.bytes)); i += 2 {
		key, value := p.hashItem(p.entry(i), end), p.hashItem(p.entry(i+1), p.entry(i))
		if key.kind == badItem || value.kind == badItem || value.at < p.header+2*i+4 {
			return
		}
		end = value.at
		if key.kind == plainItem && value.canBeKey() && c.isWholeKey(p.data(key)) {
			c.emitIfRecord(key, value)
		}
	}
}

// emitIfRecord emits two adjacent items if they look like a key and its data.
func (c *slackReader) emitIfRecord(key, value item) bool {
	p := &c.page
	keyBytes, valueBytes := p.data(key), p.data(value)
	if bytes.HasPrefix(p.bytes[key.end:], p.bytes[value.at:key.end]) {
		return false // a shift left these first bytes of the record that follows
	}
	asKey := c.shapes.keyLogOdds(keyBytes)
	if asKey < -decisive || !c.shapes.isUsual(keyBytes) {
		return false
	}
	if value.kind == overflowItem {
		var ok bool
		valueBytes, ok = c.freedOverflow(p.target(value), p.length(value))
		if !ok {
			return false
		}
	}
	asValue := -c.shapes.keyLogOdds(valueBytes)
	if asValue < -decisive || !c.shapes.isUsual(valueBytes) || bytes.Equal(keyBytes, valueBytes) {
		return false
	}
	if min(asKey, asValue) < decisive && (c.hasDuplicates || !c.isListed(key, value)) {
		return false
	}
	c.emit(p, value, item{at: value.at, end: key.end}, keyBytes, valueBytes, true)
	return true
}

// freedOverflow gathers an overflow item whose pages have lost their links. They were freed in order,
// each to the head of the free list, so that list runs through them backwards.
func (c *slackReader) freedOverflow(id pageID, length int64) ([]byte, bool) {
	if length < int64(c.size/16) || length > c.budget {
		return nil, false
	}
	c.budget -= length
	value := c.out.Scratch[:0]
	for ; int64(len(value)) < length; id = c.freedAfter[id] {
		p, ok := c.store.page(id)
		if !ok || p.kind() != freePage || len(p.bytes) < p.size {
			return nil, false
		}
		value = append(value, p.bytes[p.header:min(int64(p.size), int64(p.header)+length-int64(len(value)))]...)
	}
	c.out.Scratch = value
	return value, true
}
