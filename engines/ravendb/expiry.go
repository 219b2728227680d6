package ravendb

import (
	"cmp"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// The server deletes a document once the time in its @metadata.@expires has passed. It leaves the same tombstone as an
// application's delete does, so only the deleted version can show who it was, and that survives only in a journal, a
// revision or a freed page. Equality leaves @metadata out, so someone could also give a document an expiry with no
// entry in the log, and wait. That shows if the version before survives too.
//
// A refresh needs nothing here: it removes @metadata.@refresh, and so gives a version that equals the one before.

// expiryTree lists documents by the time at which they expire.
const expiryTree = "DocumentsByExpiration"

// The reasons that a record or the survey's condition gives.
const (
	whyIndexOutput    = "an index wrote it as its output"
	whyExpired        = "the time in its @expires had passed"
	whyExpiryAdded    = "the time in its @expires had passed, but that was set by a write which changed nothing else"
	whyMayHaveExpired = "documents expire in this database, and the deleted version, which would show whether this one " +
		"did, is gone"
	whySilentExpiry = "documents expire in this database, and the server purges their tombstones"
)

// hasUsedExpiry says that a document has been given an expiry since the database was made or compacted.
func hasUsedExpiry(root tree) bool {
	byTime, ok := root.subtree(expiryTree)
	if !ok {
		return false
	}
	// A page does not take back the space of a removed node until it needs it.
	p, ok := byTime.page(byTime.root)
	return byTime.count > 0 || ok && le.Uint16(p[atLowestNode:]) < pageSize
}

// A pastVersion is what judging an expiry needs to know of a version of a document.
type pastVersion struct {
	order   carver.Order
	expires time.Time // zero if it has no expiry
	content uint64    // a hash of all but its @metadata
}

func (v pastVersion) hadExpiredBy(t time.Time) bool {
	return !v.expires.IsZero() && !v.expires.After(t)
}

// pastVersions lists, by lower-cased id and in order, the versions that survive of each deleted document.
type pastVersions map[string][]pastVersion

func (s *survey) findPastVersions() pastVersions {
	r := readers.Get().(*reader)
	defer readers.Put(r)
	each := func(visit func()) {
		for _, pp := range s.parts {
			holdsLive := pp.table != nil && pp.table.kind == documents && pp.liveness == live
			if pp.liveness == inconsistent || holdsLive && pp.batch == nil {
				continue
			}
			for stored := range s.rowsOf(pp) {
				if r.read(stored.entry, &s.catalog.packing) == nil && r.ofDocument {
					visit()
				}
			}
		}
	}
	found := pastVersions{}
	each(func() {
		if r.isDeletion() {
			found[string(r.lowerID)] = nil
		}
	})
	var text []byte
	each(func() {
		versions, wasDeleted := found[string(r.lowerID)]
		order := r.order(s.databaseID)
		if !wasDeleted || r.isDeletion() || order == 0 {
			return
		}
		var err error
		text, err = r.appendJSON(text[:0])
		if err == nil {
			found[string(r.lowerID)] = append(versions, pastVersion{order, r.expires(), hashContent(text)})
		}
	})
	for id, versions := range found {
		slices.SortFunc(versions, func(a, b pastVersion) int { return cmp.Compare(a.order, b.order) })
		found[id] = slices.CompactFunc(versions, func(a, b pastVersion) bool { return a.order == b.order })
	}
	return found
}

// expires returns the time in the document's @expires, or zero.
func (r *reader) expires() time.Time {
	text, _ := r.decoder.Text(r.json, "@metadata", "@expires")
	for _, layout := range [...]string{time.RFC3339Nano, "2006-01-02T15:04:05.999999999"} {
		if t, err := time.Parse(layout, string(text)); err == nil {
			return t
		}
	}
	return time.Time{}
}

// hashContent ignores the order of the top-level members, as equality does.
func hashContent(document []byte) (sum uint64) {
	for name, value := range jsontext.Members(document) {
		if string(name) != "@metadata" {
			sum += seededHash(value, xxhash.Sum64(name))
		}
	}
	return sum
}

// authorOfDeletion judges a tombstone, or the revision that notes a delete.
func (p pastVersions) authorOfDeletion(deletion *row, order carver.Order) (carver.Author, string) {
	versions := p[string(deletion.lowerID)]
	earlier, _ := slices.BinarySearchFunc(versions, order, func(v pastVersion, order carver.Order) int {
		return cmp.Compare(v.order, order)
	})
	// Revisions are dropped from the oldest on, so the last one before a delete is the version that was deleted.
	if earlier == 0 || deletion.kind == tombstones && uint64(versions[earlier-1].order) != deletion.deletedEtag {
		return carver.MaybeByEngine, whyMayHaveExpired
	}
	deleted := versions[earlier-1]
	if !deleted.hadExpiredBy(deletion.time()) {
		return carver.ByApplication, ""
	}
	// The first of a run of versions with the same content is the one that a log entry accounts for.
	for earlier > 1 && versions[earlier-2].content == deleted.content {
		earlier--
	}
	if !versions[earlier-1].hadExpiredBy(deletion.time()) {
		return carver.MaybeByEngine, whyExpiryAdded
	}
	return carver.ByEngine, whyExpired
}
