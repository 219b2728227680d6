package reconcile

import (
	"maps"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// markMergingUpdates is for an engine whose updates keep the fields that they do not name. It takes an update for a
// field-level one if its new value lacks a field that the key has elsewhere, and is itself seen nowhere else.
func (n *keyNormalizer) markMergingUpdates(rows []replay.Entry) {
	wholes := map[canonical.Digest]bool{} // the values that are known to be whole
	names := map[string]bool{}
	noteWhole := func(v normalValue) {
		wholes[v.digest] = true
		for name, value := range jsontext.Members(v.json) {
			if n.hasher.Field(name, value) != (canonical.Digest{}) {
				names[string(name)] = true
			}
		}
	}
	for _, value := range n.records {
		noteWhole(value)
	}
	for i := range rows {
		switch e := n.entries[rows[i].At]; e.op {
		case auditlog.Insert:
			noteWhole(e.new)
		case auditlog.Delete:
			noteWhole(e.old)
		}
	}
	// An old value may itself have only the fields that change, so it counts as whole only if it is more than they.
	for i := range rows {
		if e := n.entries[rows[i].At]; e.op == auditlog.Update && countMembers(e.old.json, names) == len(names) {
			wholes[e.old.digest] = true
		}
	}
	for i := range rows {
		e := n.entries[rows[i].At]
		isPart := jsontext.IsObject(e.new.json) && countMembers(e.new.json, names) < len(names)
		if e.op == auditlog.Update && isPart && !wholes[e.new.digest] && !n.isWholeByOldValue(e, rows[i+1:]) {
			e.op = auditlog.UpdateFields
			n.differs = true
		}
	}
}

// isWholeByOldValue reports whether an update that gives a whole old value goes on to a new one that a later entry
// starts from, as when it removes a field that the key later has again.
func (n *keyNormalizer) isWholeByOldValue(e *normalEntry, later []replay.Entry) bool {
	if len(later) == 0 || e.old.json == nil {
		return false
	}
	for name := range jsontext.Members(e.old.json) {
		if jsontext.Lookup(e.new.json, string(name)) == nil {
			return n.entries[later[0].At].old.digest == e.new.digest
		}
	}
	return false
}

// countMembers counts those of an object's members that have one of the names.
func countMembers(object []byte, names map[string]bool) (n int) {
	for name := range jsontext.Members(object) {
		if names[string(name)] {
			n++
		}
	}
	return n
}

// maxMergedBytes bounds the copying for one key, whose nested document could grow with each of very many updates.
const maxMergedBytes = 64 << 20

// mergeNested is for the same engine, whose newer versions also merge a nested document into the stored one. It gives
// each update the whole of such a document, unless a stored or an old value has it just as it is logged.
func (n *keyNormalizer) mergeNested(key *joinedKey) {
	isStored := map[canonical.Digest]bool{}
	for _, value := range n.records {
		for name, member := range jsontext.Members(value.json) {
			isStored[n.hasher.Field(name, member)] = true
		}
	}
	for _, e := range n.entries {
		for name, member := range jsontext.Members(e.old.json) {
			isStored[n.hasher.Field(name, member)] = true
		}
	}
	current := map[inventory.CollectionID]map[string][]byte{} // each field's last value
	for i := range key.Start {
		start := &key.Start[i]
		current[start.Collection] = membersOf(n.records[replay.IDOf(start, replay.Baseline)].json)
	}
	work := 0
	for _, row := range key.Entries {
		e := n.entries[row.At]
		members, last := membersOf(e.new.json), current[e.collection]
		if last == nil || e.op != auditlog.Update && e.op != auditlog.UpdateFields {
			current[e.collection] = members
			continue
		}
		hasGrown := false
		for name, member := range members {
			if work < maxMergedBytes && !isStored[n.hasher.Field([]byte(name), member)] {
				work += len(last[name])
				members[name] = mergeObjects(last[name], member)
				hasGrown = hasGrown || len(members[name]) > len(member)
			}
		}
		maps.Copy(last, members)
		if hasGrown {
			e.new.json = objectOf(members)
			e.new.digest = n.hasher.JSON(e.new.json)
			n.differs = true
		}
	}
}

// mergeObjects returns update, with the members of old that it lacks at any depth.
func mergeObjects(old, update []byte) []byte {
	if jsontext.At(old, 0) != '{' || jsontext.At(update, 0) != '{' {
		return update
	}
	members := membersOf(old)
	for name, member := range jsontext.Members(update) {
		members[string(name)] = mergeObjects(members[string(name)], member)
	}
	return objectOf(members)
}

func membersOf(object []byte) map[string][]byte {
	members := map[string][]byte{}
	for name, member := range jsontext.Members(object) {
		members[string(name)] = member
	}
	return members
}

func objectOf(members map[string][]byte) []byte {
	text := []byte{'{'}
	for i, name := range slices.Sorted(maps.Keys(members)) {
		if i > 0 {
			text = append(text, ',')
		}
		text = append(jsontext.AppendName(text, []byte(name)), members[name]...)
	}
	return append(text, '}')
}
