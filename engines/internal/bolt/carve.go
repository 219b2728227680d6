package bolt

import (
	"bytes"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
)

// reader turns the elements of leaves into records.
type reader struct {
	image *carver.Image
	out   *carver.Sink
	emit  func(*carver.Record)

	bucket    bucket
	paths     pathIndex
	status    carver.Status
	uncertain bool
	holes     *Map // set if a stale record may also be live in a part of the tree that is lost

	isRepeated func(key []byte) bool // set if a more trusted live leaf may have some of the same keys
}

// Carve hands emit each key and value of one part of a leaf, those of its inline buckets too, in out.Record.
// Records of a stale leaf are Deleted, and only those that no later write can have touched are given.
func (m *Map) Carve(part carver.Part, out *carver.Sink, emit func(*carver.Record)) {
	page := &m.pages[part.Page]
	n := m.leaf(page)
	s := m.states[page.ID]
	from := int(part.Index) * partSize
	to := min(from+partSize, n.listed())
	r := reader{image: m.image, out: out, emit: emit, bucket: m.buckets[s.bucket], paths: m.paths}
	if s.live {
		r.uncertain = s.salvaged && !s.committed
		r.isRepeated = m.repeatedKeys(part.Page)
		r.live(&n, from, to)
		return
	}
	if !n.isPacked() || !n.isSorted() {
		return
	}
	r.status = carver.Deleted
	maybeUncommitted := m.MayBeBehind() || pageID(page.ID) >= m.highWater()
	r.uncertain = maybeUncommitted || !m.looksIntact(&n) || m.holdsUnflaggedBucket(&n, s.bucket, from, to)
	if m.HasHoles() {
		r.holes = m
	}
	r.whole(&n, from, to)
}

// looksIntact looks for the signs that something other than bbolt wrote to a stale page: bytes after its
// last value, or an overflow page that is blank.
func (m *Map) looksIntact(n *node) bool {
	end := min(n.dataEnd(), n.size())
	for at := m.pageSize; at < end; at += m.pageSize {
		if damage.IsBlank(n.bytes[at:min(at+m.pageSize, n.size())]) && end-at > 8 {
			return false
		}
	}
	return damage.IsBlank(n.bytes[end:])
}

// holdsUnflaggedBucket reports whether some plain element of a stale leaf seems to be a bucket that has lost its flag.
func (m *Map) holdsUnflaggedBucket(n *node, of bucketID, from, to int) bool {
	for i := from; i < to; i++ {
		e := n.element(i)
		if e.isBucket() || e.end > n.size() {
			continue
		}
		if of == rootBucket || n.isUnflaggedBucket(e) {
			return true
		}
		// A bucket with pages of its own, or an empty one, is too short to recognize by its layout alone.
		// It counts only if a live bucket has the same name.
		if e.end-e.value <= bucketHeaderSize+headerSize {
			if root, _, ok := n.bucketRoot(e); ok && root < m.pageCount() && m.isBucketName(n.bytes[e.key:e.value]) {
				return true
			}
		}
	}
	return false
}

// whole emits those elements of a packed node that lie within its bytes.
func (r *reader) whole(n *node, from, to int) {
	for i := from; i < to; i++ {
		e := n.element(i)
		switch {
		case e.end > n.size():
			return
		case !e.isBucket():
			r.record(n, e, r.holes != nil && r.holes.mayBeLive(n.bytes[e.key:e.value]))
		default:
			r.staleBucket(n, e)
		}
	}
}

func (r *reader) staleBucket(n *node, e element) {
	root, inline, ok := n.bucketRoot(e)
	if !ok || root != 0 || r.bucket.depth >= carver.MaxDepth || !inline.isSound() {
		return
	}
	inner := *r
	name := n.bytes[e.key:e.value]
	inner.bucket = r.paths.child(r.bucket, name)
	inner.uncertain = r.uncertain || inline.dataEnd() != inline.size() || (r.holes != nil && r.holes.mayBeLive(name))
	inner.whole(&inline, 0, inline.count)
}

// live emits the elements of a live leaf.
func (r *reader) live(n *node, from, to int) {
	if n.holdsSoundRecords(max(from-1, 0), min(to+1, n.listed())) {
		for i := from; i < to; i++ {
			r.record(n, n.element(i), false)
		}
		return
	}
	// Damage that shows in one element seldom starts or ends there: a wrong length shows only in the next.
	// So a first pass only checks, and if it finds a fault, all that the second pass emits is uncertain.
	checker := *r
	checker.emit = nil
	checker.out = &carver.Sink{Report: func(carver.Damage) {}}
	sound := checker.checkAndEmit(n, max(from-1, 0), min(to+1, n.listed()))
	emitter := *r
	emitter.uncertain = r.uncertain || !sound
	emitter.checkAndEmit(n, from, to)
}

// checkAndEmit emits what lies within a live leaf, buckets included, and reports whether all is where bbolt would
// have put it. Without r.emit it only checks.
func (r *reader) checkAndEmit(n *node, from, to int) (sound bool) {
	var (
		lost, odd int
		budget    = 2 * n.size() // elements that overlap must not multiply the bytes to read
		last      = n.key(from - 1)
		next      = n.dataStart()
	)
	if from > 0 {
		next = n.element(from - 1).end
	}
	for i := from; i < to; i++ {
		e := n.element(i)
		adjoins := e.key == next
		next = e.end
		if e.value == e.key || e.key < headerSize+elementSize || e.end > n.size() || e.end-e.key > budget {
			lost++
			continue
		}
		budget -= e.end - e.key
		key := n.bytes[e.key:e.value]
		uncertain := !adjoins || !e.isValid() || bytes.Compare(last, key) >= 0
		last = key
		if uncertain {
			odd++
		}
		if !e.isBucket() {
			if n.isUnflaggedBucket(e) {
				lost++
				uncertain = true
			}
			if r.emit != nil {
				r.record(n, e, uncertain)
			}
		} else if !r.liveBucket(n, e, uncertain) {
			lost++
		}
	}
	switch {
	case lost > 0:
		const cause = "%d of the %d elements of a leaf of %s cannot be read"
		r.out.Report(r.image.Damaged(n.offset, n.size(), cause, lost, n.count, r.bucket))
	case odd > 0:
		const cause = "%d of the %d elements of a leaf of %s are out of place or out of order"
		r.out.Report(r.image.Damaged(n.offset, n.size(), cause, odd, n.count, r.bucket))
	}
	return lost+odd == 0
}

func (r *reader) liveBucket(n *node, e element, uncertain bool) bool {
	root, inline, ok := n.bucketRoot(e)
	if !ok || root != 0 {
		return ok // the survey has followed it
	}
	// bbolt never inlines a bucket that holds another.
	for i := range inline.listed() {
		if inline.holdsBucket(i) {
			return false
		}
	}
	if r.emit != nil {
		inner := *r
		inner.bucket = r.paths.child(r.bucket, n.bytes[e.key:e.value])
		inner.uncertain = r.uncertain || uncertain
		inner.isRepeated = nil
		if r.isRepeated != nil && r.isRepeated(n.bytes[e.key:e.value]) {
			inner.status = carver.Deleted
		}
		inner.live(&inline, 0, inline.listed())
	}
	return inline.dataEnd() == inline.size()
}

func (r *reader) record(n *node, e element, uncertain bool) {
	record := &r.out.Record
	*record = carver.Record{}
	record.Collection, record.Unplaced = r.bucket.path, !r.bucket.placed
	record.Key, record.Value = n.bytes[e.key:e.value:e.value], n.bytes[e.value:e.end:e.end]
	record.Status = r.status
	if r.isRepeated != nil && r.isRepeated(record.Key) {
		record.Status = carver.Deleted
	}
	record.Uncertain = r.uncertain || uncertain || r.bucket.ambiguous
	record.Offset, record.Length = n.offset+e.key, e.end-e.key
	r.emit(record)
}
