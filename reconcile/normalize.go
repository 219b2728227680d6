package reconcile

import (
	"cmp"
	"math"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
	"radarfs/reconcile/internal/typed"
)

// A keyNormalizer puts all the values of a key in their normal form (see package typed), and replaces the key's digests
// with theirs. The rules then run as they do on any key. One goroutine uses it at a time.
type keyNormalizer struct {
	mapper     *mapper
	normalizer *typed.Normalizer
	hasher     *canonical.Hasher
	log        entryReader
	stored     storedValues

	// Of the key in hand.
	records   map[replay.RecordID]normalValue
	entries   map[auditlog.Position]*normalEntry
	asTheyAre map[canonical.Digest]bool // the values of the collection in hand that are left as they are
	differs   bool                      // some normal form has another digest than the value that it was made from
}

// A normalValue is a value in its normal form. The zero normalValue is one that is not given.
type normalValue struct {
	json     []byte
	digest   canonical.Digest
	original canonical.Digest // of the value as it is shown
	classes  string           // that a stored value names, and its normal form does not
}

type normalEntry struct {
	op         auditlog.Op
	old, new   normalValue
	collection inventory.CollectionID // in which the values were read
	fit        int                    // how well the values fit it
	cleared    []clearedLink          // in the new value
}

// normalize rewrites a key's digests. It returns false if it left the key as it was.
func (n *keyNormalizer) normalize(key *joinedKey) bool {
	n.records = map[replay.RecordID]normalValue{}
	n.entries = map[auditlog.Position]*normalEntry{}
	n.differs = false
	records, inSlack := valuedRecords(key)
	isDocument := func(r storedRecord) bool { return n.stored[r.id].isDocument }
	if !slices.ContainsFunc(records, isDocument) && len(n.bytesLoggedAsTheyAre(records, key.Entries)) > 0 {
		return false
	}
	n.normalizer.ByFields = slices.ContainsFunc(key.Entries, func(e replay.Entry) bool { return e.Op.OnFields() })
	groups, unplaced := n.groupByCollection(records, key.Entries)
	for i, group := range groups {
		if i == 0 || i*len(unplaced) <= maxExtraReadings {
			group.entries = append(group.entries, unplaced...)
		}
		n.normalizeCollection(group.collection, group.records, group.entries)
	}
	for _, r := range inSlack { // last, since what lies in slack must not change a finding
		n.normalizeRecord(r, n.mapper.names.Name(r.Collection), nil)
	}
	if n.mapper.rules.MergesUpdates {
		n.mergeNested(key)
		n.markMergingUpdates(key.Entries)
	}
	if n.differs {
		n.rewrite(&key.Key)
		if key.withSlack != nil {
			n.rewrite(key.withSlack)
		}
	}
	return n.differs
}

// bytesLoggedAsTheyAre returns the stored values that are no documents, and that an entry spells just so.
func (n *keyNormalizer) bytesLoggedAsTheyAre(records []storedRecord, entries []replay.Entry) map[canonical.Digest]bool {
	isBytes, found := map[canonical.Digest]bool{}, map[canonical.Digest]bool{}
	for _, r := range records {
		if !n.stored[r.id].isDocument {
			isBytes[r.Value] = true
		}
	}
	for i := range entries {
		for _, value := range [2]canonical.Digest{entries[i].Old, entries[i].New} {
			if isBytes[value] {
				found[value] = true
			}
		}
	}
	return found
}

// A storedRecord is a record with the name by which its value is known.
type storedRecord struct {
	inventory.Record
	id replay.RecordID
}

func (r storedRecord) isLiveNow() bool { return r.Kind == inventory.Live && !r.id.InBaseline }

// valuedRecords lists, once each, a key's records that have a value; and apart, those that are only in slack.
func valuedRecords(key *joinedKey) (records, inSlack []storedRecord) {
	seen := map[replay.RecordID]bool{}
	list := func(k *rules.Key) (found []storedRecord) {
		k.EachRecord(func(r *inventory.Record, source replay.Source) {
			if id := replay.IDOf(r, source); r.Kind != inventory.Tombstone && !seen[id] {
				seen[id] = true
				found = append(found, storedRecord{*r, id})
			}
		})
		return found
	}
	records = list(&key.Key)
	if key.withSlack != nil {
		inSlack = list(key.withSlack)
	}
	return records, inSlack
}

func filter[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

// A keyInCollection is what one collection has under a key.
type keyInCollection struct {
	collection inventory.CollectionID
	records    []storedRecord
	entries    []replay.Entry
}

// maxExtraReadings bounds the work for a key that many collections have, and many entries that name no collection.
const maxExtraReadings = 1 << 16

// groupByCollection returns at least one group, in order of name, and the entries that name no collection.
// A record whose collection is not known joins the first group.
func (n *keyNormalizer) groupByCollection(
	records []storedRecord, entries []replay.Entry,
) (groups []*keyInCollection, unplaced []replay.Entry) {
	var unknown keyInCollection
	byID := map[inventory.CollectionID]*keyInCollection{inventory.AnyCollection: &unknown}
	groupOf := func(id inventory.CollectionID) *keyInCollection {
		if byID[id] == nil {
			byID[id] = &keyInCollection{collection: id}
			groups = append(groups, byID[id])
		}
		return byID[id]
	}
	for _, r := range records {
		group := groupOf(r.Collection)
		group.records = append(group.records, r)
	}
	for _, e := range entries {
		group := groupOf(e.Collection)
		group.entries = append(group.entries, e)
	}
	if groups == nil {
		groups = []*keyInCollection{{collection: n.mapper.soleCollection}}
	}
	names := n.mapper.names
	slices.SortFunc(groups, func(a, b *keyInCollection) int {
		return cmp.Compare(names.Name(a.collection), names.Name(b.collection))
	})
	groups[0].records = append(groups[0].records, unknown.records...)
	return groups, unknown.entries
}

// normalizeCollection reads the key's entries in the light of what one collection stores under it. An entry that names
// no collection is read in each, and keeps the reading that fits best.
func (n *keyNormalizer) normalizeCollection(id inventory.CollectionID, records []storedRecord, entries []replay.Entry) {
	name := n.mapper.names.Name(id)
	n.normalizer.Start(name)
	n.asTheyAre = n.bytesLoggedAsTheyAre(records, entries)
	read := make([]*normalEntry, len(entries))
	for again := true; again; again = n.normalizer.Repeat() {
		for _, r := range records {
			n.normalizeRecord(r, name, n.mapper.links.clearedAfter(n.hasher, afterLog, nil))
		}
		for i := range entries {
			read[i] = n.normalizeEntry(&entries[i], name)
		}
	}
	n.keepUnloggedClass(records, read)
	isStored, isLogged := map[canonical.Digest]bool{}, map[canonical.Digest]bool{}
	for _, r := range records {
		isStored[n.records[r.id].digest] = true
	}
	for i, e := range read {
		e.collection = id
		isLogged[e.old.digest], isLogged[e.new.digest] = true, true
		if isStored[e.old.digest] || isStored[e.new.digest] {
			e.fit = math.MaxInt
		}
		if other := n.entries[entries[i].At]; other == nil || e.fit > other.fit {
			n.entries[entries[i].At] = e
		}
	}
	// An earlier version may have a link that was cleared since, although its target has been made again.
	for _, r := range records {
		if n.mapper.links != nil && !r.isLiveNow() && !isLogged[n.records[r.id].digest] {
			n.normalizeRecord(r, name, n.mapper.links.clearedAfter(n.hasher, 0, nil))
		}
	}
}

func (n *keyNormalizer) normalizeRecord(r storedRecord, collection string, cleared func(string, string) bool) {
	if n.asTheyAre[r.Value] {
		n.records[r.id] = normalValue{json: n.stored[r.id].bytes, digest: r.Value, original: r.Value}
		return
	}
	text := n.stored[r.id].json()
	normal := n.normalizer.Stored(typed.Value{JSON: text, Collection: collection, Cleared: cleared})
	value := normalValue{json: normal, digest: n.hasher.JSON(normal), original: r.Value, classes: n.normalizer.Classes()}
	n.records[r.id] = value
	n.differs = n.differs || value.digest != r.Value || n.hasher.JSON(text) != r.Value
}

func (n *keyNormalizer) normalizeEntry(row *replay.Entry, collection string) *normalEntry {
	logged := n.log.At(row.At)
	e := &normalEntry{op: row.Op}
	normalize := func(v auditlog.Value, cleared *[]clearedLink) normalValue {
		if !v.Given() {
			return normalValue{}
		}
		value := normalValue{json: slices.Clone(asJSON(v)), original: n.hasher.Logged(v.Text, v.Binary, true)}
		if n.asTheyAre[value.original] {
			value.digest = value.original
			return value
		}
		if row.Op != auditlog.DeleteFields || jsontext.At(value.json, 0) != '[' { // which would be a list of names
			value.json = n.normalizer.Logged(typed.Value{
				JSON: value.json, Collection: collection, Key: logged.Key,
				Cleared: n.mapper.links.clearedAfter(n.hasher, row.At, cleared),
			})
			e.fit += n.normalizer.Fit()
		}
		value.digest = n.hasher.JSON(value.json)
		n.differs = n.differs || value.digest != value.original
		return value
	}
	e.old = normalize(logged.Old, nil)
	e.new = normalize(logged.New, &e.cleared)
	return e
}

// asJSON returns bytes as {"$binary":…}, unless they are themselves a JSON object or array.
func asJSON(v auditlog.Value) []byte {
	first := jsontext.At(v.Text, jsontext.SkipSpace(v.Text, 0))
	if !v.Binary || (first == '{' || first == '[') && jsontext.Valid(v.Text) {
		return v.Text
	}
	return jsontext.AppendBinary(nil, v.Text)
}

func (n *keyNormalizer) rewrite(key *rules.Key) {
	key.EachRecord(func(r *inventory.Record, source replay.Source) {
		if value, ok := n.records[replay.IDOf(r, source)]; ok {
			r.Value = value.digest
		}
	})
	for i := range key.Entries {
		row := &key.Entries[i]
		e := n.entries[row.At]
		row.Op = e.op
		row.Old, row.New = e.old.digest, e.new.digest
		if e.op.OnFields() {
			row.Old, row.New = canonical.Digest{}, canonical.Digest{}
		}
	}
}
